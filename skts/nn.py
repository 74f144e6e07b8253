"""The four networks as plain torch modules, for your own training loop.

Each is built as `(lookback, horizon, columns=1, **options)`, with the architecture's options of
its forecaster, and maps (batch, lookback, columns) to (batch, horizon, columns). Each window is
normalised on the way in and restored on the way out. A module is what its forecaster trains when
`linear_start`, `cycle` and `column_embedding` are off, so their `state_dict`s are interchangeable.
"""

from dataclasses import fields
from typing import Any

from torch import Tensor

from skts._constraints import COUNT, check, check_all, check_heads
from skts.networks.base import Sizes
from skts.networks.module import ForecastModule, ModuleConfig
from skts.networks.options import (
    OPTIONS,
    AutoHFormerParameters,
    SigmaParameters,
    StarParameters,
    TimeStackerParameters,
)
from skts.networks.plain import batch_of

__all__ = ["AutoHFormer", "Sigma", "Star", "TimeStacker"]

# These shape the loss, or need the target, and here both are the caller's.
_OF_TRAINING = {"iaaug", "pyramid_weight", "adversarial_weight", "discount"}


class _PlainModule(ForecastModule):
    _name: str
    _declared: Any
    _own_defaults: dict[str, Any] = {}

    def __init__(self, lookback: int, horizon: int, columns: int = 1, **options: Any) -> None:
        owner = type(self).__name__
        for name, size in {"lookback": lookback, "horizon": horizon, "columns": columns}.items():
            check(owner, name, size, COUNT)
        defaults = {field.name: field.default for field in fields(self._declared)}
        allowed = defaults.keys() - _OF_TRAINING
        if unknown := sorted(options.keys() - allowed):
            raise TypeError(
                f"{owner} has no option {unknown[0]!r}. It has: {', '.join(sorted(allowed))}. "
                "Those of training belong to the forecaster."
            )
        options = defaults | self._own_defaults | options
        check_all(owner, options, [self._declared._constraints])
        if "heads" in options:
            check_heads(owner, options["width"], options["heads"])
        sizes = Sizes(int(lookback), int(horizon), int(columns), int(columns))
        resolved = OPTIONS[self._name](options, sizes)
        super().__init__(ModuleConfig(sizes, self._name, resolved, linear_start=False))

    def forward(self, history: Tensor) -> Tensor:  # type: ignore[override]
        """Map (batch, lookback, columns) to (batch, horizon, columns)."""
        lookback, columns = self.sizes.lookback, self.sizes.columns
        if history.shape[1:] != (lookback, columns):
            raise ValueError(
                f"{type(self).__name__} takes (batch, lookback, columns), here (batch, {lookback}, "
                f"{columns}); got {tuple(history.shape)}."
            )
        forecast = super().forward(batch_of(history, self.sizes.horizon)).forecast
        assert forecast is not None
        return forecast.mT.contiguous()


class Star(_PlainModule):
    """STAR, with the options of `StarForecaster`.

    The refiner reads its own coarse tokens, and the autoencoder is frozen at its exact start.
    `flatten_head` is on by default: without a linear start, the network learns far sooner with it.

    Examples
    --------
    >>> import torch
    >>> Star(96, 24, columns=3, depth=2)(torch.randn(8, 96, 3)).shape
    torch.Size([8, 24, 3])
    """

    _name, _declared = "star", StarParameters
    _own_defaults = {"flatten_head": True}


class Sigma(_PlainModule):
    """Sigma, with the options of `SigmaForecaster`, but for its calendar features."""

    _name, _declared = "sigma", SigmaParameters


class TimeStacker(_PlainModule):
    """TimeStacker, with the options of `TimeStackerForecaster`."""

    _name, _declared = "timestacker", TimeStackerParameters


class AutoHFormer(_PlainModule):
    """AutoHFormer, with the options of `AutoHFormerForecaster`."""

    _name, _declared = "autohformer", AutoHFormerParameters
