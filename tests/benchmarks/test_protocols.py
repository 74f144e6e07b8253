from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster

from skts import LinearForecaster
from skts.benchmarks import Dataset, LongTermProtocol, M4Protocol, PriceProtocol, load_dataset
from skts.evaluation.baselines import RepeatForecaster


@pytest.fixture
def market():
    """A price that is its covariate, which is white noise."""
    times = pd.date_range("2020", periods=400, freq="h")
    noise = np.random.default_rng(0).normal(50, 10, 400)
    y, X = pd.DataFrame({"OT": 2 * noise}, times), pd.DataFrame({"load": noise}, times)
    return Dataset("market", y, X, (300, 370, 390))


@pytest.fixture
def tiny_m4():
    series = {"a": pd.Series([1.0, 3, 2, 6, 4, 6, 2]), "b": pd.Series([5.0, 6, 7, 8, 9, 10, 9, 9])}
    y = pd.concat(series, names=["series", "step"]).to_frame("y")
    return M4Protocol(Dataset("M4-Weekly", y, None, (-2, -2, None)))


def through_evaluate(protocol, forecaster):
    folds = evaluate(
        protocol.configure(forecaster),
        protocol.splitter(),
        protocol.y,
        protocol.X,
        scoring=protocol.metrics,
        strategy="no-update_params",
        error_score="raise",
    )
    return folds.filter(like="test_").mean().tolist(), len(folds)


@pytest.mark.parametrize(
    ("name", "windows", "mse", "mae"),
    [
        ("ETTh1", 2785, 1.294, 0.713),
        ("ETTh2", 2785, 0.432, 0.422),
        ("Exchange", 1422, 0.081, 0.196),
    ],
)
def test_repeating_the_last_value_scores_as_known(real_data, name, windows, mse, mae):
    outcome = LongTermProtocol(load_dataset(name), 96).score(RepeatForecaster())
    assert outcome.windows == windows
    assert [outcome.scores["mse"], outcome.scores["mae"]] == pytest.approx([mse, mae], abs=5e-4)


def test_a_market_has_10460_test_windows(real_data):
    assert PriceProtocol(load_dataset("NP")).score(RepeatForecaster()).windows == 10_460


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [("M4-Weekly", [9.161, 2.777, 1.0]), ("M4-Hourly", [43.003, 11.608, 3.593])],
)
def test_the_naive_forecast_scores_as_in_the_m4_competition(real_data, name, expected):
    scores = M4Protocol(load_dataset(name)).score(RepeatForecaster()).scores
    assert list(scores.values()) == pytest.approx(expected, abs=5e-4)


def test_columns_are_standardised_by_the_training_rows():
    y = pd.DataFrame({"a": [1.0, 3, 5, 7, 9], "flat": [0.1, 0.1, 1.1, 0.1, 0.1]})
    protocol = LongTermProtocol(Dataset("own", y, None, (2, 3, 4)), horizon=1)
    np.testing.assert_allclose(protocol.y.T, [[-1, 1, 3, 5], [0, 0, 1, 0]], atol=1e-12)
    assert len(protocol.y_fit) == 3


@pytest.mark.parametrize(("part", "first", "last"), [("validation", 300, 369), ("test", 370, 389)])
def test_a_splitter_gives_every_window_of_its_part_and_no_other(market, part, first, last):
    splitter = LongTermProtocol(market, 4).splitter(part)
    folds = list(splitter.split(market.y))
    assert [test.tolist() for _, test in folds] == [
        list(range(origin, origin + 4)) for origin in range(first, last - 2)
    ]
    assert all(train.tolist() == list(range(test[0])) for train, test in folds)
    assert splitter.get_n_splits(market.y) == len(folds)
    with pytest.raises(ValueError, match=f"needs {last + 1} rows"):
        list(splitter.split(market.y[:last]))


@pytest.mark.slow
@pytest.mark.parametrize("covariates", ["past", "known"])
def test_the_fast_score_equals_evaluate(market, covariates):
    protocol, forecaster = PriceProtocol(market, 4, covariates), LinearForecaster(lookback=8)
    outcome = protocol.score(forecaster)
    scores, windows = through_evaluate(protocol, forecaster)
    assert outcome.windows == windows == 17
    assert [outcome.scores["mse"], outcome.scores["mae"]] == pytest.approx(scores, abs=1e-5)


def test_only_known_covariates_show_the_future(market):
    forecaster = LinearForecaster(lookback=8)
    assert PriceProtocol(market, 4, "known").score(forecaster).scores["mse"] < 0.1
    assert PriceProtocol(market, 4, "past").score(forecaster).scores["mse"] > 0.5


def test_the_test_rows_do_not_reach_the_fit(market):
    changed = market.y.copy()
    changed.iloc[370:] *= 100
    forecasts = [
        LongTermProtocol(replace(market, y=y, X=None), 4)
        .score(LinearForecaster(lookback=8))
        .forecaster.predict()
        for y in (market.y, changed)
    ]
    pd.testing.assert_frame_equal(*forecasts)


def test_another_librarys_forecaster_is_not_shown_past_covariates(market):
    class Watching(NaiveForecaster):
        def fit(self, y, X=None, fh=None):
            assert X is None
            return super().fit(y, X, fh)

    protocol = PriceProtocol(market, 4)
    expected = protocol.score(RepeatForecaster()).scores
    assert protocol.score(Watching()).scores == pytest.approx(expected, abs=1e-5)


def test_configure_reaches_into_a_pipeline_and_leaves_the_original(market):
    pipeline = TransformedTargetForecaster([("model", LinearForecaster())])
    settings = PriceProtocol(market, 4).configure(pipeline).get_params()
    names = ["model__horizon", "model__validation", "model__past_covariates"]
    assert [settings[name] for name in names] == [4, 70, ["load"]]
    assert pipeline.get_params()["model__horizon"] is None


@pytest.mark.parametrize("forecaster", [NaiveForecaster(), RepeatForecaster()])
def test_m4_scores_follow_their_definitions(tiny_m4, forecaster):
    smape = (200 * 2 / 10 + 200 * 2 / 6 + 2 * 200 / 19) / 4
    mase = (2 / 2.25 + 1 / 1) / 2
    expected = [smape, mase, (smape / 9.161 + mase / 2.777) / 2]
    assert list(tiny_m4.score(forecaster).scores.values()) == pytest.approx(expected)
    assert through_evaluate(tiny_m4, forecaster)[0] == pytest.approx(expected)


def test_m4_validates_on_the_horizon_before_the_test(tiny_m4):
    ((train, test),) = tiny_m4.splitter("validation").split_series(tiny_m4.y)
    assert (train["y"].tolist(), test["y"].tolist()) == ([1, 3, 2, 5, 6, 7, 8], [6, 4, 9, 10])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda data: LongTermProtocol(data, 21), "has 20 rows"),
        (lambda data: LongTermProtocol(data, 0), "horizon must be a positive"),
        (lambda data: LongTermProtocol(replace(data, splits=(9, 5, 20))), "must rise"),
        (lambda data: LongTermProtocol(data, 4).splitter("train"), "'validation' or 'test'"),
        (lambda data: PriceProtocol(data, 4, "future"), "'past' or 'known'"),
        (lambda data: PriceProtocol(replace(data, X=None)), "no covariates"),
        (M4Protocol, "not an M4 set"),
    ],
)
def test_mistakes_are_named(market, build, message):
    with pytest.raises(ValueError, match=message):
        build(market)
