"""Fill the missing values of windows, reading nothing outside them."""

import torch
from torch import Tensor
from torch.nn import functional as F


def _holes(rows: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The row and step of each NaN in (n, length), and the steps just before and after its gap.

    Only the gaps are worked on, since most windows have few.
    """
    row, step = rows.isnan().nonzero(as_tuple=True)
    opens = torch.ones_like(row, dtype=torch.bool)
    opens[1:] = (row[1:] != row[:-1]) | (step[1:] != step[:-1] + 1)
    gap = opens.to(torch.int32).cumsum(0) - 1
    return row, step, step[opens][gap] - 1, step[opens.roll(-1)][gap] + 1


def carry_forward(values: Tensor) -> Tensor:
    """Repeat the latest value over each gap; what comes before the first stays NaN."""
    rows = values.reshape(-1, values.shape[-1]).clone()
    row, step, before, _ = _holes(rows)
    rows[row, step] = rows[row, before.clamp_min(0)]
    return rows.view(values.shape)


def interpolate(values: Tensor) -> Tensor:
    """Bridge gaps by straight lines, and hold the first and last value out to the ends."""
    return fill(values, None)


def fill(values: Tensor, season: int | None) -> Tensor:
    """Interpolate around the window's own seasonal shape, where it holds two seasons."""
    length = values.shape[-1]
    rows = values.reshape(-1, length).clone()
    row, step, before, after = _holes(rows)
    if not len(row):
        return values
    before = torch.where(before < 0, after, before).clamp_max(length - 1)
    after = torch.where(after == length, before, after)
    share = ((step - before) / (after - before).clamp_min(1)).clamp(0, 1).to(rows.dtype)
    ends, own = [rows[row, before], rows[row, after]], 0.0 * share
    if season is not None and length >= 2 * season:
        cycles = F.pad(rows, (-length % season, 0), value=torch.nan).unflatten(-1, (-1, season))
        shape = interpolate(cycles.nanmean(-2))
        first, last, own = (shape[row, (at - length) % season] for at in (before, after, step))
        ends = [ends[0] - first, ends[1] - last]
    rows[row, step] = own + torch.lerp(ends[0], ends[1], share)
    return rows.view(values.shape)
