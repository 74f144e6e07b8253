"""Choose by validation whether to learn in logarithms, and whether to favour recent windows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor

from skts.learning import sizing
from skts.learning.start import Start, Trials, solve_start
from skts.networks.frame import Blueprint
from skts.training.task import Task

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
    def from_task(cls, task: Task) -> Self:
        """The framing that the task has."""
        return cls(task.logarithm, task.half_life)

    def of(self, task: Task) -> Task:
        """The task, framed so."""
        return replace(task, logarithm=self.logarithm, half_life=self.half_life)


def best_framed(trials: Trials, start: Start, logarithm: bool) -> Trials:
    """The trials on the task as framed best for its `start`; in logarithms only if allowed.

    What the task has been given already stays.
    """
    task, recent = trials.task, _RECENT * trials.task.horizon
    changes: list[dict[str, Any]] = []
    if logarithm and task.positive and not task.logarithm:
        changes.append({"logarithm": True})
    if task.half_life is None and sizing.usual_length(task.train) > recent:
        changes.append({"half_life": recent})
    if not changes or not task.valid.sum() > task.train.sum():
        return trials
    least = _errors(task, start)
    for change in changes:
        other = Trials(replace(trials.task, **change))
        errors = _errors(other.task, other.of(start.lookback, start.period))
        gains = ((least - errors) / (least + errors) * 2)[least + errors > 0]
        if gains.mean() > _WORTHWHILE:
            trials, least = other, errors
    return trials


@torch.no_grad()
def _errors(task: Task, start: Start) -> Tensor:
    """The start's absolute validation errors, summed for each series and column."""
    frame = task.build(Blueprint(task.sizes(start.lookback, start.period)))
    solve_start(frame, task, start)
    windows, totals = task.validation(frame.shape), torch.zeros(frame.sizes.channels)
    for batch in windows.batches(windows.sample(_WINDOWS)):
        errors = (frame(batch).forecast - batch.target).abs()
        errors = errors if batch.observed is None else errors * batch.observed
        totals.index_add_(0, batch.channels.flatten().cpu(), errors.sum(-1).flatten().cpu())
    return totals
