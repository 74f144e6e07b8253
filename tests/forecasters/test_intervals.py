import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from skts import LinearForecaster
from skts.learning.intervals import Calibration
from tests.data.samples import noise, shops, stacked, wave

FH = range(1, 13)


def widths(interval):
    return interval.xs("upper", axis=1, level=-1) - interval.xs("lower", axis=1, level=-1)


def test_quantiles_never_cross_and_intervals_are_their_pairs(make):
    fitted = make(horizon=4).fit(shops().assign(cost=noise(220)))
    quantiles = fitted.predict_quantiles(FH, alpha=[0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
    interval, forecast = fitted.predict_interval(FH, coverage=[0.5, 0.8]), fitted.predict(FH)
    for column in ("sales", "cost"):
        assert (np.diff(quantiles[column], axis=1) > 0).all()
        assert quantiles[column, 0.5].equals(forecast[column])
        assert_allclose(interval[column], quantiles[column][[0.25, 0.75, 0.1, 0.9]])


def test_intervals_widen_past_the_trained_horizon(make):
    fitted = make(horizon=4).fit(wave())
    width = widths(fitted.predict_interval(FH)).to_numpy().ravel()
    assert_allclose(width[3:], width[3] * np.sqrt(np.arange(4, 13) / 4))
    assert_allclose(widths(fitted.predict_interval([2, 9])).to_numpy().ravel(), width[[1, 8]])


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


@pytest.mark.parametrize(("coverage", "rank"), [(0.5, 10), (0.9, 18), (0.92, 19), (0.99, 19)])
def test_the_half_width_is_the_conformal_order_statistic(coverage, rank):
    errors = np.arange(1.0, 20) * (-1) ** np.arange(19)
    calibration = Calibration.fit(errors[:, None], np.zeros(19, dtype=int), 1)
    offsets = calibration.offsets(np.array([1]), [(1 - coverage) / 2, (1 + coverage) / 2])
    assert_allclose(offsets.ravel(), [-rank, rank])


def test_steps_without_errors_take_their_width_from_the_others():
    errors = np.tile([1.0, np.nan, 3.0, np.nan], (5, 1))
    calibration = Calibration.fit(errors, np.zeros(5, dtype=int), 2)
    offsets = calibration.offsets(np.arange(1, 5), [0.9])
    assert_allclose(offsets[..., 0], [[1, 2, 3, 3 * (4 / 3) ** 0.5]] * 2)
    assert Calibration.fit(errors * np.nan, np.zeros(5, dtype=int), 2) is None


def test_each_channel_keeps_its_own_growth_with_the_step():
    noise = np.random.default_rng(0).normal(size=(2, 3000, 64))
    errors = np.concatenate([noise[0], noise[1].cumsum(1)])
    calibration = Calibration.fit(errors, np.repeat([0, 1], 3000), 2)
    white, walk = calibration.offsets(np.array([1, 16, 64]), [0.95])[..., 0]
    np.testing.assert_allclose(white, 1.645, rtol=0.1)
    np.testing.assert_allclose(walk, 1.645 * np.sqrt([1, 16, 64]), rtol=0.15)
