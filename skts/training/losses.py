"""Losses, in the standardised scale of the data and over observed steps only."""

from collections.abc import Callable

import torch
from torch import Tensor

from skts.data.store import Batch
from skts.networks.frame import Output

Loss = str | Callable[[Tensor, Tensor], Tensor]
LOSSES = ("mse", "mae", "frequency", "smape")


def _by_step(loss: str, error: Tensor, batch: Batch) -> Tensor:
    if loss == "mse":
        return error.square()
    if loss == "mae":
        return error.abs()
    if loss == "frequency":
        # Magnitudes by hypot's real form: complex abs and its gradient are several times slower.
        spectrum = torch.fft.rfft(error, norm="ortho")
        return (spectrum.real.square() + spectrum.imag.square() + 1e-12).sqrt()
    truth = batch.target - batch.zero[..., None]
    return 2 * error.abs() / (truth.abs() + (truth + error).abs()).clamp_min(1e-3)


def criterion(loss: Loss) -> Callable[[Output, Batch], Tensor]:
    """Make the training criterion. It is a plain function, as gloo needs it to be."""

    def measure(output: Output, batch: Batch) -> Tensor:
        if output.forecast is None:
            assert output.own_loss is not None
            return output.own_loss
        error = output.forecast - batch.target
        if batch.observed is not None:
            error = error * batch.observed
        if output.step_weights is not None:
            error = error * output.step_weights ** (0.5 if loss == "mse" else 1)
        if isinstance(loss, str):
            value = _by_step(loss, error, batch).mean()
        else:
            value = loss(batch.target + error, batch.target).mean()
        if batch.observed is not None:
            value = value / batch.observed.float().mean().clamp_min(1e-6)
        if output.own_loss is None:
            return value
        return torch.lerp(value, output.own_loss, float(output.own_share))

    return measure
