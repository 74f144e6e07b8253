"""Turn a table whose times run across its columns into a long one."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, plain_text, usual_kind
from skts.files.messages import listed, warn
from skts.files.parse.spellings import (
    COMPACT_DATE,
    DOTTED_MONTH,
    YEAR,
    is_clock,
    is_month,
    looks_like_date,
)
from skts.files.request import Request
from skts.files.schema import outline, totals
from skts.files.schema.names import names_code, names_time, part_named
from skts.files.schema.series import fewest_columns, is_whole
from skts.files.table import Table

_YEAR_HEAD = re.compile(rf"(?:[xyf]|yr|fy|cy|year)?[ _]?({YEAR.pattern})(?: ?\[.*\]| ?\*+|\.0)?")
_STEP_HEAD = re.compile(r"(?:d|day|w|wk|week|month|period|step|year)[ _]?(\d{1,6})")
_FEWEST_TIMES = 3


def _as_time(name: str) -> tuple[str, str] | None:
    """Tell which kind of time a column's name is, and spell it as a cell."""
    text = plain_text(name).lower()
    if year := _YEAR_HEAD.fullmatch(text):
        return "year", year[1]
    if step := _STEP_HEAD.fullmatch(text):
        return "step", step[1]
    if is_month(text):
        return "month", text
    if re.fullmatch(r"(?:q|qtr ?)[1-4]", text):
        return "quarter", text[-1]
    if ":" in text and is_clock(text):
        return "time", text
    if looks_like_date(text) or COMPACT_DATE.fullmatch(text) or DOTTED_MONTH.fullmatch(text):
        return "quarter and year" if "q" in text else "date", name
    return None


def time_heads(names: list[str]) -> tuple[str, dict[int, str]]:
    """Find the names that are times, by their place. Of months and yearly totals, the most win."""
    times = {place: time for place, name in enumerate(names) if (time := _as_time(name[:60]))}
    kinds = Counter(kind for kind, _ in times.values())
    family = max(kinds, key=kinds.__getitem__, default="")
    heads = {place: text for place, (kind, text) in times.items() if kind == family}
    if len(set(heads.values())) < _FEWEST_TIMES:
        return "", {}
    if family in ("year", "step"):
        steps = np.diff([int(text) for text in heads.values()])
        in_order = (steps > 0).all() or (steps < 0).all()
        if not in_order or np.isin(abs(steps), (1, 2, 4, 5, 10)).mean() < 0.5:
            return "", {}
    return family.replace("quarter and year", "date"), heads


def unpivot(table: Table, request: Request) -> tuple[Table, Request]:
    """Give each value a row, if the header holds times, and name the columns that label series."""
    names = list(table.kinds)
    time, heads = time_heads(names)
    columns = [names[place] for place in heads]
    labels = [name for name in names if name not in set(columns)]
    told = [table.match(name) for name in (request.time, *request.targets) if name]
    if not heads or set(told) & set(columns) or (request.time and told[0] in labels):
        return table, request
    parts = _parts(table, labels, time)
    if parts is None:
        return table, request
    labels = [name for name in labels if name not in parts]
    table, section = _plain_rows(table, columns, labels, list(parts), request)
    labels = [name for name in table.kinds if name in (*labels, section)]
    ids = [table.column(name, "to name series") for name in request.ids]
    ids = ids or _ids(table, labels, list(parts), section)
    numeric = [name for name in labels if table.kinds[name] is CellKind.NUMBER and name not in ids]
    if numeric:
        warn(f"{table.source}: the times run across, so {listed(numeric, 5)} cannot be used.")

    kept = {name: name for name in ids} | parts
    long = table.cells[list(kept)].rename(columns=kept)
    if not ids and not parts and len(long) > 1:
        long, ids = long.assign(**{table.row_word: long.index}), [table.row_word]
    long = long.iloc[np.repeat(np.arange(len(long)), len(columns))]
    time, value = (name + "_" * (name in long) for name in (time, "value"))
    long[time] = pd.Series(np.tile(list(heads.values()), len(table.cells)), long.index, object)
    values = table.cells[columns].to_numpy().ravel()
    long[value] = pd.Series(values, long.index, values.dtype)
    table = replace(
        table,
        cells=long,
        kinds={name: usual_kind(long[name]) for name in long},
        heads=np.tile(np.array(columns, dtype=object), len(table.cells)),
    )
    return table, replace(request, ids=tuple(ids), time=request.time or (None if parts else time))


