"""A table whose header is known and whose cells are not yet parsed."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, identity, label, usual_kind
from skts.files.messages import ReadError, Remedy, listed

_MANY = 10_000


class NoTableError(ValueError):
    """The rows hold no header with data below it."""


@dataclass(frozen=True)
class Table:
    """Cells, indexed by their line in the file, and what each column mostly holds.

    Where the times ran across the file, `heads` has the column that each row came from.
    A report has `headings` and `subtotals` that head rows, by their line, and a `title`.
    """

    cells: pd.DataFrame
    kinds: dict[str, CellKind]
    unnamed: frozenset[str]
    source: str
    separator: str | None = None
    heads: np.ndarray | None = None
    row_word: str = "line"
    header_line: int = 0
    title: str = ""
    headings: dict[int, str] = field(default_factory=dict)
    subtotals: dict[int, str] = field(default_factory=dict)
    _levels: dict[str, tuple[np.ndarray, np.ndarray]] = field(
        default_factory=dict, init=False, repr=False
    )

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
        kinds = {n: k for n, k in kinds.items() if k is not CellKind.MISSING or n not in unnamed}
        return cls(cells[list(kinds)], kinds, unnamed, source, separator)

    @property
    def is_report(self) -> bool:
        """Whether the cells come from text or a sheet, and so may be laid out for people."""
        return self.row_word == "line"

    def rows(self, kept: np.ndarray) -> Self:
        """Take some of the rows."""
        heads = None if self.heads is None else self.heads[kept]
        return replace(self, cells=self.cells[kept], heads=heads)

    def holding(self, kind: CellKind) -> list[str]:
        """Name the columns that mostly hold `kind`."""
        return [name for name, held in self.kinds.items() if held is kind]

    def labels(self, name: str) -> pd.Series:
        """Spell a column as ids."""
        codes, distinct = self.levels(name)
        return pd.Series(distinct[codes], self.cells.index, dtype=object, name=name)

    def levels(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Give each cell's place among the column's distinct ids, and those ids."""
        if name not in self._levels:
            codes, cells = pd.factorize(self.cells[name], use_na_sentinel=False)
            spelled = np.array([identity(cell) for cell in cells.tolist()], dtype=object)
            merged, distinct = pd.factorize(spelled)
            self._levels[name] = merged[codes], distinct
        return self._levels[name]

    def count(self, name: str) -> int:
        """Count the distinct ids of a column, or where they may be many, its distinct cells."""
        if name not in self._levels and (cells := self.cells[name].nunique()) > _MANY:
            return int(cells)
        return len(self.levels(name)[1])

    def sample(self, name: str) -> list[str]:
        """Spell up to 200 cells from all over a column, without the empty ones."""
        cells = self.cells[name]
        return list(filter(None, map(identity, cells.iloc[:: len(cells) // 200 + 1].tolist())))

    def match(self, name: str) -> str | None:
        """Find the column called `name`, in any letter case if that leaves only one."""
        if (wanted := label(name)) in self.kinds:
            return wanted
        folded = identity(name).casefold()
        alike = [column for column in self.kinds if identity(column).casefold() == folded]
        return alike[0] if len(alike) == 1 else None

    def column(self, name: str, role: str) -> str:
        """Like `match`, for a column that has to exist."""
        if (found := self.match(name)) is None:
            raise ValueError(
                f"{self.source} has no column {name!r} {role}. "
                f"Its columns are {listed(list(self.kinds))}."
            )
        return found

    def place(self, row: int) -> str:
        """Say where the row at a position stands in the file."""
        return f"{self.row_word} {self.cells.index[row]}"

    def fault(
        self, name: str, rows: np.ndarray | pd.Series, problem: str, *remedies: Remedy
    ) -> ReadError:
        """Make the error for the first of the cells that `rows` marks."""
        row = int(np.argmax(rows))
        cell = label(self.cells[name].iloc[row])
        shown = repr(cell[:60]) if cell else "the empty cell"
        if self.heads is not None and name == self.cells.columns[-1]:
            name = self.heads[row]
        where = f"{self.source}, {self.place(row)}, column {name!r}"
        return ReadError(f"{where}: {shown} {problem}", *remedies, rows=np.asarray(rows))
