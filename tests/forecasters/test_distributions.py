"""Quantiles that follow the data, the floor, the choice of the point, and in-sample forecasts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from scipy.stats import expon
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.transformations.hierarchical.aggregate import Aggregator

from skts import LinearForecaster, backtest
from tests.data.samples import INDEXES, driven, head, noise, rmse, shops, stacked, wave
from tests.forecasters.tiny import tiny

FH = range(1, 13)


def width(fitted, fh):
    return np.diff(fitted.predict_interval(fh)).ravel()


def slow_items(count=40, rows=365):
    random = np.random.default_rng(0)
    rates = random.uniform(0.03, 0.3, count)
    sales = (random.random((count, rows)) < rates[:, None]) * random.integers(1, 6, (count, rows))
    days = INDEXES["D"](rows)
    return stacked({item: pd.Series(row, days) for item, row in enumerate(sales)}), 3 * rates


def test_quantiles_are_as_skewed_as_the_data():
    y = pd.Series(10 + np.random.default_rng(0).exponential(size=6000))
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    fitted = tiny("sigma", lookback=200, horizon=2, point="median", loss="mse", zero_shot=0).fit(y)
    assert_allclose(
        fitted.predict_quantiles([1], alpha=levels).squeeze() - 10, expon.ppf(levels), 0.25, 0.2
    )


@pytest.mark.slow
def test_a_band_closes_at_night_and_opens_at_noon(make):
    hours = INDEXES["h"](24 * 60)
    sun = np.sin((hours.hour.to_numpy() - 6) * np.pi / 12).clip(0).round(6)
    y = pd.Series(100 * sun * np.random.default_rng(0).uniform(0.3, 1, 60).repeat(24), hours)
    night, noon = width(make(horizon=24).fit(y), [3, 13])
    assert night < 5
    assert 35 < noon < 110


@pytest.mark.slow
def test_a_band_widens_when_an_update_brings_a_storm(make):
    steps = np.arange(1300)
    y = wave(1300, spread=0) + noise(1300) * np.where(
        (steps // 100 % 4 == 3) | (steps >= 1250), 0.5, 0.05
    )
    fitted = make(horizon=6).fit(y[:1100])
    calm = width(fitted, [1])
    assert width(fitted.update(y[1100:], update_params=False), [1]) > 3 * calm


def test_widths_follow_the_level_of_a_growing_series():
    steps = np.arange(400)
    y = pd.Series(1.01**steps * (1 + 0.03 * noise(400)), INDEXES["D"](400))
    fitted = LinearForecaster(horizon=4).fit(y[:250])
    early = width(fitted, [1])
    assert width(fitted.update(y[250:], update_params=False), [1]) / early == pytest.approx(
        1.01**150, rel=0.4
    )


@pytest.mark.slow
def test_past_the_horizon_a_band_grows_as_the_series_own_errors_do(make_either):
    steady = width(make_either(horizon=6).fit(wave(600, spread=0.3)), [6, 96])
    walk = width(make_either(horizon=6).fit(pd.Series(noise(3000).cumsum())), [6, 96])
    assert steady[1] / steady[0] < 1.5
    assert walk[1] / walk[0] == pytest.approx(4, rel=0.3)


@pytest.mark.slow
def test_any_level_works_and_the_distribution_agrees_with_the_quantiles(make):
    fitted = make().fit(shops().assign(cost=noise(220) ** 2), fh=[1, 5])
    levels = [0.001, 0.007, 0.3, 0.5, 0.93, 0.999]
    quantiles, distribution = fitted.predict_quantiles(alpha=levels), fitted.predict_proba()
    assert (np.diff(quantiles["sales"], axis=1) > 0).all()
    assert_allclose(distribution.quantile(levels), quantiles, rtol=1e-6, atol=1e-9)
    assert_allclose(distribution.cdf(quantiles.xs(0.93, axis=1, level=1)), 0.93)
    draws = fitted.predict_quantiles(alpha=list((np.arange(4000) + 0.5) / 4000))
    for column in ("sales", "cost"):
        assert_allclose(fitted.predict_var()[column], draws[column].var(axis=1), rtol=0.03)
        assert_allclose(distribution.mean()[column], draws[column].mean(axis=1), rtol=0.01)


def fading():
    counts = np.random.default_rng(0).poisson(np.linspace(200, 5, 48))
    return pd.Series(counts, INDEXES["MS"](48))


def test_a_series_never_below_zero_is_never_forecast_below_it(make):
    fitted = make().fit(fading(), fh=FH)
    assert fitted.predict().min() >= 0
    assert fitted.predict_quantiles(alpha=0.001).min(axis=None) == 0


def test_the_floor_can_be_set_or_lifted_and_a_negative_value_lifts_it():
    assert LinearForecaster(floor=None).fit(fading()).predict(FH).min() < -10
    assert LinearForecaster(floor=2).fit(fading()).predict_interval(FH).min(axis=None) == 2
    y = pd.concat([fading(), pd.Series([-1, -5, -9], INDEXES["MS"](51)[48:])])
    fitted = LinearForecaster().fit(y[:47])
    result = backtest(fitted, y, start=48, horizon=2, keep_forecasts=True)
    assert (result.forecasts.min((1, 2)) < 0).tolist() == [False, True]
    assert fitted.update(y[47:]).predict(FH).max() < 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["linear", "timestacker", "zeroshot"])
def test_slow_items_add_up_to_their_rates_and_their_median_is_zero(name):
    y, rates = slow_items()
    budget = {"max_epochs": 2, "steps_per_epoch": 60} if name == "timestacker" else {}
    auto, median = (tiny(name, point=point, **budget).fit(y, fh=FH) for point in ("auto", "median"))
    assert auto.predict().mean(axis=None) == pytest.approx(rates.mean(), rel=0.1)
    assert median.predict().mean(axis=None) < 0.25 * rates.mean()
    assert_allclose(median.predict(), auto.predict_quantiles(alpha=0.5), atol=1e-9)


def test_a_window_without_a_sale_does_not_hide_a_slow_items_own_rate():
    y, rates = slow_items()
    forecast = LinearForecaster(lookback=14).fit(y, fh=FH).predict().groupby(level=0).mean()
    last_window = y.groupby(level=0).tail(14).groupby(level=0).mean()
    assert rmse(forecast.squeeze(), rates) < 0.6 * rmse(last_window.squeeze(), rates)


@pytest.mark.slow
def test_on_skewed_data_the_mean_lies_above_the_median(make_either):
    y = pd.Series(np.random.default_rng(0).lognormal(0, 0.8, 4000))
    budget = (
        {} if "alpha" in make_either().get_params() else {"max_epochs": 3, "steps_per_epoch": 50}
    )
    mean, median = (
        backtest(
            make_either(point=point, lookback=100, horizon=2, **budget).fit(y[:3500]),
            y,
            start=3500,
            horizon=1,
            keep_forecasts=True,
        ).forecasts.mean()
        for point in ("mean", "median")
    )
    assert mean == pytest.approx(np.exp(0.32), rel=0.1)
    assert median == pytest.approx(1, rel=0.15)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The backtest starts within")
def test_in_sample_forecasts_are_those_from_one_step_before(make):
    y = wave()
    fitted = make().fit(y)
    expected = backtest(fitted, y, start=100, horizon=1, keep_forecasts=True).forecasts.ravel()
    assert_allclose(fitted.predict(y.index[100:]), expected, rtol=1e-5)
    both = fitted.predict([-1, 0, 1, 2])
    assert_allclose(both, [*expected[-2:], *fitted.predict([1, 2])], rtol=1e-5)
    residuals = fitted.predict_residuals()
    assert residuals.index.equals(y.index)
    assert_allclose(residuals[100:], y[100:] - expected, atol=1e-4)
    assert residuals[36:].std() < 0.12


def test_residuals_of_given_rows_use_their_covariates_and_reach_before_those_kept():
    y, X = driven(5000)
    fitted = LinearForecaster(lookback=8, horizon=1, past_covariates="traffic").fit(y, X)
    residuals, kept = fitted.predict_residuals(y, X), fitted.predict_residuals()
    assert len(kept) < len(residuals) == 5000
    assert residuals[10:].std() < 0.4
    assert_series_equal(fitted.predict_residuals(y[-50:]), kept[-50:], atol=1e-4)
    with pytest.warns(UserWarning, match="pass y to predict_residuals"):
        assert fitted.predict(y.index[:2]).isna().all()


def test_residuals_of_a_panel_keep_its_rows():
    y = shops()
    residuals = LinearForecaster().fit(y).predict_residuals(head(y, 40))
    assert residuals.index.equals(head(y, 40).index)
    assert residuals.notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("method", ReconcilerForecaster.METHOD_LIST)
def test_every_reconciler_gives_coherent_forecasts(method):
    leaves = {key: wave(66, seed=seed) * (seed + 1) for seed, key in enumerate("abcd")}
    regions = {
        "n": stacked({k: leaves[k] for k in "ab"}),
        "s": stacked({k: leaves[k] for k in "cd"}),
    }
    y = Aggregator().fit_transform(pd.concat(regions, names=["region"]))
    past = y.groupby(level=[0, 1]).head(60)
    if method.endswith(":nonneg"):
        pytest.importorskip("cvxpy", reason="sktime's non-negative reconcilers need cvxpy")
    forecast = (
        ReconcilerForecaster(tiny("sigma"), method=method).fit(past).predict(range(1, 7))["sales"]
    )
    assert_allclose(
        forecast["__total", "__total"], forecast["n", "__total"] + forecast["s", "__total"]
    )
    assert_allclose(forecast, y["sales"][forecast.index], rtol=0.04)
