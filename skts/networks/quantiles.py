"""The small head that shapes the distribution in models of format version 2."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skts.networks.layers import zero

_HIDDEN = 32


class QuantileHead(nn.Module):
    """Stretches the gaps between an odd number of `standard` quantiles, so that none can cross."""

    def __init__(self, inputs: int, columns: int, standard: Tensor) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, _HIDDEN)
        self.column = nn.Parameter(torch.zeros(columns, _HIDDEN))
        self.second = nn.Linear(_HIDDEN, _HIDDEN)
        self.last = nn.Linear(_HIDDEN, len(standard) + 2)
        zero(self.last)
        middle, gap = len(standard) // 2, torch.arange(len(standard) - 1)[:, None]
        level = torch.arange(len(standard))
        between = ((gap >= middle) & (gap < level)).float() - (
            (gap < middle) & (gap >= level)
        ).float()
        self.sums: Tensor
        self.register_buffer("sums", standard.diff()[:, None] * between, persistent=False)

    def forward(self, inputs: Tensor, column: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Map (n, inputs) to shifts of the median and the mean, and (n, levels) offsets."""
        hidden = F.relu(self.first(inputs) + self.column.index_select(0, column))
        out = self.last(hidden + F.relu(self.second(hidden)))
        stretch = (out[:, 3:] + out[:, 2:3]).clamp(-6, 4).exp()
        return out[:, 0], out[:, 1], stretch @ self.sums
