"""Split-conformal intervals from a model's validation errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression

# Coverages at which the errors' quantiles are kept; denser in the tail.
_LEVELS = np.concatenate([np.arange(0, 98) / 100, np.arange(980, 1001, 2) / 1000])
_ERRORS_FOR_OWN_QUANTILES = 500
_WINDOWS_FOR_OWN_GROWTH = 30


@dataclass(frozen=True, eq=False)
class Calibration:
    """Half-widths by step and coverage, (horizon, levels), times a scale for each channel.

    A channel's `scales` hold at steps 1, 2, 4, ..., since the errors of a smooth series grow
    faster with the step than those of a noisy one.
    """

    levels: np.ndarray
    widths: np.ndarray
    scales: np.ndarray

    @classmethod
    def fit(cls, errors: np.ndarray, channels: np.ndarray, n_channels: int) -> Self | None:
        """Calibrate on (windows, horizon) errors; None if not one was observed."""
        sizes = np.abs(errors)
        seen = ~np.isnan(sizes)
        if not seen.any():
            return None
        horizon = sizes.shape[1]
        scales = _channel_scales(sizes, channels, n_channels)
        sizes = sizes / (scales[channels] @ _knots(np.arange(1, horizon + 1), horizon))

        by_step = seen.sum(0)
        steps = np.flatnonzero(by_step)
        means = np.nansum(sizes[:, steps], 0) / by_step[steps]
        growth = np.interp(np.arange(horizon), steps, isotonic_regression(means).x) + 1e-30
        pooled = _conformal((sizes / growth)[seen])
        widths = growth[:, None] * pooled
        for step in np.flatnonzero(by_step >= _ERRORS_FOR_OWN_QUANTILES):
            widths[step] = _conformal(sizes[seen[:, step], step])
        return cls(_LEVELS, _widened(widths[: steps[-1] + 1], horizon), scales)

    def offsets(self, steps: np.ndarray, quantiles: Sequence[float]) -> np.ndarray:
        """What each quantile adds to the scaled forecast, (channels, steps, quantiles)."""
        signed = 2 * np.asarray(quantiles, dtype=float) - 1
        widths = np.array([np.interp(np.abs(signed), self.levels, row) for row in self.widths])
        widths = _widened(widths, int(steps.max()))[steps - 1]
        scales = self.scales @ _knots(steps, len(self.widths))
        return scales[..., None] * np.sign(signed) * widths


def _knots(steps: np.ndarray, horizon: int) -> np.ndarray:
    """The (knots, steps) weights that interpolate between steps 1, 2, 4, ... up to the horizon."""
    knots = np.arange((horizon - 1).bit_length() + 1)[:, None]
    return (1 - np.abs(np.log2(np.minimum(steps, horizon)) - knots)).clip(min=0)


def _channel_scales(sizes: np.ndarray, channels: np.ndarray, n_channels: int) -> np.ndarray:
    """Each channel's mean error size, tilted by how it grows beside the others'."""
    seen, horizon = ~np.isnan(sizes), sizes.shape[1]
    totals = np.bincount(channels, np.nansum(sizes, 1), n_channels)
    counts = np.bincount(channels, seen.sum(1), n_channels)
    # One window's worth of the pooled error steadies a series that has few of its own.
    overall = (totals + horizon * totals.sum() / counts.sum()) / (counts + horizon) + 1e-30
    relative = np.nan_to_num(sizes / overall[channels, None]) + 1e-30 * seen
    relative /= relative.sum(0) / seen.sum(0).clip(min=1) + 1e-300
    knots = _knots(np.arange(1, horizon + 1), horizon).T
    sums, weights = np.tile(_WINDOWS_FOR_OWN_GROWTH * knots.sum(0), (2, n_channels, 1))
    np.add.at(sums, channels, relative @ knots)
    np.add.at(weights, channels, seen @ knots)
    return overall[:, None] * sums / weights


def _conformal(sizes: np.ndarray) -> np.ndarray:
    """The ceil((n + 1) level)-th smallest size at each level, or the largest."""
    ranks = np.ceil((len(sizes) + 1) * _LEVELS - 1e-9).astype(int).clip(max=len(sizes))
    return np.concatenate([[0], np.sort(sizes)])[ranks]


def _widened(widths: np.ndarray, steps: int) -> np.ndarray:
    """Extend to `steps` rows, growing with the root of the step as a random walk's do."""
    further = np.sqrt(np.arange(len(widths) + 1, steps + 1) / len(widths))
    return np.concatenate([widths, further[:, None] * widths[-1]])
