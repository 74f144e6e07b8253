"""Choose and solve the linear start: look-back, cycle, shrinkage and covariate effects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch import Tensor

from skts.learning.learners import regression, ridge
from skts.networks.base import Sizes
from skts.networks.module import ForecastModule, ModuleConfig
from skts.training.data import TrainingData

# A longer look-back, or a longer cycle, must lower the validation error by this factor.
_WORTHWHILE = 1.01
_TRIAL_STEPS, _FIRST_STEPS = 32, 24
_DOUBT = 1.5
_TRIAL_WINDOWS = 2**14
_VALIDATION_WINDOWS = 2**12
_IMPUTATION_ROUNDS, _NEGLIGIBLE = 5, 0.015
_SOLVED = ("cycle", "linear.", "regression.")


@dataclass(frozen=True)
class Start:
    """The choices behind a linear start; `shares` weigh each (rule, penalty) solution.

    The first steps pass over to them from `first_shares`, which also suit step 1, so that a series
    that wanders sets out from its last value.

    It keeps its `solution`, so that all modules that set out from it share one solve.
    """

    lookback: int
    period: int | None
    penalties: Tensor
    shares: Tensor
    first_shares: Tensor
    error: float = math.nan
    seasons: tuple[int, ...] = ()
    logarithm: bool = False
    half_life: float | None = None
    solution: "Solution" = field(default_factory=lambda: Solution())

    def sizes(self, data: TrainingData) -> Sizes:
        """The dimensions of a module that sets out from here."""
        return replace(data.sizes(self.lookback, self.period), logarithm=self.logarithm)


@dataclass
class Solution:
    """The `weights` last solved, on the training rows `rows`, and the lags' penalty once chosen."""

    rows: np.ndarray | None = None
    weights: dict[str, Tensor] = field(default_factory=dict)
    lag_penalty: float | None = None


@dataclass
class Trials:
    """Tries starts on some data, each pair of look-back and period once."""

    data: TrainingData
    alpha: float | None = None
    _tried: dict[tuple[int, int | None], Start] = field(default_factory=dict)

    def of(self, lookback: int, period: int | None) -> Start:
        """The start with this look-back and period."""
        if (lookback, period) not in self._tried:
            start, names = (
                _trial(self.data, lookback, period, self.alpha),
                ("seasons", "logarithm", "half_life"),
            )
            self._tried[lookback, period] = replace(
                start, **{n: getattr(self.data, n) for n in names}
            )
        return self._tried[lookback, period]

    def best(self, lookbacks: Sequence[int], periods: Sequence[int | None]) -> Start:
        """Pick a period, then a look-back, by validation error, favouring earlier candidates."""
        if not self.data.validates:
            return self.of(lookbacks[min(1, len(lookbacks) - 1)], periods[0])
        first = _favourite([self.of(lookbacks[0], period) for period in periods])
        return _favourite([self.of(lookback, first.period) for lookback in lookbacks])


def solved(start: Start, data: TrainingData) -> ForecastModule:
    """The linear model alone."""
    module = data.build(ModuleConfig(start.sizes(data)))
    solve_start(module, data, start)
    return module


