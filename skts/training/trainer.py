"""Assemble a skorch net from a recipe, and run it on a task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from skorch.callbacks import GradientNormClipping
from torch import nn

from skts.data.store import WindowShape
from skts.data.windows import Windows
from skts.networks.frame import FirstStage, Frame
from skts.networks.layers import Stochastic
from skts.training.adam import Adam
from skts.training.callbacks import BestWeights, Clock, Schedule, WeightAverage
from skts.training.checkpoints import Resume
from skts.training.device import seeded
from skts.training.distributed import DistributedNet, start_accelerator
from skts.training.feed import Feed
from skts.training.losses import Loss, criterion
from skts.training.net import WindowNet
from skts.training.task import Task
from skts.training.user_callbacks import copy_callbacks

_VALIDATION_WINDOWS = 4096
_CYCLE_RATE = 10.0
# Adam moves every weight alike, so the linear map's rate falls with the number of its inputs.
_LINEAR_STEP = 32.0


@dataclass(frozen=True)
class Recipe:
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
            fewest = 150 if windows.store.layout.covariates else 60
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
    module: nn.Module, shape: WindowShape, task: Task, recipe: Recipe, epochs: int | None = None
) -> Run:
    """Train in place. Fewer `epochs` than the recipe's follow the start of its schedule."""
    windows, validation = task.training(shape), task.validation(shape)
    epochs = (recipe.max_epochs if epochs is None else epochs) if len(windows) else 0
    batch_size = max(min(recipe.batch_size // windows.width, len(windows)), 1)
    feed = Feed(windows, batch_size, recipe.steps(windows), np.random.default_rng(task.seed))
    best = BestWeights(recipe.patience)
    clock = Clock(task.progress, feed.steps * epochs, task.deadline)
    own = {
        "schedule": Schedule(recipe.schedule, feed.steps, recipe.max_epochs),
        **({"average": WeightAverage(recipe.average)} if recipe.average else {}),
        "best_weights": best,
        "clock": clock,
    }
    generator = torch.Generator(task.store.device)
    callbacks = [
        *([("clip", GradientNormClipping(recipe.clip))] if recipe.clip else []),
        *own.items(),
        *copy_callbacks(recipe.callbacks, validated=len(validation) > 0),
    ]
    if task.checkpoints is not None:
        callbacks.append(("resume", Resume(task.checkpoints, own, feed.generator, generator)))
    net = build_net(
        module, shape.lookback, recipe, task.store.device, max_epochs=epochs, callbacks=callbacks
    )
    if not epochs:
        return Run(net, 0, False)
    if recipe.distributed:
        feed.rank, feed.ranks = net.accelerator.process_index, net.accelerator.num_processes
    generator.manual_seed(task.seed + feed.rank)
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


def train_first_stage(frame: Frame, task: Task, recipe: Recipe, epochs: int) -> Run | None:
    """Train the part of a network that comes first, with a net of its own, and freeze it."""
    with seeded(task.seed):
        stage = frame.network.first_stage() if frame.network and epochs else None
    if stage is None:
        return None
    module = FirstStage(frame, stage.to(task.store.device).requires_grad_(True))
    run = train(module, frame.shape, task, replace(recipe, max_epochs=epochs, callbacks=None))
    stage.requires_grad_(False)
    return run


def build_net(
    module: nn.Module, lookback: int, recipe: Recipe, device: torch.device, **more: Any
) -> WindowNet:
    """An initialised net over `module`."""
    linear = {"lr": recipe.lr * min(_LINEAR_STEP / lookback, 0.5), "weight_decay": 0.0}
    settings = {
        "criterion": partial(criterion, recipe.loss),
        "optimizer": Adam,
        "lr": recipe.lr,
        "batch_size": recipe.batch_size,
        "optimizer__weight_decay": recipe.weight_decay,
        "optimizer__fused": device.type != "mps",
        # The closed-form parts start near their optimum, and must not decay away from it.
        "optimizer__param_groups": [
            ("*cycle", {"lr": recipe.lr * _CYCLE_RATE, "weight_decay": 0.0}),
            ("*linear.*", dict(linear)),
            ("*regression.*", dict(linear)),
        ],
        "train_split": None,
        "verbose": 0,
        **more,
    }
    if recipe.distributed:
        return DistributedNet(
            module, accelerator=start_accelerator(device), **settings
        ).initialize()
    return WindowNet(module, device=device, **settings).initialize()
