import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mean_pinball_loss
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.performance_metrics.forecasting import MeanSquaredError, mean_absolute_scaled_error
from sktime.split import ExpandingWindowSplitter

from skts import LinearForecaster, backtest, make_pipeline
from skts.evaluation.baselines import RepeatForecaster
from tests.data.samples import INDEXES, driven, driven_shops, head, shops, wave

pytestmark = pytest.mark.filterwarnings("error:The backtest starts")
WINDOW = {"lookback": 12, "horizon": 4}


def evaluated(forecaster, y, X=None, strategy="no-update_params", steps=4):
    """sktime's results from every fifth origin after 80 rows."""
    cv = ExpandingWindowSplitter(range(1, steps + 1), initial_window=80, step_length=5)

    def observed_mse(y_true, y_pred, **_):
        return np.nanmean((np.asarray(y_true) - np.asarray(y_pred)) ** 2)

    scoring = observed_mse if y.isna().any(axis=None) else MeanSquaredError()
    options = {"scoring": scoring, "return_data": True, "error_score": "raise"}
    results = evaluate(forecaster, cv, y, X, strategy, **options)
    return results.iloc[:, 0], np.stack([pd.DataFrame(part) for part in results["y_pred"]])


@pytest.mark.slow
def test_evaluate_runs_in_all_three_strategies(make_trained):
    forecaster = make_trained(**WINDOW)
    if "zero_shot" in forecaster.get_params():
        # One season of history does not show the zero-shot model that there is a season.
        forecaster.set_params(zero_shot=0)
    strategies = ("refit", "update", "no-update_params")
    results = [evaluated(forecaster, wave(94), strategy=name) for name in strategies]
    for errors, forecasts in results:
        assert len(errors) == 3
        assert errors.max() < 0.03
        assert_array_equal(forecasts[0], results[0][1][0])
    assert len({forecasts[-1].tobytes() for _, forecasts in results}) == 3


@pytest.mark.slow
def test_backtest_equals_evaluate(make):
    y = pd.DataFrame({"a": wave(100), "b": wave(100, period=7) * 3})
    errors, forecasts = evaluated(make(audible=True, **WINDOW), y)
    fitted = make(audible=True, **WINDOW).fit(y[:80])
    result = backtest(fitted, y, start=80, horizon=4, stride=5, keep_forecasts=True)
    assert_allclose(result.forecasts, forecasts, rtol=1e-5)
    assert result.scores["mse"] == pytest.approx(errors.mean(), rel=1e-4)
    assert result.origins.equals(y.index[80:97:5])


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [False, True])
def test_backtest_equals_evaluate_with_covariates_past_the_trained_horizon(make_trained, gaps):
    y, X = driven(110)
    if gaps:
        y.iloc[[10, 78, 79, 80, *range(83, 96)]] = np.nan
        X.iloc[[20, 79, 84, 85, 91]] = np.nan
    forecaster = make_trained(audible=True, past_covariates=["traffic"], lookback=8, horizon=4)
    _, forecasts = evaluated(forecaster, y, X, steps=15)
    fitted = forecaster.fit(y[:80], X[:80])
    result = backtest(fitted, y, X, start=80, horizon=15, stride=5, keep_forecasts=True)
    assert_allclose(result.forecasts, forecasts, atol=1e-4)
    truth = np.stack([y[at : at + 15] for at in range(80, 96, 5)])[..., None]
    assert result.scores["mae"] == pytest.approx(np.nanmean(np.abs(truth - forecasts)), rel=1e-4)


@pytest.mark.slow
def test_backtest_equals_evaluate_on_a_panel(make_either):
    y, X = driven_shops(94)
    forecaster = make_either(audible=True, past_covariates=["traffic"], **WINDOW)
    _, forecasts = evaluated(forecaster, y, X)
    fitted = forecaster.fit(head(y, 80), head(X, 80))
    result = backtest(fitted, y, X, start=80, horizon=4, stride=5, keep_forecasts=True)
    assert_allclose(result.forecasts, np.concatenate(np.split(forecasts, 2, 1)), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "forecaster",
    [NaiveForecaster(sp=12), make_pipeline(StandardScaler(), LinearForecaster(**WINDOW))],
    ids=["naive", "pipeline"],
)
def test_backtest_runs_any_sktime_forecaster(forecaster):
    y = wave(index=INDEXES["monthly periods"](100))
    errors, _ = evaluated(forecaster, y)
    fitted = forecaster.clone().fit(y[:80])
    result = backtest(fitted, y, start=80, horizon=4, stride=5)
    assert result.scores["mse"] == pytest.approx(errors.mean())
    assert fitted.cutoff[0] == y.index[79]