def solve_start(module: ForecastModule, data: TrainingData, start: Start) -> None:
    """Set the module's closed-form parts from the training windows."""
    solution, data = start.solution, replace(data, half_life=start.half_life)
    if solution.rows is data.train:
        module.load_state_dict(solution.weights, strict=False)
        return
    windows = data.training(replace(module.shape, joint=False, calendar=False))
    regression.estimate_cycle(module, windows)
    if module.linear is None:
        solution.weights = _solved_weights(module)
        return
    lookback, horizon = start.lookback, data.horizon
    rules = ridge.simple_rules(lookback, horizon, start.seasons)[: len(start.shares)]
    most = min(max(2**33 // (lookback * (lookback + horizon)), 2**15), 2**17)
    rounds = 1 if module.regression is None else 3
    for turn in range(max(rounds, _IMPUTATION_ROUNDS)):
        if turn:
            regression.refine_direct(module, windows)
        if 0 < turn < rounds:
            validation = data.validation(windows.shape)
            solution.lag_penalty = regression.solve_lags(
                module, windows, validation, solution.lag_penalty
            )
        moments = ridge.Moments.of(module, windows, most, impute=turn > 0)
        near, far = (
            moments.mixture(rules, start.penalties, each)
            for each in (start.first_shares, start.shares)
        )
        passed = (torch.arange(horizon) / min(horizon, _FIRST_STEPS)).clamp(max=1).double()
        ridge.set_weights(module, torch.lerp(near, far, passed))
        # Each round leaves about the missing share of what the guessed targets got wrong.
        if moments.missing ** (turn + 1) < _NEGLIGIBLE and turn + 1 >= rounds:
            break
    solution.rows, solution.weights = data.train, _solved_weights(module)


def _solved_weights(module: ForecastModule) -> dict[str, Tensor]:
    weights = module.state_dict().items()
    return {name: value.clone() for name, value in weights if name.startswith(_SOLVED)}


def adapt_linear(module: ForecastModule, data: TrainingData, seen: int, fresh: int) -> None:
    """Refit the linear map on the `fresh` latest origins, held back by `seen` earlier windows."""
    windows = data.training(module.shape)
    count = windows.count.clip(max=fresh)
    windows = replace(windows, first=windows.first + windows.count - count, count=count)
    if len(windows):
        moments = ridge.Moments.of(module, windows, 2**16, impute=True)
        present = ridge.weights_of(module).cpu().double()[None]
        penalty = torch.tensor([seen / len(windows)])
        ridge.set_weights(module, moments.solutions(present, penalty)[0, 0])


def _favourite(trials: Sequence[Start]) -> Start:
    best = min(trial.error for trial in trials)
    return next((trial for trial in trials if trial.error <= best * _WORTHWHILE + 1e-9), trials[0])


@torch.no_grad()
def _trial(data: TrainingData, lookback: int, period: int | None, alpha: float | None) -> Start:
    """Solve on a sample of the windows and steps, and weigh the solutions by validation error."""
    module = data.build(ModuleConfig(data.sizes(lookback, period)))
    windows, validation = data.training(module.shape), data.validation(module.shape)
    # Long windows a step apart say nearly the same, and cost the square of their length.
    most = min(_TRIAL_WINDOWS, max(len(windows) // 3, 2**30 // lookback**2))
    regression.estimate_cycle(module, windows)
    rules = ridge.simple_rules(lookback, data.horizon, data.seasons)
    penalties = torch.tensor(ridge.PENALTIES if alpha is None else [alpha], dtype=torch.float64)
    if alpha is not None:
        rules = rules[:1]
    for _ in range(2 if module.sizes.known else 0):
        moments = ridge.Moments.of(module, windows, most)
        ridge.set_weights(module, moments.solutions(rules[:1], torch.tensor([0.01]))[0, 0])
        regression.refine_direct(module, windows)

    if not len(validation):
        # With nothing to choose by, favour penalties near the features for each window.
        nearness = (-2 * (penalties * len(windows) / lookback).log().abs()).exp()
        shares = nearness.expand(len(rules), -1)
        return Start(lookback, period, penalties, shares / shares.sum(), shares / shares.sum())
    steps = torch.linspace(0, data.horizon - 1, min(data.horizon, _TRIAL_STEPS)).round().long()
    moments = ridge.Moments.of(module, windows, most, steps)
    candidates = moments.solutions(rules[..., steps], penalties).flatten(0, 1)
    # No rule has a weight to fit, so the training rows are further stretches to judge it on.
    best_rule = moments.errors(rules[..., steps]).min()
    habit = (moments.errors(candidates) / best_rule).clamp_min(1)
    candidates = candidates.movedim(0, 1).float().to(data.dataset.device)
    errors = torch.full((candidates.shape[1], len(steps)), 1e-12, dtype=torch.float64)
    count = 1e-12
    for batch in validation.batches(validation.sample(_VALIDATION_WINDOWS)):
        features, target = ridge.design(module, batch)
        misses = torch.einsum("wf,fcs->wcs", features, candidates) - target[:, None, steps]
        observed = torch.ones_like(target) if batch.observed is None else batch.observed
        observed = observed.reshape(target.shape)[:, None, steps]
        errors += (misses.square_() * observed).sum(0).cpu()
        count += float(observed.sum())
    # Akaike weights: the less evidence the tail holds, the more solutions share in the start.
    rows = int((data.valid - data.train).sum()) * data.dataset.targets
    # With few windows for each weight, a low penalty needs more evidence than a lucky tail.
    doubt = _DOUBT * (2 * lookback / max(len(windows), 1) / penalties).log().clamp_min(0).tile(
        len(rules)
    )
    overall, at_once = (
        -error.log() * min(max(evidence, 4), 400) / 2
        for error, evidence in (
            (errors.sum(1) * habit, rows / data.horizon**0.25),
            (errors[:, 0], rows),
        )
    )
    shares, first = (
        (each - doubt).softmax(0).view(len(rules), -1) for each in (overall, at_once + overall / 2)
    )
    error = float(errors.sum(1) @ shares.flatten()) / count
    return Start(lookback, period, penalties, shares, first, error)
