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
    if isinstance(axis.step, offsets.BusinessDay) and axis.step.n == 1:
        return (5,)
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


def find_season(
    panel: Panel, lengths: np.ndarray, targets: int, calendar: tuple[int, ...]
) -> int | None:
    """Find the lag at which the first `lengths` rows of the series repeat, if any.

    A lag is seasonal when changes over it vary clearly less than changes over shorter lags,
    which no trend or random walk brings about. A calendar period needs less evidence.
    """
    usual = int(np.median(lengths))
    reach = min(usual // 2, _LONGEST_SEASON)
    if reach < 2:
        return None
    long_enough = np.flatnonzero(lengths >= usual)
    channels = np.linspace(0, len(long_enough) * targets - 1, _SAMPLED_SERIES).astype(int)
    ratios = []
    for series, column in zip(*np.divmod(np.unique(channels), targets), strict=True):
        end = panel.starts[long_enough[series]] + lengths[long_enough[series]]
        values = panel.values[end - min(usual, _SAMPLED_ROWS) : end, column]
        if (spread := _spread_by_lag(values, reach)) is not None:
            ratios.append(spread / (np.cumsum(spread) / np.arange(1, reach + 1)))
    if not ratios:
        return None
    ratio = np.concatenate([[np.inf], np.mean(ratios, axis=0)])
    for period in calendar:
        if period <= reach and ratio[period] < 0.85:
            return period
    ratio = ratio[: usual // 3 + 1]
    if ratio.min() > 0.6:
        return None
    lag = int(np.argmax(ratio <= ratio.min() * 1.5 + 0.02))
    while lag + 1 < len(ratio) and ratio[lag + 1] < ratio[lag]:
        lag += 1
    return lag


def _spread_by_lag(values: np.ndarray, reach: int) -> np.ndarray | None:
    """Variance of the changes over lags 1 to `reach`; None for a line or a constant."""
    values = pd.Series(values).interpolate(limit_direction="both").to_numpy()
    if not np.ptp(values) > 0:
        return None
    values = (values - values.min()) / np.ptp(values)
    spread = np.array([(values[lag:] - values[:-lag]).var() for lag in range(1, reach + 1)])
    return spread if spread[0] > 1e-14 else None
