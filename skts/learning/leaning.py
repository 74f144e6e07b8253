"""Let a series or column that the shared linear map serves badly lean on a simple rule."""

from dataclasses import replace

import torch

from skts.learning import ridge
from skts.networks.frame import Frame
from skts.training.task import Task

_WINDOWS, _STEPS = 2**14, 16
# The odds of a rule before any evidence, the most evidence that counts, and the least weight.
_ODDS, _MOST_EVIDENCE, _SMALLEST = 0.01, 30.0, 0.1


@torch.no_grad()
def with_rules(frame: Frame, task: Task) -> Frame:
    """Compare on the training windows, where the map has the advantage of having seen them."""
    sizes, windows = frame.sizes, task.training(frame.shape)
    if sizes.channels == 1 or not len(windows):
        return frame
    rules = ridge.simple_rules(sizes.lookback, sizes.horizon, task.store.season).float()
    steps = torch.linspace(0, sizes.horizon - 1, min(sizes.horizon, _STEPS)).round().long()
    maps = torch.cat([ridge.weights_of(frame)[None], rules])[..., steps]
    errors, counts = torch.full((sizes.channels, len(maps)), 1e-12), torch.zeros(sizes.channels)
    for batch in windows.batches(windows.sample(_WINDOWS)):
        features, target = ridge.design(frame, batch)
        misses = torch.einsum("wf,mfs->wms", features, maps) - target[:, None, steps]
        if batch.observed is not None:
            misses *= batch.observed.flatten(0, 1)[:, None, steps]
        errors.index_add_(0, batch.channels.flatten(), misses.square().mean(-1))
        counts.index_add_(0, batch.channels.flatten(), torch.ones(len(misses)))
    evidence = (counts / sizes.horizon**0.25).clamp(max=_MOST_EVIDENCE)
    odds = torch.tensor([1.0] + [_ODDS] * len(rules))
    leaning = (odds.log() - errors.log() * evidence[:, None] / 2).softmax(1)[:, 1:]
    leaning[leaning.sum(1) < _SMALLEST] = 0
    leaning[leaning < _SMALLEST / len(rules)] = 0
    used = leaning.any(0)
    if not used.any():
        return frame
    leaned = task.build(replace(frame.blueprint, rules=int(used.sum())))
    leaned.load_state_dict(
        frame.state_dict() | {"rules": rules[used, :-1], "leaning": leaning[:, used]}
    )
    return leaned
