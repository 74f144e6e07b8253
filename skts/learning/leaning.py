"""Let a series or column that the shared linear map serves badly lean on a simple rule."""

from dataclasses import replace

import torch
from torch import Tensor

from skts.data.windows import Windows
from skts.learning.learners import ridge
from skts.networks.module import ForecastModule
from skts.training.data import TrainingData

_WINDOWS, _STEPS = 2**13, 16
# The odds of a rule before any evidence, the most evidence that counts, and the least weight.
_ODDS, _MOST_EVIDENCE, _SMALLEST = 0.02, 15.0, 0.1


@torch.no_grad()
def choose_leaning(module: ForecastModule, data: TrainingData) -> Tensor | None:
    """The (channels, rules) weights of the simple rules, by training and validation error."""
    if module.sizes.channels == 1:
        return None
    rules = _rules(module, data)
    parts = (data.training(module.shape), data.validation(module.shape))
    odds = torch.tensor([1.0] + [_ODDS] * len(rules)).log()
    odds = odds + sum(_likelihood(module, rules, windows) for windows in parts)
    leaning = odds.softmax(1)[:, 1:]
    leaning[(leaning.sum(1, keepdim=True) < _SMALLEST) | (leaning < _SMALLEST / len(rules))] = 0
    return leaning if leaning.any() else None


def with_rules(
    module: ForecastModule, data: TrainingData, leaning: Tensor | None
) -> ForecastModule:
    """A copy of a linear frame that also has the rules which `leaning` uses."""
    if leaning is None:
        return module
    used = leaning.any(0)
    leaned = data.build(replace(module.config, rules=int(used.sum())))
    more = {"rules": _rules(module, data)[used, :-1], "leaning": leaning[:, used]}
    leaned.load_state_dict(module.state_dict() | more)
    return leaned


def _rules(module: ForecastModule, data: TrainingData) -> Tensor:
    return ridge.simple_rules(module.sizes.lookback, data.horizon, data.dataset.season).float()


def _likelihood(module: ForecastModule, rules: Tensor, windows: Windows) -> Tensor:
    """For each channel, the logarithm of the likelihood of the frame's map, and of each rule."""
    sizes = module.sizes
    steps = torch.linspace(0, sizes.horizon - 1, min(sizes.horizon, _STEPS)).round().long()
    maps = torch.cat([ridge.weights_of(module)[None], rules])[..., steps]
    errors, counts = torch.full((sizes.channels, len(maps)), 1e-12), torch.zeros(sizes.channels)
    for batch in windows.batches(windows.sample(_WINDOWS)) if len(windows) else ():
        features, target = ridge.design(module, batch)
        misses = torch.einsum("wf,mfs->wms", features, maps) - target[:, None, steps]
        if batch.observed is not None:
            misses *= batch.observed.flatten(0, 1)[:, None, steps]
        errors.index_add_(0, batch.channels.flatten(), misses.square().mean(-1))
        counts.index_add_(0, batch.channels.flatten(), torch.ones(len(misses)))
    return -errors.log() * counts.clamp(max=_MOST_EVIDENCE)[:, None] / 2
