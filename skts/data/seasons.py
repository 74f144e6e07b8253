"""Seasonal periods: those that the frequency suggests, and the one that each series shows."""

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from scipy import fft

from skts.data.time_axis import TimeAxis

#: A week of five-minute steps.
LONGEST_SEASON = 2016
# A lag's ratio is the variance of the changes over it, relative to those over shorter lags. The
# frequency's own period needs a ratio below the first of these, or the second before its second
# cycle is complete. Any lag needs the third where a walk or two spikes could explain it.
_CALENDAR, _EARLY, _PLAIN = 0.85, 0.3, 0.15


def calendar_periods(axis: TimeAxis) -> tuple[int, ...]:
    """The two shortest natural periods of a frequency, in steps: 24 and 168 for hours."""
    working = isinstance(axis.step, offsets.BusinessDay | offsets.BusinessHour)
    if axis.open or (working and axis.step.n == 1):
        return _open_periods(axis)
    duration = axis.duration
    if duration is None:
        return ()
    day = pd.Timedelta(days=1)
    if duration < day:
        lengths = [pd.Timedelta(hours=1), day] if duration.total_seconds() < 60 else [day, 7 * day]
        return tuple(length // duration for length in lengths if not length % duration)
    periods = [7] if duration == day else []
    per_year = 365.25 * (day / duration)
    return (*periods, round(per_year)) if per_year > 1.5 else ()


def _open_periods(axis: TimeAxis) -> tuple[int, ...]:
    """The open steps of a day, if all days that open have equally many, and those of a week."""
    if axis.open:
        weekdays = axis.labels(np.arange(len(axis.open))).day_of_week
        hours = np.unique(weekdays, return_counts=True)[1]
    else:
        days = np.busdaycalendar(getattr(axis.step, "weekmask", None) or "1111100").weekmask.sum()
        hourly = isinstance(axis.step, offsets.BusinessHour)
        hours = np.full(days, axis.labels(np.arange(48)).hour.nunique() if hourly else 1)
    day = [] if np.ptp(hours) else [int(hours[0])]
    return tuple(period for period in dict.fromkeys([*day, int(hours.sum())]) if period > 1)


def with_calendar(season: int, calendar: tuple[int, ...]) -> tuple[int, ...]:
    """The rising periods of a series with this season. Two serve only if one nests in the other."""
    if season == 1 or season in calendar:
        return calendar
    nested = [each for each in calendar[:1] if max(each, season) % min(each, season) == 0]
    return tuple(sorted({season, *nested}))


def commonest(seasons: np.ndarray) -> int | None:
    """The season of a panel: the one that most of its series show, unless those are few."""
    counts = np.bincount(seasons[seasons > 1], minlength=2)
    return int(counts.argmax()) if 4 * counts.max() >= max(seasons.size, 1) else None


def find_seasons(values: np.ndarray, calendar: tuple[int, ...]) -> np.ndarray:
    """The lag at which each right-aligned row of (n, length) repeats, or 1.

    A lag is seasonal when changes over it vary clearly less than changes over shorter lags, which
    no trend brings about. It takes three cycles; a `calendar` period needs one and a half.
    """
    values = values[:, -4 * LONGEST_SEASON :]
    seen = ~np.isnan(values)
    rows, reach = seen.shape[1] - seen.argmax(1), min(2 * seen.shape[1] // 3, LONGEST_SEASON)
    seasons, every = np.ones(len(values), np.int64), np.arange(len(values))
    if reach < 2:
        return seasons
    changes = _changes(values, seen)
    # A typo or a level shift hides a season, but what looks like one may be a peak that recurs.
    few = max(min(len(changes.T) // 6, 6), len(changes.T) // 50, 1)
    limit = 2 * np.partition(np.abs(changes), -few - 1)[:, [-few - 1]]
    large = np.abs(changes) > limit
    # Where a spike ends, the series goes on by the sum of its way up and down.
    calm = np.where(large & np.roll(large, 1, 1), changes + np.roll(changes, 1, 1), changes)
    tamed = variance_by_lag(calm * (np.abs(calm) <= limit), seen, reach)
    given, wild = tamed.copy(), large.any(1)
    given[wild] = variance_by_lag(changes[wild], seen[wild], reach)

    ratios = [_ratios(variances) for variances in (tamed, given)]
    # Where little changes, some lag comes out low by chance.
    luck = 1 / np.count_nonzero(changes, axis=1).clip(min=1) ** 0.5
    for period in reversed([period for period in calendar if period <= reach]):
        needed = np.where(2 * period <= rows, (1 - 1.5 * luck).clip(_PLAIN, _CALENDAR), _EARLY)
        ratio = np.minimum(*(each[:, period - 1] for each in ratios))
        seasons[(ratio < needed) & (period + max(period // 2, 4) <= rows)] = period
    chance = (1 - 6 * luck).clip(_PLAIN, 0.5)
    lags = np.arange(1, reach + 1)
    allowed = lags * np.where(np.isin(lags, calendar), 2, 3) <= rows[:, None]
    for variances, ratio, enough in zip((tamed, given), ratios, (chance, _PLAIN), strict=True):
        lag = _clearest(np.where(allowed, ratio, np.inf), calendar)
        own, present = variances[every, lag - 1], variances[every, seasons - 1]
        steady = own < 1.5 * variances[:, 0]
        clear = allowed[every, lag - 1] & (
            ratio[every, lag - 1] < np.where(steady, enough, enough / 2.5)
        )
        seasons = np.where(clear & ((seasons == 1) | (own < enough * present)), lag, seasons)
    return seasons


def variance_by_lag(changes: np.ndarray, seen: np.ndarray, reach: int) -> np.ndarray:
    """The variance of the changes over lags 1 to `reach`, from those over one step."""
    first = seen.argmax(1)[:, None]
    inside = np.arange(seen.shape[1]) >= first
    # A line changes none of the variances, and without it they lose less to rounding.
    slope = changes.sum(1, keepdims=True) / (seen.shape[1] - first - 1).clip(min=1)
    path = np.cumsum(changes - slope * np.roll(inside, 1, 1) * (np.arange(seen.shape[1]) > 0), 1)
    size, lags = fft.next_fast_len(seen.shape[1] + reach, real=True), np.arange(1, reach + 1)
    spectrum = fft.rfft(path, size)
    products = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, 1 : reach + 1]
    pairs = (seen.shape[1] - first - lags).clip(min=1)
    early = (first + lags - 1).clip(max=seen.shape[1] - 1)
    (later, earlier), squares = (
        (sums[:, -1:] - np.take_along_axis(sums, early, 1), sums[:, -1 - lags])
        for sums in (path.cumsum(1), (path**2).cumsum(1))
    )
    variances = (sum(squares) - 2 * products) / pairs - ((later - earlier) / pairs) ** 2
    return variances.clip(min=0) + 1e-12


def _changes(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Each value less the one before, in widths of the range; a gap holds the last value."""
    if not seen.all():
        latest = np.maximum.accumulate(np.where(seen, np.arange(seen.shape[1]), 0), 1)
        values = np.take_along_axis(values, np.maximum(latest, seen.argmax(1)[:, None]), 1)
    changes = np.diff(values, prepend=values[:, :1])
    return np.nan_to_num(changes / (np.ptp(values, 1)[:, None] + 1e-300))


def _ratios(variances: np.ndarray) -> np.ndarray:
    return variances / (variances.cumsum(1) / np.arange(1, variances.shape[1] + 1))


def _clearest(ratios: np.ndarray, calendar: tuple[int, ...]) -> np.ndarray:
    """The best lag of the first dip that is nearly the deepest, or a calendar period in it."""
    near = ratios <= 1.5 * ratios.min(1, keepdims=True) + 0.02
    first, lags = near.argmax(1)[:, None] + 1, np.arange(1, ratios.shape[1] + 1)
    dip = near & (lags < 1.25 * first + 1)
    return np.where(dip, ratios * np.where(np.isin(lags, calendar), 0.5, 1), np.inf).argmin(1) + 1
