"""The stretches of time to total over: all steps, so many at a time, or a calendar's."""

import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from skts.data.panel import Panel, spans
from skts.data.time_axis import TimeAxis

# pandas spells a period "M", but the dates of its ends "ME" and "MS".
_SPELLINGS = {
    spelling: period
    for period, word in zip("DWMQY", ("DAY", "WEEK", "MONTH", "QUARTER", "YEAR"), strict=True)
    for spelling in (period, f"{period}E", f"{period}S", word)
} | {"A": "Y", "H": "h", "HOUR": "h"}


@dataclass(frozen=True)
class Stretches:
    """For series that end at one tick: each step's stretch or -1, and the stretches' `labels`.

    The first stretch began `begun` rows before the steps. `partial` are those not covered whole.
    """

    of_step: np.ndarray
    labels: pd.Index
    begun: int = 0
    partial: tuple[Any, ...] = ()

    @classmethod
    def of(cls, axis: TimeAxis, end: int, steps: np.ndarray, every: Any) -> Self:
        """Divide the rising `steps` after the tick `end - 1`."""
        of_step = np.full(steps[-1], -1)
        if every is None or isinstance(every, Integral):
            blocks = np.arange(len(steps)) // int(every or len(steps))
            of_step[steps - 1], firsts = blocks, steps[:: every or len(steps)]
            labels = axis.labels(end - 1 + firsts)
            return cls(
                of_step, labels, 0, tuple(labels[-1:]) if len(steps) % int(every or 1) else ()
            )
        # Far enough on either side to hold any period that has one of the steps.
        period = periods_of(axis, np.array([end]), every)[0]
        reach = int(1.2 * ((period + 1).start_time - period.start_time) / axis.duration) + 2
        ticks = np.arange(end - reach, end + steps[-1] + reach)
        periods = periods_of(axis, ticks, every)
        of_step[steps - 1], labels = pd.factorize(periods[reach - 1 + steps])
        begun = int((periods[:reach] == labels[0]).sum())
        covered = np.bincount(of_step[steps - 1]) + begun * (np.arange(len(labels)) == 0)
        partial = labels[covered < periods.value_counts()[labels].to_numpy()]
        return cls(of_step, labels.rename(axis.name), begun, tuple(partial))


def periods_of(axis: TimeAxis, ticks: np.ndarray, every: str) -> pd.PeriodIndex:
    """The calendar period that each tick's label falls in, by the local clock."""
    times = axis.labels(ticks)
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or axis.duration is None:
        raise ValueError(
            f"Totals by the period {every!r} need dates, but the times are of type {times.dtype}. "
            "Give a number of steps instead."
        )
    clock = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times.tz_localize(None)
    try:
        unit = pd.PeriodDtype(_SPELLINGS.get(every.upper() if every != "ms" else "", every)).freq
        if unit.n != 1 and not isinstance(unit, offsets.Tick):
            raise ValueError(f"{every} has no fixed start")
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"{every!r} is not a calendar period. Choose from h, D, W, M, Q and Y, or one such as "
            "15min, W-SAT or Y-JUN, or give a number of steps."
        ) from error
    periods = (clock if unit.n == 1 else clock.floor(unit)).to_period(unit)
    if (periods[0] + 1).start_time - periods[0].start_time < 0.9 * axis.duration:
        raise ValueError(
            f"The period {every!r} is shorter than the data's step, {axis.describe()}."
        )
    return periods


def actual_sums(history: Panel, ends: np.ndarray, begun: np.ndarray, columns: int) -> np.ndarray:
    """The (series, columns) sums of the `begun` rows before each end, with a word on what lacks."""
    rows = history.between(ends - begun, ends)
    series = np.repeat(np.arange(len(ends)), begun)
    values = rows.values[:, :columns]
    # A series that was launched within the period lacks nothing.
    expected = spans(rows.first, begun) >= history.first[series]
    if (history.first > rows.first)[begun > 0].all():
        warnings.warn(
            "The first period began before the rows at hand, so its total lacks the earlier ones. "
            "If there are any, y should hold them.",
            stacklevel=6,
        )
    if missing := int(np.isnan(values[expected]).sum()):
        warnings.warn(
            f"The period that has begun lacks {missing:,} actual value(s), which count as 0.",
            stacklevel=6,
        )
    return np.stack([np.bincount(series, each, len(ends)) for each in np.nan_to_num(values).T], -1)
