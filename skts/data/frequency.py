"""Infer the step of a time index, also when rows are missing."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from skts.data.opening import with_opening_hours
from skts.data.time_axis import TimeAxis

_DAY = pd.Timedelta(days=1)
_DAYS_IN_MONTH = 30.44
# With more of the times than this off a grid, they are not strays: the grid is too coarse.
_STRAYS = 0.1


def infer_axis(times: pd.Index, series: np.ndarray, fallback: Any = None) -> TimeAxis:
    """Find the grid that fits `times` best; they rise within each run of equal `series`.

    `fallback` is the step to assume where no series has two rows.
    """
    return with_opening_hours(_best_grid(times, series, fallback), times.unique())


def _best_grid(times: pd.Index, series: np.ndarray, fallback: Any) -> TimeAxis:
    anchor, name = times.min(), times.name
    if isinstance(times, pd.PeriodIndex):
        return TimeAxis(anchor, times.freq.n, name)
    if isinstance(times, pd.DatetimeIndex) and times.freq is not None:
        return TimeAxis(anchor, times.freq, name)
    pairs = np.flatnonzero(series[1:] == series[:-1])
    if pd.api.types.is_integer_dtype(times):
        step = _commonest(np.diff(times.to_numpy())[pairs]) if len(pairs) else 1
        return TimeAxis(int(anchor), int(step), name)
    if not len(pairs):
        if not isinstance(fallback, offsets.BaseOffset | pd.Timedelta):
            raise ValueError(
                "No series of y has 2 rows, so its frequency is unknown. Pass more rows."
            )
        return TimeAxis(anchor, fallback, name)
    if isinstance(times, pd.TimedeltaIndex):
        return TimeAxis(anchor, _commonest_gap(times, pairs), name)

    distinct = times.unique()
    longest = times[series == np.bincount(series).argmax()]
    best, most = None, -1
    for step in _candidate_steps(times, pairs, longest):
        # The first label may itself be the stray one, so the grid is also tried from the middle.
        for start in (anchor, longest[len(longest) // 2]):
            if not step.is_on_offset(start.tz_localize(None)):
                continue
            axis = TimeAxis(start, step, name)
            on_grid = int(axis.locate(distinct)[1].sum())
            if on_grid == len(distinct):
                return axis
            if on_grid > most:
                best, most = axis, on_grid
    assert best is not None
    if len(distinct) - most > max(_STRAYS * len(distinct), 2):
        for step in _finer_steps(times.tz_localize(None), pairs):
            axis = TimeAxis(anchor, step, name)
            if step.is_on_offset(anchor.tz_localize(None)) and axis.locate(distinct)[1].all():
                return axis
    return best


def _finer_steps(wall: pd.DatetimeIndex, pairs: np.ndarray) -> Iterator[offsets.BaseOffset]:
    """Steps for rows so sparse that most are more than one step apart."""
    gaps = (wall[pairs + 1] - wall[pairs]).to_numpy()
    if gaps.min() >= 28 * _DAY:
        yield from (offsets.MonthBegin(), offsets.MonthEnd())
    unit = pd.Timedelta(np.gcd.reduce(gaps.view(np.int64)).view(gaps.dtype))
    low, middle, high = np.quantile(gaps / unit, [0.25, 0.5, 0.75])
    # Long gaps that are nearly alike are a longer step, kept loosely.
    if middle <= 5 or (high - low > middle / 2 and unit in (_DAY, _DAY / 24, 7 * _DAY)):
        if unit % _DAY:
            yield to_offset(unit)
        elif unit.days % 7:
            yield offsets.Day(unit.days)
        else:
            yield offsets.Week(unit.days // 7, weekday=wall[0].day_of_week)


def _commonest(values: np.ndarray) -> Any:
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def _commonest_gap(times: pd.Index, pairs: np.ndarray) -> pd.Timedelta:
    return pd.Timedelta(_commonest((times[pairs + 1] - times[pairs]).to_numpy()))


def _candidate_steps(
    times: pd.DatetimeIndex, pairs: np.ndarray, longest: pd.DatetimeIndex
) -> Iterator[offsets.BaseOffset]:
    named = None
    # pandas warns that it will return an offset in place of its name; either serves.
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        named = pd.infer_freq(longest)
    # Business hours are found as any other opening hours are.
    if named and not isinstance(to_offset(named), offsets.BusinessHour):
        yield to_offset(named)
    wall = times.tz_localize(None)
    gap = _commonest_gap(wall, pairs)
    if gap >= _DAY and not gap % _DAY:
        days = gap.days
        months = round(days / _DAYS_IN_MONTH)
        if months and abs(days - months * _DAYS_IN_MONTH) <= 5:
            yield from _monthly_steps(months, wall.min())
        if 13 <= days <= 17:
            yield from (offsets.SemiMonthBegin(), offsets.SemiMonthEnd())
        if days == 1 and (wall.day_of_week < 5).all() and wall.max() - wall.min() >= 7 * _DAY:
            yield offsets.BusinessDay()
        if days % 7:
            yield offsets.Day(days)
        else:
            yield offsets.Week(days // 7, weekday=int(_commonest(wall.day_of_week.to_numpy())))
    elapsed = _commonest_gap(times, pairs)
    hours, rest = divmod(elapsed, pd.Timedelta(hours=1))
    yield to_offset(elapsed) if rest else offsets.Hour(hours)


def _monthly_steps(months: int, first: pd.Timestamp) -> Iterator[offsets.BaseOffset]:
    if months == 12:
        yield from (offsets.YearBegin(month=first.month), offsets.YearEnd(month=first.month))
    if months == 3:
        yield offsets.QuarterBegin(startingMonth=first.month)
        yield offsets.QuarterEnd(startingMonth=first.month)
    yield from (offsets.MonthBegin(months), offsets.MonthEnd(months))
    yield from (offsets.BusinessMonthBegin(months), offsets.BusinessMonthEnd(months))
    yield pd.DateOffset(months=months)
