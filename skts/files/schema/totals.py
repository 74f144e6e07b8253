"""Leave out the totals and subtotals of a report, which would be counted twice."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, kind_of, label, shapes
from skts.files.messages import counted, listed, options, warn
from skts.files.parse.numbers import loose_numbers
from skts.files.request import Request
from skts.files.schema.names import names_code, names_total
from skts.files.schema.series import grouped
from skts.files.schema.sums import agree, find_totals, last_digit, nearest
from skts.files.table import Table

# So many times and columns are added up, which is proof enough.
_TIMES, _COLUMNS = 60, 4
_MOSTLY = 0.8
_FEW_UNITS = 30


def totals_across(
    table: Table, columns: list[str], labels: list[str], request: Request
) -> dict[int, np.ndarray]:
    """Map the totals among rows that are series to their parts; the times are the `columns`."""
    texts = [name for name in labels if table.kinds[name] is CellKind.TEXT]
    if len(table.cells) < 3:
        return {}
    names = row_labels(table, texts)
    chosen = columns[:: len(columns) // _TIMES + 1]
    found = (
        find_totals(values, names, _groupings(table, texts))
        for values in loose_numbers(table, chosen, request.decimal)
    )
    totals = max(found, key=len)
    # A total of distinct users, say, is less than the sum of its parts.
    if names_total(names[-1], alone=True):
        totals.setdefault(len(names) - 1, np.empty(0, dtype=np.int64))
    return totals


def with_zeros(
    table: Table, columns: list[str], totals: dict[int, np.ndarray], decimal: str | None
) -> Table:
    """Put 0 in the blank cells that a total counts as such, once their series has begun."""
    if not totals:
        return table
    values = next(loose_numbers(table, columns, decimal))
    gaps = np.isnan(values) & np.logical_or.accumulate(~np.isnan(values), axis=1)
    zeros, unit = np.zeros_like(gaps), last_digit(values)
    for row, parts in totals.items():
        sums = np.nansum(values[parts], axis=0)
        zeros[parts] |= (sums != 0) & agree(values[row], sums, unit[row], np.array(len(parts)))
    cells = table.cells.copy(deep=False)
    for name, marked in zip(columns, (zeros & gaps).T, strict=True):
        if marked.any():
            cells[name] = cells[name].astype(object).mask(marked, "0")
    return replace(table, cells=cells)


def total_series(table: Table, ids: list[str], times: pd.Index, request: Request) -> np.ndarray:
    """Mark the rows of a long table that belong to a total of its other series."""
    series, (moments, distinct) = grouped(table, ids), pd.factorize(times)
    heads = table.rows(~pd.Index(series).duplicated())
    if len(heads.cells) < 3:
        return np.zeros(len(series), dtype=bool)
    stride = len(distinct) // _TIMES + 1
    chosen = moments % stride == 0
    sample, names = table.rows(chosen), row_labels(heads, ids)
    for column in _measures(table, [*ids, str(times.name)]):
        for numbers in loose_numbers(sample, [column], request.decimal):
            values = np.full((len(names), len(distinct) // stride + 1), np.nan)
            values[series[chosen], moments[chosen] // stride] = numbers[:, 0]
            if totals := find_totals(values, names, _groupings(heads, ids)):
                return np.isin(series, list(totals))
    return np.zeros(len(series), dtype=bool)


def total_events(table: Table, times: pd.Index, request: Request) -> np.ndarray:
    """Mark the events whose label always goes with the sum of the other events at their time."""
    moments = pd.factorize(times)[0]
    others = np.bincount(moments)[moments] - 1
    texts = table.holding(CellKind.TEXT)
    for column in _measures(table, [str(times.name)]) if texts and others.max() > 1 else ():
        for numbers in loose_numbers(table, [column], request.decimal):
            own = np.nan_to_num(numbers[:, 0], posinf=0, neginf=0)
            rest = np.bincount(moments, own)[moments] - own
            fits = (own != 0) & agree(own, rest, last_digit(own[None, :1000])[0], others)
            for name in texts if (fits & (others > 1)).sum() >= 3 else ():
                codes = table.levels(name)[0]
                level = codes == np.bincount(codes[fits & (others > 1)]).argmax()
                if fits[level].mean() > _MOSTLY and (level & (others > 1)).sum() >= 3:
                    return np.asarray(level)
    return np.zeros(len(moments), dtype=bool)


def without_totals(table: Table, totals: np.ndarray, ids: list[str], request: Request) -> Table:
    """Leave out the marked rows, unless the user or a saved model wants them."""
    if request.keep_totals or not totals.any():
        return table
    if request.series and ids:
        keys = zip(*map(table.labels, ids), strict=True)
        totals = totals & np.array([key not in request.series for key in keys])
    if not totals.any():
        return table
    dropped = table.rows(totals)
    names = [name or dropped.place(row) for row, name in enumerate(row_labels(dropped, ids))]
    names = list(dict.fromkeys(names))
    warn(
        f"{table.source}: left out the totals of other rows, which would count twice: "
        f"{listed(names, 6)}. Pass {options(keep_totals=True)} to forecast them too."
    )
    return table.rows(~totals)


def without_timeless_totals(table: Table, time: str, request: Request) -> Table:
    """Skip the rows that have no proper time, and hold the sum or mean of a run of others.

    One that stands above its run heads it, as in a pivot table.
    """
    words, doubtful = _odd_times(table, time)
    texts = [name for name in table.holding(CellKind.TEXT) if name != time]
    if not (words | doubtful).any() or (words | doubtful).all():
        return table
    sides = _sides(table, time, words | doubtful, request)
    # Each total has two parts or more, so totals are fewer than half the rows.
    if doubtful.mean() > 0.4 or (doubtful.any() and (sides[doubtful] != 0).mean() < _MOSTLY):
        # These rows are data under a merged date, unless they lack every label.
        bare = np.all([table.labels(name) == "" for name in (time, *texts)], axis=0)
        sides = _sides(table, time, words | (bare & bool(texts)), request)
    if not sides.any():
        return table
    first = int((sides != 0).argmax())
    text = " ".join(filter(None, map(label, table.cells.iloc[first])))[:40]
    warn(
        f"{table.source}: skipped {counted(int((sides != 0).sum()), 'row')} of totals, the first "
        f"on {table.place(first)}: {text!r}."
    )
    headings = table.labels(time)[(sides > 0) & words].to_dict()
    return replace(table.rows(sides == 0), subtotals=headings)


def row_labels(table: Table, names: list[str]) -> list[str]:
    """Spell what some columns call each row."""
    columns = [table.labels(name) for name in names] or [[""] * len(table.cells)]
    return [" ".join(filter(None, parts)) for parts in zip(*columns, strict=True)]


def _measures(table: Table, taken: list[str]) -> list[str]:
    names = [name for name in table.holding(CellKind.NUMBER) if name not in taken]
    names = [name for name in names if not names_code(name)]
    # Counters come first in a table, and amounts later.
    return names[::-1][:_COLUMNS]


def _groupings(table: Table, ids: list[str]) -> list[np.ndarray]:
    """Group the rows that differ in one label only, and all of them."""
    ids = [name for name in ids if table.count(name) > 1][:_COLUMNS]
    rests = [[other for other in ids if other != name] for name in ids if len(ids) > 1]
    return [grouped(table, names) for names in [*rests, []]]


def _odd_times(table: Table, time: str) -> tuple[np.ndarray, np.ndarray]:
    """Mark the times that are words, and those that are blank or coarser than most."""
    codes, distinct = shapes(table.cells[time].to_numpy(object))
    words = np.array([kind_of(shape) > table.kinds[time] for shape in distinct])[codes]
    fields = np.array([min(len(re.findall(r"\d+|[^\W\d]+", label(s))), 3) for s in distinct])[codes]
    return words, ~words & (fields < max(np.median(fields), 1))


def _sides(table: Table, time: str, odd: np.ndarray, request: Request) -> np.ndarray:
    """Give 1 for an `odd` row that sums up a run below it, -1 for one above it, and else 0."""
    sides, rows = np.zeros(len(odd), dtype=np.int64), np.flatnonzero(odd)
    headed = np.searchsorted(table.cells.index, list(table.headings))
    bounds = np.unique([0, *rows, *headed, len(odd)]).astype(np.int64)
    counts = np.append(0, np.cumsum(~odd))
    for column in _measures(table, [time]) if len(rows) else ():
        for numbers in loose_numbers(table, [column], request.decimal):
            values = np.nan_to_num(numbers[:, 0], posinf=0, neginf=0)
            own, sums = values[rows], np.append(0, np.cumsum(values * ~odd))
            unit = last_digit(own[:, None])[:, 0]
            for side in (1, -1):
                ends = bounds[nearest(sums[bounds], sums[rows] + side * own)]
                parts = side * (counts[ends] - counts[rows])
                fits = (own != 0) & agree(own, side * (sums[ends] - sums[rows]), unit, parts)
                # A run of one proves nothing, and nor does one sum of a few units.
                fits &= (parts > 0) & (abs(own / unit)[fits & (parts > 1)].sum() > _FEW_UNITS)
                sides[rows[fits & ((sides[rows] == 0) | (fits.mean() > _MOSTLY))]] = side
            at_an_end = (counts[rows] == 0) | (counts[rows] == counts[-1])
            mean = (unit < 1) & agree(own, sums[-1] / counts[-1], unit, np.zeros(1))
            sides[rows[at_an_end & mean & (own != 0)]] = -1
    return sides
