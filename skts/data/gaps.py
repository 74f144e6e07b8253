"""Fill the missing values of windows, reading nothing outside them."""

import torch
from torch import Tensor
from torch.nn import functional as F


def last_present(values: Tensor) -> Tensor:
    """For each step, the position of the latest value that is not NaN, or -1."""
    # A running maximum would be simpler, but MPS has none before torch 2.8.
    present = ~values.isnan()
    count = present.cumsum(-1)
    steps = torch.arange(values.shape[-1], device=values.device).expand_as(count)
    # Place k holds the position of the k-th value. The gaps all write to place 0.
    positions = count.new_zeros(*count.shape[:-1], count.shape[-1] + 1)
    positions.scatter_(-1, count * present, steps)
    positions[..., 0] = -1
    return positions.gather(-1, count)


def carry_forward(values: Tensor) -> Tensor:
    """Repeat the latest value over each gap; what comes before the first stays NaN."""
    return values.gather(-1, last_present(values).clamp_min(0))


def interpolate(values: Tensor) -> Tensor:
    """Bridge gaps by straight lines, and hold the first and last value out to the ends."""
    length = values.shape[-1]
    steps = torch.arange(length, device=values.device)
    before = last_present(values)
    after = length - 1 - last_present(values.flip(-1)).flip(-1)
    before = torch.where(before < 0, after, before).clamp_max(length - 1)
    after = torch.where(after == length, before, after)
    share = ((steps - before) / (after - before).clamp_min(1)).clamp(0, 1)
    return torch.lerp(values.gather(-1, before), values.gather(-1, after), share)


def fill(values: Tensor, season: int | None) -> Tensor:
    """Interpolate around the window's own seasonal shape, where it holds two seasons."""
    length = values.shape[-1]
    if season is None or length < 2 * season:
        return interpolate(values)
    cycles = F.pad(values, (-length % season, 0), value=torch.nan).unflatten(-1, (-1, season))
    shape = interpolate(cycles.nanmean(-2)).tile(cycles.shape[-2])[..., -length:]
    return torch.where(values.isnan(), shape + interpolate(values - shape), values)
