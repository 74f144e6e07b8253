"""Sample paths: their margins, their dependence, and their bounds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

from skts import LinearForecaster, ZeroShotForecaster
from skts.learning.uncertainty.paths import Copula
from tests.data.samples import INDEXES, driven, noise, shops, stacked, wave

FH = range(1, 13)


def drawn(scores, n=4000):
    random = np.random.default_rng(0)
    copula = Copula.fit(scores, random)
    return copula.scores(np.arange(len(scores)), copula.factors(scores.shape[-1], n, random))


@pytest.mark.parametrize("memory", [0, 0.6, 0.9, 1])
def test_the_copula_recovers_the_correlations_of_an_autoregression(memory):
    errors = lfilter([1], [1, -memory], noise((1, 1, 3000, 10)))
    scores = drawn(errors / errors.std(2, keepdims=True))[0, :, 0]
    assert_allclose(scores.std(1), 1, atol=0.04)
    assert_allclose(np.corrcoef(scores), np.corrcoef(errors[0, 0].T), atol=0.08)


def test_without_past_errors_the_scores_are_still_standard_normal():
    scores = drawn(np.full((3, 2, 1, 4), np.nan))
    assert_allclose(scores.std(-1), 1, atol=0.05)


@pytest.mark.slow
def test_every_forecaster_has_the_margins_of_its_quantiles(make):
    fitted = make().fit(shops().assign(cost=noise(220)))
    before = dict(vars(fitted))
    paths = fitted.predict_paths([1, 4], n=3000)
    assert vars(fitted).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(fitted).items())
    for level in (0.05, 0.5, 0.9):
        quantiles = fitted.predict_quantiles([1, 4], alpha=level).droplevel(1, axis=1)
        assert paths.loc[7].index.equals(quantiles.index)
        below = paths.to_numpy().reshape(3000, 6, 2) <= quantiles.to_numpy()
        assert_allclose(below.mean(0), level, atol=0.035)


def test_each_series_of_a_panel_keeps_its_own_memory():
    y = stacked({"noise": pd.Series(noise(900)), "walk": pd.Series(noise(900, 1).cumsum())})
    paths = ZeroShotForecaster().fit(y, fh=FH).predict_paths()[0].unstack("path")
    inflation = {
        key: paths.loc[key].sum().var() / paths.loc[key].var(axis=1).sum()
        for key in y.index.unique(0)
    }
    assert inflation["noise"] < 1.7
    assert inflation["walk"] == pytest.approx(650 / 78, rel=0.15)


def test_series_and_columns_move_together_as_their_errors_did():
    shared, own = noise(600), noise((600, 2), 1)
    y = stacked(
        {
            "a": pd.DataFrame({"x": shared, "mirror": -shared}),
            "b": pd.DataFrame({"x": 0.7 * shared + 0.7 * own[:, 0], "mirror": own[:, 1]}),
        }
    )
    paths = ZeroShotForecaster().fit(y).predict_paths([2]).droplevel(-1).unstack("shop")
    assert_allclose(paths.corr()["x", "a"], [1, 0.7, -1, 0], atol=0.2)


def test_paths_are_seeded_and_steps_may_be_picked():
    fitted = LinearForecaster().fit(wave())
    paths = fitted.predict_paths(range(1, 6), n=20)
    assert_frame_equal(pickle.loads(pickle.dumps(fitted)).predict_paths(range(1, 6), n=20), paths)
    assert_frame_equal(fitted.predict_paths([2, 5], n=20), paths.groupby("path").nth([1, 4]))
    assert not fitted.predict_paths(range(1, 6), n=20, random_state=1).equals(paths)


def test_paths_of_counts_are_whole_and_keep_the_floor():
    counts = np.random.default_rng(0).poisson(0.7, 200)
    y = pd.DataFrame({"units": counts, "weight": 1.37 * counts}, INDEXES["D"](200))
    paths = ZeroShotForecaster().fit(y).predict_paths(FH)
    assert (paths % 1 == 0).all().tolist() == [True, False]
    assert paths.min().tolist() == [0, 0]
    assert paths["units"].mean() == pytest.approx(0.7, rel=0.2)


def test_paths_follow_the_covariates():
    y, X = driven(212)
    fitted = LinearForecaster(past_covariates="traffic").fit(y[:200], X[:200], FH)
    medians = fitted.predict_paths(X=X[200:]).groupby("time").median()["sales"]
    assert_allclose(medians, fitted.predict(X=X[200:]), atol=0.3)


@pytest.mark.parametrize("values", [[5.0, 6.5], [3.0] * 30, [0.0] * 30, [1.5, np.nan, 2, np.nan]])
def test_the_barest_histories_have_paths(values):
    paths = ZeroShotForecaster().fit(pd.Series(values)).predict_paths(FH, n=10)
    assert np.isfinite(paths).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fh": [0, 1]}, "steps from 1 on"),
        ({}, "Pass the steps"),
        ({"fh": FH, "n": 0}, "n of predict_paths must be"),
        ({"fh": FH, "n": 10**9}, "Lower n"),
    ],
)
def test_a_wrong_request_says_why(options, message):
    with pytest.raises(ValueError, match=message):
        ZeroShotForecaster().fit(wave()).predict_paths(**options)


def test_paths_keep_a_cap_and_a_running_total_never_falls():
    counts = np.random.default_rng(0).poisson(3, 200)
    y = pd.DataFrame({"full": (10 + noise(200)).clip(max=10.5), "so far": counts.cumsum()})
    paths = ZeroShotForecaster().fit(y).predict_paths(FH, n=200)
    assert paths["full"].max() == 10.5
    assert paths["so far"].min() >= counts.sum()
    assert paths["so far"].groupby("path").diff().min() == 0