def _plain_rows(
    table: Table, columns: list[str], labels: list[str], parts: list[str], request: Request
) -> tuple[Table, str | None]:
    """Leave out the totals, and label every row in full; also name the column of sections."""
    texts = [name for name in labels if table.kinds[name] is CellKind.TEXT]
    found = totals.totals_across(table, columns, labels, request)
    table = totals.with_zeros(table, columns, found, request.decimal)
    names = totals.row_labels(table, texts) if found else []
    closing = {table.cells.index[row]: names[row] for row in sorted(found)}
    headings = outline.without_shared(outline.sections(table, closing))
    covering = pd.Series("", table.cells.index, dtype=object)
    for row, rows in found.items():
        if len(rows) < len(names) - len(found):
            covering.iloc[rows] = [f"{names[row]} / {n}".strip(" /") for n in covering.iloc[rows]]
    ids = [name for name in map(table.match, request.ids) if name]
    marked = np.isin(np.arange(len(table.cells)), list(found))
    table = totals.without_totals(table, marked, ids or texts, request)
    keys = [*texts, *parts]
    table = outline.filled_down(table, keys, ids) if table.is_report else table
    keys += [name for name in labels if names_code(name)]
    for sections in (headings, covering):
        sectioned, name = outline.with_sections(table, sections[table.cells.index])
        # A series without values looks like a heading too, but seldom comes first.
        throughout = sections is headings and sections.iloc[0] and sectioned.count(name) > 1
        needed = outline.repeats(sectioned, [name, *keys]) < outline.repeats(table, keys)
        if needed or (throughout and not parts) or (name in request.ids and sections.any()):
            return sectioned, name
    outline.warn_of_headings(table)
    return table, None


def _parts(table: Table, labels: list[str], time: str) -> dict[str, str] | None:
    """Find the column that completes the times, or None if it has whole times of its own."""

    def all_are(name: str, test: Callable[[str], object]) -> bool:
        sample = table.sample(name)
        return sum(bool(test(text)) for text in sample) > 0.8 * len(sample)

    dates = [name for name in labels if table.kinds[name] is CellKind.DATE]
    if time == "time":
        return {dates[0]: "date"} if dates else None
    if time == "date":
        return {}
    if time == "year":
        for name in labels:
            if all_are(name, is_month):
                return {name: "month"}
            if table.kinds[name] is not CellKind.DATE and part_named(name) in ("month", "quarter"):
                return {name: str(part_named(name))}
    years = [name for name in labels if all_are(name, YEAR.fullmatch)]
    if time in ("month", "quarter") and years:
        return {years[0]: "year"}
    timed = [name for name in labels if names_time(name) and table.kinds[name] is CellKind.NUMBER]
    own = any(table.count(name) > 1 for name in (*dates, *timed) if name in labels[:2])
    return None if own or any(map(names_time, dates)) else {}


def _ids(table: Table, labels: list[str], parts: list[str], section: str | None) -> list[str]:
    """Choose the fewest label columns that tell the rows apart, text before numbers."""
    if section is not None:
        return list(dict.fromkeys([section, *_ids(table, labels, parts, None)]))
    texts = [name for name in labels if table.kinds[name] is CellKind.TEXT]
    whole = [name for name in labels if is_whole(table, name)]
    numbers = sorted(whole, key=lambda name: not names_code(name))
    times = pd.factorize(table.labels(parts[0]))[0] if parts else np.zeros(len(table.cells), int)
    if len(table.cells) == 1:
        return texts[:1]
    for candidates in (texts, texts + numbers):
        found, repeats = fewest_columns(table, candidates, times)
        if not repeats:
            return found
    return fewest_columns(table, texts, times)[0]
