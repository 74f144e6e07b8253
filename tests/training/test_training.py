"""What training does, seen through the forecasters."""

import json
import os
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from skorch.callbacks import Callback, EarlyStopping, LRScheduler

from skts import backtest
from tests.data.samples import noise, rmse, shops, wave
from tests.forecasters.tiny import NAMES, alone, tiny

FH = range(1, 7)


def network(**parameters):
    settings = {"lookback": 12, "horizon": 6, "validation": 24, "cycle": None, "patience": None}
    return tiny("timestacker", **settings | parameters)


def forecasts_of_all():
    fits = (tiny(name, audible=True, random_state=5).fit(shops()) for name in NAMES)
    return [fitted.predict(FH)["sales"].tolist() for fitted in fits]


@pytest.mark.slow
def test_a_seed_gives_the_same_forecast_in_another_process(pytestconfig):
    code = (
        "import torch; torch.set_num_threads(1)\n"
        "from tests.training.test_training import forecasts_of_all; print(forecasts_of_all())"
    )
    environment = os.environ | {"PYTHONHASHSEED": "1234"}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=pytestconfig.rootpath, env=environment
    )
    assert json.loads(printed) == forecasts_of_all()


@pytest.mark.slow
def test_the_seed_alone_decides_the_noise(make_network):
    def forecast(seed):
        torch.manual_seed(random.getrandbits(32))
        forecaster = make_network(audible=True, dropout=0.3, validation=0, random_state=seed)
        return tuple(forecaster.fit(wave(40)).predict(FH))

    assert forecast(1) == forecast(1)
    assert len({forecast(1), forecast(2), forecast(None), forecast(None)}) == 4


def test_global_generators_and_threads_are_left_alone(make):
    def snapshot():
        numpy_state = np.random.get_state()  # noqa: NPY002
        generators = random.getstate(), numpy_state[1].tolist(), numpy_state[2]
        return generators, torch.get_rng_state().tolist(), torch.get_num_threads()

    before = snapshot()
    make(random_state=None).fit(wave()[:100]).update(wave()[100:]).predict_interval(FH)
    assert snapshot() == before


@pytest.mark.slow
def test_a_fit_works_where_gradients_are_off(make):
    expected = make(audible=True).fit(wave(40)).predict(FH)
    for mode in (torch.no_grad, torch.inference_mode):
        with mode():
            assert make(audible=True).fit(wave(40)).predict(FH).equals(expected)


@pytest.mark.slow
def test_set_params_takes_effect_and_a_wrong_value_gets_the_allowed_ones(make):
    fitted = make().fit(wave()).set_params(lookback=15, horizon=3).fit(wave())
    assert (fitted.lookback_, fitted.horizon_) == (15, 3)
    for name in fitted.get_params():
        with pytest.raises(ValueError, match=f"^{name} of .* must be .*; got {{'wrong'}}"):
            make().set_params(**{name: {"wrong"}}).fit(wave())


def test_a_wrong_loss_gets_the_names_of_the_losses():
    with pytest.raises(ValueError, match=r"'mse'.*'smape'.* or a function; got 'huber'"):
        network(loss="huber").fit(wave())


@pytest.mark.parametrize(
    ("loss", "reference"),
    [
        ("smape", lambda scores, _: scores["smape"] / 100),
        ("mse", lambda scores, deviation: scores["mse"] / deviation**2),
        ("mae", lambda scores, deviation: scores["mae"] / deviation),
        (lambda a, b: 3 * (a - b).abs(), lambda scores, deviation: 3 * scores["mae"] / deviation),
    ],
    ids=["smape", "mse", "mae", "function"],
)
@pytest.mark.parametrize("gaps", [[], [100, 101, 110]], ids=["whole", "gaps"])
def test_the_validation_loss_is_the_named_measure_over_observed_values(loss, reference, gaps):
    y = wave(spread=0.5) - 7
    y.iloc[gaps] = np.nan
    fitted = network(loss=loss, lr=1e-12, zero_shot=0, robust=False).fit(y)
    expected = reference(backtest(fitted, y, start=96, horizon=6).scores, y[:96].std(ddof=0))
    assert fitted.history_[-1, "valid_loss"] == pytest.approx(expected, rel=1e-4)


def test_a_half_life_favours_the_recent_pattern(make_either):
    y = pd.Series(np.r_[wave(600, period=5), wave(126, period=17)])
    settings = {"lookback": 4, "horizon": 6, "validation": 0, "cycle": None}
    recent, even = (
        rmse(alone(make_either(half_life=half_life, **settings)).fit(y[:720]).predict(FH), y[720:])
        for half_life in (15, None)
    )
    assert recent < 0.5 * even


