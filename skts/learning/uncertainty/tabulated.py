"""A distribution given by its quantiles at `GRID`, along the last axis, and cut off at a floor."""

import numpy as np
from scipy.special import expit, logit

from skts.learning.outlook import place
from skts.learning.zero_shot.model import LEVELS

#: It holds every level at which a forecast's quantile function bends.
GRID = np.union1d(LEVELS.round(12), expit(np.linspace(-12, 12, 120)))
_MASSES = np.diff([0, *expit((logit(GRID[1:]) + logit(GRID[:-1])) / 2), 1])


def quantile(knots: np.ndarray, floor: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The quantile at each entry's own level."""
    low, share = place(levels, GRID)
    below, above = _pair(knots, low)
    return np.maximum(below + share * (above - below), floor)


def probability(knots: np.ndarray, floor: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The probability of at most each value."""
    return np.where(values < floor, 0, _level_and_slope(knots, values)[0])


def density(knots: np.ndarray, floor: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The density at each value."""
    level, slope = _level_and_slope(knots, values)
    return np.where(values < floor, 0, level * (1 - level) * slope)


def moments(knots: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance."""
    quantiles = np.maximum(knots, floor[..., None])
    mean = quantiles @ _MASSES
    return mean, np.square(quantiles - mean[..., None]) @ _MASSES


def _pair(knots: np.ndarray, low: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    both = np.take_along_axis(knots, low[..., None] + np.arange(2), -1)
    return both[..., 0], both[..., 1]


def _level_and_slope(knots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The level of each value, and how fast its logit rises with the value."""
    low = ((knots <= values[..., None]).sum(-1) - 1).clip(0, len(GRID) - 2)
    (below, above), logits = _pair(knots, low), logit(GRID)
    flat = above <= below
    slope = np.where(flat, 0, np.diff(logits)[low] / np.where(flat, 1, above - below))
    return np.where(flat, values >= above, expit(logits[low] + slope * (values - below))), slope
