"""Index a wide table by time, and a long one by id and time."""

import pandas as pd

from skts.files.cells import Kind, label
from skts.files.request import Request
from skts.files.table import Table, listed
from skts.files.times import Times


def row_index(table: Table, times: Times, request: Request) -> pd.Index:
    """Label each row, in the file's order, and refuse labels that repeat."""
    ids = [table.column(name, "for --id") for name in request.ids] or _find_id(table, times)
    if clash := [name for name in ids if name in times.columns or ids.count(name) > 1]:
        raise ValueError(f"The column {clash[0]!r} is used twice by --id and --time.")
    levels = [_labels(table, name) for name in ids]
    for name, level in zip(ids, levels, strict=True):
        if (empty := level == "").any():
            raise table.fault(name, level.index[empty][0], "is no id. Fill it in on every row.")
    index = pd.MultiIndex.from_arrays([*levels, times.labels]) if ids else times.labels
    if index.has_duplicates:
        raise _repeated(table, times, index, ids)
    return index


def _labels(table: Table, name: str) -> pd.Series:
    codes, distinct = pd.factorize(table.cells[name], use_na_sentinel=False)
    labels = pd.Index([label(cell) for cell in distinct])
    return pd.Series(labels[codes], index=table.cells.index, name=name)


def _separating(table: Table, times: Times, names: list[str]) -> list[str]:
    """Keep the columns that split the rows into series without a repeated time."""
    levels = (_labels(table, name) for name in names if name not in times.columns)
    return [
        level.name
        for level in levels
        if level.nunique() <= len(level) / 2
        and pd.MultiIndex.from_arrays([level, times.labels]).is_unique
    ]


def _find_id(table: Table, times: Times) -> list[str]:
    # A few repeated times are a fault in one series, whatever another column says.
    if times.labels.duplicated(keep=False).mean() <= 0.5:
        return []
    found = _separating(table, times, table.holding(Kind.TEXT))
    return found if len(found) == 1 else []


def _repeated(table: Table, times: Times, index: pd.Index, ids: list[str]) -> ValueError:
    second = int(index.duplicated().argmax())
    first = int(index.get_indexer_non_unique(index[[second]])[0][0])
    lines = table.cells.index
    fix = "If they belong to different series, name each column that tells them apart with --id"
    if not ids and (found := _separating(table, times, list(table.kinds)[:20])):
        fix += f" (perhaps {listed(found, 3)})"
    time = str(times.labels[first]).removesuffix(" 00:00:00")
    return ValueError(
        f"{table.source}: lines {lines[first]} and {lines[second]} have the same "
        f"{'id and time' if ids else 'time'}, {time}. "
        f"{fix}; otherwise delete or combine the repeated rows."
    )
