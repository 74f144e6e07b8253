"""Outliers and level shifts are listed, and ordinary values are not."""

import numpy as np
import pandas as pd
import pytest

from skts import LinearForecaster, ZeroShotForecaster, anomalies, plot_forecast
from skts.evaluation import anomalies as module
from tests.data.samples import INDEXES, noise, stacked, wave

STEPS, RANDOM = np.arange(500), np.random.default_rng(0)
WEEK = np.resize([1, 1, 1, 1.1, 1.3, 1.8, 1.5], 500)
CLEAN = {
    "noise": 10 + noise(500),
    "walk": noise(500).cumsum(),
    "closed on Sundays": RANDOM.poisson(50 * WEEK * (STEPS % 7 != 6)),
    "skewed": RANDOM.lognormal(0, 0.7, 500),
    "intermittent": (RANDOM.random(500) < 0.15) * RANDOM.integers(1, 6, 500),
    "constant": np.full(500, 3.3),
    "line": 1.1 * STEPS,
    "growth": 1.008**STEPS * (1 + 0.03 * noise(500)),
    "sawtooth": STEPS % 30 + 0.1 * noise(500),
    "large": 1e9 + np.sin(STEPS) + 0.1 * noise(500),
}


def daily(values):
    return pd.Series(values, INDEXES["D"](len(values)), name="sales")


def disturbed():
    y = daily(100 * WEEK + 3 * noise(500))
    y.iloc[50:55], y.iloc[200:203] = np.nan, 0
    y.iloc[100] += 200
    y.iloc[150] -= 25
    y.iloc[300:] += 80
    kinds = {100: "spike", 150: "dip", 200: "outage", 201: "outage", 202: "outage"}
    return y, {y.index[at]: kind for at, kind in (kinds | {300: "level shift"}).items()}


@pytest.mark.parametrize("kind", CLEAN)
def test_a_clean_series_has_under_one_in_a_hundred(kind):
    assert len(anomalies(daily(CLEAN[kind]))) < 5


@pytest.mark.parametrize("most", [2**13, 40], ids=["all judged", "the oddest judged"])
def test_each_disturbance_is_listed_once_with_what_was_expected(most, monkeypatch):
    monkeypatch.setattr(module, "_MOST_JUDGED", most)
    y, kinds = disturbed()
    found = anomalies(y)
    assert found["kind"].to_dict() == kinds
    assert found["value"].equals(y[found.index])
    usual = daily(100 * WEEK)[found.index]
    assert ((found["lower"] < usual) & (usual < found["upper"])).all()
    assert list(np.sign(found["score"])) == [1, -1, -1, -1, -1, 1]
    assert list(found["cleaned"]) == [True, False, True, True, True, True]


def test_an_outage_in_the_validation_rows_does_not_hide_a_smaller_dip():
    y = disturbed()[0][:210]
    y.iloc[150] -= 40
    assert anomalies(y)["kind"].tolist() == ["spike", "dip", "outage", "outage", "outage"]


def test_many_moderate_outliers_do_not_hide_one_another():
    values, places = (
        50 + noise(600),
        np.random.default_rng(0).choice(np.arange(150, 600), 10, False),
    )
    values[places] += 8
    assert set(anomalies(values).index) >= set(places)


def test_what_a_covariate_explains_is_no_anomaly():
    X = daily(1.0 * (noise(400, 1) > 1.9)).to_frame("offer")
    y = 50 + 40 * X["offer"] + noise(400)
    assert anomalies(y, X).empty
    assert set(anomalies(y).index) & set(X.index[X["offer"] > 0])


def test_a_fitted_forecaster_judges_new_rows_of_a_panel_and_is_left_unchanged():
    y = stacked(
        {key: wave(130, seed=seed).to_frame().assign(cost=3.0) for seed, key in enumerate("ab")}
    )
    past, new = y.groupby("shop").head(120), y.groupby("shop").tail(10).copy()
    new.iloc[13, 0] += 1
    fitted = ZeroShotForecaster().fit(past, fh=[1])
    before = fitted.predict()
    found = anomalies(new, forecaster=fitted)
    assert found[["column", "kind"]].to_dict("index") == {
        new.index[13]: {"column": "sales", "kind": "spike"}
    }
    assert anomalies(new.loc[["a"]], forecaster=fitted).empty
    assert fitted.predict().equals(before)
    with pytest.raises(ValueError, match="Add them with update"):
        anomalies(new.rename({"a": "c"}), forecaster=fitted)


def test_an_array_is_labelled_by_position():
    values = 10 + noise(100)
    values[60] = 40
    assert list(anomalies(values).index) == [60]


def test_the_plot_marks_those_within_its_history():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    whole = disturbed()[0]
    y = whole[:210]
    figure = plot_forecast(y, LinearForecaster().fit(y).predict([1, 2]), anomalies=anomalies(whole))
    pyplot.close(figure)
    assert list(figure.axes[0].collections[0].get_offsets()[:, 1]) == [y.iloc[150], 0, 0, 0]
