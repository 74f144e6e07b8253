"""Scaling operators, their continuous extension and forecastability, after the Sigma paper.

Time runs along the last axis. Arrays, lists and Series give arrays; if any argument is a tensor
the result is a tensor, through which gradients flow.

The six operators of the paper's Table 1 take a whole `scale`, and leave a series as it is at 1.
Each is non-expansive: it never moves two series further apart. Each also reduces energy, the
sum of squares, from a scale to any multiple of it, though not from a scale to any larger one.
"""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn import functional as F

from skts.networks.sigma import kernel

__all__ = [
    "discrete_gaussian",
    "extend",
    "forecastability",
    "max_pool",
    "mean_pool",
    "moving_average",
    "segment",
    "subsample",
    "wavelet",
]

_Values = ArrayLike | Tensor
_LARGEST_VARIANCE = 1e5


def mean_pool(series: _Values, scale: int) -> Any:
    """The mean of each whole block of `scale` steps.

    Examples
    --------
    >>> mean_pool([1, 3, 2, 6, 9], 2)
    array([2., 4.])
    """
    return _like(_series(series, scale).unfold(-1, scale, scale).mean(-1), series)


def max_pool(series: _Values, scale: int) -> Any:
    """The largest value of each whole block of `scale` steps.

    Examples
    --------
    >>> max_pool([1, 3, 2, 6, 9], 2)
    array([3., 6.])
    """
    return _like(_series(series, scale).unfold(-1, scale, scale).amax(-1), series)


def moving_average(series: _Values, scale: int) -> Any:
    """The mean of every run of `scale` steps, so `scale - 1` fewer values.

    Examples
    --------
    >>> moving_average([1, 3, 2, 6, 9], 2)
    array([2. , 2.5, 4. , 7.5])
    """
    return _like(_series(series, scale).unfold(-1, scale, 1).mean(-1), series)


def subsample(series: _Values, scale: int) -> Any:
    """Every `scale`-th step, from the first.

    Examples
    --------
    >>> subsample([1, 3, 2, 6, 9], 2)
    array([1., 2., 9.])
    """
    return _like(_series(series, scale)[..., ::scale], series)


def segment(series: _Values, scale: int) -> Any:
    """The first of `scale` equal segments, rounded up to whole steps.

    Examples
    --------
    >>> segment([1, 3, 2, 6, 9], 2)
    array([1., 3., 2.])
    """
    values = _series(series, scale)
    return _like(values[..., : math.ceil(values.shape[-1] / scale)], series)


def wavelet(series: _Values, scale: int) -> Any:
    """The orthonormal Haar approximation coefficients; a `scale` of `2**n` is level n.

    Examples
    --------
    >>> wavelet([1, 3, 2, 6, 9], 4)
    array([6.])
    """
    return mean_pool(series, scale) * math.sqrt(scale)


def extend(operator: Callable[[Tensor, int], Tensor], series: _Values, scale: _Values) -> Any:
    """Apply an operator at a real scale, differentiably in that scale (Appendix D).

    The results at the two nearest whole scales are padded with zeros to the series' length, and
    blended position by position with smooth bump weights. A whole scale gives the operator's
    own result, and there the gradient in the scale is zero.

    Parameters
    ----------
    operator : function of a tensor and a whole scale
        One of this module's six, or your own.
    series : array or tensor of shape (..., length)
    scale : float, or array or tensor that broadcasts against `series`
        From 1 to the length. With one scale the result is non-expansive; with a scale for each
        position it need not be.

    Returns
    -------
    array or tensor of shape (..., length)

    Examples
    --------
    >>> extend(mean_pool, [1, 3, 2, 6], 2)
    array([2., 4., 0., 0.])
    >>> scale = torch.tensor(1.5, requires_grad=True)
    >>> extend(moving_average, [1, 3, 2, 6], scale)[0].backward()
    >>> bool(scale.grad > 0)
    True
    """
    values = _series(series)
    length = values.shape[-1]
    scales = _scales(scale, values, 1, length)
    below = scales.detach().floor()
    # Beyond these bounds the weight is exactly 0 or 1 already, and the bumps would divide by zero.
    part = (scales - below).clamp(1e-4, 1 - 1e-4)
    upper = torch.sigmoid(1 / (1 - part**2) - 1 / (1 - (1 - part) ** 2))
    blended = torch.zeros_like(values)
    for whole in torch.stack([below, scales.detach().ceil()]).unique().tolist():
        result = operator(values, int(whole))
        weight = (below == whole) * (1 - upper) + (below + 1 == whole) * upper
        blended = blended + weight * F.pad(result, (0, length - result.shape[-1]))
    return _like(blended, series, scale)


