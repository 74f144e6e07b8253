"""Pools of simulated training examples, and the loss on them."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from skts.learning.zero_shot.features.describing import summarise
from skts.learning.zero_shot.features.repeats import LAST
from skts.learning.zero_shot.features.summary import context, reach, usable_periods
from skts.learning.zero_shot.model import LEVELS, MASSES, quantile_share
from skts.learning.zero_shot.simulation.kinds import KINDS, OTHERS, SeriesKind, other_kind
from skts.learning.zero_shot.simulation.processes import Stock
from skts.learning.zero_shot.simulation.series import simulate
from skts.networks.zero_shot import ZeroShotNetwork

STEPS = 12  # scored of each series
_LEVELS, _MASSES = (torch.tensor(part, dtype=torch.float32) for part in (LEVELS, MASSES))


def pool(rng: np.random.Generator, size: int, finishing: bool = False) -> list[Tensor]:
    """About `size` examples of all kinds: the network's inputs, then what the loss needs."""
    stock, kinds = Stock(rng), [*KINDS, *(other_kind(rng) for _ in range(OTHERS))]
    total, parts = sum(kind.share for kind in kinds), []
    for kind in (replace(each, finishing=finishing) for each in kinds):
        rows = size * kind.share / total
        batches = int(np.ceil(rows / (500 if kind.year < 100 else 200)))
        for place in (np.arange(batches) + rng.random(batches)) / batches:
            parts.append(
                _examples(stock, kind, max(round(rows / batches), 12), _length(kind, place))
            )
    return [
        torch.from_numpy(np.concatenate(part, dtype=np.float32))
        for part in zip(*parts, strict=True)
    ]


def _length(kind: SeriesKind, place: float) -> int:
    """The history's length at a place from 0 to 1; the lowest 8% are shorter than is usual."""
    return round(np.exp(np.interp(place, [0, 0.08, 1], np.log([2, *kind.lengths]))))


def _examples(stock: Stock, kind: SeriesKind, rows: int, length: int) -> list[np.ndarray]:
    rng, periods = stock.rng, usable_periods(kind.periods)
    distant = rng.random() < (0.6 if kind.year > 400 else 0.3)
    far = reach(periods) if distant else min(kind.horizon, reach(periods))
    history, future = simulate(stock, kind, rows, min(length, context(periods)), far)
    summary = summarise(history, periods)
    # Steps from the first to the usual horizon, and in some batches four beyond it.
    usual = min(kind.horizon, far)
    place = (np.arange(STEPS) + rng.random((rows, STEPS))) / STEPS
    ahead = 1 + usual * place**1.4
    if far > usual:
        ahead[:, 1::3] = usual * ((far + 1) / usual) ** rng.random((rows, STEPS // 3))
    steps = ahead.astype(int).clip(1, far)
    # A rare peak would hardly ever be drawn. Steps may be chosen by the past, never by the truth.
    for column, repeats in zip((5, 8), summary.repeats[: len(periods)], strict=False):
        last = repeats.at(np.arange(min(far, repeats.period)) + 1)[..., LAST]
        odd = np.abs(last - last.mean(1, keepdims=True)).argmax(1) + 1
        steps[:, column] = np.where(
            rng.random(rows) < (0.7 if far > 20 else 0.3), odd, steps[:, column]
        )
    truth = np.take_along_axis(future, steps - 1, 1)
    scale = summary.scale
    # What `Summary.to_shares` needs of a sparse series, whose mean is scored.
    undo = [summary.unit * scale.spread, summary.centre * scale.spread, scale.last, scale.offset]
    undo += [scale.logged, summary.sparsity]
    targets = [summary.to_units(truth).clip(-1e4, 1e4), summary.floor, truth / scale.size]
    parts = [*summary.inputs(steps), *targets, summary.rates_at(steps), np.concatenate(undo, 1)]
    return [part[summary.exact[:, 0] < 1] for part in parts]


def loss(network: ZeroShotNetwork, batch: list[Tensor]) -> tuple[Tensor, Tensor]:
    """The loss to descend, and the mean logarithm of each series' pinball loss, to report."""
    *inputs, target, floor, truth, rates, undo = batch
    quantiles, of_means = network(*inputs)
    with torch.no_grad():
        stopped = torch.maximum(quantiles, floor[..., None])
        errors = torch.maximum(target, floor)[..., None] - stopped
        slope = (errors < 0).float() - _LEVELS
        # Below the floor a quantile is as good as at it, unless the truth is above.
        slope *= torch.where(quantiles < stopped, 0.1 * (errors > 1e-4), 1)
        # Dividing by the forecast's own width makes easy and hard series count alike. The
        # width does not depend on the truth, so the best forecast is still the true quantile.
        width = stopped[..., -3] - stopped[..., 2]
        width = 0.7 * width + 0.3 * width.mean(1, keepdim=True) + 0.2
        score = ((errors * -slope).mean((1, 2)) + 0.01).log().mean()
    pinball = (quantiles * (slope / width[..., None])).mean()
    rows = undo[:, -1] > 0.05
    squares = _squares(stopped[rows], of_means[rows], truth[rows], rates[rows], undo[rows])
    return pinball + 0.1 * squares.sum() / target.numel(), score


def _squares(
    quantiles: Tensor, weights: Tensor, truth: Tensor, rates: Tensor, undo: Tensor
) -> Tensor:
    """Squared errors of the mean, over about the variance that the forecast expects."""
    unit, centre, last, offset, logged, sparsity = undo.T[..., None, None]
    moves = quantiles * unit + centre
    moves = torch.where(logged > 0, moves.clamp(max=5).expm1() * (last + offset), moves)
    shares = (last + moves).relu()
    implied = shares @ _MASSES
    weights = torch.cat([weights[..., :1] * quantile_share(sparsity), weights[..., 1:]], 2)
    mean = (weights * torch.cat([implied[..., None], rates], 2)).sum(2) / weights.sum(2)
    variance = (shares - implied[..., None]).square() @ _MASSES + 0.1 * rates[..., 0].abs() + 1e-6
    errors = (mean - truth) / variance.sqrt()
    return torch.nn.functional.huber_loss(
        errors, torch.zeros_like(errors), reduction="none", delta=15
    )
