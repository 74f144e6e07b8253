"""The one weighting function, on errors whose best combination is known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skts.data.origins import Origins
from skts.data.patterns.statistics import SeriesStatistics
from skts.learning.ensemble.weights import Weights

NAMES = ("star", "linear", "seasonal-median", "zero_shot")
HORIZON = 16


def statistics(series):
    return replace(SeriesStatistics.blank((series, 1)), season=np.full((series, 1), 7))


def fitted(errors, series=1, rows=4000, squared=False):
    """The weights for (origins, HORIZON, members) errors, with the origins dealt out to series."""
    count = len(errors)
    origins = Origins(None, np.arange(count) % series, np.ones(count, int), np.zeros(count, int))
    steps = np.tile(np.arange(1, HORIZON + 1), (count, 1))
    prior = Weights.prior(NAMES, 4000, statistics(series), HORIZON)
    weights = prior.fitted(
        errors, origins, steps, np.full(count, squared), np.full(series, rows), rows
    )
    history = SimpleNamespace(origins=origins[:series], statistics=statistics(series)[:, 0])
    return weights, weights.at(history, steps[:series])


def errors_of(*deviations, count=840):
    return np.random.default_rng(0).normal(size=(count, HORIZON, 4)) * deviations


@pytest.mark.parametrize("squared", [False, True])
def test_independent_errors_are_weighed_by_their_precision(squared):
    deviations = np.array([1, 2, 30, 1.5])
    weights, _ = fitted(errors_of(*deviations), squared=squared)
    precision = deviations**-2.0
    assert_allclose([*weights.means().values()], precision / precision.sum(), atol=0.05)


def test_with_hardly_any_rows_the_prior_stands():
    weights, _ = fitted(errors_of(1, 2, 2, 2, count=1), rows=1)
    assert_allclose([*weights.means().values()], [0.25, 0.25, 0, 0.5], atol=0.03)


def test_the_prior_gives_the_zero_shot_model_less_as_the_rows_grow():
    shares = [
        Weights.prior(NAMES, rows, statistics(1), 1).means()["zero_shot"]
        for rows in (500, 4000, 1e5)
    ]
    assert shares[0] > 0.7 > shares[1] > 0.4 > shares[2]


def test_the_weights_follow_the_step():
    errors = errors_of(1, 30, 30, 1)
    errors[:, :2, 0] *= 0.3
    errors[:, 4:, 3] *= 0.3
    _, (by_step,) = fitted(errors)
    assert by_step[0, 0] > 0.5 > 0.3 > by_step[-1, 0]


def test_a_baseline_takes_over_the_one_series_that_the_others_fail_on():
    errors = errors_of(1, 1, 2, 1)
    errors[::21] = errors[::21] * [1, 1, 0.5, 1] + [40, 40, 0, 40]
    weights, by_series = fitted(errors, series=21, rows=30)
    assert_allclose(by_series.sum(-1), 1)
    assert by_series[0, :, 2].min() > 0.97
    assert by_series[1:, :, 2].max() < 0.1

    raised = weights.at_least("star", 0.5)
    assert raised.means()["star"] == pytest.approx(0.5)
    assert raised.own[0, 0, 2] > 0.97


def test_the_floor_holds_even_if_every_series_would_rather_do_without():
    weights, _ = fitted(errors_of(50, 1, 50, 1), series=3)
    assert weights.means()["star"] < 0.03
    assert weights.at_least("star", 0.15).means()["star"] == pytest.approx(0.15)
