"""Put a partition's rows in order, and set the series aside that cannot be forecast."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skts._extras import require
from skts.cluster.columns import AHEAD, Columns
from skts.cluster.labels import without_nulls
from skts.data.layout import FREE_ROWS
from skts.data.tables import plain
from skts.data.time_axis import TimeAxis

#: The column that says why a series was skipped.
REASON = "__reason__"
_NAMED = 5


@dataclass
class Sorted:
    """Rows by series and time, each series' `keys`, and for those to skip their `reasons`.

    Rows that are `ahead` only tell the future of the covariates. `ticks` come with a time axis.
    """

    table: pd.DataFrame
    columns: Columns
    series: np.ndarray
    ahead: np.ndarray
    ticks: np.ndarray
    keys: pd.DataFrame
    reasons: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame, columns: Columns, has_future: bool) -> Self:
        """With `has_future`, rows after a series' last value are ahead, unless some are marked."""
        ids = list(columns.ids)
        series = table.groupby(ids, dropna=False).ngroup().to_numpy()
        moments, distinct = pd.factorize(table[columns.time], sort=True)
        ahead = table[AHEAD].to_numpy(bool) if AHEAD in table else np.zeros(len(table), bool)
        order = np.argsort((series * (len(distinct) + 1) + moments + 1) * 2 + ahead)
        table, series = table.take(order), series[order]
        keys = table[ids].take(np.flatnonzero(np.diff(series, prepend=-1))).reset_index(drop=True)
        reasons = np.full(len(keys), "", object)
        rows = cls(table, columns, series, ahead[order], moments[order], keys, reasons)
        if AHEAD in table:
            last = rows.last(~rows.ahead)[series]
            rows.keep(~rows.ahead | ((rows.ticks > last) & (rows.count(~rows.ahead) > 0)[series]))
        elif has_future:
            valued = table[list(columns.targets)].notna().any(axis=1).to_numpy()
            rows.ahead = rows.ticks > rows.last(valued)[series]
        rows._screen()
        return rows

    def count(self, marked: np.ndarray) -> np.ndarray:
        """How many of each series' rows are marked."""
        return np.bincount(self.series[marked], minlength=len(self.keys))

    def last(self, marked: np.ndarray) -> np.ndarray:
        """The latest tick among each series' marked rows."""
        latest = np.full(len(self.keys), -(2**62))
        np.maximum.at(latest, self.series[marked], self.ticks[marked])
        return latest

    def first(self) -> np.ndarray:
        """The tick of each series' first row; 0 if it has none."""
        heads = np.flatnonzero(np.diff(self.series, prepend=-1))
        first = np.zeros(len(self.keys), np.int64)
        first[self.series[heads]] = self.ticks[heads]
        return first

    @property
    def present(self) -> np.ndarray:
        """Which series still have rows."""
        return np.bincount(self.series, minlength=len(self.keys)) > 0

    def keep(self, rows: np.ndarray) -> None:
        """Drop the other rows."""
        if not rows.all():
            self.table, self.series = self.table[rows], self.series[rows]
            self.ahead, self.ticks = self.ahead[rows], self.ticks[rows]

    def skip(self, series: np.ndarray, reason: str) -> None:
        """Drop the marked series, noting the reason."""
        if series.any():
            self.reasons[series & self.present] = reason
            self.keep(~series[self.series])

    def place_on(self, axis: TimeAxis) -> None:
        """Give the rows their ticks; those at closed times are left out."""
        if not len(self.table):
            return
        codes, distinct = pd.factorize(self.table[self.columns.time])
        ticks, exact = axis.locate(distinct)
        closed, self.ticks = axis.is_closed(distinct)[codes], ticks[codes]
        self.reasons[self.present & (self.count(~closed) == 0)] = "has rows at closed times only"
        self.keep(~closed)
        self.skip(self.count(~exact[codes][~closed]) > 0, f"is off the grid of {axis.describe()}")
        self._skip_empty()
        rows = self.count(~self.ahead)
        missing = self.last(~self.ahead) + 1 - self.first() - rows
        self.skip(missing > np.maximum(9 * rows, FREE_ROWS), "has a time far from its others")

    def skipped(self) -> pd.DataFrame:
        """The ids of the series that were skipped, and the reasons."""
        return self.keys.assign(**{REASON: self.reasons})[self.reasons != ""]

    def _screen(self) -> None:
        blank = self.keys.isna().any(axis=1) | self.keys.isin([""]).all(axis=1)
        self.skip(blank.to_numpy(), "has no id")
        self.skip(self.count(self.ticks < 0) > 0, "has a missing or unreadable time")
        self.table = without_nulls(self.table)
        repeated = (np.diff(self.ticks, prepend=-1) == 0) & (np.diff(self.series, prepend=-1) == 0)
        self.skip(self.count(repeated) > 0, "has a repeated time")
        for name in (*self.columns.targets, *self.columns.covariates):
            if self.table[name].dtype.kind == "f":
                infinite = np.isinf(self.table[name].to_numpy())
                self.skip(self.count(infinite) > 0, f"has an infinite {name!r}")
        self._skip_empty()

    def _skip_empty(self) -> None:
        for name in self.columns.targets:
            valued = self.table[name].notna().to_numpy()
            self.skip(self.count(valued) == 0, f"has no values of {name!r}")


def describe_skipped(skipped: pd.DataFrame, columns: Columns) -> str:
    """Name the first few series that were skipped, each with its reason."""
    shown = skipped.head(_NAMED)
    keys = shown[list(columns.ids)].itertuples(index=False, name=None)
    named = "; ".join(
        f"{plain(key if len(key) > 1 else key[0])!r} {reason}"
        for key, reason in zip(keys, shown[REASON], strict=True)
    )
    more = f"; and {len(skipped) - _NAMED:,} more" if len(skipped) > _NAMED else ""
    return f"Skipped {len(skipped):,} series: {named}{more}."


def warn(message: str) -> None:
    """Warn the user, who on a cluster is in another process."""
    require("distributed", "dask", "skts.cluster").warn(message)
