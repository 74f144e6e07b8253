"""Decide whether known covariates still have something to tell once their effects are off."""

import numpy as np

from skts.data.layout import Layout
from skts.data.panel import Panel, spans

# With this many rows of a series for each covariate, a module finds more than it makes up.
_AMPLE_ROWS = 5000
_LONGEST_LAG, _SAMPLED_ROWS, _SAMPLED_TARGETS = 200, 20_000, 8
# The share of a target's surprises that the covariates' must explain, and each lag's squared t.
_SHARE, _CLEAR, _BEST_LAGS = 0.25, 16.0, 4


def covariates_linger(
    baseline: Panel, layout: Layout, rows: np.ndarray, season: int | None
) -> bool:
    """Whether a trained module should read the known numeric covariates.

    That makes a fit several times slower and, with little data, worse. It pays on very long
    series, and where a covariate acts with a delay, which the effects do not cover.
    """
    targets = len(layout.columns)
    known = [targets + at for at, name in enumerate(layout.known) if name not in layout.categories]
    if not known or np.median(rows) >= _AMPLE_ROWS * len(known):
        return True
    series = np.arange(0, len(rows), max(int(rows.sum()) // _SAMPLED_ROWS, 1))
    lengths = rows[series].clip(max=_SAMPLED_ROWS)
    values = baseline.values[spans(baseline.starts[series] + rows[series] - lengths, lengths)]
    age, own = spans(0 * lengths, lengths), np.repeat(np.arange(len(series)), lengths)
    seasonal = [season, season + 1] if season and 4 * season <= np.median(lengths) else []
    lags = sorted({1, 2, *seasonal})
    drivers = np.stack([_surprises(values[:, column], own, age, lags) for column in known])
    for target in np.unique(np.linspace(0, targets - 1, _SAMPLED_TARGETS).astype(int)):
        surprises, shares = _surprises(values[:, target], own, age, lags), []
        for lag in range(min(_LONGEST_LAG, lengths.max() // 4) + 1):
            pairs = drivers[:, : len(age) - lag] * (surprises * (age >= lag))[lag:]
            sums = pairs.sum(1)
            # Judged by its own spread, a lag cannot be clear through one or two coincidences.
            shares.append(sums**2 * (sums**2 > _CLEAR * (pairs**2).sum(1)))
        # Only the best few count: a covariate that repeats weekly is faintly there at every lag.
        if np.sort(shares, axis=0)[-_BEST_LAGS:].sum(0).max() > _SHARE:
            return True
    return False


def _surprises(values: np.ndarray, own: np.ndarray, age: np.ndarray, lags: list[int]) -> np.ndarray:
    """What a column's own past does not foretell, of length 1, and zero where it is unknown."""
    seen = ~np.isnan(values)
    counts = np.bincount(own, seen).clip(min=1)
    values = values - (np.bincount(own, np.nan_to_num(values)) / counts)[own]
    values /= np.sqrt(np.bincount(own, np.nan_to_num(values) ** 2) / counts)[own] + 1e-300
    past = np.nan_to_num(np.column_stack([np.roll(values, lag) for lag in lags]))
    usable = seen & (age >= lags[-1])
    left = np.zeros(len(values))
    if usable.any():
        past, present = past[usable], values[usable]
        left[usable] = present - past @ np.linalg.lstsq(past, present)[0]
    # What rounding leaves of a column that repeats exactly is no surprise.
    return left / max(np.linalg.norm(left), 1e-6 * np.sqrt(len(left)))
