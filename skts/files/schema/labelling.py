"""Label each row of a table with its series and its time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, each, kinds_of, label
from skts.files.messages import IN_ROW_ORDER, ReadError, Remedy, counted, option, warn
from skts.files.parse.numbers import read_numbers
from skts.files.parse.spellings import YEAR
from skts.files.parse.times import Times, in_row_order, read_times, time_column
from skts.files.request import Request
from skts.files.resample.periods import combined, combining
from skts.files.resample.regular import regular
from skts.files.schema import columns, outline, totals
from skts.files.schema.melt import unpivot
from skts.files.schema.names import names_code
from skts.files.schema.series import (
    FEW_REPEATS,
    candidates,
    find_ids,
    grouped,
    id_levels,
    in_step,
    separating,
)
from skts.files.table import Table

_PURPOSES = {
    "sum": "add up the amounts",
    "mean": "average the measurements",
    "count": "count the rows",
    "last": "keep the latest reading",
}


@dataclass(frozen=True)
class Labelled:
    """A long or wide table with the ids and the time of each row, in the file's order.

    `undated` is the refusal of rows without a time. It waits, since events may lack one.
    """

    table: Table
    request: Request
    times: Times
    index: pd.Index
    undated: ReadError | None = None

    @classmethod
    def of(cls, table: Table, request: Request, spelling: str | None = None) -> Self:
        """Label the rows; `spelling` is the date format of a related file."""
        table, request = unpivot(table, request)
        table = columns.without_words(table, request.missing)
        undated = None
        if in_row_order(table, request):
            ids = _named_ids(table, request)
            steps = table.cells.groupby(grouped(table, ids))
            name = "step" + "_" * ("step" in ids or "step" in request.targets)
            times = Times(pd.Index(steps.cumcount().to_numpy() + 1, name=name), [])
        else:
            name = time_column(table, request)
            table = _finest_rows(table, name)
            report = table.is_report and table.heads is None
            table = _plain_rows(table, name, request) if report else table
            ids = _named_ids(table, request)
            table, undated = _labelled_rows(table, name, ids, request.combine is not None)
            times = _times(table, name, request, spelling)
            taken = [*times.columns, *map(table.match, request.targets)]
            ids = ids or find_ids(table, times.labels, taken, request.combine is not None)
            if report:
                table, times = _without_totals(table, ids, times, request)
        if clash := [name for name in ids if name in times.columns or ids.count(name) > 1]:
            raise ValueError(
                f"The column {clash[0]!r} is used twice by {option('id')} and {option('time')}."
            )
        index = times.labels
        if ids:
            index = pd.MultiIndex.from_arrays([*id_levels(table, ids), times.labels])
        return cls(table, request, times, index, undated)

    @property
    def ids(self) -> list[str]:
        """The columns that name the series."""
        return list(self.index.names[:-1])

    @property
    def are_events(self) -> bool:
        """Whether the rows repeat times or keep no step."""
        return self.index.duplicated().mean() > FEW_REPEATS or not in_step(self.times.labels)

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

    def on_grid(
        self, frame: pd.DataFrame, order: np.ndarray, targets: list[str], rates: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Give each series one row a step. Rows without `targets` lie ahead."""
        source = self.table.source
        if self.request.combine is not None:
            amounts = [name for name in targets if name not in rates]
            return combined(frame, amounts, self.request, source, ahead=not targets)
        on_grid = regular(
            frame,
            source,
            lambda row: self.table.place(order[row]),
            lambda: self._remedies(frame, targets),
            strict=not self.request.continues,
        )
        if self.undated is not None:
            raise self.undated
        return on_grid

    def _remedies(self, frame: pd.DataFrame, targets: list[str]) -> list[Remedy]:
        """List the ways to make series of rows that repeat a time or keep no step."""
        table, ids, times = self.table, self.ids, self.times.labels
        taken = [*ids, *self.times.columns, *map(table.match, self.request.targets)]
        ways = [Remedy(combining(times, how), _PURPOSES[how]) for how in self._ways(frame, targets)]
        # Ids that were found, and not given, have to be repeated beside another.
        own = [] if self.request.ids and table.heads is None else ids
        if self.index.duplicated().mean() > FEW_REPEATS:
            names = candidates(table, taken, numbers=True)
            if found := separating(table, names, ids, times):
                found = [name for name in table.kinds if name in (*own, *found)]
                pooled = Remedy(ways[0].options, f"{ways[0].purpose} of all series", secondary=True)
                return [Remedy({"id": tuple(found)}, "tell the series apart"), pooled]
        levels = {name: table.count(name) for name in candidates(table, taken)}
        few = [name for name, count in levels.items() if 1 < count <= len(table.cells) / 10]
        # Where most times have one row, a label that varies is no id.
        lone = 0.6 < len(times.unique()) / len(times) < 1 - FEW_REPEATS
        if ids or lone or not few or columns.has_shared_amounts(frame[targets]):
            return ways
        name = min(few, key=levels.__getitem__)
        apart = ways[0].options | {"id": (name,)}
        return [*ways, Remedy(apart, f"have one series per {name}", secondary=True)]

    def _ways(self, frame: pd.DataFrame, targets: list[str]) -> list[str]:
        """Choose how to combine events, by what their columns hold."""
        serials = {} if self.request.targets else columns.serials(frame, targets, readings=False)
        amounts = [name for name in targets if name not in serials]
        if not amounts:
            return ["count", "last"] if columns.RUNNING in serials.values() else ["count"]
        return (
            ["mean", "sum"]
            if columns.rates(self.table, frame, amounts) == amounts
            else ["sum", "mean"]
        )


