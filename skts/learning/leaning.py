"""Let a series or column that the shared linear map serves badly lean on a simple rule."""

from dataclasses import replace

import torch
from torch import Tensor

from skts.data.windows import Windows
from skts.learning import ridge
from skts.networks.frame import Frame
from skts.training.task import Task

_WINDOWS, _STEPS = 2**13, 16
# The odds of a rule before any evidence, the most evidence that counts, and the least weight.
_ODDS, _MOST_EVIDENCE, _SMALLEST = 0.02, 15.0, 0.1


@torch.no_grad()
def choose_leaning(frame: Frame, task: Task) -> Tensor | None:
    """The (channels, rules) weights of the simple rules, by training and validation error."""
    if frame.sizes.channels == 1:
        return None
    rules = _rules(frame, task)
    parts = (task.training(frame.shape), task.validation(frame.shape))
    odds = torch.tensor([1.0] + [_ODDS] * len(rules)).log()
    odds = odds + sum(_likelihood(frame, rules, windows) for windows in parts)
    leaning = odds.softmax(1)[:, 1:]
    leaning[(leaning.sum(1, keepdim=True) < _SMALLEST) | (leaning < _SMALLEST / len(rules))] = 0
    return leaning if leaning.any() else None


def with_rules(frame: Frame, task: Task, leaning: Tensor | None) -> Frame:
    """A copy of a linear frame that also has the rules which `leaning` uses."""
    if leaning is None:
        return frame
    used = leaning.any(0)
    leaned = task.build(replace(frame.blueprint, rules=int(used.sum())))
    more = {"rules": _rules(frame, task)[used, :-1], "leaning": leaning[:, used]}
    leaned.load_state_dict(frame.state_dict() | more)
    return leaned


def _rules(frame: Frame, task: Task) -> Tensor:
    return ridge.simple_rules(frame.sizes.lookback, task.horizon, task.store.season).float()


def _likelihood(frame: Frame, rules: Tensor, windows: Windows) -> Tensor:
    """For each channel, the logarithm of the likelihood of the frame's map, and of each rule."""
    sizes = frame.sizes
    steps = torch.linspace(0, sizes.horizon - 1, min(sizes.horizon, _STEPS)).round().long()
    maps = torch.cat([ridge.weights_of(frame)[None], rules])[..., steps]
    errors, counts = torch.full((sizes.channels, len(maps)), 1e-12), torch.zeros(sizes.channels)
    for batch in windows.batches(windows.sample(_WINDOWS)) if len(windows) else ():
        features, target = ridge.design(frame, batch)
        misses = torch.einsum("wf,mfs->wms", features, maps) - target[:, None, steps]
        if batch.observed is not None:
            misses *= batch.observed.flatten(0, 1)[:, None, steps]
        errors.index_add_(0, batch.channels.flatten(), misses.square().mean(-1))
        counts.index_add_(0, batch.channels.flatten(), torch.ones(len(misses)))
    return -errors.log() * counts.clamp(max=_MOST_EVIDENCE)[:, None] / 2
