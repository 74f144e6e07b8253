"""Find the columns that tell series apart, and label each row by them."""

import re

import numpy as np
import pandas as pd

from skts.data.tables import group_rows
from skts.files.cells import CellKind, kind_of, plain_text
from skts.files.messages import warn
from skts.files.schema.names import names_code, names_time, part_named
from skts.files.table import Table

# Up to this share of the rows, repeated times are a fault in the data and no sign of more series.
FEW_REPEATS = 0.05
_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
_MOST_CANDIDATES = 20


def is_integer(text: str) -> bool:
    """Whether an id loses nothing as a number, unlike 007."""
    return bool(_INTEGER.fullmatch(text))


def is_whole(table: Table, name: str) -> bool:
    """Whether a column holds whole numbers, which could be ids."""
    sample = table.sample(name)
    return table.kinds[name] is CellKind.NUMBER and all(text.isdecimal() for text in sample)


def grouped(table: Table, names: list[str]) -> np.ndarray:
    """Number the distinct combinations of some columns."""
    groups = np.zeros(len(table.cells), dtype=np.int64)
    for name in names:
        codes, distinct = table.levels(name)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def _repeats(table: Table, names: list[str], times: np.ndarray) -> int:
    return len(times) - len(pd.unique(grouped(table, names) * (times.max() + 1) + times))


def fewest_columns(table: Table, names: list[str], times: np.ndarray) -> tuple[list[str], int]:
    """Drop, from the right, the columns that separate no rows; count the rows that stay alike."""
    names = [name for name in names if table.count(name) > 1][:_MOST_CANDIDATES]
    least = _repeats(table, names, times)
    for name in names[::-1]:
        rest = [other for other in names if other != name]
        if _repeats(table, rest, times) == least:
            names = rest
    return names, least


def _are_series(table: Table, names: list[str], times: np.ndarray, fill: float) -> bool:
    """Whether the groups have a row at most times, unlike the customers in a list of orders."""
    groups = pd.Series(times).groupby(grouped(table, names))
    spans = groups.max() - groups.min() + 1
    return 2 * len(spans) <= len(times) and fill * spans.sum() <= len(times)


def separating(table: Table, names: list[str], ids: list[str], times: pd.Index) -> list[str]:
    """Choose among `names` those that, with `ids`, split the rows into series; none if unclear."""
    ranks = pd.factorize(times, sort=True)[0]
    names = [name for name in names if table.count(name) <= len(ranks) / 2]
    # The few items of a shop are on most of its orders, but sensors report at every time.
    fill = 0.5 if in_step(times) else 0.9
    for name in names[:_MOST_CANDIDATES]:
        if not _repeats(table, [*ids, name], ranks) and _are_series(
            table, [*ids, name], ranks, fill
        ):
            return [name]
    found, repeats = fewest_columns(table, [*ids, *names], ranks)
    if repeats <= FEW_REPEATS * len(ranks) and _are_series(table, found, ranks, fill):
        return [name for name in found if name not in ids]
    return []


def _has_words(table: Table, name: str) -> bool:
    others = [text for text in table.sample(name) if not text.isdecimal()]
    return bool(others) and all(kind_of(text) is CellKind.TEXT for text in others)


def candidates(table: Table, taken: list[str | None], numbers: bool = False) -> list[str]:
    """List the columns that could name series: text and codes, and perhaps other whole numbers."""
    free = [
        name
        for name, kind in table.kinds.items()
        if kind and name not in taken and not names_time(name) and part_named(name) is None
    ]
    labels = [name for name in free if table.kinds[name] is CellKind.TEXT]
    whole = [name for name in free if is_whole(table, name)]
    # A few codes with letters leave a column mostly numbers.
    mixed = [n for n in free if table.kinds[n] is CellKind.NUMBER and _has_words(table, n)]
    whole = [name for name in free if name in (*whole, *mixed)]
    labels += [name for name in whole if names_code(name)]
    others = [name for name in whole if numbers and not names_code(name)]
    others = [name for name in others if not re.fullmatch(r"column \d+", name)]
    # A column with blanks names series worse than its twin without.
    labels.sort(key=lambda name: "" in table.levels(name)[1])
    return labels + sorted(others, key=lambda name: table.count(name))


def in_step(times: pd.Index) -> bool:
    """Whether the distinct times mostly keep one step, unlike those of events."""
    distinct = times.unique().sort_values()
    gaps = np.diff(distinct.asi8 if isinstance(distinct, pd.DatetimeIndex) else distinct)
    return not len(gaps) or bool((abs(gaps / np.median(gaps) - 1) < 0.15).mean() > 0.5)


def find_ids(table: Table, times: pd.Index, taken: list[str | None], events: bool) -> list[str]:
    """Find the id columns of a long table. Rows that are `events` seldom have any."""
    if (nixtla := table.match("unique_id")) and nixtla not in taken:
        return [nixtla]
    # A few repeated times are a fault in one series, whatever another column says.
    if times.duplicated(keep=False).mean() <= 0.5:
        return []
    names = candidates(table, taken)
    if (found := separating(table, names, [], times)) or events or not in_step(times):
        return [name for name in table.kinds if name in found]
    ranks = pd.factorize(times)[0]
    sparse = [
        name
        for name in names
        if table.count(name) <= len(ranks) / 2 and not _repeats(table, [name], ranks)
    ]
    return sparse if len(sparse) == 1 else []


def id_levels(table: Table, ids: list[str]) -> list[pd.Index]:
    """Spell the id columns; those of plain whole numbers stay numbers, and so sort as such."""
    if ids and (empty := np.all([table.labels(name) == "" for name in ids], axis=0)).any():
        raise table.fault(ids[0], empty, "is no id. Fill it in on every row.")
    levels = []
    for name in ids:
        codes, distinct = table.levels(name)
        spellings: dict[str, str] = {}
        for text in distinct:
            loosely = plain_text(text).casefold().strip(".,; ")
            if (other := spellings.setdefault(loosely, text)) != text:
                warn(f"{table.source}, column {name!r}: {other!r} and {text!r} are two series.")
                break
        whole = all(map(is_integer, distinct))
        levels.append(
            pd.Index(distinct.astype(np.int64) if whole else list(distinct), name=name)[codes]
        )
    return levels


def series_numbers(index: pd.Index) -> np.ndarray:
    """Number the series of a sorted index."""
    return group_rows(index).series


def with_times(index: pd.Index, times: pd.Index) -> pd.Index:
    """Put other times beside the ids of an index."""
    ids = [index.get_level_values(level) for level in range(index.nlevels - 1)]
    times = times.rename(index.names[-1])
    return pd.MultiIndex.from_arrays([*ids, times]) if ids else times
