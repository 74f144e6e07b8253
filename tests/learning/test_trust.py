"""A network keeps its correction as far as the validation stretches bear it out."""

import pandas as pd
import pytest
import torch
from pandas.testing import assert_series_equal

import skts
from skts.learning.learners import neural as network
from skts.learning.trust import earned_trust
from tests.data.samples import noise
from tests.forecasters.tiny import tiny

FH = range(1, 3)
SETTINGS = {"lookback": 8, "horizon": 2, "zero_shot": 0, "validation": 400, "cycle": None}
TRAINED = SETTINGS | {"max_epochs": 3, "steps_per_epoch": 30, "average": None, "lr": 0.02}


def sawtooth():
    """A fall comes at a height, which no linear map can tell."""
    values = [0.0]
    for step in 1 + 0.3 * noise(1200):
        values.append(values[-1] + step if values[-1] < 5 else 0.0)
    return pd.Series(values)


def test_a_correction_that_holds_everywhere_is_kept():
    fitted = skts.TimeStackerForecaster(**TRAINED, random_state=0).fit(sawtooth())
    assert fitted.history_[-1, "epoch"] >= 3
    assert 0.9 < fitted._model.trained.module.config.trust < 1


@pytest.mark.slow
def test_a_correction_that_is_noise_earns_nothing(monkeypatch):
    earned = []

    def spoiled(module, start, data, loss):
        with torch.no_grad():
            module.linear.bias.add_(1.0)
        earned.append(earned_trust(module, start, data, loss))
        return earned[-1]

    monkeypatch.setattr(network, "earned_trust", spoiled)
    fitted = skts.TimeStackerForecaster(**TRAINED, random_state=0).fit(sawtooth())
    start = tiny("timestacker", **SETTINGS, max_epochs=0).fit(sawtooth())
    assert earned == [0]
    assert_series_equal(fitted.predict(FH), start.predict(FH), rtol=1e-4)


def test_half_the_trust_gives_the_forecast_half_way_and_is_saved(monkeypatch, tmp_path):
    forecasts = {}
    for trust in (1.0, 0.0, 0.5):
        monkeypatch.setattr(network, "earned_trust", lambda *_, trust=trust: trust)
        fitted = skts.TimeStackerForecaster(**TRAINED, floor=None, point=None, random_state=0).fit(
            sawtooth()
        )
        forecasts[trust] = fitted.predict(FH)
    assert (forecasts[1] - forecasts[0]).abs().max() > 0.1
    assert_series_equal(forecasts[0.5], (forecasts[0] + forecasts[1]) / 2, atol=1e-4)
    skts.save(fitted, tmp_path / "model.skts")
    assert_series_equal(skts.load(tmp_path / "model.skts").predict(FH), forecasts[0.5])
