"""What a table's rows and columns mean, and the trip from pandas to a panel and back."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skts.data.categories import describe_unseen, encode
from skts.data.columns import as_numbers, categories_in, check_columns, is_static
from skts.data.frequency import infer_axis
from skts.data.panel import Panel
from skts.data.tables import Rows, group_rows, in_series, plain
from skts.data.time_axis import TimeAxis

#: Gaps may add nine rows for each row given, and this many in any case.
FREE_ROWS = 10_000


@dataclass(frozen=True)
class Layout:
    """The names of a data set: its time axis, series, targets and three kinds of covariate.

    A covariate in `categories` stands in a panel as the place of its label there.
    """

    axis: TimeAxis
    keys: pd.Index | None
    columns: pd.Index
    known: tuple[Any, ...] = ()
    static: tuple[Any, ...] = ()
    past: tuple[Any, ...] = ()
    categories: dict[Any, pd.Index] = field(default_factory=dict)

    @classmethod
    def infer(
        cls, y: pd.DataFrame, X: pd.DataFrame | None, past: Sequence[Any], step: Any = None
    ) -> Self:
        """Describe `y` and `X`; `past` names the covariates whose future is unknown."""
        rows = group_rows(y.index)
        axis = infer_axis(rows.times, rows.series, step)
        names = [] if X is None else list(X.columns)
        if absent := [name for name in past if name not in names]:
            raise ValueError(
                f"past_covariates names {absent[0]!r}, but the columns of X are {names}. "
                "Pass that column in X, or take it out of past_covariates."
            )
        ahead = [name for name in names if name not in past]
        static = [] if X is None else [name for name in ahead if is_static(X[name])]
        known = [name for name in ahead if name not in static]
        behind = [name for name in names if name in past]
        kinds = tuple(known), tuple(static), tuple(behind)
        return cls(axis, rows.keys, y.columns, *kinds, {} if X is None else categories_in(y, X))

    def including(self, keys: pd.Index | None) -> Self:
        """Append the series that are new among `keys`; the others keep their numbers."""
        if self.keys is None or keys is None or keys.nlevels != self.keys.nlevels:
            return self
        new = keys[self.keys.get_indexer(keys) < 0]
        if not len(new):
            return self
        return replace(self, keys=self.keys.append(new).set_names(self.keys.names))

    @property
    def covariates(self) -> tuple[Any, ...]:
        """All covariates, in the order in which a panel holds them."""
        return self.known + self.static + self.past

    @property
    def n_series(self) -> int:
        """How many series there are."""
        return 1 if self.keys is None else len(self.keys)

    def read(self, y: pd.DataFrame, X: pd.DataFrame | None, after: Panel | None = None) -> Panel:
        """Put `y`, and the rows of `X` that go with it, on the grid, laid over `after`."""
        y = self._while_open(y)
        rows = group_rows(y.index)
        series = self._series_of(rows, "y")
        if (series < 0).any():
            raise ValueError(
                f"y has rows{in_series(rows.keys, rows.series[np.argmax(series < 0)])}, which "
                "fit did not see. For new series use pretrain(panel).fit(new)."
            )
        ticks = self._ticks_of(rows, "y")
        heads = np.flatnonzero(np.diff(series, prepend=-1))
        tails = np.append(heads[1:], len(series)) - 1
        first, lengths = np.zeros((2, self.n_series), dtype=np.int64)
        first[series[heads]] = ticks[heads]
        lengths[series[heads]] = ticks[tails] - ticks[heads] + 1
        _check_gaps(rows, ticks, int(lengths.sum()))

        targets = len(self.columns)
        panel = Panel(
            np.full((lengths.sum(), targets + len(self.covariates)), np.nan), first, lengths
        )
        where = panel.starts[series] + ticks - first[series]
        if y.columns.equals(pd.RangeIndex(targets)) and set(y.columns) != set(self.columns):
            # An array or an unnamed series has no names to match.
            y = y.set_axis(self.columns, axis=1)
        check_columns(y, self.columns, "y", exactly=True)
        panel.values[where, :targets] = y.reindex(columns=self.columns).to_numpy()[rows.order]
        if self.covariates or X is not None:
            given = self._place(X, self.known + self.past, panel)
            if not given[where].all():
                raise ValueError(
                    f"X has no row for {rows.place(int(np.argmin(given[where])))}. "
                    "It needs one for each row of y; NaN marks an unknown value."
                )
        if after is None:
            return panel
        skipped = np.where(lengths > 0, first - after.ends, 0).clip(min=0)
        if skipped.any():
            gap = f"{rows.place(int(np.argmax(skipped[series] > 0)))}"
            if skipped.sum() > max(9 * (lengths.sum() + after.lengths.sum()), FREE_ROWS):
                raise ValueError(
                    f"y resumes at {gap}, {skipped.max():,} steps after the data seen so far. "
                    "Correct a stray time, or fit again."
                )
            warnings.warn(
                f"y lacks {skipped.sum():,} row(s) before {gap}. They are treated as missing "
                "values.",
                stacklevel=2,
            )
        return after.updated(panel)

    def read_future(self, X: pd.DataFrame | None, ends: np.ndarray, steps: int) -> Panel:
        """Take the known-ahead covariates for `steps` ticks from each series' end."""
        width = len(self.columns) + len(self.covariates)
        lengths = np.full(self.n_series, steps)
        panel = Panel(np.full((lengths.sum(), width), np.nan), ends, lengths)
        if self.known or self.static:
            given = self._place(X, self.known, panel)
            if self.known and not given.all():
                series, step = divmod(int(np.argmin(given)), steps)
                raise ValueError(
                    f"X has no row for {self.axis.labels(ends[[series]] + step)[0]}"
                    f"{in_series(self.keys, series)}. The covariates {list(self.known)} are known "
                    f"ahead, so they are needed for every step from 1 to {steps}."
                )
        return panel

    def encoded(self, name: Any, column: pd.Series) -> tuple[np.ndarray, list[str]]:
        """A covariate as a panel holds it, and its labels that `fit` did not see."""
        if name in self.categories:
            return encode(column, self.categories[name])
        return as_numbers(column), []

    def index(self, ends: np.ndarray, steps: np.ndarray) -> pd.Index:
        """Label `steps` after each series' end, series by series."""
        ticks = (ends[:, None] - 1 + steps).ravel()
        if self.keys is None:
            return self.axis.index(ticks)
        return self.index_of(np.repeat(np.arange(self.n_series), len(steps)), ticks)

    def index_of(self, series: np.ndarray, ticks: np.ndarray) -> pd.Index:
        """Label pairs of series and tick."""
        if self.keys is None:
            return self.axis.labels(ticks)
        keys = self.keys[series]
        levels = [keys.get_level_values(level) for level in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, self.axis.labels(ticks)])

    def _while_open(self, y: pd.DataFrame) -> pd.DataFrame:
        closed = self._closed(y)
        if not closed.any():
            return y
        found = (
            f"y has {closed.sum():,} row(s) at times of the week that were always closed, the "
            f"first at {group_rows(y.index[closed]).place(0)}."
        )
        if closed.all():
            raise ValueError(f"{found} It has no other. Fit again to make these times steps.")
        warnings.warn(f"{found} They are left out; fit again to make them steps.", stacklevel=2)
        return y[~closed]

    def _closed(self, table: pd.DataFrame) -> np.ndarray:
        if not self.axis.open:
            return np.zeros(len(table), dtype=bool)
        codes, distinct = pd.factorize(table.index.get_level_values(-1))
        return self.axis.is_closed(distinct)[codes]

    def _series_of(self, rows: Rows, name: str) -> np.ndarray:
        own, given = (0 if keys is None else keys.nlevels for keys in (self.keys, rows.keys))
        if own != given:
            raise ValueError(
                f"{name} has {given} index level(s) for series ids, but the y passed to fit had "
                f"{own}. Index it in the same way."
            )
        return rows.series if self.keys is None else self.keys.get_indexer(rows.keys)[rows.series]

    def _ticks_of(self, rows: Rows, name: str) -> np.ndarray:
        codes, distinct = pd.factorize(rows.times)
        ticks, exact = self.axis.locate(distinct)
        if not exact.all():
            row = int(np.argmin(exact[codes]))
            raise ValueError(
                f"{name} has no regular step: {rows.place(row)} is off the grid of "
                f"{self.axis.describe()} through {self.axis.anchor}. Correct or drop that row, "
                "or resample the data."
            )
        return ticks[codes]

    def _place(self, X: pd.DataFrame | None, needed: tuple[Any, ...], panel: Panel) -> np.ndarray:
        """Copy the `needed` and static columns of `X` into `panel`; return the rows that X has."""
        if not self.covariates:
            raise ValueError("X was passed, but the forecaster was fitted without covariates.")
        if X is None and not needed:
            return np.ones(len(panel.values), dtype=bool)
        if X is None:
            raise ValueError(
                f"X is missing: the forecaster was fitted with the covariates {list(needed)}. "
                "Pass them, or name those with an unknown future in past_covariates."
            )
        check_columns(X, needed, "X", exactly=False)
        if (closed := self._closed(X)).any():
            X = X[~closed]
        rows = group_rows(X.index)
        series = self._series_of(rows, "X")
        position = self._ticks_of(rows, "X") - panel.first[series]
        inside = (series >= 0) & (position >= 0) & (position < panel.lengths[series])
        where = (panel.starts[series] + position)[inside]
        taken, unseen = np.arange(len(X))[rows.order][inside], {}
        for column, name in enumerate(self.covariates, start=len(self.columns)):
            if name not in needed and (name not in self.static or name not in X.columns):
                continue
            values, unseen[plain(name)] = self.encoded(name, X[name].iloc[taken])
            panel.values[where, column] = values
        if message := describe_unseen(unseen):
            warnings.warn(message, stacklevel=2)
        given = np.zeros(len(panel.values), dtype=bool)
        given[where] = True
        return given


def _check_gaps(rows: Rows, ticks: np.ndarray, grid_rows: int) -> None:
    missing = grid_rows - len(ticks)
    if not missing:
        return
    jumps = np.diff(ticks) * (np.diff(rows.series) == 0)
    if missing > max(9 * len(ticks), FREE_ROWS):
        row = int(jumps.argmax())
        raise ValueError(
            f"y has {len(ticks):,} rows but spans {grid_rows:,} steps: it jumps from "
            f"{rows.times[row]} to {rows.place(row + 1)}. Correct or drop a stray time, or "
            "resample the data to a longer step."
        )
    warnings.warn(
        f"y lacks {missing:,} row(s), the first after {rows.place(int(np.argmax(jumps > 1)))}. "
        "They are treated as missing values.",
        stacklevel=2,
    )
