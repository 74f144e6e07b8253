import numpy as np
import pandas as pd
import pytest
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from skts import LinearForecaster
from skts.learning.learners.damping import damping
from skts.learning.learners.ridge import simple_rules
from tests.data.samples import noise, rmse, wave


def features(history):
    """Each window less its mean, and its deviation, which scales the intercept."""
    return np.c_[history - history.mean(1, keepdims=True), history.std(1)]


@pytest.mark.parametrize("alpha", [1e-3, 0.1, 10.0])
def test_the_linear_forecaster_is_scikit_learns_ridge_on_centred_windows(alpha):
    y = pd.DataFrame({"a": wave(150, spread=0.3), "b": 50 * noise(150, 1).cumsum()})
    mean, deviation = y.mean().to_numpy(), y.std(ddof=0).to_numpy()
    scaled = (y.to_numpy() - mean) / deviation
    history, future = np.split(sliding_window_view(scaled, 14, axis=0).reshape(-1, 14), [10], 1)
    design = features(history)
    ridge = Ridge(alpha * (design**2).sum(0).mean(), fit_intercept=False)
    ridge.fit(design, future - history.mean(1, keepdims=True))
    expected = ridge.predict(features(scaled[-10:].T)).T + scaled[-10:].mean(0)

    fitted = LinearForecaster(lookback=10, horizon=4, alpha=alpha, validation=0, cycle=None).fit(y)
    assert_allclose((fitted.predict(range(1, 5)) - mean) / deviation, expected, atol=1e-4)


def test_one_simple_rule_continues_a_trend_with_a_season_exactly():
    values = 0.5 * np.arange(19) + np.resize([3, 0, -1, 2], 19)
    forecasts = torch.from_numpy(np.r_[values[:12], 1]) @ simple_rules(12, 7, (4,))
    assert any(np.allclose(forecast, values[12:]) for forecast in forecasts)
    assert any(np.allclose(forecast, values[11]) for forecast in forecasts)


@pytest.mark.parametrize("cycle", [None, 12])
def test_a_wild_value_long_ago_hardly_moves_the_forecast(cycle):
    y = wave(906, spread=0.2)
    spoiled = y[:900].copy()
    spoiled.iloc[[200, 407]] = 300
    settings = {"lookback": 24, "horizon": 6, "cycle": cycle, "validation": 0}
    forecasts = [
        LinearForecaster(**settings).fit(rows).predict(range(1, 7)) for rows in (y[:900], spoiled)
    ]
    assert rmse(*forecasts) < 0.15


def test_damping_measures_sizes_against_those_that_are_not_flat():
    sizes = torch.tensor([0.0, 0, 0, 0, 0, 1, 2, 60])
    assert_allclose(sizes * damping(sizes, 3), [0, 0, 0, 0, 0, 1, 2, 6])
    assert_allclose(damping(torch.zeros(2), 3), [1, 1])
