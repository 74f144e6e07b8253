"""A backtest's scores by series and its long table, refitting, and other libraries on a panel."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import TrendForecaster

from skts import LinearForecaster, ZeroShotForecaster, backtest, make_pipeline
from skts.evaluation.baselines import RepeatForecaster
from tests.data.samples import INDEXES, driven_shops, head, shops, stacked, wave
from tests.evaluation.test_backtest import WINDOW, evaluated

pytestmark = pytest.mark.filterwarnings("error:The backtest starts")


def test_the_long_table_holds_every_forecast_and_gives_the_scores_by_series():
    y = shops().assign(cost=lambda table: table["sales"] ** 2)
    y.iloc[-2, 0] = np.nan
    fitted = LinearForecaster(**WINDOW).fit(head(y, -6))
    result = backtest(fitted, y, start=-6, horizon=3)
    table = pickle.loads(pickle.dumps(result)).to_frame("m")
    assert list(table)[:6] == ["unique_id", "ds", "cutoff", "y", "m", "m-lo-95"]
    assert len(table) == 3 * 2 * 4 * 3
    first = table[table["unique_id"] == "b/cost"][:3]
    expected = fitted.predict_interval([1, 2, 3], coverage=0.8).loc["b", "cost"]
    assert list(first["ds"]) == list(expected.index)
    assert set(first["cutoff"]) == {y.loc["b"].index[-7]}
    assert_allclose(first["y"], y.loc["b", "cost"][-6:-3])
    assert_allclose(first[["m-lo-80", "m-hi-80"]], expected, rtol=1e-5)
    table = table.dropna()
    held = table["y"].between(table["m-lo-80"], table["m-hi-80"])
    by_hand = table.assign(mae=(table["m"] - table["y"]).abs(), coverage=held)
    by_hand = by_hand.groupby("unique_id", sort=False)[["mae", "coverage"]].mean()
    assert list(result.by_series.index.map("/".join)) == list(by_hand.index)
    assert_allclose(result.by_series[["mae", "coverage"]], by_hand)


def test_a_large_backtest_keeps_its_forecasts_only_when_asked(monkeypatch):
    monkeypatch.setattr(sys.modules[backtest.__module__], "_MOST_KEPT", 10)
    y = wave(index=INDEXES["monthly periods"](90))
    fitted = RepeatForecaster().fit(y[:80])
    with pytest.raises(ValueError, match="keep_forecasts=True"):
        backtest(fitted, y, start=80, horizon=2).to_frame()
    row = backtest(fitted, y, start=80, horizon=2, keep_forecasts=True).to_frame().iloc[1]
    assert list(row[:4]) == ["sales", y.index[81].start_time, y.index[79].start_time, y.iloc[81]]


@pytest.mark.slow
@pytest.mark.parametrize("forecaster", [LinearForecaster(**WINDOW), TrendForecaster()], ids=str)
def test_refitting_equals_evaluate(forecaster):
    y = wave(index=INDEXES["monthly periods"](100))
    _, always = evaluated(forecaster, y, strategy="refit")
    fitted, options = forecaster.clone().fit(y[:80]), {"start": 80, "horizon": 4, "stride": 5}
    never, second, each = (
        backtest(fitted, y, refit=refit, keep_forecasts=True, **options).forecasts
        for refit in (None, 2, 1)
    )
    assert_allclose(each, always, rtol=1e-5)
    assert_allclose(second[:3], [*never[:2], always[2]], rtol=1e-5)
    assert not np.allclose(second[3], [never[3], always[3]], rtol=1e-7)


@pytest.mark.slow
def test_refitting_a_panel_with_covariates_equals_evaluate():
    y, X = driven_shops(94)
    forecaster = LinearForecaster(past_covariates=["traffic"], **WINDOW)
    _, forecasts = evaluated(forecaster, y, X, "refit")
    fitted = forecaster.fit(head(y, 80), head(X, 80))
    result = backtest(fitted, y, X, start=80, horizon=4, stride=5, refit=1, keep_forecasts=True)
    assert_allclose(result.forecasts, np.concatenate(np.split(forecasts, 2, 1)), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:These series have far fewer")
def test_a_series_that_begins_late_joins_a_refitted_backtest():
    y = stacked({"new": wave(60, seed=1)[53:], "old": wave(60)})
    fitted = RepeatForecaster().fit(y.loc[["old"]][:48])
    fitted.update(y.loc[["new"]][:1], update_params=False)
    options = {"start": wave(60).index[48], "horizon": 2, "keep_forecasts": True}
    once, again = (backtest(fitted, y, refit=refit, **options) for refit in (None, 4))
    assert_allclose(again.forecasts, once.forecasts, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("start", [-8, "2021-02-25"])
def test_another_librarys_forecaster_runs_on_a_panel_of_unequal_series(start):
    y = shops((62, 58, 60))
    past = head(y, -8 if start == -8 else 52)
    theirs, ours = (
        backtest(each.fit(past), y, start=start, horizon=3, stride=2, quantiles=False)
        for each in (NaiveForecaster(), RepeatForecaster())
    )
    pd.testing.assert_frame_equal(theirs.to_frame("m"), ours.to_frame("m"), rtol=1e-5)
    assert_allclose(theirs.by_series["mae"], ours.by_series["mae"], rtol=1e-4)


def test_another_librarys_forecaster_is_not_given_other_series_than_its_own():
    y = shops((60, 60, 60))
    with pytest.raises(ValueError, match="'a' is in only one"):
        backtest(NaiveForecaster().fit(head(y, 50)), y.loc[["b", "c"]], start=50, horizon=3)


@pytest.mark.parametrize("forecaster", [NaiveForecaster(), make_pipeline(ZeroShotForecaster())])
def test_any_forecaster_fitted_on_the_test_rows_warns(forecaster):
    with pytest.warns(UserWarning, match="scores are too good"):
        backtest(forecaster.fit(wave(60)), wave(60), start=56, horizon=4, quantiles=False)


def test_the_zero_shot_model_and_a_series_that_update_added_warn_too():
    y = shops((60, 60))
    joined = LinearForecaster().fit(head(y, 50).loc[["a"]])
    joined.update(y.loc[["b"]], update_params=False)
    for fitted in (ZeroShotForecaster().fit(y), joined):
        with pytest.warns(UserWarning, match="scores are too good"):
            backtest(fitted, y, start=56, horizon=4, quantiles=False)
    assert len(backtest(joined, y.loc[["a"]], start=56, horizon=4).origins) == 1


def test_an_error_in_the_quantiles_is_not_swallowed():
    class Broken(NaiveForecaster):
        def _predict_quantiles(self, fh, X, alpha):
            raise ValueError("no luck")

    with pytest.raises(ValueError, match="no luck"):
        backtest(Broken().fit(wave(50)), wave(54), start=50, horizon=4)
