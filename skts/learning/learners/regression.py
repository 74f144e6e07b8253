"""Closed-form estimates of a frame's cycle table and linear covariate effects."""

from collections.abc import Iterator
from dataclasses import replace

import torch
from torch import Tensor

from skts.data.dataset import Batch
from skts.data.windows import Windows
from skts.learning.learners.damping import damping
from skts.networks.module import ForecastModule

_LAG_PENALTIES = (1e9, 10.0, 1.0, 0.1, 1e-2, 1e-3)
_COVARIATE_WINDOWS = 2**14
_CYCLE_VALUES = 2**21
# A window counts as if it varied at most this many times as much as its neighbours.
_LARGEST_DEVIATION = 2.0


@torch.no_grad()
def estimate_cycle(module: ForecastModule, windows: Windows, apart: bool = False) -> None:
    """Set the table to the mean normalised value of each series, column and phase.

    With `apart`, no series' rows in it depend on which other series there are.
    """
    if module.cycle is None:
        return
    module.cycle.zero_()
    lookback = module.sizes.lookback
    total, weight = torch.zeros(2, module.cycle.numel())
    most = max(_CYCLE_VALUES, 40 * module.cycle.numel()) // lookback
    for batch in windows.batches(windows.sample_each() if apart else windows.sample(most)):
        normalised = module.normalise(batch)
        # On the CPU, where the order of the additions is fixed.
        phases = module.phases(batch, lookback)
        phases = phases.tile(-(-lookback // phases.shape[-1]))[..., :lookback].flatten().cpu()
        deviation = normalised.deviation
        if apart:
            deviation = deviation.clamp(max=_LARGEST_DEVIATION / 2)
        else:
            deviation = deviation * damping(deviation, _LARGEST_DEVIATION)
        variance = deviation.square().expand_as(normalised.history)
        total.index_add_(0, phases, (variance * normalised.history).flatten().cpu())
        weight.index_add_(0, phases, variance.flatten().cpu())
    module.cycle.copy_((total / weight.clamp_min(1e-12)).view_as(module.cycle))


def _residuals(module: ForecastModule, windows: Windows) -> Iterator[tuple[Batch, Tensor]]:
    """Batches of all columns, with what the frame's linear parts leave of their targets."""
    joint = replace(windows, shape=replace(windows.shape, joint=True))
    for batch in joint.batches(joint.sample(max(_COVARIATE_WINDOWS, 512 * joint.width))):
        normalised = module.normalise(batch)
        start = module.window(batch, normalised).start
        residual = normalised.centre(batch.target) - normalised.deviation * start
        yield batch, residual if batch.observed is None else residual * batch.observed


def _solve(gram: Tensor, cross: Tensor, penalty: float) -> Tensor:
    gram, cross = gram.cpu().double(), cross.cpu().double()
    ridge = (penalty + 1e-9) * torch.eye(gram.shape[-1])
    return torch.linalg.solve(gram + ridge, cross).float()


@torch.no_grad()
def refine_direct(module: ForecastModule, windows: Windows) -> None:
    """Move the same-step effects to explain the residuals by the covariates' own surprises."""
    if module.regression is None or not module.sizes.known:
        return
    direct = module.regression.direct
    gram = cross = direct.new_zeros(())
    count = 0
    for batch, residual in _residuals(module, windows):
        surprise = module.surprise(batch)
        gram = gram + torch.einsum("bkh,bjh->kj", surprise, surprise)
        cross = cross + torch.einsum("bkh,bch->kc", surprise, residual)
        count += surprise[:, 0].numel()
    penalty = count * (1e-5 + 0.1 / int(windows.count.sum()))
    direct.copy_(_solve(gram, cross + gram @ direct.T, penalty).T)


@torch.no_grad()
def solve_lags(
    module: ForecastModule, windows: Windows, validation: Windows, penalty: float | None
) -> float | None:
    """Regress the residuals on the covariates' recent past; return the penalty used.

    Without a `penalty`, the validation windows choose one, which may switch the lags off.
    """
    if (regression := module.regression) is None:
        return None
    regression.lagged.zero_()
    gram = cross = regression.lagged.new_zeros(())
    for batch, residual in _residuals(module, windows):
        recent = regression.recent(batch.covariates)
        gram = gram + recent.T @ recent
        cross = cross + torch.einsum("bf,bch->cfh", recent, residual)

    def apply(penalty: float) -> None:
        regression.lagged.copy_(_solve(gram, cross, penalty * float(gram.diagonal().mean())))

    def error(penalty: float) -> float:
        apply(penalty)
        return sum(float(rest.square().sum()) for _, rest in _residuals(module, validation))

    if penalty is None:
        penalty = min(_LAG_PENALTIES, key=error) if len(validation) else 1.0
    apply(penalty)
    return penalty
