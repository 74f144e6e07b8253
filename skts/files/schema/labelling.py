"""Label each row of a table with its series and its time."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, each, kinds_of, label
from skts.files.messages import counted, option, warn
from skts.files.parse.numbers import read_numbers
from skts.files.parse.spellings import YEAR
from skts.files.parse.times import Times, in_row_order, read_times, time_column
from skts.files.request import Request
from skts.files.resample.periods import combined, combining
from skts.files.resample.regular import regular
from skts.files.schema import columns
from skts.files.schema.melt import unpivot
from skts.files.schema.series import (
    FEW_REPEATS,
    candidates,
    find_ids,
    grouped,
    id_levels,
    separating,
)
from skts.files.table import Table


@dataclass(frozen=True)
class Labelled:
    """A long or wide table with the ids and the time of each row, in the file's order."""

    table: Table
    request: Request
    times: Times
    index: pd.Index

    @classmethod
    def of(cls, table: Table, request: Request, spelling: str | None = None) -> Self:
        """Label the rows; `spelling` is the date format of a related file."""
        table, request = unpivot(table, request)
        table = columns.without_words(table, request.missing)
        ids = [table.column(name, "to name series") for name in request.ids]
        if in_row_order(table, request):
            steps = table.cells.groupby(grouped(table, ids))
            name = "step" + "_" * ("step" in ids or "step" in request.targets)
            times = Times(pd.Index(steps.cumcount().to_numpy() + 1, name=name), [])
        else:
            name = time_column(table, request)
            table = _labelled_events(table, name, ids) if request.combine else table
            table = _finest_rows(table, name)
            times = read_times(table, request, spelling)
            taken = [*times.columns, *map(table.match, request.targets)]
            ids = ids or find_ids(table, times.labels, taken, request.combine is not None)
        if clash := [name for name in ids if name in times.columns or ids.count(name) > 1]:
            raise ValueError(
                f"The column {clash[0]!r} is used twice by {option('id')} and {option('time')}."
            )
        index = times.labels
        if ids:
            index = pd.MultiIndex.from_arrays([*id_levels(table, ids), times.labels])
        return cls(table, request, times, index)

    @property
    def ids(self) -> list[str]:
        """The columns that name the series."""
        return list(self.index.names[:-1])

    @property
    def others(self) -> list[str]:
        """The columns that do not label the rows."""
        labelling = {*self.ids, *self.times.columns, self.index.names[-1]}
        return [name for name in self.table.kinds if name not in labelling]

    def frame(
        self, numbers: list[str], texts: list[str], decimal: str | None = None
    ) -> tuple[pd.DataFrame, np.ndarray, str | None]:
        """Parse columns and sort the rows; also give their old positions, and the decimal mark."""
        frame, decimal = read_numbers(self.table, numbers, self.request.decimal, decimal)
        frame = columns.without_codes(frame, self.request.missing, decimal or ".")
        for name in texts:
            frame[name] = pd.Series(columns.categories(self.table, name), frame.index, object)
        order = np.arange(len(frame))
        if not self.index.is_monotonic_increasing:
            levels = map(self.index.get_level_values, range(self.index.nlevels))
            keys = [pd.factorize(level, sort=True)[0] for level in levels]
            # In a file that runs backwards, the first of equal times is the latest.
            backwards = self.times.labels.is_monotonic_decreasing and np.ptp(keys[-1]) > 0
            order = np.lexsort([-order if backwards else order, *keys[::-1]])
        frame = frame[[name for name in self.table.kinds if name in frame]]
        return frame.set_axis(self.index).iloc[order], order, decimal

    def on_grid(self, frame: pd.DataFrame, order: np.ndarray, targets: list[str]) -> pd.DataFrame:
        """Give each series one row a step; rows without `targets` lie ahead."""
        source = self.table.source
        if self.request.combine is not None:
            return combined(frame, targets, self.request, source, ahead=not targets)
        return regular(
            frame,
            source,
            lambda row: self.table.place(order[row]),
            self._hint,
            strict=not self.request.continues,
        )

    def _hint(self) -> str:
        """Say how to make series of rows that repeat a time or keep no step."""
        table, ids, times = self.table, self.ids, self.times.labels
        taken = [*ids, *self.times.columns, *map(table.match, self.request.targets)]
        if self.index.has_duplicates:
            names = candidates(table, taken, numbers=True)
            if found := separating(table, names, ids, times):
                found = [name for name in table.kinds if name in (*ids, *found)]
                return (
                    f"If they are different series, pass {option('id', *found)}. To combine them "
                    f"instead, pass {combining(times, 'sum')}."
                )
        combine = (
            f"To combine rows, pass {combining(times, 'sum')} for amounts, or "
            f"{combining(times, 'mean')} for measurements; count and last work too."
        )
        levels = {name: table.count(name) for name in candidates(table, taken)}
        few = [name for name, count in levels.items() if 1 < count <= len(table.cells) / 10]
        # Where most times have one row, a label that varies is no id.
        lone = 0.6 < len(times.unique()) / len(times) < 1 - FEW_REPEATS
        if ids or lone or not few:
            return combine
        name = min(few, key=levels.__getitem__)
        return f"{combine} Add {option('id', name)} for one series per {name}."


def _labelled_events(table: Table, time: str, ids: list[str]) -> Table:
    """Skip the events without a time or an id, such as orders not yet shipped."""
    cells = table.cells[time]
    kept = np.ones(len(cells), dtype=bool)
    if table.kinds[time] is CellKind.DATE:
        kept &= (
            cells.notna().to_numpy() if cells.dtype.kind == "M" else kinds_of(cells.to_numpy()) > 0
        )
    if ids:
        kept &= np.any([table.labels(name) != "" for name in ids], axis=0)
    if kept.all() or not kept.any():
        return table
    warn(
        f"{table.source}: skipped {counted(int((~kept).sum()), 'row')} without a time"
        f"{' or an id' * bool(ids)}, the first on {table.place(int(kept.argmin()))}."
    )
    return table.rows(kept)


def _finest_rows(table: Table, name: str) -> Table:
    """Keep the shortest periods, where a statistics office lists years and quarters beside them."""

    def length(cell: object) -> int:
        text = label(cell)
        return 2 if YEAR.fullmatch(text) else int(bool(re.search(r"[Qq][1-4]", text)))

    if table.kinds[name] is not CellKind.DATE or len(set(map(length, table.sample(name)))) < 2:
        return table
    lengths = each(table.cells[name], length).to_numpy(np.int64)
    finest = lengths == lengths.min()
    if min(finest.sum(), (~finest).sum()) < 3:
        return table
    warn(
        f"{table.source} mixes periods of several lengths. Kept the shortest, and skipped "
        f"{counted(int((~finest).sum()), 'row')}, the first on {table.place(int(finest.argmin()))}."
    )
    return table.rows(finest)
