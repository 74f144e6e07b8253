"""Train a network from its linear start."""

import copy
import math
from dataclasses import dataclass, fields, replace
from typing import Any

from skorch.history import History

from skts.learning import sizing
from skts.learning.learners.choices import best_trials, logarithms
from skts.learning.learners.linear import LinearLearner, learn_linear
from skts.learning.learners.protocol import Earlier, Learned
from skts.learning.learners.start import Start, Trials, solve_start
from skts.networks.base import Sizes
from skts.networks.module import ForecastModule, ModuleConfig
from skts.networks.options import OPTIONS, Parameters
from skts.training.data import TrainingData
from skts.training.net import WindowNet
from skts.training.trainer import Run, TrainerConfig, build_net, train, train_first_stage

_FULL_RATE_WINDOWS = 256
# The refit to all rows takes this share of the chosen epochs, at this share of the rate.
_REFIT_EPOCHS, _REFIT_RATE = 0.25, 0.3


@dataclass(frozen=True)
class NetworkLearner:
    """The `network` of that name in the catalogue, with the `parameters` of its forecaster."""

    network: str
    parameters: Parameters

    @property
    def trainer(self) -> TrainerConfig:
        """The parameters that concern training alone."""
        return TrainerConfig(**{f.name: self.parameters[f.name] for f in fields(TrainerConfig)})

    def within(self, steps: int) -> "NetworkLearner":
        """The same learner with a budget of that many gradient steps."""
        epochs = min(self.trainer.max_epochs, steps)
        budget = {"max_epochs": epochs, "steps_per_epoch": steps // epochs}
        return replace(self, parameters={**self.parameters, **budget})

    def learn(self, data: TrainingData) -> dict[str, Learned]:
        lookbacks = sizing.lookback_candidates(data, self.parameters["lookback"])
        trials, periods = Trials(data), sizing.period_candidates(data, self.parameters["cycle"])
        start = trials.best(lookbacks, periods)
        if not self.parameters["linear_start"]:
            return {self.network: self.learn_from(start, data)}
        trials = best_trials(trials, start, logarithms(data))
        start = trials.of(start.lookback, start.period)
        network = self.learn_from(start, trials.data)
        if not network.report["best_epoch"]:
            return {"linear": network}
        return {self.network: network, "linear": learn_linear(start, trials.data)}

    def learn_from(self, start: Start, data: TrainingData) -> Learned:
        """Train both stages from `start`, for as many epochs as validation favours."""
        module, trainer = self._at_start(start, data), self.trainer
        if module.linear is not None and trainer.steps_per_epoch == "auto":
            # A few windows justify only a small departure from the start.
            windows = len(data.training(replace(module.shape, joint=False)))
            trainer = replace(trainer, lr=trainer.lr * min(windows / _FULL_RATE_WINDOWS, 1) ** 0.5)
        epochs = self.parameters.get("autoencoder_epochs", 0) if trainer.max_epochs else 0
        share = 0.15 if epochs else 0
        train_first_stage(module, data.part(0, share), trainer, epochs)
        run = train(module, module.shape, data.part(share, 1), trainer)
        solution = start.solution.weights

        def refit(data: TrainingData) -> Learned:
            # What training added to the start stays, on top of the start of all rows.
            again, trained = self._at_start(start, data), module.state_dict()
            moved = {
                name: trained[name] + value - solution[name]
                for name, value in start.solution.weights.items()
            }
            again.load_state_dict(trained | moved)
            for own, other in zip(again.parameters(), module.parameters(), strict=True):
                own.requires_grad_(other.requires_grad)
            epochs = math.ceil(run.best_epoch * _REFIT_EPOCHS)
            brief = replace(trainer, lr=trainer.lr * _REFIT_RATE, max_epochs=epochs)
            late = train(again, again.shape, replace(data, seed=data.seed + 1), brief)
            return Learned(again, refit, {"timed_out": late.timed_out})

        return Learned(module, refit, _report(run))

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        trainer = self.trainer
        if earlier.module.network is None:
            return LinearLearner().adapt(earlier, data)
        if earlier.fresh is None:
            return _fine_tune(earlier.module, data, replace(trainer, lr=trainer.lr / 3))
        rows = earlier.fresh * len(data.train) * data.dataset.targets
        steps = min(math.ceil(rows / trainer.batch_size), 50)
        brief = replace(trainer, lr=trainer.lr / 10, steps_per_epoch=steps, schedule="constant")
        return _fine_tune(earlier.module, data, brief, min(trainer.max_epochs, 1))

    def net_over(self, module: ForecastModule, history: History) -> WindowNet:
        """A skorch net over a trained module."""
        trainer, device = replace(self.trainer, distributed=False), next(module.parameters()).device
        lookback = module.sizes.lookback
        net = build_net(module, lookback, trainer, device, max_epochs=trainer.max_epochs)
        net.history = history
        return net

    def config(self, sizes: Sizes) -> ModuleConfig:
        """What to build for data of these sizes."""
        additions = (bool(self.parameters[name]) for name in ("linear_start", "column_embedding"))
        options = OPTIONS[self.network](self.parameters, sizes)
        return ModuleConfig(sizes, self.network, options, *additions)

    def _at_start(self, start: Start, data: TrainingData) -> ForecastModule:
        module = data.build(self.config(start.sizes(data)))
        solve_start(module, data, start)
        return module


def _fine_tune(
    module: ForecastModule, data: TrainingData, trainer: TrainerConfig, epochs: int | None = None
) -> Learned:
    before = copy.deepcopy(module)
    run = train(module, module.shape, data, trainer, epochs, pretrained=True)

    def refit(data: TrainingData) -> Learned:
        return _fine_tune(before, data, trainer, run.best_epoch)

    return Learned(module, refit, _report(run))


def _report(run: Run) -> dict[str, Any]:
    history: list[dict[str, Any]] = [
        {name: value for name, value in row.items() if isinstance(value, int | float | str)}
        | {"batches": []}
        for row in run.net.history
    ]
    return {"history": history, "timed_out": run.timed_out, "best_epoch": run.best_epoch}
