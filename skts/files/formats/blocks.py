"""Cut a file or sheet that holds several tables, one below or beside another."""

from itertools import pairwise

import numpy as np

from skts.files.cells import CellKind, kind_of, kinds_of
from skts.files.formats.grid import Grid
from skts.files.schema.melt import time_heads

# Rows that are looked at one by one: all of a short file, and those after the gaps of a long one.
_MOST_ROWS = 3000
_TITLE_ROWS = 8


def split_blocks(grid: Grid) -> list[Grid]:
    """Give each table, with the titles above it. A header that is repeated goes on a table."""
    starts, header = [0], None
    for row in _suspects(grid):
        if not _is_header(grid, row):
            continue
        start = row
        while start > starts[-1] and _is_title(grid, start - 1):
            start -= 1
        names = grid.texts(row)
        # Above the labels of a table whose times run across stands anything.
        same = time_heads(names)[1] or names
        apart = start < row or grid.lines[row] > grid.lines[row - 1] + 1
        if header is None or (apart and same != header):
            if apart and start > starts[-1] + 1:
                starts.append(start)
            header = same
    blocks = [grid.part(slice(*ends), slice(None)) for ends in pairwise([*starts, len(grid)])]
    return [part for block in blocks for part in _side_by_side(block)]


def _suspects(grid: Grid) -> list[int]:
    if len(grid) <= _MOST_ROWS:
        return list(range(len(grid) - 1))
    gaps = np.flatnonzero(np.diff(grid.lines, prepend=-1) > 1)[: _MOST_ROWS // _TITLE_ROWS]
    rows = np.unique(gaps[:, None] + np.arange(_TITLE_ROWS))
    return list(rows[rows < len(grid) - 1].tolist())


def _is_title(grid: Grid, row: int) -> bool:
    filled = list(filter(None, grid.texts(row)))
    return filled[0].startswith("#") or (len(filled) == 1 and kind_of(filled[0]) is CellKind.TEXT)


def _is_header(grid: Grid, row: int) -> bool:
    """Whether a row names the numbers that follow it, by words or by times."""
    kinds = [kind_of(cell) for cell in grid.cells[row, :20]]
    if CellKind.NUMBER in kinds or CellKind.DATE in kinds:
        if kinds[0] is CellKind.DATE or not time_heads(grid.texts(row)[:20])[1]:
            return False
    elif kinds.count(CellKind.TEXT) < 2 or _is_title(grid, row):
        return False
    below = next((n for n in range(row + 1, len(grid))[:4] if not _is_title(grid, n)), row + 1)
    numbers = [kind_of(cell) is CellKind.NUMBER for cell in grid.cells[below, :20]]
    return any(number and kind for number, kind in zip(numbers, kinds, strict=True))


def _side_by_side(grid: Grid) -> list[Grid]:
    """Cut at each empty column that is followed by dates, if dates begin the first table too."""
    lower = grid.cells[min(len(grid) // 2, _TITLE_ROWS) :][:30, :200]
    kinds = [set(kinds_of(column).tolist()) - {CellKind.MISSING} for column in lower.T]
    starts = [
        place
        for place, held in enumerate(kinds)
        if held == {CellKind.DATE} and (not place or not any(grid.cells[:40, place - 1]))
    ]
    parts = [slice(*ends) for ends in pairwise([*starts, grid.cells.shape[1]])]
    if len(parts) < 2 or any(kinds[: starts[0]]):
        return [grid]
    if not all(any(CellKind.NUMBER in held for held in kinds[part]) for part in parts):
        return [grid]
    return [grid.part(slice(None), part) for part in parts]
