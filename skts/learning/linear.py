"""Learn the ridge regression alone."""

import copy
from dataclasses import dataclass, replace

from skts.learning import sizing
from skts.learning.leaning import choose_leaning, with_rules
from skts.learning.protocol import Earlier, Learned
from skts.learning.start import Start, Trials, adapt_linear, solve_start
from skts.networks.frame import Blueprint
from skts.training.task import Task


@dataclass(frozen=True)
class LinearLearner:
    """The parameters are those of `LinearForecaster`."""

    lookback: int | str = "auto"
    cycle: int | str | None = None
    alpha: float | str = "auto"

    def learn(self, task: Task) -> Learned:
        trials = Trials(task, None if isinstance(self.alpha, str) else self.alpha)
        lookbacks = sizing.lookback_candidates(task, self.lookback)
        start = trials.best(lookbacks, sizing.period_candidates(task, self.cycle))
        task.progress.reach(0.6)
        plain = self.learn_from(start, task)
        leaning = choose_leaning(plain.module, task) if isinstance(self.alpha, str) else None

        def leaned(learned: Learned, task: Task) -> Learned:
            frame = with_rules(learned.module, task, leaning)
            task.progress.reach(1)
            return Learned(frame, lambda task: leaned(learned.repeat(task), task))

        return leaned(plain, task)

    def learn_from(self, start: Start, task: Task) -> Learned:
        """Solve a start that has been chosen."""
        frame = task.build(Blueprint(task.sizes(start.lookback, start.period)))
        solve_start(frame, task, start)
        return Learned(frame, lambda task: self.learn_from(start, task))

    def adapt(self, earlier: Earlier, task: Task) -> Learned:
        before = replace(earlier, module=copy.deepcopy(earlier.module))
        adapt_linear(earlier.module, task, earlier.seen, earlier.fresh or int(task.train.max()))
        return Learned(earlier.module, lambda task: self.adapt(before, task))
