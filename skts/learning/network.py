"""Train a network from its linear start."""

import copy
import math
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from skorch.history import History

from skts.learning import sizing
from skts.learning.options import OPTIONS, Parameters
from skts.learning.protocol import Earlier, Learned
from skts.learning.start import Start, Trials, solve_start
from skts.learning.trust import earned_trust, shrink
from skts.networks.base import Sizes
from skts.networks.frame import Blueprint, Frame
from skts.training.net import WindowNet
from skts.training.task import Task
from skts.training.trainer import Recipe, Run, build_net, train, train_first_stage


class Choices(NamedTuple):
    """What validation chose: the epochs of both stages, and how much of their work to keep."""

    first_epochs: int
    epochs: int
    trust: float


@dataclass(frozen=True)
class NetworkLearner:
    """The `network` of that name in the catalogue, with the `parameters` of its forecaster."""

    network: str
    parameters: Parameters

    @property
    def recipe(self) -> Recipe:
        """The parameters that concern training alone."""
        return Recipe(**{field.name: self.parameters[field.name] for field in fields(Recipe)})

    def blueprint(self, sizes: Sizes) -> Blueprint:
        """What to build for data of these sizes."""
        additions = (bool(self.parameters[name]) for name in ("linear_start", "column_embedding"))
        options = OPTIONS[self.network](self.parameters, sizes)
        return Blueprint(sizes, self.network, options, *additions)

    def within(self, steps: int) -> "NetworkLearner":
        """The same learner with a budget of that many gradient steps."""
        epochs = min(self.recipe.max_epochs, steps)
        budget = {"max_epochs": epochs, "steps_per_epoch": steps // epochs}
        return replace(self, parameters={**self.parameters, **budget})

    def learn(self, task: Task) -> Learned:
        lookbacks = sizing.lookback_candidates(task, self.parameters["lookback"])
        periods = sizing.period_candidates(task, self.parameters["cycle"])
        return self.learn_from(Trials(task).best(lookbacks, periods), task)

    def learn_from(self, start: Start, task: Task, earlier: Choices | None = None) -> Learned:
        """Train both stages from `start`, as validation chooses or else as it did `earlier`."""
        frame = task.build(self.blueprint(task.sizes(start.lookback, start.period)))
        solve_start(frame, task, start)
        recipe = self.recipe
        first_epochs = self.parameters.get("autoencoder_epochs", 0) if recipe.max_epochs else 0
        first_epochs, epochs, trust = earlier or (first_epochs, None, 1.0)
        share = 0.15 if first_epochs else 0
        first = train_first_stage(frame, task.part(0, share), recipe, first_epochs)
        run = train(frame, frame.shape, task.part(share, 1), recipe, epochs)
        if run.best_epoch and frame.linear is not None:
            trust = trust if earlier else earned_trust(frame, start, task, recipe.loss)
            shrink(frame, start, trust)
        chosen = Choices(first.best_epoch if first else 0, run.best_epoch, trust)
        if not trust:
            # It is its start again, but further training is to have its say.
            frame = task.build(self.blueprint(frame.sizes))
            solve_start(frame, task, start)
            run, chosen = replace(run, best_epoch=0), Choices(0, 0, 1.0)
        return Learned(frame, lambda task: self.learn_from(start, task, chosen), _report(run))

    def adapt(self, earlier: Earlier, task: Task) -> Learned:
        recipe = self.recipe
        if earlier.fresh is None:
            return _fine_tune(earlier.module, task, replace(recipe, lr=recipe.lr / 3))
        rows = earlier.fresh * len(task.train) * task.store.targets
        steps = min(math.ceil(rows / recipe.batch_size), 50)
        brief = replace(recipe, lr=recipe.lr / 10, steps_per_epoch=steps, schedule="constant")
        return _fine_tune(earlier.module, task, brief, min(recipe.max_epochs, 1))

    def net_over(self, frame: Frame, history: History) -> WindowNet:
        """A skorch net over a trained frame."""
        recipe, device = replace(self.recipe, distributed=False), next(frame.parameters()).device
        net = build_net(frame, frame.sizes.lookback, recipe, device, max_epochs=recipe.max_epochs)
        net.history = history
        return net


def _fine_tune(frame: Frame, task: Task, recipe: Recipe, epochs: int | None = None) -> Learned:
    before = copy.deepcopy(frame)
    run = train(frame, frame.shape, task, recipe, epochs)
    return Learned(
        frame, lambda task: _fine_tune(before, task, recipe, run.best_epoch), _report(run)
    )


def _report(run: Run) -> dict[str, Any]:
    history: list[dict[str, Any]] = [
        {name: value for name, value in row.items() if isinstance(value, int | float | str)}
        | {"batches": []}
        for row in run.net.history
    ]
    return {"history": history, "timed_out": run.timed_out, "best_epoch": run.best_epoch}
