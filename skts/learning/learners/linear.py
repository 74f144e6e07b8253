"""Learn the ridge regression alone."""

import copy
from dataclasses import dataclass, replace

from skts.learning import sizing
from skts.learning.leaning import choose_leaning, with_rules
from skts.learning.learners.protocol import Earlier, Learned
from skts.learning.learners.start import Start, Trials, adapt_linear, solve_start
from skts.networks.module import ModuleConfig
from skts.training.data import TrainingData


@dataclass(frozen=True)
class LinearLearner:
    """The parameters are those of `LinearForecaster`."""

    lookback: int | str = "auto"
    cycle: int | str | None = None
    alpha: float | str = "auto"

    def learn(self, data: TrainingData) -> Learned:
        trials = Trials(data, None if isinstance(self.alpha, str) else self.alpha)
        lookbacks = sizing.lookback_candidates(data, self.lookback)
        start = trials.best(lookbacks, sizing.period_candidates(data, self.cycle))
        data.progress.reach(0.6)
        plain = self.learn_from(start, data)
        leaning = choose_leaning(plain.module, data) if isinstance(self.alpha, str) else None

        def leaned(learned: Learned, data: TrainingData) -> Learned:
            module = with_rules(learned.module, data, leaning)
            data.progress.reach(1)
            return Learned(module, lambda data: leaned(learned.repeat(data), data))

        return leaned(plain, data)

    def learn_from(self, start: Start, data: TrainingData) -> Learned:
        """Solve a start that has been chosen."""
        module = data.build(ModuleConfig(data.sizes(start.lookback, start.period)))
        solve_start(module, data, start)
        return Learned(module, lambda data: self.learn_from(start, data))

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        before = replace(earlier, module=copy.deepcopy(earlier.module))
        adapt_linear(earlier.module, data, earlier.seen, earlier.fresh or int(data.train.max()))
        return Learned(earlier.module, lambda data: self.adapt(before, data))
