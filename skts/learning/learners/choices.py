"""Choose how to present the data, by the linear start's validation error."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from skts.learning import sizing
from skts.learning.learners.start import Start, Trials, solved
from skts.training.data import TrainingData

_WINDOWS = 2**13
# A change must lower the typical series' error by this share.
_MINIMUM_GAIN = 0.01


def best_trials(
    trials: Trials, start: Start, changes: Sequence[dict[str, Any]], minimum: float = _MINIMUM_GAIN
) -> Trials:
    """The trials with each of those `changes` to their data that improves on the `start`."""
    data, least = trials.data, None
    for change in changes if data.validates else ():
        least = _errors(data, start) if least is None else least
        other = Trials(replace(trials.data, **change))
        errors = _errors(other.data, other.of(start.lookback, start.period))
        if ((least - errors) / (least + errors) * 2)[least + errors > 0].mean() > minimum:
            trials, least = other, errors
    return trials


def logarithms(data: TrainingData) -> list[dict[str, Any]]:
    """The change to logarithms, if the data allows it and has not had it."""
    return [{"logarithm": True}] if data.positive and not data.logarithm else []


def covariates_help(without: TrainingData, given: TrainingData) -> bool:
    """Whether known covariates, their effects taken off, still help a module that reads them."""
    lookbacks = sizing.lookback_candidates(without, "auto")
    trials, lookback = Trials(without), lookbacks[min(1, len(lookbacks) - 1)]
    start = trials.of(lookback, sizing.period_candidates(without, "auto")[0])
    # Reading them makes a fit several times slower, and a small gain is mostly the tail's luck.
    return best_trials(trials, start, [{"dataset": given.dataset}], 3 * _MINIMUM_GAIN) is not trials


@torch.no_grad()
def _errors(data: TrainingData, start: Start) -> Tensor:
    """The start's absolute validation errors, summed for each series and column."""
    module = solved(start, data)
    windows, totals = data.validation(module.shape), torch.zeros(module.sizes.channels)
    for batch in windows.batches(windows.sample(_WINDOWS)):
        errors = (module(batch).forecast - batch.target).abs()
        errors = errors if batch.observed is None else errors * batch.observed
        totals.index_add_(0, batch.channels.flatten().cpu(), errors.sum(-1).flatten().cpu())
    return totals
