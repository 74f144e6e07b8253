"""Calibration, on errors whose quantiles are known."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import expon, norm

from skts.learning.uncertainty.calibration import calibrate
from skts.learning.zero_shot.model import LEVELS, MEDIAN

COUNT = 40_000
NORMAL = np.tile(norm.ppf(LEVELS), (COUNT, 1))
SIDES = np.arange(len(LEVELS)) != MEDIAN


def test_a_band_of_half_the_width_is_doubled_whatever_the_sizes_of_the_series():
    random = np.random.default_rng(0)
    sizes = 10.0 ** random.integers(-6, 6, COUNT)
    factors = calibrate(2 * sizes * random.normal(size=COUNT), sizes[:, None] * NORMAL, 1e6)
    assert_allclose(factors[SIDES], 2, rtol=0.06)


def test_much_evidence_gives_each_level_the_errors_own_quantile():
    errors = np.random.default_rng(0).exponential(size=COUNT) - expon.median()
    quantiles = calibrate(errors, NORMAL, 1e6) * NORMAL[0]
    assert_allclose(quantiles, expon.ppf(LEVELS) - expon.median(), rtol=0.05, atol=0.01)


def test_little_evidence_moves_the_band_little_and_none_leaves_it():
    errors = 2 * np.random.default_rng(0).normal(size=COUNT)
    assert_allclose(calibrate(errors, NORMAL, 5), 1.05, atol=0.05)
    assert (calibrate(errors * np.nan, NORMAL, 1e6) == 1).all()
