"""Shrink what training changed, unless it holds on most stretches of the validation tail."""

from dataclasses import replace

import numpy as np
import torch

from skts.data.store import Picks
from skts.learning import sizing
from skts.learning.start import Start
from skts.networks.frame import Frame, Output
from skts.training.losses import Loss, criterion
from skts.training.task import Task

_STRETCHES, _WINDOWS = 8, 2048


@torch.no_grad()
def earned_trust(frame: Frame, start: Start, task: Task, loss: Loss) -> float:
    """The share to keep of a trained frame's departure from its solved `start`."""
    windows = task.validation(frame.shape)
    if len(windows) < _STRETCHES:
        return 1.0
    picks = windows.sample(_WINDOWS)
    order = np.argsort((picks.origin - windows.first[picks.series]) / windows.count[picks.series])
    untrained = task.build(replace(frame.blueprint, network=None, options={}))
    untrained.load_state_dict(start.solution.weights, strict=False)
    measure, losses = criterion(loss), np.full((_STRETCHES, 2), 1e-12)
    for row, stretch in zip(losses, np.array_split(order, _STRETCHES), strict=True):
        for batch in windows.batches(Picks(*(part[stretch] for part in picks))):
            outputs = (Output(own(batch).forecast) for own in (untrained, frame))
            row += [len(batch.tick) * float(measure(output, batch)) for output in outputs]
    gains = 1 - losses[:, 1] / losses[:, 0]
    if not gains.mean() > 0:
        return 0.0
    # Stretches closer than a horizon score the same values, so they count as fewer.
    separate = np.clip(sizing.independent_rows(task.valid - task.train) / task.horizon, 1, None)
    noise = gains.var(ddof=1) / min(separate, _STRETCHES)
    # James and Stein's factor: nothing is left of a gain within its standard error.
    return max(float(1 - noise / gains.mean() ** 2), 0.0)


@torch.no_grad()
def shrink(frame: Frame, start: Start, trust: float) -> None:
    """Move a trained frame towards its solved `start`, keeping `trust` of the way from it."""
    frame.blueprint, weights = replace(frame.blueprint, trust=trust), frame.state_dict()
    for name, solved in start.solution.weights.items():
        weights[name].lerp_(solved, 1 - trust)
