"""The zero-shot quantile network: it weighs simple forecasts, and sets the width around them."""

from statistics import NormalDist

import torch
from torch import Tensor, nn

LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)
HISTORY_FEATURES, STEP_FEATURES = 248, 23
# Outputs of a step: the weights of levels (four of them by phase), slopes and seasonal shapes;
# a shift and a width; the gaps between quantiles; the weights of the mean's parts.
OUTPUTS = (16, 11, 10, 1, 1, len(LEVELS) - 1, 8)


class Block(nn.Module):
    """A residual gated layer. Its products let a weight scale with the evidence for it."""

    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.gate, self.value = nn.Linear(width, hidden), nn.Linear(width, hidden)
        self.out = nn.Linear(hidden, width)

    def forward(self, state: Tensor) -> Tensor:
        normal = self.norm(state)
        return state + self.out(nn.functional.silu(self.gate(normal)) * self.value(normal))


class ZeroShotNetwork(nn.Module):
    """Encode the history once, then decode each step on its own."""

    def __init__(self, width: int = 192, depth: int = 4, step_width: int = 64) -> None:
        super().__init__()
        blocks = (Block(width, width) for _ in range(depth))
        self.encoder = nn.Sequential(
            nn.Linear(HISTORY_FEATURES, width), *blocks, nn.LayerNorm(width)
        )
        self.condition = nn.Linear(width, 3 * step_width + sum(OUTPUTS))
        self.step = nn.Linear(STEP_FEATURES, step_width)
        self.hidden = nn.Linear(step_width, step_width)
        self.head = nn.Linear(step_width, sum(OUTPUTS), bias=False)
        self.splits = [step_width] * 3 + [sum(OUTPUTS)]
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.condition.weight)
        nn.init.zeros_(self.condition.bias)
        # Sums the gaps outwards from the median, at the spacing of a normal distribution.
        gaps = torch.tensor([NormalDist().inv_cdf(level) for level in LEVELS], device="cpu").diff()
        gap, level = torch.arange(len(gaps), device="cpu"), torch.arange(len(LEVELS), device="cpu")
        ladder = (gap[:, None] < level).float() - (gap[:, None] < len(LEVELS) // 2).float()
        self.ladder = ladder * gaps[:, None]

    def forward(
        self,
        history: Tensor,
        levels: Tensor,
        slopes: Tensor,
        steps: Tensor,
        distance: Tensor,
        seasons: Tensor,
        ages: Tensor,
        anchors: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """Give rising (rows, steps, levels) quantiles, and the weights of the mean's parts.

        Slopes are a step, and all values are in units of the usual step from the last level.
        `seasons` holds, for each step and each of two seasons, five shapes and two levels.
        """
        condition = self.condition(self.encoder(history))[:, None]
        shift, gain, later, direct = condition.split(self.splits, 2)
        state = torch.addcmul(shift, self.step(steps), 1 + gain).relu()
        state = state + nn.functional.silu(self.hidden(state) + later)
        outputs = (self.head(state) + direct).split(OUTPUTS, 2)
        of_levels, of_slopes, of_shapes, move, width, gaps, of_means = outputs

        phased = seasons[..., -2:].flatten(2)
        # A level far from the last one needs more evidence, and cannot swamp a gradient.
        away = torch.cat([levels[:, :1].expand(-1, steps.shape[1], -1), phased], 2).abs()
        plain, by_phase = _shares(of_levels, 1 + away / 4).split([levels.shape[2], 4], 2)
        level, age = (plain @ levels.mT).unbind(2)
        level = level + (by_phase * phased).sum(2)
        age = age + (by_phase * ages.repeat_interleave(2, 2)).sum(2)
        trend = (of_slopes * slopes[:, None]).sum(2) * (distance + age) / (8 + (distance + age) / 8)
        shapes = seasons[..., :-2].flatten(2) * plain.sum(2, keepdim=True) - plain @ anchors
        season = seasons[..., 0].sum(2) + (of_shapes * shapes).sum(2) / 4
        width = width.clamp(-8, 8).exp() * distance[..., None] ** 0.25
        offsets = gaps.clamp(-8, 5).exp() @ self.ladder + move / 4
        return torch.addcmul((level + trend + season)[..., None], width, offsets), _shares(of_means)


def _shares(scores: Tensor, doubt: Tensor | float = 1.0) -> Tensor:
    """A softmax whose smallest shares stay clear of slow subnormal numbers."""
    weights = scores.clamp(-15, 15).exp() / doubt
    return weights / weights.sum(2, keepdim=True)