def _named_ids(table: Table, request: Request) -> list[str]:
    return [table.column(name, "to name series") for name in request.ids]


def _plain_rows(table: Table, time: str, request: Request) -> Table:
    """Skip a report's totals that have no time, and label every other row in full."""
    table = totals.without_timeless_totals(table, time, request)
    labels = [name for name, kind in table.kinds.items() if kind > CellKind.NUMBER or name == time]
    labels += [name for name in table.holding(CellKind.NUMBER) if names_code(name)]
    ids = [name for name in map(table.match, request.ids) if name]
    return outline.headed(outline.filled_down(table, labels, ids), labels)


def _times(table: Table, name: str, request: Request, spelling: str | None) -> Times:
    """Read the times. If the rows may be taken in order instead, that is within each series."""
    try:
        return read_times(table, replace(request, time=name), spelling)
    except ReadError as error:
        if IN_ROW_ORDER in error.remedies and not request.ids:
            ids = find_ids(table, pd.Index(table.levels(name)[0]), [name], events=False)
            options = IN_ROW_ORDER.options | ({"id": tuple(ids)} if ids else {})
            error.remedies = (IN_ROW_ORDER._replace(options=options),)
        raise


def _without_totals(
    table: Table, ids: list[str], times: Times, request: Request
) -> tuple[Table, Times]:
    """Leave out the series, or among events the rows, that are totals of the others."""
    if times.labels.is_unique or request.keep_totals:
        return table, times
    if ids and not outline.repeats(table, [*ids, *times.columns]):
        found = totals.total_series(table, ids, times.labels, request)
    else:
        found = totals.total_events(table, times.labels, request)
    rest = totals.without_totals(table, found, ids or table.holding(CellKind.TEXT), request)
    return rest, replace(times, labels=times.labels[table.cells.index.isin(rest.cells.index)])


def _labelled_rows(
    table: Table, time: str, ids: list[str], events: bool
) -> tuple[Table, ReadError | None]:
    """Skip the `events` without a time or an id, such as orders not yet shipped.

    Other rows without a time are set aside too, and the error for them is returned.
    """
    cells = table.cells[time]
    kept = np.ones(len(cells), dtype=bool)
    if table.kinds[time] is CellKind.DATE:
        kept &= (
            cells.notna().to_numpy() if cells.dtype.kind == "M" else kinds_of(cells.to_numpy()) > 0
        )
    if ids and events:
        kept &= np.any([table.labels(name) != "" for name in ids], axis=0)
    if kept.all() or not kept.any():
        return table, None
    if not events:
        error = table.fault(time, ~kept, "is no time. Fill it in, or delete the row.")
        return table.rows(kept), error
    warn(
        f"{table.source}: skipped {counted(int((~kept).sum()), 'row')} without a time"
        f"{' or an id' * bool(ids)}, the first on {table.place(int(kept.argmin()))}."
    )
    return table.rows(kept), None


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
