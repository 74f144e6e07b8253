"""Find the header and the data among titles, notes and totals."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from skts.files.cells import TRUTHS, CellKind, kind_of, kinds_of, label, usual_kind
from skts.files.formats.grid import Grid
from skts.files.messages import counted, warn
from skts.files.parse.spellings import YEAR, is_month
from skts.files.schema.melt import time_heads
from skts.files.schema.names import names_time, names_total
from skts.files.table import NoTableError, Table

_MEAN = re.compile(r"(?:average|mean)\b", re.IGNORECASE)
_TITLE_ROWS = 40
_MOST_ABOVE = 2000


def find_table(grid: Grid, source: str, separator: str | None = None) -> Table:
    """Take the header and the data from all the rows of a file or sheet."""
    header, names, body = _across(grid) or _down(grid, source)
    if not body.any():
        raise NoTableError(f"{source} has no rows of data below its header.")
    top = -1 if header is None else header
    others = [row for row in np.flatnonzero(~body).tolist() if row > top >= 0]
    headings = _headings(grid, top, others, int(np.flatnonzero(body)[-1]))
    if skipped := [n for n in others if n not in headings and grid.texts(n) != grid.texts(top)]:
        text = " ".join(filter(None, grid.texts(skipped[0])))[:40]
        warn(
            f"{source}: skipped {counted(len(skipped), 'row')} of notes or totals, the first on "
            f"line {grid.lines[skipped[0]]}: {text!r}."
        )
    if separator is not None:
        _check_widths(grid, header, names, body, source, separator)
    if header is None:
        warn(f"{source} has no header, so its columns are called 'column 1' and so on.")
    cells = pd.DataFrame(grid.cells[body], index=grid.lines[body], dtype=object)
    return replace(
        Table.named(cells, _with_groups_above(grid, top, names), source, separator),
        header_line=0 if header is None else int(grid.lines[header]),
        title=" ".join(text for row in range(top)[-_TITLE_ROWS:] for text in grid.texts(row)),
        headings={int(grid.lines[row]): text for row, text in headings.items()},
    )


def _headings(grid: Grid, header: int, others: list[int], last: int) -> dict[int, str]:
    """Find the rows that hold one label for the rows below them."""
    names = grid.texts(header)
    # After the times of a statement comes a total, which may be 0 beside a heading.
    width = max(time_heads(names)[1], default=len(names)) + 1
    # The header itself may be repeated, under each heading or with one in its first cell.
    repeats = [row for row in others if len(names) > 1 and grid.texts(row)[1:] == names[1:]]
    renamed = [row for row in repeats if grid.texts(row)[0] != names[0]]
    headings = {row: grid.texts(row)[0] for row in ([header, *renamed] if renamed else ())}
    for row in ([header - 1] if repeats and header > 0 and not renamed else []) + others:
        filled = list(filter(None, grid.texts(row)[:width]))
        if row < last and len(filled) == 1 and not names_total(filled[0]):
            headings[row] = filled[0].strip("#: ")
    return {row: text for row, text in sorted(headings.items()) if text}


def _with_groups_above(grid: Grid, header: int, names: list[str]) -> list[str]:
    """Tell columns of one name apart by the merged cells above them."""
    twice = {name for name, count in Counter(names).items() if name and count > 1}
    if header < 1 or not twice:
        return names
    groups = pd.Series([text or None for text in grid.texts(header - 1)]).ffill().fillna("")
    return [
        f"{group} {name}".strip() if name in twice else name or above
        for name, group, above in zip(names, groups, grid.texts(header - 1), strict=True)
    ]


def _across(grid: Grid) -> tuple[int, list[str], np.ndarray] | None:
    """Find a header that is made of times, and the rows of values below it."""
    for header in range(min(len(grid) - 1, _TITLE_ROWS)):
        names = _with_years_above(grid, header)
        places = list(time_heads(names)[1])
        if not places:
            continue
        others = {kind_of(name) for place, name in enumerate(names) if place not in places}
        below = kinds_of(grid.cells[header + 1 :, places][:20].ravel())
        if (below == CellKind.DATE).sum() > (below == CellKind.NUMBER).sum():
            return None
        for row in range(header):
            above = {label(cell) for cell in grid.cells[row, places]}
            # Under a row with a name for each column, this is data that looks like years.
            if len(above - {""}) == len(places) and (CellKind.DATE in others or row == header - 1):
                return None
        body = np.arange(len(grid)) > header
        for row in np.flatnonzero(body).tolist():
            values = (kind_of(grid.cells[row, place]) for place in places)
            labelled = sum(bool(label(cell)) for cell in grid.cells[row, : places[0]]) > 1
            repeated = label(grid.cells[row, places[0]]) == names[places[0]]
            body[row] = not (repeated and grid.texts(row)[places[0] :] == names[places[0] :]) and (
                CellKind.NUMBER in values or (labelled and grid.widths[row] > places[-1])
            )
        return header, names, body
    return None


def _with_years_above(grid: Grid, row: int) -> list[str]:
    """Join months or quarters to the years that stand, each once, in the row above."""
    names, year = grid.texts(row), ""
    for place, above in enumerate(grid.texts(row - 1) if row else ()):
        year = above if YEAR.fullmatch(above) else "" if above else year
        if year and (is_month(names[place]) or re.fullmatch("[Qq][1-4]", names[place])):
            names[place] = f"{year} {names[place]}"
    if row + 1 < len(grid) and sum(map(is_month, grid.texts(row + 1)[:20])) > 2:
        return [""] * len(names)
    return names


def _down(grid: Grid, source: str) -> tuple[int | None, list[str], np.ndarray]:
    """Find the rows that have a time and numbers, and the header above them."""
    # The lower half is clear of whatever stands above the header.
    lower = grid.cells[len(grid) // 2 :]
    sample = pd.DataFrame(lower[:: len(lower) // 50 + 1], dtype=object)
    kinds = {place: usual_kind(column) for place, column in sample.items()}
    kinds = {place: kind for place, kind in kinds.items() if kind is not CellKind.MISSING}
    dates = [place for place, kind in kinds.items() if kind is CellKind.DATE]
    numbers = [place for place, kind in kinds.items() if kind is CellKind.NUMBER]
    if not dates and not numbers:
        raise NoTableError(
            f"{source} has no rows of data. It needs a header, then rows with a time and numbers, "
            "separated by commas, semicolons or tabs."
        )
    anchor = min(
        dates or numbers,
        key=lambda place: (kinds_of(sample[place].to_numpy()) != kinds[place]).sum(),
    )
    measures = [place for place in numbers if place != anchor]
    anchored = kinds_of(grid.cells[:, anchor]) == kinds[anchor]

    def has_numbers(row: int) -> bool:
        cells = (grid.cells[row, place] for place in measures)
        return not measures or any(kind_of(cell) is CellKind.NUMBER for cell in cells)

    above = []
    for row in range(min(len(grid), _MOST_ABOVE)):
        # 'No' heads a column of running numbers.
        if label(grid.cells[row, anchor]).lower() in TRUTHS and not has_numbers(row):
            anchored[row] = False
        if not anchored[row]:
            above.append(row)
        elif has_numbers(row):
            break
    header = max(
        above,
        # Of equals, the header comes after the most blank lines, and before its row of units.
        key=lambda row: (_header_rank(grid.texts(row), kinds), grid.lines[row] - row),
        default=None,
    )
    names = [f"column {place + 1}" * (place in kinds) for place in range(grid.cells.shape[1])]
    if header is not None:
        names = grid.texts(header)
    if header is not None and anchor == 1 and _has_row_names(grid, header, kinds[anchor]):
        names = ["", *names[:-1]]
    body = anchored & (np.arange(len(grid)) > (-1 if header is None else header))
    few = body.mean() > 0.55
    for row in np.flatnonzero(~anchored).tolist():
        if header is None or (row > header and grid.texts(row) != grid.texts(header)):
            texts = grid.texts(row)
            # With several header rows, pandas gives the time's name a row of its own.
            if row in above and list(filter(None, texts)) == texts[:1] and names_time(texts[0]):
                names[0] = texts[0]
            else:
                spans = measures or len(kinds) == 1 or sum(map(bool, texts)) > 1
                # A last row with no label at all holds totals too, unless many dates are merged.
                last = row == len(grid) - 1 or grid.lines[row + 1] > grid.lines[row] + 1
                bare = bool(dates) and last and not texts[anchor] and few
                bare = bare and CellKind.TEXT not in map(kind_of, texts)
                named = names_total(texts[anchor]) or any(map(_MEAN.match, texts))
                total = bare or named or any(names_total(text, alone=True) for text in texts)
                # The later lines of an order may have no values, and one of its dates only.
                dated = CellKind.DATE in (kind_of(texts[place]) for place in dates)
                body[row] = dated or (spans and has_numbers(row) and not total)
    return header, names, body


def _has_row_names(grid: Grid, header: int, second: CellKind) -> bool:
    """Whether R wrote the file, with a first column of row names that the header skips."""
    longer = (grid.widths[header + 1 :] == grid.widths[header] + 1).all()
    return bool(longer) and second is CellKind.DATE and names_time(grid.texts(header)[0])


def _header_rank(texts: list[str], used: Collection[int]) -> tuple[bool, bool, int]:
    """Rank a row above the data: titles span few columns, and units and groups repeat."""
    names = [texts[place] for place in used]
    filled = [name for name in names if kind_of(name) is not CellKind.MISSING]
    words = {name for name in filled if kind_of(name) is CellKind.TEXT and name[0] not in "([#"}
    spans = len(filled) >= max(len(used) - 1, 2) and CellKind.DATE not in map(kind_of, names)
    timed = any(map(names_time, names))
    return spans, timed and (spans or len(used) == 1), len(words) or len(filled) // 2


def _check_widths(
    grid: Grid, header: int | None, names: list[str], body: np.ndarray, source: str, separator: str
) -> None:
    """Refuse a row whose values may stand under the wrong names."""
    named = max((place for place, name in enumerate(names, start=1) if name), default=0)
    width = max(grid.widths[header or 0], named)
    for row in np.flatnonzero(body & (grid.widths > width)):
        if any(map(label, grid.cells[row, width:])):
            raise ValueError(
                f"{source}, line {grid.lines[row]} has {grid.widths[row]} cells, but line "
                f"{grid.lines[header or 0]} has {width}. Put values that contain {separator!r} "
                "in quotes."
            )
    if len(short := grid.lines[body & (grid.widths < named)]):
        warn(
            f"{source} has {counted(len(short), 'row')} with fewer cells than the header, the "
            f"first on line {short[0]}. Their last columns are treated as missing."
        )
