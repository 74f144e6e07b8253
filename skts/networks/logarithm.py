"""The logarithm of positive data, taken inside the standardised scale."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

# Shares of a series' mean. Outside them the curve goes on straight, so any value has an image.
_LOWEST, _HIGHEST = 1e-3, 1e4


@dataclass(frozen=True)
class Logarithm:
    """`mean * log(value / mean)`, which leaves values near the mean as they are.

    `mean` is (batch, columns, 1), in standard deviations above the data's zero. A series whose
    mean is not positive is left alone.
    """

    mean: Tensor

    def of(self, values: Tensor) -> Tensor:
        """Take standardised values to the logarithmic scale."""
        unit = self.mean.clamp_min(1e-6)
        inside = values.clamp(unit * (_LOWEST - 1), unit * (_HIGHEST - 1))
        relative = inside / unit
        curved = unit * relative.log1p() + (values - inside) / (1 + relative)
        return torch.where(self.mean > 0, curved, values)

    def undo(self, values: Tensor) -> Tensor:
        """Invert `of`."""
        unit = self.mean.clamp_min(1e-6)
        inside = values.clamp(unit * math.log(_LOWEST), unit * math.log(_HIGHEST))
        relative = (inside / unit).expm1()
        straight = unit * relative + (values - inside) * (1 + relative)
        return torch.where(self.mean > 0, straight, values)
