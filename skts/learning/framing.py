"""Choose by validation whether to learn in logarithms, and whether to favour recent windows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor

from skts.learning import sizing
from skts.learning.learners.start import Start, Trials, solve_start
from skts.networks.module import ModuleConfig
from skts.training.data import TrainingData

# The half-life that is tried, in horizons.
_RECENT = 10
_WINDOWS = 2**13
# A departure from the plain fit must lower the typical series' error by this share.
_WORTHWHILE = 0.01


@dataclass(frozen=True)
class Framing:
    """The scale on which a task is learned, and the weight of its older windows."""

    logarithm: bool
    half_life: float | None

    @classmethod
    def from_task(cls, data: TrainingData) -> Self:
        """The framing that the task has."""
        return cls(data.logarithm, data.half_life)

    def of(self, data: TrainingData) -> TrainingData:
        """The task, framed so."""
        return replace(data, logarithm=self.logarithm, half_life=self.half_life)


def best_framed(trials: Trials, start: Start, logarithm: bool) -> Trials:
    """The trials on the task as framed best for its `start`; in logarithms only if allowed.

    What the task has been given already stays.
    """
    data, recent = trials.data, _RECENT * trials.data.horizon
    changes: list[dict[str, Any]] = []
    if logarithm and data.positive and not data.logarithm:
        changes.append({"logarithm": True})
    if data.half_life is None and sizing.usual_length(data.train) > recent:
        changes.append({"half_life": recent})
    if not changes or not data.valid.sum() > data.train.sum():
        return trials
    least = _errors(data, start)
    for change in changes:
        other = Trials(replace(trials.data, **change))
        errors = _errors(other.data, other.of(start.lookback, start.period))
        gains = ((least - errors) / (least + errors) * 2)[least + errors > 0]
        if gains.mean() > _WORTHWHILE:
            trials, least = other, errors
    return trials


@torch.no_grad()
def _errors(data: TrainingData, start: Start) -> Tensor:
    """The start's absolute validation errors, summed for each series and column."""
    module = data.build(ModuleConfig(data.sizes(start.lookback, start.period)))
    solve_start(module, data, start)
    windows, totals = data.validation(module.shape), torch.zeros(module.sizes.channels)
    for batch in windows.batches(windows.sample(_WINDOWS)):
        errors = (module(batch).forecast - batch.target).abs()
        errors = errors if batch.observed is None else errors * batch.observed
        totals.index_add_(0, batch.channels.flatten().cpu(), errors.sum(-1).flatten().cpu())
    return totals
