"""Shrink what training changed, unless it holds on most stretches of the validation tail."""

from dataclasses import replace

import numpy as np
import torch

from skts.data.dataset import WindowIndex
from skts.learning import sizing
from skts.learning.learners.start import Start
from skts.networks.module import ForecastModule, Output
from skts.training.data import TrainingData
from skts.training.losses import Loss, criterion

_STRETCHES, _WINDOWS = 8, 2048


@torch.no_grad()
def earned_trust(module: ForecastModule, start: Start, data: TrainingData, loss: Loss) -> float:
    """The share to keep of a trained frame's departure from its solved `start`."""
    windows = data.validation(module.shape)
    if len(windows) < _STRETCHES:
        return 1.0
    index = windows.sample(_WINDOWS)
    order = np.argsort((index.origin - windows.first[index.series]) / windows.count[index.series])
    untrained = data.build(replace(module.config, network=None, options={}))
    untrained.load_state_dict(start.solution.weights, strict=False)
    measure, losses = criterion(loss), np.full((_STRETCHES, 2), 1e-12)
    for row, stretch in zip(losses, np.array_split(order, _STRETCHES), strict=True):
        for batch in windows.batches(WindowIndex(*(part[stretch] for part in index))):
            outputs = (Output(own(batch).forecast) for own in (untrained, module))
            row += [len(batch.tick) * float(measure(output, batch)) for output in outputs]
    gains = 1 - losses[:, 1] / losses[:, 0]
    if not gains.mean() > 0:
        return 0.0
    # Stretches closer than a horizon score the same values, so they count as fewer.
    separate = np.clip(sizing.independent_rows(data.valid - data.train) / data.horizon, 1, None)
    noise = gains.var(ddof=1) / min(separate, _STRETCHES)
    # James and Stein's factor: nothing is left of a gain within its standard error.
    return max(float(1 - noise / gains.mean() ** 2), 0.0)


@torch.no_grad()
def shrink(module: ForecastModule, start: Start, trust: float) -> None:
    """Move a trained frame towards its solved `start`, keeping `trust` of the way from it."""
    module.config, weights = replace(module.config, trust=trust), module.state_dict()
    for name, solved in start.solution.weights.items():
        weights[name].lerp_(solved, 1 - trust)
