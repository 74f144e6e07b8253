import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.signal import lfilter, lfiltic

from skts import AutoForecaster, backtest
from skts.learning.learners.autoregression import _first_calm, seasonal_lags
from skts.networks.autoregression import Autoregression
from skts.networks.base import Sizes
from tests.data.samples import noise, stacked


def opposites(n=600, seed=0):
    """Two series that no shared map forecasts well from a short history."""
    signs = {"steady": 0.8, "restless": -0.8}
    return {
        name: pd.Series(lfilter([1], [1, -sign], noise(n, seed + i)), name="y")
        for i, (name, sign) in enumerate(signs.items())
    }


def test_the_recursion_is_scipys_filter():
    history, weights = noise(6), [0.5, -0.3, 0.4]
    network = Autoregression(Sizes(lookback=6, horizon=9), lags=[1, 2, 5])
    denominator = [1, -0.5, 0.3, 0, 0, -0.4]
    state = lfiltic([1], denominator, history[::-1])
    expected = lfilter([1], denominator, np.zeros(9), zi=state)[0]
    future = network.continue_from(torch.tensor(history)[None], torch.tensor([weights]).double())
    assert_allclose(future[0], expected, rtol=1e-6)


@pytest.mark.parametrize("season", [None, 2, 12])
@pytest.mark.parametrize("longest", [1, 12, 500])
def test_lags_rise_from_one_within_the_look_back(season, longest):
    lags = seasonal_lags(season, longest)
    assert lags == sorted(set(lags))
    assert lags[0] == 1
    assert lags[-1] <= longest
    assert not season or (season in lags) == (season <= longest)


@pytest.mark.slow
@pytest.mark.parametrize("arrange", [pd.DataFrame, stacked])
def test_each_series_or_column_gets_its_own_coefficients(arrange):
    fitted = AutoForecaster(networks=(), horizon=1).fit(arrange(opposites(4000)))
    errors = fitted.leaderboard_["mse"]
    # The innovations are 1 - 0.8 ** 2 of each series' variance.
    assert errors["autoregression"] == pytest.approx(0.36, abs=0.1)
    assert errors["linear"] > 1.3 * errors["autoregression"]


@pytest.mark.parametrize("kind", ["steady", "restless"])
def test_a_new_series_gets_coefficients_from_its_own_rows(kind):
    y = opposites(900, seed=5)[kind]
    fitted = AutoForecaster(networks=(), horizon=1).pretrain(stacked(opposites())).fit(y[:600])
    assert backtest(fitted, y, start=600, horizon=1).scores["mse"] < 1.3


def test_coefficients_that_explode_give_way_to_the_next_choice():
    network = Autoregression(Sizes(lookback=4, horizon=50, channels=3), lags=[1])
    choices = torch.tensor([[0.9, 1.5, -2.0], [0.7, 0.7, 1.5], [1.0, 1.0, 1.0]])[..., None]
    assert_allclose(_first_calm(network, list(choices))[:, 0], [0.9, 0.7, 1.0])
