import joblib
import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import SingleWindowSplitter

from skts import LinearForecaster, backtest, make_pipeline, make_scorer
from tests.data.samples import INDEXES, driven, rmse, shops, stacked, wave
from tests.forecasters.tiny import NAMES, tiny

CV = TimeSeriesSplit(2, test_size=6)
POOR, GOOD = 1, 16
either_order = pytest.mark.parametrize("lookbacks", [[POOR, GOOD], [GOOD, POOR]], ids=str)


def beats(n=200):
    """Waves with no common period, which take a long look-back and no seasonal rule."""
    parts = (wave(index=INDEXES["h"](n), period=period, spread=0.01) for period in (4.7, 7.3, 11.9))
    return 100 * sum(parts)


@pytest.mark.slow
@either_order
def test_grid_search_picks_the_better_candidate(make_trained, lookbacks):
    y = beats(206)
    search = GridSearchCV(
        make_trained(horizon=6), {"lookback": lookbacks}, cv=CV, error_score="raise"
    )
    assert search.fit(y[:200]).best_params_ == {"lookback": GOOD}
    assert rmse(search.predict(range(1, 7)), y[200:]) < 20


@pytest.mark.slow
@either_order
def test_grid_search_tunes_a_pipeline(make_trained, lookbacks):
    y, pipeline = beats(206), make_pipeline(StandardScaler(), make_trained(horizon=6))
    name = f"{pipeline.steps[-1][0]}__lookback"
    search = GridSearchCV(pipeline, {name: lookbacks}, cv=CV, error_score="raise").fit(y[:200])
    assert search.best_params_ == {name: GOOD}
    assert rmse(search.best_estimator_.predict(range(1, 7)), y[200:]) < 20


@pytest.mark.slow
@either_order
def test_sktimes_search_picks_the_better_candidate(make_trained, lookbacks):
    search = ForecastingGridSearchCV(
        make_trained(),
        SingleWindowSplitter(fh=range(1, 7)),
        {"lookback": lookbacks},
        scoring=MeanSquaredError(),
        backend=None,
        error_score="raise",
    )
    assert search.fit(beats()).best_params_ == {"lookback": GOOD}


def test_sktimes_search_tunes_a_pipeline_on_a_panel():
    y = stacked({"a": beats(), "b": beats() * 2})
    search = ForecastingGridSearchCV(
        make_pipeline(StandardScaler(), LinearForecaster()),
        SingleWindowSplitter(fh=range(1, 7)),
        {"linearforecaster__lookback": [POOR, GOOD]},
        backend=None,
        error_score="raise",
    )
    assert search.fit(y).best_params_ == {"linearforecaster__lookback": GOOD}