@pytest.mark.slow
def test_training_lowers_the_error_of_an_untrained_network(make_network):
    y = wave(200)
    settings = {"audible": True, "lookback": 12, "horizon": 6, "cycle": None, "validation": 30}
    untrained, trained = (
        backtest(make_network(**settings, **budget).fit(y), y, start=170, horizon=6).scores["mse"]
        for budget in ({"max_epochs": 0}, {"steps_per_epoch": 60, "lr": 0.02, "average": None})
    )
    assert trained < 0.5 * untrained


def test_patience_stops_and_keeps_the_best_weights():
    y = pd.Series(noise(120))
    fitted = network(audible=True, loss="mse", lr=0.1, max_epochs=200, patience=3).fit(y)
    losses = fitted.history_[:, "valid_loss"]
    assert len(losses) == np.argmin(losses) + 1 + 3
    error = backtest(fitted, y, start=96, horizon=6).scores["mse"] / y[:96].var(ddof=0)
    assert error == pytest.approx(min(losses), rel=1e-4)


def test_max_time_stops_within_an_epoch():
    fitted = network(max_time=1e-9, max_epochs=50).fit(wave())
    assert fitted.timed_out_
    assert fitted.history_[:, "train_batch_count"] == [1]
    assert not network(max_time=1e6).fit(wave()).timed_out_


@pytest.mark.parametrize("validation", ["auto", 24, 0])
@pytest.mark.parametrize("steps", [1, 3])
def test_divergence_warns_and_keeps_usable_weights(validation, steps):
    y = wave(126)
    forecaster = network(lr=1e12, max_epochs=3, steps_per_epoch=steps, validation=validation)
    with pytest.warns(RuntimeWarning, match="Training diverged"):
        forecaster.fit(y[:120])
    assert rmse(forecaster.predict(FH), y[120:]) < 0.15


@pytest.mark.parametrize("validation", ["auto", 24])
def test_skorchs_early_stopping_ends_the_run_and_is_not_changed(validation):
    stopper = EarlyStopping(patience=2, threshold=0.99, load_best=True)
    fitted = network(max_epochs=9, callbacks=[stopper], validation=validation).fit(wave())
    assert len(fitted.history_) == 3
    assert stopper.misses_ == 0


def rates(**parameters):
    seen = []

    class Watch(Callback):
        def on_grad_computed(self, net, **_):
            seen.append(net.optimizer_.param_groups[-1]["lr"])

    callbacks = [*parameters.pop("callbacks", []), ("watch", Watch())]
    network(lr=0.01, callbacks=callbacks, **{"max_epochs": 3} | parameters).fit(wave())
    return np.array(seen) / 0.01


@pytest.mark.parametrize("schedule", ["cosine", "constant"])
def test_skorchs_scheduler_sets_the_rate(schedule):
    scheduler = LRScheduler("StepLR", step_size=1, gamma=0.1)
    assert_allclose(rates(callbacks=[scheduler], schedule=schedule), np.repeat([1, 0.1, 0.01], 2))


def test_the_schedules_follow_their_names():
    assert_allclose(rates(schedule="halve"), np.repeat([1, 0.5, 0.25], 2))
    assert_allclose(rates(schedule="decay", max_epochs=5), np.repeat([1, 1, 1, 0.9, 0.81], 2))
    assert_allclose(rates(schedule="constant"), np.ones(6))
    cosine = rates(schedule="cosine", steps_per_epoch=20)
    assert cosine[0] < 0.5 < 0.95 < cosine.max()
    assert (np.diff(cosine[cosine.argmax() :]) < 0).all()
    assert cosine[-1] < 0.01


class Interrupt(Callback):
    def on_batch_end(self, net, **_):
        raise KeyboardInterrupt


class InterruptedStopper(EarlyStopping):
    def on_epoch_end(self, net, **_):
        raise KeyboardInterrupt


@pytest.mark.parametrize("callback", [Interrupt(), InterruptedStopper()], ids=["step", "stopper"])
def test_ctrl_c_reaches_the_caller(make_network, callback):
    forecaster = make_network(callbacks=[callback])
    with pytest.raises(KeyboardInterrupt):
        forecaster.fit(wave(40))
    assert not forecaster.is_fitted


def test_a_bar_shows_only_when_asked_for_or_on_a_terminal(capsys, monkeypatch):
    network().fit(wave())
    assert capsys.readouterr() == ("", "")
    network(verbose=True).fit(wave())
    assert "TimeStackerForecaster: 100%" in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    network(verbose=False).fit(wave())
    assert capsys.readouterr() == ("", "")
    network(verbose="auto").fit(wave())
    assert "TimeStackerForecaster" in capsys.readouterr().err
