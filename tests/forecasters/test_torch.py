"""A user's own module as a forecaster."""

import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from torch import nn

import skts
from skts import TorchForecaster

STEPS = range(1, 7)


class Mlp(nn.Module):
    def __init__(self, lookback, horizon, columns, hidden=16, dropout=0.0, activation=nn.GELU):
        super().__init__()
        self.linear = nn.Sequential(
            nn.LazyLinear(hidden), activation(), nn.Dropout(dropout), nn.Linear(hidden, horizon)
        )
        self.norm = nn.BatchNorm1d(columns)

    def forward(self, history):
        return self.linear(self.norm(history.mT)).mT


class Last(nn.Module):
    def __init__(self, lookback, horizon, columns):
        super().__init__()
        self.horizon = horizon

    def forward(self, history):
        return history[:, -1:].expand(-1, self.horizon, -1)


class Transposed(Last):
    def forward(self, history):
        return super().forward(history).mT


def wave(length=120, phase=0.0):
    values = 10 + np.sin(np.arange(length) * np.pi / 6 + phase)
    return pd.Series(values, pd.period_range("2000-01", periods=length, freq="M"), name="y")


def make(module=Mlp, **changes):
    brief = {"lookback": 12, "horizon": 6, "max_epochs": 2, "steps_per_epoch": 5, "random_state": 0}
    return TorchForecaster(module=module, **brief | changes)


def test_the_module_alone_makes_the_forecast_even_without_weights():
    y = wave()
    forecast = make(Last).fit(y).predict(STEPS)
    np.testing.assert_allclose(forecast, y.iloc[-1], rtol=1e-6)


def test_it_learns_a_panel_with_gaps_and_gives_intervals_and_a_backtest():
    y = pd.concat({name: wave(phase=ord(name)) for name in "abc"}, names=["id", "time"]).to_frame()
    gappy = y.mask(np.arange(len(y))[:, None] % 17 == 3)
    forecaster = make(steps_per_epoch=60, lr=0.02).fit(gappy.groupby("id").head(100))
    assert skts.backtest(forecaster, y, start=100, horizon=6).scores["mae"] < 0.15
    bounds = forecaster.predict_interval(STEPS, coverage=0.9).to_numpy()
    assert bounds.shape == (18, 2) and (bounds[:, 0] < bounds[:, 1]).all()


def test_a_grid_search_finds_the_module_params_that_matter():
    grid = {"module_params": [{"hidden": 1}, {"hidden": 16}]}
    forecaster = make(steps_per_epoch=30, lr=0.02, validation=0)
    search = GridSearchCV(forecaster, grid, cv=TimeSeriesSplit(2, test_size=6)).fit(wave())
    assert search.best_params_ == {"module_params": {"hidden": 16}}


def test_over_a_linear_start_the_untrained_module_is_silent():
    forecaster = make(linear_start=True, max_epochs=0).fit(wave())
    np.testing.assert_allclose(forecaster.predict(STEPS), wave(126)[-6:], atol=0.02)


def test_torchs_own_dropout_follows_random_state_and_spares_the_global_generator():
    before = torch.get_rng_state()
    first = make(module_params={"dropout": 0.5}).fit(wave()).predict(STEPS)
    assert torch.equal(before, torch.get_rng_state())
    torch.rand(3)
    assert_series_equal(make(module_params={"dropout": 0.5}).fit(wave()).predict(STEPS), first)


def test_batch_norm_statistics_return_with_the_best_weights():
    with pytest.warns(RuntimeWarning, match="diverged in epoch 1"):
        forecaster = make(lr=1e12, validation=20).fit(wave())
    assert forecaster.net_.module_.network.module.norm.num_batches_tracked == 0


def test_a_file_holds_no_code_and_opens_with_the_class(tmp_path):
    path, y = tmp_path / "own.skts", wave()
    forecaster = make(module_params={"hidden": 5}).fit(y[:-3])
    skts.save(forecaster, path)
    assert __name__.encode() not in path.read_bytes()
    with pytest.raises(ValueError, match=r"skts.load\(path, module=Mlp\)"):
        skts.load(path)
    with pytest.raises(ValueError, match="the class that it was trained with"):
        skts.load(path, module=Mlp, module_params={"hidden": 6})
    copies = [skts.load(path, module=Mlp), pickle.loads(pickle.dumps(forecaster))]
    expected = forecaster.update(y[-3:]).predict_quantiles(STEPS)
    for copy in copies:
        assert_frame_equal(copy.update(y[-3:]).predict_quantiles(STEPS), expected)


def test_a_restored_model_is_fine_tuned_and_takes_new_series(tmp_path):
    y = pd.concat({name: wave(phase=ord(name)) for name in "abc"}, names=["id", "time"]).to_frame()
    forecaster = make().pretrain(y[:240]).fit(y[:240])
    skts.save(forecaster, tmp_path / "own.skts")
    copies = [skts.load(tmp_path / "own.skts", module=Mlp), pickle.loads(pickle.dumps(forecaster))]
    joined, tuned = forecaster.update(y[240:]).predict(STEPS), forecaster.fit(y).predict(STEPS)
    for copy in copies:
        assert_frame_equal(copy.update(y[240:]).predict(STEPS), joined)
        assert_frame_equal(copy.fit(y).predict(STEPS), tuned)


def test_module_params_that_hold_code_must_be_given_again(tmp_path):
    path, params = tmp_path / "own.skts", {"activation": nn.Tanh}
    forecaster = make(module_params=params).fit(wave())
    with pytest.warns(UserWarning, match="Give it to skts.load again"):
        skts.save(forecaster, path)
    with pytest.raises(ValueError, match=r"module_params of .* held code"):
        skts.load(path, module=Mlp)
    loaded = skts.load(path, module=Mlp, module_params=params)
    assert_series_equal(loaded.predict(STEPS), forecaster.predict(STEPS))


def test_another_forecasters_file_refuses_a_module(tmp_path):
    skts.save(skts.LinearForecaster(), tmp_path / "linear.skts")
    with pytest.raises(ValueError, match="holds no TorchForecaster"):
        skts.load(tmp_path / "linear.skts", module=Mlp)


@pytest.mark.parametrize(
    ("module", "error", "message"),
    [
        (Last(12, 6, 1), ValueError, "not an instance"),
        (Transposed, ValueError, r"to \(2, 6, 1\), but it returned \(2, 1, 6\)"),
        (nn.Linear, ValueError, "but it failed"),
        (lambda *sizes: 3, TypeError, "must build a torch.nn.Module"),
    ],
)
def test_a_module_that_breaks_the_contract_is_told_how(module, error, message):
    with pytest.raises(error, match=message):
        make(module).fit(wave())
