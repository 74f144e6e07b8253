"""Learn the ridge regression alone."""

import copy
from dataclasses import dataclass, replace

from skts.learning import sizing
from skts.learning.learners.protocol import Earlier, Learned
from skts.learning.learners.start import Start, Trials, adapt_linear, solved
from skts.training.data import TrainingData


@dataclass(frozen=True)
class LinearLearner:
    """The parameters are those of `LinearForecaster`."""

    lookback: int | str = "auto"
    cycle: int | str | None = "auto"
    alpha: float | str = "auto"

    def learn(self, data: TrainingData) -> dict[str, Learned]:
        trials = Trials(data, None if isinstance(self.alpha, str) else self.alpha)
        lookbacks = sizing.lookback_candidates(data, self.lookback)
        start = trials.best(lookbacks, sizing.period_candidates(data, self.cycle))
        return {"linear": learn_linear(start, data)}

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        before = replace(earlier, module=copy.deepcopy(earlier.module))
        adapt_linear(earlier.module, data, earlier.seen, earlier.fresh or int(data.train.max()))
        return Learned(earlier.module, lambda data: self.adapt(before, data))


def learn_linear(start: Start, data: TrainingData) -> Learned:
    """Solve a start that has been chosen."""
    return Learned(solved(start, data), lambda data: learn_linear(start, data))
