"""Rows as the effects see them: a series, a place in the calendar and the known covariates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.time_axis import TimeAxis

DAY = pd.Timedelta(days=1)
_FRIDAY = 4


def is_dated(axis: TimeAxis) -> bool:
    """Whether the labels are places in the calendar."""
    return isinstance(axis.anchor, pd.Timestamp | pd.Period)


def day_numbers(times: pd.DatetimeIndex) -> np.ndarray:
    """Days since 1970 by the wall clock."""
    return times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)


@dataclass(frozen=True)
class Timestamps:
    """Distinct ticks. Each covers `span` days from `day`, and starts `clock` of the way into it."""

    ticks: np.ndarray
    day: np.ndarray
    span: np.ndarray
    clock: np.ndarray

    @classmethod
    def of(cls, axis: TimeAxis, ticks: np.ndarray) -> Self:
        """Place `ticks` in the calendar; without dates, all fall on one day."""
        ones = np.ones_like(ticks)
        if not is_dated(axis):
            return cls(ticks, 0 * ones, ones, 0.0 * ones)
        times = _wall_times(axis, ticks)
        day = day_numbers(times)
        if axis.duration < 2 * DAY:
            return cls(ticks, day, ones, np.asarray((times - times.normalize()) / DAY))
        if _labels_the_end(axis):
            first = day_numbers(_wall_times(axis, ticks - 1)) + 1
            return cls(ticks, first, day + 1 - first, 0.0 * ones)
        return cls(ticks, day, day_numbers(_wall_times(axis, ticks + 1)) - day, 0.0 * ones)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The middle day of each."""
        return pd.DatetimeIndex((self.day + self.span // 2).astype("datetime64[D]"))

    @property
    def weekday(self) -> np.ndarray:
        """Monday is 0."""
        return (self.day + 3) % 7


def _wall_times(axis: TimeAxis, ticks: np.ndarray) -> pd.DatetimeIndex:
    labels = axis.labels(ticks)
    return labels.start_time if isinstance(labels, pd.PeriodIndex) else labels.tz_localize(None)


def _labels_the_end(axis: TimeAxis) -> bool:
    """By custom, a week dated Friday to Sunday is the one that ends then."""
    if isinstance(axis.step, pd.offsets.Week):
        return bool(axis.anchor.day_of_week >= _FRIDAY)
    return type(axis.step).__name__.endswith("End")


@dataclass(frozen=True)
class Regressors:
    """Rows in order of series and time. `time` indexes `times`; `known` is (rows, columns)."""

    series: np.ndarray
    time: np.ndarray
    times: Timestamps
    known: np.ndarray

    @classmethod
    def of(cls, panel: Panel, layout: Layout) -> Self:
        """Every row of `panel`."""
        time, ticks = pd.factorize(spans(panel.first, panel.lengths), sort=True)
        first = len(layout.columns)
        return cls(
            np.repeat(np.arange(len(panel.lengths)), panel.lengths),
            time,
            Timestamps.of(layout.axis, ticks),
            panel.values[:, first : first + len(layout.known)],
        )

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(self.series[rows], self.time[rows], self.times, self.known[rows])

    def by_day(self, values: np.ndarray) -> tuple[Self, np.ndarray]:
        """One row a day, with the mean of `values`; NaN for a day that is seen only in part."""
        day = self.times.day[self.time]
        heads = np.flatnonzero(np.r_[True, (np.diff(day) != 0) | (np.diff(self.series) != 0)])
        seen = ~np.isnan(values)
        counts = np.add.reduceat(seen, heads, dtype=np.int32)
        means = np.add.reduceat(np.where(seen, values, 0), heads) / counts.clip(min=1)
        means[counts < max(0.9 * np.median(counts), 1)] = np.nan
        time, days = pd.factorize(day[heads], sort=True)
        times = Timestamps(days, days, np.ones_like(days), np.zeros(len(days)))
        return type(self)(self.series[heads], time, times, self.known[heads]), means