def discrete_gaussian(series: _Values, scale: _Values) -> Any:
    """Smooth by Sigma's kernel, `K[i, j] = exp(-s) I_n(s)` with `n = |i - j|` (Eq. 3).

    Steps beyond either end count as zero.

    Parameters
    ----------
    series : array or tensor of shape (..., length)
    scale : float, or array or tensor of shape (length,)
        The variance `s` in squared steps, from 0 to 100,000. With one scale the result is
        non-expansive; with one for each distance `n`, as Sigma learns them, it need not be.

    Returns
    -------
    array or tensor of shape (..., length)

    Examples
    --------
    >>> discrete_gaussian([0, 0, 1, 0, 0], 0.5).round(3)
    array([0.019, 0.156, 0.645, 0.156, 0.019])
    """
    values = _series(series)
    length = values.shape[-1]
    scales = _scales(scale, values, 0, _LARGEST_VARIANCE)
    if scales.shape not in ((), (1,), (length,)):
        raise ValueError(f"scale must be one number or {length}; got shape {tuple(scales.shape)}.")
    # Further out the weights are below rounding, and they cost the square of their number.
    reach = math.ceil(9 * math.sqrt(scales.detach().max())) + 16
    weights = kernel.discrete_gaussian(scales.expand(length)[:reach], spare_angles=reach)
    weights = F.pad(weights, (0, length - len(weights)))
    return _like(kernel.apply_kernel(values, weights, "fft"), series, scale)


def forecastability(series: _Values) -> Any:
    """One minus the normalised entropy of the power spectrum, without the mean (Eq. 1 and 2).

    Parameters
    ----------
    series : array or tensor of shape (..., length), with at least 4 steps

    Returns
    -------
    float, or array or tensor of shape (...)
        1 for a constant or for whole periods of one sinusoid, 0 for a flat spectrum.

    Examples
    --------
    >>> float(forecastability(np.sin(np.arange(96) * np.pi / 12)).round(3))
    1.0
    >>> bool(forecastability(np.random.default_rng(0).normal(size=1000)) < 0.1)
    True
    """
    values = _series(series)
    if values.shape[-1] < 4:
        raise ValueError(f"forecastability needs at least 4 steps; got {values.shape[-1]}.")
    # Taking off a value of its own leaves a constant exactly zero, with no rounding noise.
    spectrum = torch.fft.rfft(values - values[..., :1])[..., 1:]
    power, tiny = spectrum.real.square() + spectrum.imag.square(), torch.finfo(values.dtype).tiny
    density = power / power.sum(-1, keepdim=True).clamp_min(tiny)
    entropy = -(density * density.clamp_min(tiny).log()).sum(-1)
    return _like(1 - entropy / math.log(power.shape[-1]), series)


def _tensor(values: _Values) -> Tensor:
    if isinstance(values, Tensor):
        return values if values.is_floating_point() else values.double()
    return torch.from_numpy(np.array(values, dtype=float, order="C"))


def _series(series: _Values, scale: int = 1) -> Tensor:
    if isinstance(series, pd.DataFrame):
        raise TypeError("Time must run along the last axis; of a DataFrame pass y.to_numpy().T.")
    values = _tensor(series)
    if not values.ndim or not values.numel() or not values.isfinite().all():
        raise ValueError("series must hold at least one step, and only finite values.")
    if not isinstance(scale, Integral) or not 1 <= scale <= values.shape[-1]:
        raise ValueError(
            f"scale must be a whole number from 1 to {values.shape[-1]}, the series' length; got "
            f"{scale!r}. For scales in between, use extend."
        )
    return values


def _scales(scale: _Values, values: Tensor, low: float, high: float) -> Tensor:
    scales = _tensor(scale).to(values)
    if not ((low <= scales) & (scales <= high)).all():
        raise ValueError(f"scale must be from {low:g} to {high:g}; got {scale!r}.")
    return scales


def _like(result: Tensor, *arguments: _Values) -> Any:
    return result if any(isinstance(each, Tensor) for each in arguments) else result.numpy()[()]