@pytest.mark.slow
def test_two_jobs_agree_with_one_and_leave_no_trace(tmp_path, monkeypatch, capfd):
    """One test for all six, since a worker prints to the streams that it was started with."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    scoring = {"mse": make_scorer("mse"), "threads": lambda *_: torch.get_num_threads()}
    for name in NAMES:
        # Two steps of the autoencoder's stage would be undone, with a warning.
        forecaster = tiny(name, horizon=6, **({"autoencoder_epochs": 0} if name == "star" else {}))
        search = GridSearchCV(
            forecaster, {"lookback": [POOR, GOOD]}, scoring=scoring, refit="mse", cv=CV, n_jobs=2
        ).fit(beats())
        assert search.best_params_ == {"lookback": GOOD}
        alone = cross_val_score(forecaster.set_params(lookback=GOOD), beats(), cv=CV)
        assert_allclose(search.best_score_, alone.mean(), rtol=1e-2)
        assert search.cv_results_["mean_test_threads"].max() <= max(joblib.cpu_count() // 2, 1)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_search_passes_covariates_on(make_either):
    y, X = driven()
    grid = {"past_covariates": [["price"], ["traffic"]]}
    search = GridSearchCV(make_either(), grid, cv=CV, scoring=make_scorer("mae")).fit(y, X)
    assert search.best_params_ == {"past_covariates": ["traffic"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "container",
    [pd.Series.to_numpy, pd.Series.to_frame, lambda y: pd.DataFrame({"b": y, "a": -y})],
)
def test_a_search_takes_arrays_and_frames(container):
    pipeline = make_pipeline(StandardScaler(), LinearForecaster())
    search = GridSearchCV(pipeline, {"linearforecaster__lookback": [POOR, GOOD]}, cv=CV)
    assert -400 < search.fit(container(beats())).best_score_ < 0


def test_a_pipeline_takes_covariates_and_gives_intervals():
    y, X = driven()
    plain = LinearForecaster().fit(y[:190], X[:190])
    # A shift would change the model, whose effects are factors on positive data.
    piped = make_pipeline(StandardScaler(with_mean=False), LinearForecaster()).fit(y[:190], X[:190])
    assert_allclose(piped.predict([1, 2], X[190:]), plain.predict([1, 2], X[190:]), rtol=1e-4)
    assert_allclose(*(f.predict_interval([1, 2], X[190:]) for f in (piped, plain)), rtol=1e-4)


@pytest.mark.slow
def test_scores_follow_their_definitions(make):
    y = wave(spread=0.3)
    fitted, truth = make().fit(y[:110]), y[112:].copy()
    forecast = fitted.predict(range(3, 11))
    assert fitted.score(truth, fh=range(3, 11)) == pytest.approx(
        (forecast / truth - 1).abs().mean()
    )
    truth.iloc[2] = np.nan
    miss = (forecast - truth).abs()
    expected = {
        "mse": -(miss**2).mean(),
        "mae": -miss.mean(),
        "rmse": -((miss**2).mean() ** 0.5),
        "smape": -200 * (miss / (truth + forecast)).mean(),
        "pearson": forecast.corr(truth),
    }
    assert {name: make_scorer(name)(fitted, truth) for name in expected} == pytest.approx(expected)
    assert fitted.score(truth) == pytest.approx(expected["mse"])


@pytest.mark.parametrize("piped", [False, True])
def test_the_scaled_and_quantile_scorers_agree_with_backtest(piped):
    days = INDEXES["D"](120)
    y = pd.DataFrame({"a": wave(index=days), "b": wave(index=days, seed=1) * 100})
    forecaster = LinearForecaster(horizon=20)
    fitted = (make_pipeline(StandardScaler(), forecaster) if piped else forecaster).fit(y[:100])
    scores = backtest(fitted, y, start=100, horizon=20).scores
    expected = {
        "mase": -scores["mase"],
        "bias": -abs(scores["bias"]),
        "wql": -scores["wql"],
        "coverage": -abs(scores["coverage"] - 0.8),
    }
    found = {name: make_scorer(name)(fitted, y[["b", "a"]][100:]) for name in expected}
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("metric", ["mase", "wql"])
def test_a_search_on_an_array_finds_the_better_model_by_them(metric):
    grid, scorer = {"lookback": [POOR, GOOD]}, make_scorer(metric)
    search = GridSearchCV(LinearForecaster(horizon=6), grid, cv=CV, scoring=scorer)
    assert search.fit(beats().to_numpy()).best_params_ == {"lookback": GOOD}


def test_mase_of_a_forecaster_that_keeps_no_rows_says_what_to_do():
    y = wave()
    with pytest.raises(TypeError, match="make_pipeline"):
        make_scorer("mase")(NaiveForecaster().fit(y[:100]), y[100:])
    assert make_scorer("mase")(make_pipeline(NaiveForecaster()).fit(y[:100]), y[100:]) < 0


def test_a_score_matches_columns_by_name():
    y = pd.DataFrame({"a": wave(), "b": wave() * 100})
    fitted = LinearForecaster().fit(y[:100])
    assert fitted.score(y[["b", "a"]][100:]) == pytest.approx(fitted.score(y[100:]))


def test_a_panel_is_sent_to_sktimes_search():
    with pytest.raises(ValueError, match="ForecastingGridSearchCV"):
        LinearForecaster().fit(shops()).score(shops())


def test_an_unknown_metric_lists_the_known_ones():
    with pytest.raises(ValueError, match="'mse' or 'mae'"):
        make_scorer("r2")


def test_scikit_learn_can_tell_whether_a_forecaster_is_fitted():
    check_is_fitted(LinearForecaster().fit(wave()))
    with pytest.raises(NotFittedError):
        check_is_fitted(LinearForecaster().pretrain(shops()))
