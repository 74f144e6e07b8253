"""ONNX graphs against `predict`."""

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

import skts
from skts import export_onnx
from skts.forecasters import FORECASTERS
from skts.forecasters.export import ForecastGraph

onnxruntime = pytest.importorskip("onnxruntime")

STEPS = range(1, 7)
PLAIN = {"lookback": 10, "horizon": 6, "robust": False, "calendar": False, "cycle": None}
BRIEF = PLAIN | {"zero_shot": 0, "max_epochs": 1, "steps_per_epoch": 8, "random_state": 0}


def table(rows=150, level=50.0, seed=0):
    """Two columns of unlike sizes: a noisy wave, and a rectified one."""
    wave = np.sin(np.arange(rows)[:, None] * np.pi / 4 + seed)
    values = np.hstack([wave, wave.clip(0)]) + np.random.default_rng(seed).normal(0, 0.2, (rows, 2))
    return pd.DataFrame((values + 3) * [level, 1], pd.period_range("2020", periods=rows, freq="D"))


def shops():
    parts = {name: table(level=10.0**seed, seed=seed) for seed, name in enumerate("abc")}
    return pd.concat(parts, names=["shop", "day"])


def run(path, history, **others):
    inputs = {name: np.asarray(each, np.int64) for name, each in others.items()}
    session = onnxruntime.InferenceSession(path)
    return session.run(["forecast"], inputs | {"history": np.float32(history)})[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("error:The graph lacks")
@pytest.mark.parametrize("name", ["star", "sigma", "timestacker", "autohformer", "linear"])
def test_the_graph_equals_predict_for_any_batch_size(name, tmp_path):
    y, path = table(), tmp_path / "model.onnx"
    settings = PLAIN if name == "linear" else BRIEF | {"lr": 0.03}
    forecaster = FORECASTERS[name](**settings | {"patch_length": 4} if name == "star" else settings)
    export_onnx(forecaster.fit(y[:-4]), path)
    windows, expected = [], []
    for end in range(len(y) - 3, len(y) + 1):
        forecaster.update(y[end - 1 : end], update_params=False)
        windows.append(y[end - 10 : end].to_numpy())
        expected.append(forecaster.predict(STEPS).to_numpy())
    assert_allclose(run(path, windows), expected, rtol=1e-5)
    assert_allclose(run(path, windows[:1]), expected[:1], rtol=1e-5)
    assert b".py" not in path.read_bytes()


@pytest.mark.slow
def test_a_panels_cycle_table_follows_the_series_and_the_steps_elapsed(tmp_path):
    y, path = shops(), tmp_path / "model.onnx"
    forecaster = skts.LinearForecaster(**PLAIN | {"cycle": 8}).fit(y.groupby("shop").head(-3))
    export_onnx(forecaster, path)
    expected = forecaster.update(y.groupby("shop").tail(3), update_params=False).predict(STEPS)
    forecast = run(path, [y.loc["c"][-10:]], series=[2], elapsed=[3])
    assert_allclose(forecast[0], expected.loc["c"], rtol=1e-5)


@pytest.mark.parametrize(
    ("settings", "inputs"),
    [
        ({"linear_start": False, "column_embedding": False}, ["history"]),
        ({"loss": "smape", "cap": 350.0}, ["history", "series"]),
        ({"cycle": 8}, ["history", "series", "elapsed"]),
    ],
)
def test_a_panel_needs_only_the_inputs_that_its_model_reads(settings, inputs):
    y = shops()
    forecaster = skts.TimeStackerForecaster(**BRIEF | settings).fit(y.groupby("shop").head(-3))
    graph = ForecastGraph(forecaster._fitted, forecaster._context)
    assert graph.inputs == inputs
    expected = forecaster.update(y.groupby("shop").tail(3), update_params=False).predict(STEPS)
    history = y.groupby("shop").tail(10).to_numpy().reshape(3, 10, 2)[[2, 0, 1]]
    given = {"history": np.float32(history), "series": [2, 0, 1], "elapsed": [3, 3, 3]}
    forecast = graph(**{name: torch.tensor(given[name]) for name in inputs})
    assert_allclose(forecast[[1, 2, 0]].flatten(0, 1), expected, rtol=1e-5)


def test_it_names_the_parts_that_the_graph_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr("skts.forecasters.export._serialised", lambda graph: b"")
    y = table()[0]
    feast = np.arange(len(y)) % 11 == 0
    forecaster = skts.SigmaForecaster(max_epochs=0, holidays=list(y.index[feast].to_timestamp()))
    forecaster.fit(y * (1 + feast))
    parts = "zero-shot model.*outliers.*effects.*fit with zero_shot=0, robust=False, calendar=False"
    with pytest.warns(UserWarning, match=parts):
        export_onnx(forecaster, tmp_path / "model.onnx")


@pytest.mark.parametrize(
    ("forecaster", "message"),
    [
        (skts.ZeroShotForecaster(), "zero-shot model cannot"),
        (skts.LinearForecaster(past_covariates=[1]), "reads covariates"),
        (skts.SigmaForecaster(calendar=True, max_epochs=0), "reads dates"),
    ],
)
def test_what_history_alone_cannot_drive_is_refused(forecaster, message, tmp_path):
    y = table()
    forecaster.fit(y[[0]], y[[1]] if forecaster.past_covariates else None)
    with pytest.raises(ValueError, match=message):
        export_onnx(forecaster, tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_module_that_fixes_the_batch_size_is_refused(tmp_path):
    class Lags(torch.nn.Linear):
        def forward(self, history):
            return super().forward(history.reshape(len(history), -1))[..., None]

    forecaster = skts.TorchForecaster(module=Lags, **BRIEF).fit(table()[0])
    with pytest.raises(ValueError, match="fixes the batch size"):
        export_onnx(forecaster, tmp_path / "model.onnx")
