"""A distribution given by its quantiles at `GRID`, along the last axis, within two bounds."""

import numpy as np
from scipy.special import expit, logit

from skts.learning.uncertainty.quantiles import place
from skts.learning.zero_shot.model import LEVELS

Array = np.ndarray
#: It holds every level at which a forecast's quantile function bends.
GRID = np.union1d(LEVELS.round(12), expit(np.linspace(-12, 12, 120)))
_MASSES = np.diff([0, *expit((logit(GRID[1:]) + logit(GRID[:-1])) / 2), 1])


def quantile(knots: Array, floor: Array, cap: Array, levels: Array) -> Array:
    """The quantile at each entry's own level."""
    low, share = place(levels, GRID)
    below, above = _pair(knots, low)
    return np.clip(below + share * (above - below), floor, cap)


def probability(knots: Array, floor: Array, cap: Array, values: Array) -> Array:
    """The probability of at most each value."""
    return np.select([values < floor, values >= cap], [0, 1], _level_and_slope(knots, values)[0])


def density(knots: Array, floor: Array, cap: Array, values: Array) -> Array:
    """The density at each value."""
    level, slope = _level_and_slope(knots, values)
    return np.where((values < floor) | (values > cap), 0, level * (1 - level) * slope)


def mass(knots: Array, floor: Array, cap: Array, values: Array) -> Array:
    """The probability of exactly each value."""
    level = _level_and_slope(knots, values)[0]
    return level * (values == floor) + (1 - level) * (values == cap)


def moments(knots: Array, floor: Array, cap: Array) -> tuple[Array, Array]:
    """The mean and the variance."""
    quantiles = np.clip(knots, floor[..., None], cap[..., None])
    mean = quantiles @ _MASSES
    return mean, np.square(quantiles - mean[..., None]) @ _MASSES


def _pair(knots: Array, low: Array) -> tuple[Array, Array]:
    both = np.take_along_axis(knots, low[..., None] + np.arange(2), -1)
    return both[..., 0], both[..., 1]


def _level_and_slope(knots: Array, values: Array) -> tuple[Array, Array]:
    """The level of each value, and how fast its logit rises with the value."""
    low = ((knots <= values[..., None]).sum(-1) - 1).clip(0, len(GRID) - 2)
    (below, above), logits = _pair(knots, low), logit(GRID)
    flat = above <= below
    slope = np.where(flat, 0, np.diff(logits)[low] / np.where(flat, 1, above - below))
    return np.where(flat, values >= above, expit(logits[low] + slope * (values - below))), slope
