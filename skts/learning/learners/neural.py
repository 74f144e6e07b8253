"""Train a network from its linear start."""

import copy
import math
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from skorch.history import History

from skts.learning import sizing
from skts.learning.learners.options import OPTIONS, Parameters
from skts.learning.learners.protocol import Earlier, Learned
from skts.learning.learners.start import Start, Trials, solve_start
from skts.learning.trust import earned_trust, shrink
from skts.networks.base import Sizes
from skts.networks.module import ForecastModule, ModuleConfig
from skts.training.data import TrainingData
from skts.training.net import WindowNet
from skts.training.trainer import Run, TrainerConfig, build_net, train, train_first_stage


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
    def trainer_config(self) -> TrainerConfig:
        """The parameters that concern training alone."""
        return TrainerConfig(
            **{field.name: self.parameters[field.name] for field in fields(TrainerConfig)}
        )

    def config(self, sizes: Sizes) -> ModuleConfig:
        """What to build for data of these sizes."""
        additions = (bool(self.parameters[name]) for name in ("linear_start", "column_embedding"))
        options = OPTIONS[self.network](self.parameters, sizes)
        return ModuleConfig(sizes, self.network, options, *additions)

    def within(self, steps: int) -> "NetworkLearner":
        """The same learner with a budget of that many gradient steps."""
        epochs = min(self.trainer_config.max_epochs, steps)
        budget = {"max_epochs": epochs, "steps_per_epoch": steps // epochs}
        return replace(self, parameters={**self.parameters, **budget})

    def learn(self, data: TrainingData) -> Learned:
        lookbacks = sizing.lookback_candidates(data, self.parameters["lookback"])
        periods = sizing.period_candidates(data, self.parameters["cycle"])
        return self.learn_from(Trials(data).best(lookbacks, periods), data)

    def learn_from(
        self, start: Start, data: TrainingData, earlier: Choices | None = None
    ) -> Learned:
        """Train both stages from `start`, as validation chooses or else as it did `earlier`."""
        module = data.build(self.config(data.sizes(start.lookback, start.period)))
        solve_start(module, data, start)
        trainer_config = self.trainer_config
        first_epochs = (
            self.parameters.get("autoencoder_epochs", 0) if trainer_config.max_epochs else 0
        )
        first_epochs, epochs, trust = earlier or (first_epochs, None, 1.0)
        share = 0.15 if first_epochs else 0
        first = train_first_stage(module, data.part(0, share), trainer_config, first_epochs)
        run = train(module, module.shape, data.part(share, 1), trainer_config, epochs)
        if run.best_epoch and module.linear is not None:
            trust = trust if earlier else earned_trust(module, start, data, trainer_config.loss)
            shrink(module, start, trust)
        chosen = Choices(first.best_epoch if first else 0, run.best_epoch, trust)
        if not trust:
            # It is its start again, but further training is to have its say.
            module = data.build(self.config(module.sizes))
            solve_start(module, data, start)
            run, chosen = replace(run, best_epoch=0), Choices(0, 0, 1.0)
        return Learned(module, lambda data: self.learn_from(start, data, chosen), _report(run))

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        trainer_config = self.trainer_config
        if earlier.fresh is None:
            return _fine_tune(
                earlier.module, data, replace(trainer_config, lr=trainer_config.lr / 3)
            )
        rows = earlier.fresh * len(data.train) * data.dataset.targets
        steps = min(math.ceil(rows / trainer_config.batch_size), 50)
        brief = replace(
            trainer_config, lr=trainer_config.lr / 10, steps_per_epoch=steps, schedule="constant"
        )
        return _fine_tune(earlier.module, data, brief, min(trainer_config.max_epochs, 1))

    def net_over(self, module: ForecastModule, history: History) -> WindowNet:
        """A skorch net over a trained frame."""
        trainer_config, device = (
            replace(self.trainer_config, distributed=False),
            next(module.parameters()).device,
        )
        net = build_net(
            module,
            module.sizes.lookback,
            trainer_config,
            device,
            max_epochs=trainer_config.max_epochs,
        )
        net.history = history
        return net


def _fine_tune(
    module: ForecastModule,
    data: TrainingData,
    trainer_config: TrainerConfig,
    epochs: int | None = None,
) -> Learned:
    before = copy.deepcopy(module)
    run = train(module, module.shape, data, trainer_config, epochs)
    return Learned(
        module, lambda data: _fine_tune(before, data, trainer_config, run.best_epoch), _report(run)
    )


def _report(run: Run) -> dict[str, Any]:
    history: list[dict[str, Any]] = [
        {name: value for name, value in row.items() if isinstance(value, int | float | str)}
        | {"batches": []}
        for row in run.net.history
    ]
    return {"history": history, "timed_out": run.timed_out, "best_epoch": run.best_epoch}
