import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from skorch import NeuralNetRegressor
from torch.nn import functional as F
from torch.testing import assert_close

from skts import nn
from skts.forecasters import FORECASTERS

MODULES = [nn.Star, nn.Sigma, nn.TimeStacker, nn.AutoHFormer]
each_module = pytest.mark.parametrize("kind", MODULES)


def waves(count):
    """Windows of two columns with random phases and levels, and their next six steps."""
    angles = torch.arange(30)[:, None] * torch.pi / 6 + 6.3 * torch.rand(count, 1, 2)
    return (angles.sin() + 3 * torch.randn(count, 1, 2)).split([24, 6], 1)


@each_module
def test_a_bare_loop_learns_a_wave(kind):
    module = kind(24, 6, 2)
    optimizer = torch.optim.Adam(module.parameters(), 5e-3)
    for _ in range(60):
        history, future = waves(16)
        optimizer.zero_grad()
        F.mse_loss(module(history), future).backward()
        optimizer.step()
    history, future = waves(64)
    # The window's mean would score 0.5.
    assert F.mse_loss(module.eval()(history), future) < 0.05


@each_module
def test_skorchs_regressor_trains_it_and_pickles(kind):
    sizes = {"module__lookback": 24, "module__horizon": 6, "module__columns": 2}
    training = {"optimizer": torch.optim.Adam, "lr": 5e-3, "max_epochs": 4, "batch_size": 16}
    history, future = (part.numpy() for part in waves(300))
    net = NeuralNetRegressor(kind, **sizes, **training, verbose=0).fit(history, future)
    assert np.mean((pickle.loads(pickle.dumps(net)).predict(history) - future) ** 2) < 0.05


@each_module
def test_it_takes_its_forecasters_weights_and_gives_its_forecast(kind):
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)).cumsum(0) * [1, 50] + 300)
    alone = {"linear_start": False, "cycle": None, "column_embedding": False, "zero_shot": 0}
    budget = {"max_epochs": 1, "steps_per_epoch": 5, "validation": 0, "robust": False}
    alone |= {"flatten_head": True} if kind is nn.Star else {}
    forecaster = FORECASTERS[kind.__name__.lower()](lookback=12, horizon=5, **alone, **budget)
    expected = forecaster.fit(y).predict(fh=range(1, 6)).to_numpy()
    module = kind(12, 5, 2).eval()
    module.load_state_dict(forecaster.net_.module_.state_dict())
    history = torch.tensor(y.to_numpy()[None, -12:], dtype=torch.float32)
    assert_close(module(history)[0], torch.tensor(expected, dtype=torch.float32))


@each_module
def test_a_flat_window_stays_flat_and_has_finite_gradients(kind):
    module = kind(7, 3)
    forecast = module(torch.full((2, 7, 1), 4.0))
    forecast.sum().backward()
    assert_close(forecast, torch.full((2, 3, 1), 4.0))
    assert all(p.grad.isfinite().all() for p in module.parameters() if p.grad is not None)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: nn.Star(0, 4), ValueError, "lookback of Star"),
        (lambda: nn.Star(8, 4, heads=5), ValueError, "must divide"),
        (lambda: nn.Star(8, 4, iaaug=0.1), TypeError, "no option 'iaaug'"),
        (lambda: nn.Sigma(8, 4, scaling="x"), ValueError, "scaling of Sigma"),
        (lambda: nn.Sigma(8, 4, 2)(torch.ones(1, 2, 8)), ValueError, r"\(batch, 8, 2\); got"),
    ],
)
def test_mistakes_are_named(build, error, message):
    with pytest.raises(error, match=message):
        build()
