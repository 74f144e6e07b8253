"""Auto's members: linear models, an autoregression, and each network at two look-backs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import cycle

from skts.learning import sizing
from skts.learning.learners.autoregression import AutoregressiveLearner
from skts.learning.learners.choices import best_trials, logarithms
from skts.learning.learners.linear import LinearLearner, learn_linear
from skts.learning.learners.neural import NetworkLearner
from skts.learning.learners.protocol import Earlier, Learned, finished
from skts.learning.learners.start import Start, Trials
from skts.training.data import TrainingData

# The half-life that is tried, in horizons.
_RECENT = 10


@dataclass(frozen=True)
class AutoLearner:
    """The `networks`, which share `max_steps`, beside the closed-form members.

    A member at a look-back other than the best has it in its name, as in "sigma-336".
    """

    networks: Mapping[str, NetworkLearner]
    lookback: int | str
    max_steps: int | None

    def learn(self, data: TrainingData) -> dict[str, Learned]:
        trials, changes = Trials(data), logarithms(data)
        if data.half_life is None and sizing.usual_length(data.train) > _RECENT * data.horizon:
            changes.append({"half_life": _RECENT * data.horizon})
        trials = best_trials(trials, self._best(trials), changes)
        data, best = trials.data, self._best(trials)
        # One tail cannot settle the look-back, so models stand at the others too.
        lookbacks = sizing.lookback_candidates(data, self.lookback)
        plain = [start for each in lookbacks if (start := trials.of(each, None)) is not best]
        linear = {"linear": best} | {f"linear-{start.lookback}": start for start in plain}
        members = {name: learn_linear(start, data) for name, start in linear.items()}
        members["linear"] = replace(members["linear"], report={"half_life": data.half_life})
        members |= AutoregressiveLearner(self.lookback).learn(data)

        starts = dict.fromkeys(self.networks, best)
        ranked = sorted(plain, key=lambda start: start.error)
        others = [start.lookback for start in ranked if start.lookback != best.lookback]
        for name, lookback in zip(self.networks, cycle(others), strict=False):
            starts[f"{name}-{lookback}"] = trials.of(lookback, best.period)
        for at, (name, start) in enumerate(starts.items()):
            part = data.part(at / len(starts), (at + 1) / len(starts))
            members[name] = self._network(name.partition("-")[0], len(starts)).learn_from(
                start, part
            )
        return members

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        name = earlier.module.config.network or ""
        if name in self.networks:
            return self._network(name, 2 * len(self.networks)).adapt(earlier, data)
        if name == "autoregression":
            return AutoregressiveLearner().adapt(earlier, data)
        linear = earlier.name.startswith("linear")
        return LinearLearner().adapt(earlier, data) if linear else finished(earlier.module)

    def _best(self, trials: Trials) -> Start:
        lookbacks = sizing.lookback_candidates(trials.data, self.lookback)
        return trials.best(lookbacks, sizing.period_candidates(trials.data, "auto"))

    def _network(self, name: str, fits: int) -> NetworkLearner:
        """The network's learner, with its share of the steps of that many `fits`."""
        network = self.networks[name]
        return network if self.max_steps is None else network.within(max(self.max_steps // fits, 1))
