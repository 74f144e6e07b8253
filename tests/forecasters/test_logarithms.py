import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_series_equal

import skts
from tests.data.samples import noise, stacked, wave
from tests.forecasters.tiny import NETWORKS, tiny

FH = range(1, 13)
each_with_a_loss = pytest.mark.parametrize("name", [*NETWORKS, "auto"])


def multiplied(n=252):
    """A level that wanders widely, times a season."""
    steps = np.arange(n)
    return pd.Series(np.exp(1.5 * np.sin(steps / 25) + np.sin(2 * np.pi * steps / 12)), name="y")


def test_with_smape_the_start_is_the_linear_forecast_of_the_logarithms():
    y = multiplied() * np.exp(0.05 * noise(252))
    settings = {"lookback": 24, "horizon": 12, "cycle": None, "validation": 0, "sp": 12}
    forecast = tiny("sigma", loss="smape", max_epochs=0, zero_shot=0, **settings).fit(y).predict(FH)
    expected = np.exp(tiny("linear", **settings).fit(np.log(y)).predict(FH))
    assert_series_equal(forecast, expected, rtol=1e-2)


@pytest.mark.parametrize("lowest", [0.0, -1.0])
def test_one_value_that_is_not_positive_keeps_the_plain_scale(lowest):
    y = multiplied()
    y[30] = lowest
    forecasts = [
        tiny("sigma", loss=loss, max_epochs=0).fit(y).predict(FH) for loss in ("smape", "mae")
    ]
    assert_series_equal(*forecasts)


@pytest.mark.slow
@each_with_a_loss
def test_a_model_of_logarithms_is_saved_and_takes_later_values_of_any_sign(name, tmp_path):
    y = wave(140)
    fitted = tiny(name, loss="smape").fit(y[:120])
    skts.save(fitted, tmp_path / "model.skts")
    assert_series_equal(skts.load(tmp_path / "model.skts").predict(FH), fitted.predict(FH))
    fitted.update(y[120:] - 10)
    assert fitted.predict(FH).abs().max() < 100


@pytest.mark.slow
@each_with_a_loss
def test_a_model_pretrained_on_logarithms_forecasts_a_negative_series(name):
    panel = stacked({"a": wave(), "b": 3 * wave(seed=1)})
    y = wave(132) - 30
    fitted = tiny(name, loss="smape", horizon=12).pretrain(panel).fit(y[:120])
    assert (fitted.predict(FH) - y[120:]).abs().max() < 0.5


def framing_of(y, **settings):
    model = tiny("auto", networks=(), horizon=12, **settings).fit(y)._model
    return {"logarithm": model.trained.module.sizes.logarithm} | model.report


@pytest.mark.slow
def test_auto_takes_logarithms_where_they_pay_and_the_loss_allows():
    y = multiplied(400) * np.exp(0.05 * noise(400))
    assert framing_of(y)["logarithm"]
    assert not framing_of(y, loss="mse")["logarithm"]
    assert not framing_of(y - y.median())["logarithm"]
    added = np.log(y)
    assert not framing_of(added - added.min() + 0.05)["logarithm"]


@pytest.mark.slow
def test_auto_favours_recent_windows_after_a_change_of_habit_unless_told():
    steps = np.arange(1500)
    periods = np.where(steps < 1000, 7, 11)
    y = pd.Series(np.sin(2 * np.pi * steps / periods) + 0.3 * noise(1500))
    assert framing_of(y, lookback=8)["half_life"] == 120
    assert framing_of(y, lookback=8, half_life=5000)["half_life"] == 5000
