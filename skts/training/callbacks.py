"""Callbacks for the learning rate, the weights to keep, the time limit and the progress bar."""

import math
import time
import warnings
from collections.abc import Sequence
from typing import Any

import torch
from skorch.callbacks import Callback, LRScheduler
from torch import Tensor

from skts.data.dataset import Batch
from skts.training.net import WindowNet
from skts.training.progress import Progress

SCHEDULES = ("cosine", "constant", "halve", "decay")


def _weights(net: WindowNet) -> list[Tensor]:
    return [parameter.data for _, parameter in net.get_all_learnable_params()]


def _state(net: WindowNet) -> list[Tensor]:
    """The weights, and what else training moves, such as a batch norm's statistics."""
    return [*_weights(net), *net.module_.buffers()]


def _copy(weights: list[Tensor]) -> list[Tensor]:
    return [weight.clone() for weight in weights]


class Schedule(Callback):
    """Sets the rate at each step: a warm-up and a cosine, a constant, or a fall by epochs."""

    #: The attributes that a checkpoint keeps.
    lasting = ("step_",)

    def __init__(self, kind: str, steps: int, epochs: int) -> None:
        self.kind, self.steps, self.epochs = kind, steps, epochs

    def on_train_begin(self, net: WindowNet, **_: Any) -> None:
        self.step_ = 0
        self.yields_ = any(isinstance(other, LRScheduler) for _, other in net.callbacks_)
        self.rates_ = [group["lr"] for group in net.optimizer_.param_groups]

    def on_batch_begin(self, net: WindowNet, training: bool = False, **_: Any) -> None:
        # The rate is left alone where a user's own callback may set it.
        if not training or self.yields_ or self.kind == "constant":
            return
        done = (self.step_ + 0.5) / (self.steps * self.epochs)
        if self.kind == "halve":
            factor = 0.5 ** (self.step_ // self.steps)
        elif self.kind == "decay":
            factor = 0.9 ** max(self.step_ // self.steps - 2, 0)
        else:
            factor = min(done / 0.05, 1) * (1 + math.cos(math.pi * done)) / 2
        for group, rate in zip(net.optimizer_.param_groups, self.rates_, strict=True):
            group["lr"] = rate * factor
        self.step_ += 1


class WeightAverage(Callback):
    """Keeps a moving average of the weights, and puts it in their place between epochs."""

    lasting = ("step_", "average_", "raw_")

    def __init__(self, decay: float) -> None:
        self.decay = decay

    def on_train_begin(self, net: WindowNet, **_: Any) -> None:
        self.live_ = _weights(net)
        self.average_, self.raw_ = _copy(self.live_), _copy(self.live_)
        self.step_ = 0

    def on_epoch_begin(self, net: WindowNet, **_: Any) -> None:
        torch._foreach_copy_(self.live_, self.raw_)

    def on_batch_end(self, net: WindowNet, training: bool = False, **_: Any) -> None:
        if training:
            self.step_ += 1
            torch._foreach_lerp_(self.average_, self.live_, max(1 - self.decay, 1 / self.step_))

    def on_validation_begin(self, net: WindowNet) -> None:
        torch._foreach_copy_(self.raw_, self.live_)
        torch._foreach_copy_(self.live_, self.average_)


class BestWeights(Callback):
    """Stops after `patience` epochs without gain, and ends on the best finite weights.

    With `keep_untrained` the untrained weights are a candidate, as epoch 0; otherwise they stay
    only if training diverges at once. Without validation, later is better.
    """

    lasting = ("best_", "epoch_", "loss_")

    def __init__(self, patience: int | None, keep_untrained: bool = True) -> None:
        self.patience, self.keep_untrained = patience, keep_untrained

    def on_train_begin(self, net: WindowNet, y: Sequence[Batch] | None = None, **_: Any) -> None:
        self.best_, self.epoch_ = _copy(_state(net)), 0
        self.loss_ = net.validation_loss(y) if y and self.keep_untrained else math.inf

    def on_batch_end(self, net: WindowNet, batch: Any = None, **_: Any) -> None:
        self.batch_ = batch

    def on_epoch_end(self, net: WindowNet, **_: Any) -> None:
        row, weights = net.history[-1], _weights(net)
        loss = row.get("valid_loss", -row["epoch"])
        finite = torch.stack([weight.isfinite().all() for weight in weights]).all()
        bound = 1e4 * (abs(net.history[0]["batches"][0]["train_loss"]) + 1)
        # The training loss precedes the last step, which only validation would otherwise check.
        latest = loss if "valid_loss" in row else net.validation_loss([self.batch_])
        if not (finite and math.isfinite(loss) and row["train_loss"] <= bound and latest <= bound):
            warnings.warn(
                f"Training diverged in epoch {row['epoch']}; the weights of epoch {self.epoch_} "
                "are kept. Try a lower lr.",
                RuntimeWarning,
                stacklevel=2,
            )
            net.stopping_ = True
        elif loss < self.loss_:
            self.best_, self.epoch_, self.loss_ = _copy(_state(net)), row["epoch"], float(loss)
        elif self.patience is not None and row["epoch"] - self.epoch_ >= self.patience:
            net.stopping_ = True

    def on_train_end(self, net: WindowNet, **_: Any) -> None:
        for live, best in zip(_state(net), self.best_, strict=True):
            live.copy_(best)


class Clock(Callback):
    """Moves the progress bar, and stops training at the deadline."""

    lasting = ("step_",)

    def __init__(self, progress: Progress, steps: int, deadline: float | None) -> None:
        self.progress, self.steps, self.deadline = progress, steps, deadline

    def __getstate__(self) -> dict[str, Any]:
        # A checkpoint pickles the net with its callbacks, and a bar holds a stream.
        return vars(self) | {"progress": Progress()}

    def on_train_begin(self, net: WindowNet, **_: Any) -> None:
        self.step_, self.timed_out_ = 0, False

    def on_batch_end(self, net: WindowNet, training: bool = False, **_: Any) -> None:
        if not training:
            return
        self.step_ += 1
        self.progress.reach(self.step_ / self.steps)
        if self.deadline is not None and time.monotonic() > self.deadline:
            self.timed_out_ = net.stopping_ = True

    def on_epoch_end(self, net: WindowNet, **_: Any) -> None:
        if "valid_loss" in (row := net.history[-1]):
            self.progress.note(f"validation loss {row['valid_loss']:.4f}")
