"""skorch's own callbacks, given to a forecaster."""

import pickle
import threading

import numpy as np
import pytest
import torch
from sklearn.metrics import mean_squared_error
from skorch import callbacks as skorch

from tests.data.samples import wave
from tests.forecasters.tiny import tiny


def network(*callbacks, **parameters):
    settings = {"lookback": 12, "horizon": 6, "validation": 24, "max_epochs": 2, "patience": None}
    return tiny("sigma", audible=True, callbacks=list(callbacks), **settings | parameters)


def weights(forecaster):
    return dict(forecaster.fit(wave()).net_.module_.named_parameters())


class Writer:
    """Like TensorBoard's writer, it holds a lock and so cannot be copied."""

    def __init__(self):
        self.lock, self.scalars = threading.Lock(), []

    def add_scalar(self, tag, scalar_value, global_step):
        self.scalars.append((tag, scalar_value))

    def close(self):
        pass


def test_tensorboard_writes_to_the_users_writer():
    writer = Writer()
    fitted = network(skorch.TensorBoard(writer), validation="auto").fit(wave())
    written = [value for tag, value in writer.scalars if tag == "Loss/valid_loss"]
    assert written == fitted.history_[:, "valid_loss"]


def test_a_callback_shares_only_what_cannot_be_copied():
    class Count(skorch.Callback):
        def __init__(self):
            self.writer, self.epochs = Writer(), []

        def on_epoch_end(self, net, **_):
            self.epochs.append(None)
            self.writer.add_scalar("epochs", len(self.epochs), 0)

    network(count := Count()).fit(wave())
    assert (count.epochs, count.writer.scalars) == ([], [("epochs", 1), ("epochs", 2)])


@pytest.mark.parametrize("pattern", ["network.*", "*"])
def test_a_freezer_holds_the_weights_that_it_names(pattern):
    start = weights(network(max_epochs=0, validation=0))
    end = weights(network(skorch.Freezer(pattern), validation=0))
    moved = [name for name in start if not torch.equal(start[name], end[name])]
    assert bool(moved) == (pattern != "*")
    assert not any(name.startswith("network.") for name in moved)
    assert all(weight.requires_grad for weight in end.values())


def test_an_unfreezer_lets_them_go_again():
    start = weights(network(max_epochs=0, validation=0))
    end = weights(network(skorch.Freezer("*"), skorch.Unfreezer("*", at=2), validation=0))
    assert any(not torch.equal(start[name], end[name]) for name in start if "network." in name)


def test_a_checkpoint_pickles_the_net_while_a_bar_shows(tmp_path):
    checkpoint = skorch.Checkpoint(monitor=None, f_pickle="net.pickle", dirname=str(tmp_path))
    fitted = network(checkpoint, verbose=True).fit(wave())
    net = pickle.loads((tmp_path / "net.pickle").read_bytes())
    assert net.history[:, "valid_loss"] == fitted.history_[:, "valid_loss"]
    assert (tmp_path / "optimizer.pt").stat().st_size
    torch.testing.assert_close(net.module_.state_dict(), torch.load(tmp_path / "params.pt"))


def test_a_checkpoint_is_loaded_at_the_end_and_at_the_next_start(tmp_path):
    checkpoint = skorch.Checkpoint(dirname=str(tmp_path), load_best=True)
    first = network(checkpoint).fit(wave())
    torch.testing.assert_close(first.net_.module_.state_dict(), torch.load(tmp_path / "params.pt"))
    resumed = network(skorch.LoadInitState(checkpoint)).fit(wave()).history_
    assert resumed[:-2, "valid_loss"] == first.history_[:, "valid_loss"]


@pytest.mark.parametrize("kind", [skorch.EpochScoring, skorch.BatchScoring])
@pytest.mark.parametrize(
    ("scoring", "sign"), [("neg_mean_squared_error", -1), (mean_squared_error, 1)]
)
def test_a_named_metric_equals_the_same_loss(kind, scoring, sign):
    y = wave()
    y.iloc[-10] = np.nan
    scorers = kind(scoring, name="valid"), kind(scoring, name="train", on_train=True)
    history = network(*scorers, loss="mse").fit(y).history_
    for part in ("valid", "train"):
        assert sign * np.array(history[:, part]) == pytest.approx(history[:, f"{part}_loss"], 1e-4)


def test_a_stopper_on_a_validation_score_sits_out_the_refit():
    scorer = skorch.EpochScoring("r2", lower_is_better=False)
    stopper = skorch.EarlyStopping("r2", patience=1, threshold=1e9, lower_is_better=False)
    assert len(network(scorer, stopper, validation="auto", max_epochs=4).fit(wave()).history_) < 4


@pytest.mark.parametrize(
    ("callback", "message"),
    [
        (skorch.EpochScoring("accuracy"), "Name a regression metric"),
        (skorch.BatchScoring("neg_mean_squared_log_error"), "Name a regression metric"),
        (skorch.EpochScoring("mse"), "Name a regression metric"),
        (skorch.EpochScoring(None), "needs a scoring"),
        (skorch.EpochScoring("r2", use_caching=False), "Leave use_caching=True"),
        (skorch.InputShapeSetter(), "Leave out InputShapeSetter"),
        (print, "must be skorch callbacks"),
    ],
)
def test_what_cannot_work_is_refused_before_training(callback, message):
    writer = Writer()
    with pytest.raises((ValueError, TypeError), match=message):
        network(skorch.TensorBoard(writer), callback).fit(wave())
    assert writer.scalars == []
