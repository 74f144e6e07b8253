import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_index_equal, assert_series_equal
from sktime.datasets import load_airline
from sktime.forecasting.base import ForecastingHorizon

from skts import LinearForecaster, backtest
from tests.data.samples import INDEXES, noise, rmse, shops, wave


def test_every_form_of_fh_gives_rows_of_one_forecast(make):
    y = wave(130)
    fitted = make(audible=True, horizon=4).fit(y[:110])
    long = fitted.predict(range(1, 21))
    assert_index_equal(long.index, y.index[110:])
    absolute = ForecastingHorizon(y.index[[111, 114]], is_relative=False)
    for fh, rows in [([2, 5], [1, 4]), (absolute, [1, 4]), ([3], [2]), (range(1, 4), [0, 1, 2])]:
        assert_series_equal(fitted.predict(fh), long.iloc[rows], check_freq=False, rtol=1e-6)


def test_a_forecast_beyond_the_trained_horizon_keeps_the_season(make_either):
    y = wave(248)
    assert rmse(make_either(horizon=6).fit(y[:200]).predict(range(1, 49)), y[200:]) < 0.15


def test_fh_in_fit_sets_the_horizon_and_is_remembered():
    y = wave()
    fitted = LinearForecaster().fit(y[:100], fh=[2, 7])
    assert fitted.horizon_ == 7
    assert list(fitted.predict().index) == list(y.index[[101, 106]])


def test_fh_must_be_given_and_lie_on_the_grid():
    fitted = LinearForecaster().fit(wave())
    with pytest.raises(ValueError, match="fh, to either fit or predict"):
        fitted.predict()
    with pytest.raises(ValueError, match="not a whole number of steps"):
        fitted.predict(pd.DatetimeIndex(["2022-01-01 12:00"]))


def test_series_with_unequal_ends_take_a_relative_fh_only():
    with pytest.raises(ValueError, match="fh must be relative"):
        LinearForecaster().fit(shops()).predict(pd.date_range("2022-01-01", periods=2))


def test_twelve_years_of_months_keep_trend_and_season(make_either):
    y = load_airline()
    forecast = make_either().fit(y).predict(range(1, 13))
    assert 1.03 < forecast.mean() / y[-12:].mean() < 1.2
    assert np.corrcoef(forecast, y[-12:])[0, 1] > 0.95


def test_twenty_years_keep_their_trend(make):
    y = pd.Series(100 + 5 * np.arange(24) + noise(24), INDEXES["YE"](24))
    assert rmse(make().fit(y[:20]).predict(range(1, 5)), y[20:]) < 4


@pytest.mark.slow
@pytest.mark.parametrize("rows", [2, 3, 4, 5])
def test_defaults_shrink_to_a_few_rows(make, rows):
    forecast = make().fit(wave(rows)).predict([1, 2, 3])
    assert (forecast - 10).abs().max() < 6


def test_too_short_a_series_gets_both_lengths(make_trained):
    with pytest.raises(ValueError, match=r"has 30 rows.*need 36"):
        make_trained(lookback=24, horizon=12).fit(wave(30))


@pytest.mark.parametrize(("validation", "needed"), [(10, 46), (0.25, 48), ("auto", 36)])
def test_the_length_that_the_error_asks_for_is_enough(validation, needed):
    forecaster = LinearForecaster(lookback=24, horizon=12, validation=validation)
    with pytest.raises(ValueError, match=f"need {needed}"):
        forecaster.fit(wave(needed - 1))
    assert forecaster.fit(wave(needed)).lookback_ == 24


@pytest.mark.parametrize("name", ["lookback", "horizon"])
def test_a_window_past_the_limit_is_refused(make, name):
    with pytest.raises(ValueError, match=f"{name} of .* from 1 to 10,000"):
        make(**{name: 10**9}).fit(wave())


def test_a_step_past_the_limit_is_refused():
    fitted = LinearForecaster().fit(wave())
    with pytest.raises(ValueError, match="the limit is 100,000"):
        fitted.predict(10**12)
    with pytest.raises(ValueError, match="from 1 to 100,000"):
        backtest(fitted, wave(), start=100, horizon=10**12)


@pytest.mark.parametrize("fh", [range(1, 10**12), range(-(10**12), 3)])
def test_a_range_past_the_limit_is_refused_before_it_is_built(fh):
    with pytest.raises(ValueError, match="the limit is 100,000"):
        LinearForecaster().fit(wave()).predict(fh)
    with pytest.raises(ValueError, match="the limit is 100,000"):
        LinearForecaster().pretrain(shops(), fh=fh)