def test_another_forecaster_of_several_columns_is_left_unchanged():
    y = pd.DataFrame({"a": wave(90), "b": wave(90, seed=1)})
    fitted = NaiveForecaster().fit(y[:80])
    before = fitted.predict([1])
    backtest(fitted, y, start=85, horizon=4, quantiles=False)
    assert fitted.predict([1]).equals(before)


def test_another_forecaster_is_scored_by_column_name():
    y = pd.DataFrame({"b": wave(100), "a": wave(100) * 100})
    fitted = make_pipeline(LinearForecaster(**WINDOW)).fit(y[:80])
    result = backtest(fitted, y[["a", "b"]], start=80, horizon=4, stride=5)
    assert result.by_column.loc["b", "mae"] < 0.2


def test_errors_are_split_by_step_and_by_column():
    y = pd.DataFrame({"a": wave(100), "b": wave(100, seed=1) * 9})
    fitted = LinearForecaster(**WINDOW).fit(y[:80])
    before = pickle.dumps(fitted)
    result = backtest(fitted, y[["b", "a"]], start=80, horizon=3, keep_forecasts=True)
    misses = np.abs(result.forecasts - np.stack([y[at : at + 3] for at in range(80, 98)]))
    assert_allclose(result.by_step.loc[[1, 2, 3], "mae"], misses.mean((0, 2)))
    assert_allclose(result.by_column.loc[["a", "b"], "mse"], (misses**2).mean((0, 1)))
    assert backtest(pickle.loads(before), y, start=80, horizon=3).scores == result.scores
    assert fitted.cutoff[0] == y.index[79]


@pytest.mark.parametrize("kind", ["D", "zoned hours", "monthly periods", "timedeltas"])
def test_start_is_a_position_or_a_label(kind):
    y = wave(index=INDEXES[kind](100))
    fitted = LinearForecaster(**WINDOW).fit(y[:80])
    expected = backtest(fitted, y, start=90, horizon=4).scores
    for start in (-10, np.int64(90), y.index[90], str(y.index[90])):
        assert backtest(fitted, y, start=start, horizon=4).scores == expected


def test_the_rows_of_fit_need_not_be_passed_again():
    y = wave(100)
    fitted = LinearForecaster(**WINDOW).fit(y[:80])
    whole = backtest(fitted, y, start=80, horizon=4)
    assert backtest(fitted, y[80:], start=0, horizon=4).scores == whole.scores


def test_each_series_of_a_panel_has_its_own_origins():
    y = shops((90, 70, 60))
    fitted = LinearForecaster(**WINDOW).fit(head(y, -5))
    result = backtest(fitted, y, start=-5, horizon=4, keep_forecasts=True)
    assert list(result.origins) == list(head(y, -3).groupby(level=0).tail(2).index)
    assert_allclose(result.forecasts[::2].ravel(), fitted.predict(range(1, 5))["sales"], rtol=1e-5)
    alone = backtest(fitted, y.loc[["b"]], start=-5, horizon=4, keep_forecasts=True)
    assert_allclose(alone.forecasts, result.forecasts[2:4], rtol=1e-5)


def test_a_start_within_the_training_rows_warns():
    with pytest.warns(UserWarning, match="scores are too good"):
        backtest(LinearForecaster().fit(wave()), wave(), start=100, horizon=4)
    held_out = LinearForecaster(validation=20).fit(wave())
    assert len(backtest(held_out, wave(), start=100, horizon=4).origins) == 17


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 118}, "has 2 row.*needs 4"),
        ({"start": 500}, "has 0 row"),
        ({"start": 0}, "leaves no history"),
        ({"start": -500}, "leaves no history"),
        ({"start": 0.8}, "start of backtest must be a position or a time"),
        ({"start": 100, "stride": 0}, "stride of backtest must be"),
    ],
)
def test_a_backtest_without_origins_says_why(options, message):
    with pytest.raises(ValueError, match=message):
        backtest(LinearForecaster().fit(wave(80)), wave(120), horizon=4, **options)


