"""Losses, in the standardised scale of the data and over observed steps only."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from skts.data.dataset import Batch
from skts.networks.layers import magnitudes
from skts.networks.module import Output

Loss = str | Callable[[Tensor, Tensor], Tensor]
LOSSES = ("mixed", "mse", "mae", "frequency", "smape")


def _named(loss: str, error: Tensor, batch: Batch) -> Tensor:
    if loss == "mixed":
        return _named("frequency", error, batch) + _named("mae", error, batch) / 2
    if loss == "mse":
        return error.square().mean()
    if loss == "mae":
        return error.abs().mean()
    if loss == "frequency":
        return magnitudes(error).mean()
    truth = batch.target - batch.zero[..., None]
    return 2 * (error.abs() / (truth.abs() + (truth + error).abs()).clamp_min(1e-3)).mean()


def criterion(loss: Loss) -> Callable[[Output, Batch], Tensor]:
    """Make the training criterion. It is no module, for gloo's sake, and can be pickled."""
    return partial(_measure, loss)


def _measure(loss: Loss, output: Output, batch: Batch) -> Tensor:
    if output.forecast is None:
        assert output.own_loss is not None
        return output.own_loss
    error = output.forecast - batch.target
    if batch.observed is not None:
        error = error * batch.observed
    if output.step_weights is not None:
        error = error * output.step_weights ** (0.5 if loss == "mse" else 1)
    if isinstance(loss, str):
        value = _named(loss, error, batch)
    else:
        value = loss(batch.target + error, batch.target).mean()
    if batch.observed is not None:
        value = value / batch.observed.float().mean().clamp_min(1e-6)
    if output.own_loss is None:
        return value
    return torch.lerp(value, output.own_loss, float(output.own_share))
