"""Give every row the labels that a report writes once: in a heading, or in a merged cell."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, label
from skts.files.messages import counted, warn
from skts.files.schema.series import grouped
from skts.files.table import Table

SECTION = "section"
_FIRST_ROWS = 5000


def repeats(table: Table, names: list[str]) -> int:
    """Count the rows that some columns do not tell from an earlier one."""
    return len(table.cells) - int(grouped(table, names).max()) - 1


def filled_down(table: Table, labels: list[str], ids: list[str]) -> Table:
    """Fill the blank cells of those `labels` that are written once for a run of rows."""
    first = next(iter(table.kinds))
    names = [name for name in table.kinds if name in (*labels, *ids, first)]
    blank = [n for n in names if "" in map(label, table.cells[n].head(_FIRST_ROWS).unique())]
    for name in blank if len(names) > 1 else ():
        codes, distinct = table.levels(name)
        written, place = (distinct != "")[codes], names.index(name)
        # A label may be written again where an outer one changes.
        fresh = np.zeros(len(codes), dtype=bool)
        for outer in names[:place]:
            changes = np.diff(table.levels(outer)[0], prepend=-1) != 0
            fresh |= changes & (written[changes].mean() > 0.5)
        above = np.maximum.accumulate(np.where(written | fresh, np.arange(len(codes)), 0))
        again = written[1:] & ~fresh[1:] & (codes[1:] == codes[above[:-1]])
        if not written[0] or again.any():
            continue
        cells = table.cells.copy(deep=False)
        cells[name] = cells[name].iloc[above].set_axis(cells.index)
        filled = replace(table, cells=cells)
        sparse, keys = written.mean() <= 2 / 3, [name, *labels]
        needed = repeats(filled, keys) < repeats(table, keys)
        # Remarks are sparse too, but stand beside times that tell the rows apart.
        leads = not place and sparse and not _has_own_times(table, names[1:])
        if name in ids or (needed or leads if name in labels else needed and sparse):
            table = filled
            if table.kinds[name] is CellKind.DATE:
                warn(f"{table.source}: the blank cells of {name!r} took the date above them.")
    return table


def _has_own_times(table: Table, names: list[str]) -> bool:
    return any(table.kinds[name] is CellKind.DATE and not repeats(table, [name]) for name in names)


def sections(table: Table, totals: dict[int, str]) -> pd.Series:
    """Name the headings over each row, outermost first. `totals` has their labels, by line.

    A heading ends at the total that names it, or else at the next heading of its rank.
    """
    headings = dict(sorted((table.headings | table.subtotals).items()))
    lines, texts = list(headings), list(headings.values())
    before = np.searchsorted(table.cells.index, lines)
    ends = [
        next((n for n, total in totals.items() if n > line and text in total), None)
        for line, text in headings.items()
    ]
    names = np.full(len(table.cells), "", dtype=object)
    events = sorted({*lines, *(end + 0.5 for end in ends if end is not None)})
    starts = np.searchsorted(table.cells.index, events).tolist()
    places: dict[float, int] = {line: place for place, line in enumerate(lines)}
    current: list[int] = []
    for line, start, stop in zip(events, starts, [*starts[1:], len(names)], strict=False):
        if (place := places.get(line)) is None:
            closed = [n for n, each in enumerate(current) if ends[each] == line - 0.5]
            current = current[: closed[-1]] if closed else current
        else:
            if not place or before[place - 1] < before[place]:
                # Several headings on end replace as many ranks.
                for _ in range(int((before == before[place]).sum())):
                    current = current[:-1] if current and ends[current[-1]] is None else current
            current.append(place)
        names[start:stop] = " / ".join(texts[each] for each in current)
    return pd.Series(names, table.cells.index, dtype=object)


def with_sections(table: Table, names: pd.Series) -> tuple[Table, str]:
    """Put the sections first, or in the column that held their headings and nothing else."""
    name = next(iter(table.kinds))
    if table.kinds[name] is not CellKind.MISSING:
        name = SECTION + "_" * (SECTION in table.kinds)
    cells = table.cells.drop(columns=name, errors="ignore")
    cells.insert(0, name, names)
    kinds = {name: CellKind.TEXT} | {n: kind for n, kind in table.kinds.items() if n != name}
    return replace(table, cells=cells, kinds=kinds, headings={}, subtotals={}), name


def headed(table: Table, labels: list[str]) -> Table:
    """Make a column of the headings if they tell rows apart; otherwise they are notes."""
    if table.headings or table.subtotals:
        # A grand total above subtotals heads nothing.
        sectioned, name = with_sections(table, without_shared(sections(table, {})))
        if repeats(sectioned, [name, *labels]) < repeats(table, labels):
            return sectioned
    warn_of_headings(table)
    return table


def without_shared(names: pd.Series) -> pd.Series:
    """Drop the outer headings that all rows stand under."""
    distinct = list(names.unique())
    shared = distinct[0].partition(" / ")[0] + " / "
    if not all(name.startswith(shared) for name in distinct):
        return names
    return without_shared(names.map(lambda name: name.removeprefix(shared)).astype(object))


def warn_of_headings(table: Table) -> None:
    """Say that the headings within the table were skipped."""
    if inner := {line: text for line, text in table.headings.items() if line > table.header_line}:
        line, text = next(iter(inner.items()))
        warn(
            f"{table.source}: skipped {counted(len(inner), 'row')} without values, the first on "
            f"line {line}: {text[:40]!r}."
        )
