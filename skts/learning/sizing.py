"""Fit the horizon, the validation tail and the candidate look-backs to the data."""

import math
from numbers import Integral

import numpy as np

from skts.data.layout import Layout
from skts.data.tables import in_series
from skts.training.data import TrainingData

#: The longest look-back and trained horizon; a ridge solve grows with their square.
MAX_WINDOW = 10_000
#: The furthest step of a forecast.
MAX_STEPS = 100_000
#: From this many rows, a series is long enough to train on by itself.
LONG_SERIES = 2000
_USUAL_HORIZON = 96
_POOLING = 0.35
_LONGEST_AUTO_LOOKBACK = 720


def usual_length(lengths: np.ndarray) -> int:
    """A length that enough series reach to train on."""
    return int(np.quantile(lengths, 0.75))


def default_horizon(lengths: np.ndarray, furthest: int | None) -> int:
    """The furthest step asked for, or 96, as far as the series leave windows to learn from."""
    if furthest is None:
        return max(min(_USUAL_HORIZON, usual_length(lengths) // 5), 1)
    return max(min(furthest, usual_length(lengths) // 4, MAX_WINDOW), 1)


def training_rows(
    lengths: np.ndarray, validation: int | float | str, horizon: int, window: int
) -> np.ndarray:
    """How many rows of each series precede its validation tail.

    The default tail gives way where the longest series would be left without one `window`.
    """
    if isinstance(validation, str):
        tails = np.minimum(np.maximum(lengths * 15 // 100, horizon), lengths // 4)
        tails = tails.clip(max=max(lengths.max() - window, 0))
    elif isinstance(validation, Integral):
        tails = np.full_like(lengths, validation)
    else:
        tails = np.ceil(lengths * validation - 1e-9).astype(np.int64)
    return np.maximum(lengths - tails, 1)


def check_length(
    layout: Layout, lengths: np.ndarray, validation: int | float | str, lookback: int, horizon: int
) -> None:
    """Raise unless some series holds a whole window before its validation tail."""
    needed, tail = lookback + horizon, ""
    if not isinstance(validation, str) and validation:
        fraction = not isinstance(validation, Integral)
        needed = (
            math.ceil(needed / (1 - validation) - 1e-9) if fraction else needed + int(validation)
        )
        tail = f", with validation={validation} held out,"
    if lengths.max() < needed:
        where = in_series(layout.keys, int(lengths.argmax()))
        raise ValueError(
            f"y is too short: it has {lengths.max()} rows{where and f'{where}, its longest'}, but "
            f"lookback={lookback} and horizon={horizon}{tail} need {needed}. Pass more rows, or "
            "lower these parameters, or leave them at their defaults."
        )


def longest_lookback(data: TrainingData) -> int:
    """The longest look-back that leaves the series windows enough to learn from."""
    season = max(data.seasons, default=1)
    room = max(usual_length(data.train) - data.horizon, 1)
    # Even with few windows a whole season is worth reading, since a rule can repeat it.
    seasonal = min(season + 1, usual_length(data.train) if season > 1 else room * 3 // 4)
    return max(min(room // 2, _LONGEST_AUTO_LOOKBACK), seasonal, 1)


def lookback_candidates(data: TrainingData, lookback: int | str) -> list[int]:
    """Rising look-backs worth a trial, in whole seasons where there is one."""
    if not isinstance(lookback, str):
        return [int(lookback)]
    season, longest = data.dataset.season or 1, longest_lookback(data)
    # A tail that misses part of a season, such as the weekend, cannot show that less will do.
    unjudged = [each for each in data.seasons if each > usual_length(data.valid - data.train)]
    shortest = max(min(data.horizon, _USUAL_HORIZON), season, 4, *unjudged)
    lengths = (math.ceil(shortest * factor / season) * season for factor in (1, 2, 3.5, 7, 14))
    candidates = sorted({min(length, longest) for length in (*lengths, *data.seasons[1:])})
    following = [*candidates[1:], math.inf]
    return [own for own, after in zip(candidates, following, strict=True) if after > 1.1 * own]


def period_candidates(data: TrainingData, cycle: int | str | None) -> list[int | None]:
    """Periods for the cycle table that the series repeat often enough to estimate."""
    if not isinstance(cycle, str):
        return [None if cycle is None else int(cycle)]
    rows = np.median(data.train)
    periods = [period for period in data.periods if 12 * period <= rows]
    # The first is favoured, which a cycle deserves only where the series show a season.
    return [*periods, None] if data.seasons else [None, *periods]


def independent_rows(rows: np.ndarray, columns: int = 1) -> float:
    """What each series' `rows` are worth as evidence, in rows of a single one.

    Series side by side share the luck of their time, so many tell little more than a few.
    """
    count = max(int((rows > 0).sum()), 1)
    return float(rows.sum() / count * (count * columns) ** _POOLING)
