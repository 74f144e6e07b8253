"""Present a plain tensor to a forecast module."""

import torch
from torch import Tensor

from skts.data.dataset import Batch


def batch_of(history: Tensor, horizon: int) -> Batch:
    """(batch, lookback, columns) as windows of one series, without covariates or dates."""
    count, lookback, width = history.shape
    columns = torch.arange(width, device=history.device).expand(count, width)
    return Batch(
        history=history.mT,
        target=history.new_zeros(count, width, horizon),
        observed=None,
        covariates=history.new_zeros(count, 0, lookback + horizon),
        calendar=None,
        columns=columns,
        channels=columns,
        zero=history.new_zeros(count, width),
        tick=columns.new_zeros(count),
    )
