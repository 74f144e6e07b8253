"""The zero-shot quantile network: it weighs simple forecasts, and sets the width around them."""

from statistics import NormalDist

import torch
from torch import Tensor, nn

LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)
HISTORY_FEATURES, STEP_FEATURES = 297, 45
# Outputs of a step: the weights of levels (four of them by phase), slopes and seasonal shapes;
# a shift and a width; the gaps between quantiles; the weights of the mean's parts.
# Then the weights of copies of the past, of their offsets, of their spreads and of the whole
# history's; and for either side of the band, which other reading it reaches for and from where.
OUTPUTS = (16, 11, 10, 1, 1, len(LEVELS) - 1, 8, 9, 4, 8, 1, 2, 2)
MEDIAN = len(LEVELS) // 2
FRESH, SETTLED = 0, 5  # among the levels: the last value, and the median of the last 48
SHUT = -60.0  # the bias that switches an output off


class Block(nn.Module):
    """A residual gated layer. Its products let a weight scale with the evidence for it."""

    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.gate, self.value = nn.Linear(width, hidden), nn.Linear(width, hidden)
        self.out = nn.Linear(hidden, width)

    def forward(self, state: Tensor) -> Tensor:
        normal = self.norm(state)
        return self.out(nn.functional.silu(self.gate(normal)) * self.value(normal)).add_(state)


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
        self.deeper = nn.Linear(step_width, step_width)
        self.head = nn.Linear(step_width, sum(OUTPUTS), bias=False)
        self.splits = [step_width] * 3 + [sum(OUTPUTS)]
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.condition.weight)
        nn.init.zeros_(self.condition.bias)
        # Sums the gaps outwards from the median, at the spacing of a normal distribution.
        self.scores = torch.tensor([NormalDist().inv_cdf(level) for level in LEVELS], device="cpu")
        gaps = self.scores.diff()
        gap, level = torch.arange(len(gaps), device="cpu"), torch.arange(len(LEVELS), device="cpu")
        ladder = (gap[:, None] < level).float() - (gap[:, None] < MEDIAN).float()
        self.ladder = ladder * gaps[:, None]
        # The same for the gaps between the quartiles of each of two periods.
        quarter = torch.arange(4, device="cpu")[:, None]
        passed = (4 * torch.tensor(LEVELS, device="cpu") - quarter).clamp(0, 1)
        self.quarters = (passed - (quarter < 2).float()).repeat(2, 1)

    def adopt(self, weights: dict[str, Tensor], bias: float = SHUT) -> None:
        """Take weights, which may be of a network with fewer inputs, outputs and layers.

        What they lack is zero, and outputs that they lack get `bias`. So by default the network
        gives what theirs gave.
        """
        grown = {}
        for name, tensor in self.state_dict().items():
            fill = bias if name == "condition.bias" else 0.0
            grown[name] = torch.full(tensor.shape, fill, dtype=torch.float32, device="cpu")
            if name in weights:
                grown[name][tuple(map(slice, weights[name].shape))] = weights[name]
        self.load_state_dict(grown, assign=True)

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
        copies: Tensor,
        spreads: Tensor,
        offsets: Tensor,
        quantiles: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """Give rising (rows, steps, levels) quantiles, and the weights of the mean's parts.

        Slopes are a step, and all values are in units of the usual step from the last level.
        `seasons` holds, for each step and each of two seasons, five shapes and two levels.
        """
        condition = self.condition(self.encoder(history))[:, None]
        shift, gain, later, direct = condition.split(self.splits, 2)
        state = torch.addcmul(shift, self.step(steps), 1 + gain).relu_()
        state = nn.functional.silu(self.hidden(state).add_(later)).add_(state)
        state = nn.functional.silu(self.deeper(state)).add_(state)
        outputs = self.head(state).add_(direct).split(OUTPUTS, 2)
        of_levels, of_slopes, of_shapes, move, width, gaps, of_means = outputs[:7]
        of_copies, of_offsets, of_spreads, of_whole, which, where = outputs[7:]

        phased = seasons[..., -2:].flatten(2)
        # A level far from the last one needs more evidence, and cannot swamp a gradient.
        away = torch.cat([levels[:, :1].expand(-1, steps.shape[1], -1), phased], 2).abs()
        plain, by_phase = _shares(of_levels, 1 + away / 4).split([levels.shape[2], 4], 2)
        level, age = (plain @ levels.mT).unbind(2)
        level = level + (by_phase * phased).sum(2)
        age = age + (by_phase * ages.repeat_interleave(2, 2)).sum(2)
        trend = (of_slopes * slopes[:, None]).sum(2) * (distance + age) / (8 + (distance + age) / 8)
        shapes = seasons[..., :-2].flatten(2) * plain.sum(2, keepdim=True) - plain @ anchors
        season = seasons[..., 0].sum(2, keepdim=True)
        # From here on, values lack the main seasonal indices.
        centre = (level + trend + (of_shapes * shapes).sum(2) / 4)[..., None]
        usual = quantiles[:, None, MEDIAN, None]
        pulls = torch.cat([copies, usual - season], 2) - centre
        weights = (of_copies - 4).clamp(-30, 15).exp() / (1 + pulls.detach().abs() / 8)
        total = weights.sum(2, keepdim=True)
        pull = (weights * pulls).sum(2, keepdim=True) + total * (
            of_offsets @ offsets[..., None]
        ) / 4
        centre = centre + pull / (1 + total)

        width = width.clamp(-8, 8).exp() * distance[..., None] ** 0.25
        band = (gaps.clamp(-8, 5).exp() * width) @ self.ladder + (
            centre + season + width * move / 4
        )
        band = band + (_gate(of_spreads - 4) * spreads) @ self.quarters
        band = torch.addcmul(band, _gate(of_whole - 5), quantiles[:, None] - usual)
        # Where the series may be at another level, the quantiles beyond some point step over to it.
        readings = levels[:, :1, [FRESH, SETTLED]]
        near = torch.cat([readings.amin(2, keepdim=True), readings.amax(2, keepdim=True)], 2)
        other = torch.lerp(near, quantiles[:, None, [1, -2]] - season, _gate(which)) - centre
        down, up = (2 * where - 9).clamp(-30, 30).split(1, 2)
        band = torch.addcmul(band, other[..., :1].clamp(max=0), (down - 4 * self.scores).sigmoid())
        band = torch.addcmul(band, other[..., 1:].clamp(min=0), (up + 4 * self.scores).sigmoid())
        return band, _shares(of_means)


def _gate(scores: Tensor) -> Tensor:
    return scores.clamp(-30, 30).sigmoid()


def _shares(scores: Tensor, doubt: Tensor | float = 1.0) -> Tensor:
    """A softmax whose smallest shares stay clear of slow subnormal numbers."""
    weights = scores.clamp(-15, 15).exp() / doubt
    return weights / weights.sum(2, keepdim=True)
