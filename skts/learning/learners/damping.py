"""Weights that keep a few wild windows from deciding a least-squares fit."""

import torch
from torch import Tensor

#: A window counts as if it were at most this many times as large as its neighbours.
LARGEST_WINDOW = 3.0
_FLAT = 1e-4


def damping(sizes: Tensor, limit: float) -> Tensor:
    """Factors that bring `sizes` down to at most `limit` times the median of those not flat."""
    moving = sizes[sizes > _FLAT]
    if not len(moving):
        return torch.ones_like(sizes)
    return (limit * moving.median() / sizes.clamp_min(_FLAT)).clamp(max=1)
