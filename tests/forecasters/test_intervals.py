import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skts import LinearForecaster
from tests.data.samples import noise, shops, stacked, wave

FH = range(1, 13)


def widths(interval):
    return interval.xs("upper", axis=1, level=-1) - interval.xs("lower", axis=1, level=-1)


@pytest.mark.slow
def test_quantiles_never_cross_and_intervals_are_their_pairs(make):
    fitted = make(horizon=4).fit(shops().assign(cost=noise(220)))
    quantiles = fitted.predict_quantiles(FH, alpha=[0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
    interval, forecast = fitted.predict_interval(FH, coverage=[0.5, 0.8]), fitted.predict(FH)
    for column in ("sales", "cost"):
        assert (np.diff(quantiles[column], axis=1) > 0).all()
        assert quantiles[column, 0.5].equals(forecast[column])
        assert_allclose(interval[column], quantiles[column][[0.25, 0.75, 0.1, 0.9]])


@pytest.mark.slow
def test_the_intervals_of_some_steps_are_rows_of_those_of_all(make):
    fitted = make(horizon=4).fit(wave())
    assert_allclose(fitted.predict_interval([2, 9]), fitted.predict_interval(FH).iloc[[1, 8]], 1e-6)


def test_a_random_walk_gets_the_intervals_of_theory(make_either):
    y = pd.Series(noise(6000).cumsum())
    interval = make_either(lookback=8, horizon=12, validation=4000).fit(y).predict_interval(FH)
    assert_allclose(widths(interval).squeeze(), 2 * norm.ppf(0.95) * np.sqrt(FH), rtol=0.1)


def test_each_series_gets_the_width_of_its_own_noise():
    y = stacked({"calm": wave(600, spread=0.05), "wild": 1000 * wave(600, spread=0.4, seed=1)})
    interval = LinearForecaster(lookback=48, horizon=4).fit(y).predict_interval([1])
    assert_allclose(widths(interval).squeeze() / (2 * norm.ppf(0.95)), [0.05, 400], rtol=0.35)


def test_intervals_cover_unseen_values_of_short_series():
    y = stacked({key: wave(66, spread=0.3, seed=key) for key in range(100)})
    fitted = LinearForecaster(horizon=6).fit(y.groupby(level=0).head(60))
    interval = fitted.predict_interval(range(1, 7), coverage=0.8)["sales"][0.8]
    covered = y["sales"][interval.index].between(interval["lower"], interval["upper"])
    assert covered.mean() == pytest.approx(0.8, abs=0.06)


def test_without_held_out_values_the_error_says_how_to_get_some():
    with pytest.raises(ValueError, match="validation above 0"):
        LinearForecaster(validation=0).fit(wave()).predict_interval(FH)


def test_a_fine_tuned_model_without_a_tail_borrows_the_pretrained_errors():
    pretrained = LinearForecaster(lookback=12, horizon=6).pretrain(shops())
    interval = pretrained.set_params(validation=0).fit(wave(24) * 7).predict_interval([1])
    assert 0.1 < widths(interval).squeeze() / 7 < 0.4


def test_defaults_give_intervals_however_short_the_series(make):
    interval = make().fit(pd.Series([3.0, 5.0, 4.0])).predict_interval([1, 2]).to_numpy()
    assert (interval[:, 0] < 4).all()
    assert (interval[:, 1] > 4.5).all()
