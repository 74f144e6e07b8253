"""Find the header and the data among titles, notes, blank rows and totals."""

import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, NamedTuple, Self

import pandas as pd

from skts.files.cells import Kind, kind_of, label, names_time, usual_kind

_TOTAL = re.compile(r"(grand |sub-?)?totals?\b|(sum|summe|gesamt|average|mean)\b", re.IGNORECASE)


class NoTableError(ValueError):
    """The rows hold no header with data below it."""


class Row(NamedTuple):
    """The cells of one row, with its number in the file."""

    line: int
    cells: list[Any]

    def at(self, column: int) -> Any:
        """Return a cell, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """Unparsed cells, indexed by their line in the file, and what each column mostly holds."""

    cells: pd.DataFrame
    kinds: dict[str, Kind]
    unnamed: frozenset[str]
    source: str
    separator: str | None = None

    @classmethod
    def named(
        cls, cells: pd.DataFrame, header: list[str], source: str, separator: str | None = None
    ) -> Self:
        """Name the columns of `cells`, and drop those that have neither a name nor values."""
        names = pd.Index([name or f"column {place}" for place, name in enumerate(header, start=1)])
        if names.has_duplicates:
            twice = names[names.duplicated()][0]
            raise ValueError(f"{source} has two columns named {twice!r}. Rename or delete one.")
        cells = cells.set_axis(names, axis=1)
        unnamed = frozenset(names) - set(header)
        kinds = {name: usual_kind(cells[name]) for name in names}
        kinds = {n: k for n, k in kinds.items() if k is not Kind.MISSING or n not in unnamed}
        return cls(cells[list(kinds)], kinds, unnamed, source, separator)

    def holding(self, kind: Kind) -> list[str]:
        """Name the columns that mostly hold `kind`."""
        return [name for name, held in self.kinds.items() if held is kind]

    def match(self, name: str) -> str | None:
        """Find the column called `name`, in any letter case if that leaves only one."""
        wanted = label(name)
        alike = [column for column in self.kinds if column.casefold() == wanted.casefold()]
        return wanted if wanted in alike else alike[0] if len(alike) == 1 else None

    def column(self, name: str, role: str) -> str:
        """Like `match`, for a column that has to exist."""
        if (found := self.match(name)) is None:
            raise ValueError(
                f"{self.source} has no column {name!r} {role}. "
                f"Its columns are {listed(list(self.kinds))}."
            )
        return found

    def fault(self, name: str, line: Any, problem: str) -> ValueError:
        """Make the error for one cell."""
        cell = label(self.cells.at[line, name])
        shown = repr(cell[:60]) if cell else "the empty cell"
        return ValueError(f"{self.source}, line {line}, column {name!r}: {shown} {problem}")


def listed(items: list[Any], most: int = 12) -> str:
    """List the first few items, for a message."""
    shown = ", ".join(map(repr, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def find_table(rows: list[Row], source: str, separator: str | None = None) -> Table:
    """Take the header and the data from all the rows of a file or sheet."""
    rows = [row for row in rows if any(map(label, row.cells))]
    # The lower half is clear of whatever stands above the header.
    lower = rows[len(rows) // 2 :]
    sample = _grid(lower[:: len(lower) // 50 + 1])
    kinds = {place: usual_kind(column) for place, column in sample.items()}
    kinds = {place: kind for place, kind in kinds.items() if kind is not Kind.MISSING}
    dates = [place for place, kind in kinds.items() if kind is Kind.DATE]
    numbers = [place for place, kind in kinds.items() if kind is Kind.NUMBER]
    if not dates and not numbers:
        raise NoTableError(
            f"{source} has no rows of data. It needs a header, then rows with a time and numbers, "
            "separated by commas, semicolons or tabs."
        )
    anchor = min(dates or numbers, key=lambda place: sample[place].map(label).eq("").sum())
    measures = [place for place in numbers if place != anchor]

    def anchored(row: Row) -> bool:
        return kind_of(row.at(anchor)) is kinds[anchor]

    def has_numbers(row: Row) -> bool:
        return any(kind_of(row.at(place)) is Kind.NUMBER for place in measures)

    def is_data(row: Row) -> bool:
        return anchored(row) and (has_numbers(row) or not measures)

    above = [row for row in takewhile(lambda row: not is_data(row), rows) if not anchored(row)]
    if not above:
        raise NoTableError(f"{source} has no header. Add a first row with the columns' names.")
    place_of = {row.line: place for place, row in enumerate(above)}
    # Of equals, the header comes after the most blank lines, and before its row of units.
    header = max(above, key=lambda row: (_header_rank(row, kinds), row.line - place_of[row.line]))

    body: list[Row] = []
    skipped: list[Row] = []
    for row in rows[rows.index(header) + 1 :]:
        if anchored(row):
            body.append(row)
        elif row.cells != header.cells:
            is_total = any(_TOTAL.match(label(cell)) for cell in row.cells)
            (body if (has_numbers(row) or not measures) and not is_total else skipped).append(row)
    if not body:
        raise NoTableError(f"{source} has no rows of data below its header.")
    if skipped:
        text = " ".join(filter(None, map(label, skipped[0].cells)))[:40]
        warnings.warn(
            f"{source}: skipped {len(skipped):,} row(s) of notes or totals, the first on line "
            f"{skipped[0].line}: {text!r}.",
            stacklevel=2,
        )
    if separator is not None:
        _check_widths(header, body, source, separator)
    cells = _grid([header, *body])
    return Table.named(cells.iloc[1:], list(map(label, cells.iloc[0])), source, separator)


def _grid(rows: list[Row]) -> pd.DataFrame:
    width = max((len(row.cells) for row in rows), default=0)
    cells = [row.cells + [""] * (width - len(row.cells)) for row in rows]
    return pd.DataFrame(cells, index=[row.line for row in rows], dtype=object)


def _header_rank(row: Row, used: Collection[int]) -> tuple[bool, bool, int]:
    """Rank a row above the data: titles span few columns, and units and groups repeat."""
    names = [label(row.at(place)) for place in used]
    filled = [name for name in names if kind_of(name) is not Kind.MISSING]
    words = {name for name in filled if kind_of(name) is Kind.TEXT and name[0] not in "([#"}
    spans = len(filled) >= max(len(used) - 1, 2) and Kind.DATE not in map(kind_of, names)
    return spans, spans and any(map(names_time, names)), len(words) or len(filled) // 2


def _check_widths(header: Row, body: list[Row], source: str, separator: str) -> None:
    """Refuse a row whose values may stand under the wrong names."""
    width = len(header.cells)
    named = max(place for place, cell in enumerate(header.cells, start=1) if label(cell))
    for row in body:
        if any(map(label, row.cells[width:])):
            raise ValueError(
                f"{source}, line {row.line} has {len(row.cells)} cells, but the header on line "
                f"{header.line} has {width}. Put values that contain {separator!r} in quotes."
            )
    if short := [row.line for row in body if len(row.cells) < named]:
        warnings.warn(
            f"{source}: {len(short):,} row(s) have fewer cells than the header, the first on line "
            f"{short[0]}. Their last columns are treated as missing.",
            stacklevel=2,
        )
