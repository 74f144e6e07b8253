"""Seasonal periods: those that the frequency suggests, and the one that the data shows."""

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from skts.data.panel import Panel
from skts.data.time_axis import TimeAxis

_LONGEST_SEASON = 400
_SAMPLED_SERIES = 12
_SAMPLED_ROWS = 2048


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


def find_season(
    panel: Panel, lengths: np.ndarray, targets: int, calendar: tuple[int, ...]
) -> int | None:
    """Find the lag at which the first `lengths` rows of the series repeat, if any.

    A lag is seasonal when changes over it vary clearly less than changes over shorter lags,
    which no trend or random walk brings about. A calendar period needs less evidence.
    """
    usual = int(np.median(lengths))
    reach = min(usual // 2, _LONGEST_SEASON)
    # Two seasons less a validation tail must do for the frequency's own period.
    if calendar and calendar[0] + max(calendar[0] // 2, 4) <= min(usual, _LONGEST_SEASON):
        reach = max(reach, calendar[0])
    if reach < 2:
        return None
    long_enough = np.flatnonzero(lengths >= usual)
    channels = np.linspace(0, len(long_enough) * targets - 1, _SAMPLED_SERIES).astype(int)
    given, tamed = [], []
    for series, column in zip(*np.divmod(np.unique(channels), targets), strict=True):
        end = panel.starts[long_enough[series]] + lengths[long_enough[series]]
        values = panel.values[end - min(usual, _SAMPLED_ROWS) : end, column]
        values = pd.Series(values).interpolate(limit_direction="both").to_numpy()
        if (ratio := _ratio_by_lag(values, reach)) is not None:
            calm = _without_wild_values(values)
            other = None if calm is values else _ratio_by_lag(calm, reach)
            given.append(ratio)
            tamed.append(ratio if other is None else other)
    if not given:
        return None
    # What looks wild may be a season of rare peaks, so the values are also tried as they are.
    ratios = [np.r_[np.inf, np.mean(found, axis=0)] for found in (tamed, given)]
    lags = (_clearest_lag(ratio[: usual // 3 + 1], usual * len(given)) for ratio in ratios)
    lag, least = next(filter(None, lags), None), np.min(ratios, axis=0)
    for period in calendar:
        enough = 0.85 if 2 * period <= usual else 0.3
        if period <= reach and least[period] < enough and not _is_echo(period, lag, least):
            return period
    # The mean hides a season that few of the series have, so one that is plain in any counts too.
    clearest = np.r_[np.inf, min(tamed, key=np.min)][: usual // 3 + 1]
    plain = _clearest_lag(clearest, usual) if clearest.min() < 0.2 else None
    return lag or plain


def _is_echo(period: int, lag: int | None, ratio: np.ndarray) -> bool:
    """Whether `period` only lies near a multiple of a far clearer `lag`, as 365 does of 30."""
    return bool(lag and lag % period and period % lag and 3 * ratio[lag] < ratio[period])


def _clearest_lag(ratio: np.ndarray, rows: int) -> int | None:
    # In few rows of noise some lag comes out low by chance.
    if ratio.min() > np.clip(1 - 4.5 / rows**0.5, 0.15, 0.6):
        return None
    lag = int(np.argmax(ratio <= ratio.min() * 1.5 + 0.02))
    while lag + 1 < len(ratio) and ratio[lag + 1] < ratio[lag]:
        lag += 1
    return lag


def _without_wild_values(values: np.ndarray) -> np.ndarray:
    """Replace the few values that stray from their neighbours twice as far as any other does."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, "reflect"), 5)
    middle = np.median(around, axis=1)
    strays = np.abs(values - middle)
    few = max(min(len(values) // 12, 3), len(values) // 100, 1)
    wild = strays > 2 * np.sort(strays)[-few - 1]
    return np.where(wild, middle, values) if wild.any() else values


def _ratio_by_lag(values: np.ndarray, reach: int) -> np.ndarray | None:
    """The variance of the changes over lags 1 to `reach`, over its mean up to each lag.

    None for a line or a constant.
    """
    if not np.ptp(values) > 0:
        return None
    values = (values - values.min()) / np.ptp(values)
    if np.diff(values).var() <= 1e-14:
        return None
    # A line changes none of the variances, and without it they lose less to rounding.
    values = values - np.linspace(values[0], values[-1], len(values))
    lags = np.arange(1, reach + 1)
    pairs = len(values) - lags
    sums, squares = (np.r_[0, np.cumsum(power)] for power in (values, values**2))
    products = np.correlate(np.pad(values, (0, reach)), values, "valid")[1:]
    mean = (sums[-1] - sums[lags] - sums[pairs]) / pairs
    spread = (squares[-1] - squares[lags] + squares[pairs] - 2 * products) / pairs - mean**2
    return spread.clip(min=0) / (np.cumsum(spread) / lags)