def test_covariates_may_be_an_array_beside_a_series():
    y, X = driven(100)
    scores = [
        backtest(LinearForecaster().fit(y[:80], given[:80]), y, given, start=80, horizon=4).scores
        for given in (X, X.to_numpy())
    ]
    assert scores[0] == scores[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "forecaster",
    [LinearForecaster(**WINDOW), make_pipeline(LinearForecaster(**WINDOW)), NaiveForecaster(sp=12)],
    ids=["ours", "pipeline", "naive"],
)
def test_scaled_and_quantile_scores_follow_from_the_forecasts_at_each_origin(forecaster):
    months = INDEXES["monthly periods"](96)
    y = pd.DataFrame({"b": wave(index=months), "a": wave(index=months, seed=1) * 9})
    fitted, deciles = forecaster.clone().fit(y[:80]), np.arange(1, 10) / 10
    result = backtest(fitted, y[["a", "b"]], start=80, horizon=8, stride=8)
    points, quantiles = [], []
    for origin in (80, 88):
        points.append(fitted.update(y[:origin], update_params=False).predict(range(1, 9)))
        quantiles.append(fitted.predict_quantiles(alpha=[0.05, *deciles, 0.95]))
    point, quantile = pd.concat(points), pd.concat(quantiles)
    for name, truth in y[80:].items():
        own = quantile[name]
        losses = [mean_pinball_loss(truth, own[level], alpha=level) for level in deciles]
        expected = {
            "mase": mean_absolute_scaled_error(truth, point[name], y_train=y[name][:80], sp=12),
            "bias": point[name].sum() / truth.sum() - 1,
            "wql": 2 * np.mean(losses) / truth.mean(),
            "coverage": truth.between(own[0.1], own[0.9]).mean(),
        }
        assert dict(result.by_column.loc[name, list(expected)]) == pytest.approx(expected, abs=1e-5)
    held = [y[name][80:].between(quantile[name, 0.05], quantile[name, 0.95]) for name in y]
    assert (result.coverage[0.9], result.period) == (np.mean(held), 12)


def test_mase_does_not_depend_on_a_series_size():
    y = shops((90, 70, 60))
    larger = y.mul(np.where(y.index.get_level_values(0) == "b", 1000, 1), axis=0)
    first, second = (
        backtest(RepeatForecaster().fit(head(each, -5)), each, start=-5, horizon=4).scores
        for each in (y, larger)
    )
    assert first["mase"] == pytest.approx(second["mase"], rel=1e-4)
    assert second["mae"] > 100 * first["mae"]


def test_the_period_is_one_for_a_short_history_unless_it_is_given():
    y = pd.Series(np.arange(1.0, 17), INDEXES["monthly periods"](16))
    fitted = NaiveForecaster().fit(y[:10])
    for given, used in ((None, 1), (4, 4)):
        result = backtest(fitted, y, start=10, horizon=1, period=given, quantiles=False)
        assert (result.period, result.scores["mase"]) == (used, pytest.approx(1 / used))


@pytest.mark.parametrize(
    ("forecaster", "quantiles"),
    [
        (LinearForecaster(), False),
        (RepeatForecaster(validation=0), True),
        (make_pipeline(RepeatForecaster(validation=0)), True),
        (TrendForecaster(), True),
    ],
    ids=["switched off", "no rows held out", "in a pipeline", "no capability"],
)
def test_without_quantiles_the_points_are_still_scored(forecaster, quantiles):
    fitted = forecaster.clone().fit(wave(80))
    result = backtest(fitted, wave(86), start=80, horizon=4, quantiles=quantiles)
    assert list(result.scores) == ["mse", "mae", "rmse", "smape", "pearson", "mase", "bias"]
    assert result.coverage is None
