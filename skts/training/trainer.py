"""Assemble a skorch net from a recipe, and run it on a task."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from skorch.callbacks import GradientNormClipping
from torch import nn

from skts.data.dataset import WindowShape
from skts.data.windows import Windows
from skts.networks.layers import Stochastic
from skts.networks.module import FirstStage, ForecastModule
from skts.training.adam import Adam
from skts.training.callbacks import BestWeights, Clock, Schedule, WeightAverage
from skts.training.checkpoints import Resume
from skts.training.data import TrainingData
from skts.training.device import seeded
from skts.training.distributed import DistributedNet, start_accelerator
from skts.training.feed import Feed
from skts.training.losses import Loss, criterion
from skts.training.net import WindowNet
from skts.training.user_callbacks import copy_callbacks

_VALIDATION_WINDOWS = 4096
_CYCLE_RATE = 10.0
# Adam moves every weight alike, so the linear map's rate falls with the number of its inputs.
_LINEAR_STEP = 32.0


@dataclass(frozen=True)
class TrainerConfig:
    """How to train; the forecasters' parameters of the same names explain each field."""

    loss: Loss
    lr: float
    weight_decay: float
    batch_size: int
    max_epochs: int
    steps_per_epoch: int | str | None
    patience: int | None
    schedule: str
    average: float | None
    clip: float | None
    callbacks: Sequence[Any] | None
    distributed: bool

    def steps(self, windows: Windows) -> int:
        """The steps of an epoch. "auto" grows with the root of the data, and with covariates."""
        whole = math.ceil(len(windows) * windows.width / self.batch_size)
        if self.steps_per_epoch == "auto":
            fewest = 150 if windows.dataset.layout.covariates else 60
            by_size = round((whole * self.batch_size) ** 0.5 / 5)
            return min(max(whole, 4), max(by_size, fewest), 250)
        return int(self.steps_per_epoch or whole)


@dataclass(frozen=True)
class Run:
    """A finished training run. `best_epoch` is 0 if no epoch improved on the start."""

    net: WindowNet
    best_epoch: int
    timed_out: bool


def train(
    module: nn.Module,
    shape: WindowShape,
    data: TrainingData,
    trainer_config: TrainerConfig,
    epochs: int | None = None,
    pretrained: bool = False,
) -> Run:
    """Train in place. Fewer `epochs` than the recipe's follow the start of its schedule.

    Only `pretrained` weights are kept if no epoch improves on them.
    """
    windows, validation = data.training(shape), data.validation(shape)
    epochs = (trainer_config.max_epochs if epochs is None else epochs) if len(windows) else 0
    batch_size = max(min(trainer_config.batch_size // windows.width, len(windows)), 1)
    feed = Feed(
        windows, batch_size, trainer_config.steps(windows), np.random.default_rng(data.seed)
    )
    best = BestWeights(trainer_config.patience, keep_untrained=pretrained)
    clock = Clock(data.progress, feed.steps * epochs, data.deadline)
    own = {
        "schedule": Schedule(trainer_config.schedule, feed.steps, trainer_config.max_epochs),
        **({"average": WeightAverage(trainer_config.average)} if trainer_config.average else {}),
        "best_weights": best,
        "clock": clock,
    }
    generator = torch.Generator(data.dataset.device)
    callbacks = [
        *([("clip", GradientNormClipping(trainer_config.clip))] if trainer_config.clip else []),
        *own.items(),
        *copy_callbacks(trainer_config.callbacks, validated=len(validation) > 0),
    ]
    if data.checkpoints is not None:
        callbacks.append(("resume", Resume(data.checkpoints, own, feed.generator, generator)))
    net = build_net(
        module,
        shape.lookback,
        trainer_config,
        data.dataset.device,
        max_epochs=epochs,
        callbacks=callbacks,
    )
    if not epochs:
        return Run(net, 0, False)
    if trainer_config.distributed:
        feed.rank, feed.ranks = net.accelerator.process_index, net.accelerator.num_processes
    generator.manual_seed(data.seed + feed.rank)
    noisy = [layer for layer in module.modules() if isinstance(layer, Stochastic)]
    for layer in noisy:
        layer.generator = generator
    batches = []
    if len(validation):
        batches = list(validation.batches(validation.sample(_VALIDATION_WINDOWS)))
    with torch.enable_grad():
        net.partial_fit(feed, batches)
    module.zero_grad()
    for layer in noisy:
        layer.generator = None
    return Run(net, best.epoch_, clock.timed_out_)


def train_first_stage(
    module: ForecastModule, data: TrainingData, trainer_config: TrainerConfig, epochs: int
) -> Run | None:
    """Train the part of a network that comes first, with a net of its own, and freeze it."""
    with seeded(data.seed):
        stage = module.network.first_stage() if module.network and epochs else None
    if stage is None:
        return None
    first = FirstStage(module, stage.to(data.dataset.device).requires_grad_(True))
    own = replace(trainer_config, max_epochs=epochs, callbacks=None)
    run = train(first, module.shape, data, own, pretrained=True)
    if len(run.net.history) and not run.best_epoch:
        warnings.warn(
            "Training made the autoencoder worse on the validation rows, so it stays as "
            "initialised. Lower adversarial_weight or lr, or set autoencoder_epochs=0.",
            RuntimeWarning,
            stacklevel=2,
        )
    stage.requires_grad_(False)
    return run


def build_net(
    module: nn.Module,
    lookback: int,
    trainer_config: TrainerConfig,
    device: torch.device,
    **more: Any,
) -> WindowNet:
    """An initialised net over `module`."""
    linear = {"lr": trainer_config.lr * min(_LINEAR_STEP / lookback, 0.5), "weight_decay": 0.0}
    settings = {
        "criterion": partial(criterion, trainer_config.loss),
        "optimizer": Adam,
        "lr": trainer_config.lr,
        "batch_size": trainer_config.batch_size,
        "optimizer__weight_decay": trainer_config.weight_decay,
        "optimizer__fused": device.type != "mps",
        # The closed-form parts start near their optimum, and must not decay away from it.
        "optimizer__param_groups": [
            ("cycle", {"lr": trainer_config.lr * _CYCLE_RATE, "weight_decay": 0.0}),
            ("linear.*", dict(linear)),
            ("regression.*", dict(linear)),
        ],
        "train_split": None,
        "verbose": 0,
        **more,
    }
    if trainer_config.distributed:
        return DistributedNet(
            module, accelerator=start_accelerator(device), **settings
        ).initialize()
    return WindowNet(module, device=device, **settings).initialize()
