"""Write a tiny model of each forecaster, and its forecasts, in the present format version.

Run `python -m tests.forecasters.saved.make` once for each new version. The files of a released
version are never written again: they stand for those that users have.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import skts
from skts.saving.container import FORMAT_VERSION
from tests.forecasters.tiny import NAMES, NETWORKS, tiny

ROWS = 120
FH = range(1, 7)
EXAMPLES = (*NAMES, "autoregression", "head", "baselines")


def data():
    """A panel with each kind of covariate. No generator is used, as their streams may change."""
    days = pd.date_range("2021-03-01", periods=ROWS + len(FH), tz="Europe/Berlin")
    index = pd.MultiIndex.from_product([["north", "south"], days], names=["shop", "day"])
    steps = np.arange(len(index))
    size = 1.0 + steps // len(days)
    X = pd.DataFrame({"price": np.sin(steps**2), "traffic": np.cos(steps**3), "size": size}, index)
    sales = 20 + size * (steps % 7) + X["price"] + 3 * X["price"] ** 2 + np.roll(X["traffic"], 1)
    return sales.to_frame("sales").groupby(level=0).head(ROWS), X


def forecasts(fitted, X):
    forecast = fitted.predict(FH, X)
    return {
        "index": [f"{shop} {day.isoformat()}" for shop, day in forecast.index],
        "forecast": forecast["sales"].round(6).tolist(),
        "interval": fitted.predict_interval(FH, X, 0.8).round(6).to_numpy().ravel().tolist(),
    }


def with_autoregression():
    """An `AutoForecaster` on series so unlike that its autoregression has weight."""
    y, X = data()
    shocks = np.sin(np.arange(ROWS) ** 2.5)
    y["sales"] = 20 + np.r_[lfilter([1], [1, -0.9], shocks), lfilter([1], [1, 0.9], shocks)]
    fitted = tiny("auto", networks=(), lookback=8, horizon=2, validation=24).fit(y, X)
    assert fitted.leaderboard_.loc["autoregression", "weight"] > 0.2
    return fitted


def long_panel(rows=1200):
    days = pd.date_range("2015-01-01", periods=rows)
    index = pd.MultiIndex.from_product([["north", "south"], days], names=["shop", "day"])
    return index, np.arange(len(index))


def with_head():
    """A model of version 2 with its quantile head, which later versions go on carrying."""
    return skts.load(Path(__file__).parent / "v2" / "head.skts")


def with_baselines():
    """A linear model on a line beside noise, one of which a baseline takes over."""
    index, steps = long_panel(60)
    y = pd.DataFrame({"sales": np.where(steps < 60, steps, 9 + np.sin(steps**2.5))}, index)
    fitted = tiny("linear", horizon=6).fit(y)
    assert fitted._model.weights.own.any()
    return fitted


def fit(name):
    if name in ("head", "baselines"):
        return with_head() if name == "head" else with_baselines()
    if name == "autoregression":
        return with_autoregression()
    settings = {"lookback": 8, "horizon": 4, "validation": 24, "past_covariates": ["traffic"]}
    if name == "linear":
        settings |= {"holidays": ["2021-04-02"]}
    if name in NETWORKS:
        settings |= {
            "cycle": 7,
            "max_epochs": 3,
            "steps_per_epoch": 20,
            "lr": 0.005,
            "zero_shot": 0.3,
        }
    if name == "auto":
        settings |= {"max_steps": 60, "loss": "smape"}
    if name == "star":
        settings |= {"reading": "sampled"}
    fitted = tiny(name, **settings).fit(*data())
    if name in NETWORKS:
        start = tiny(name, **settings | {"max_epochs": 0}).fit(*data())
        change = fitted.predict(FH, data()[1]) - start.predict(FH, data()[1])
        assert change.abs().max(axis=None) > 0.05, f"{name}'s network plays no part"
    return fitted


if __name__ == "__main__":
    folder = Path(__file__).parent / f"v{FORMAT_VERSION}"
    folder.mkdir(exist_ok=True)
    for name in EXAMPLES:
        fitted = fit(name)
        skts.save(fitted, folder / f"{name}.skts")
        expected = json.dumps(forecasts(fitted, data()[1]), indent=1)
        (folder / f"{name}.json").write_text(expected + "\n")
