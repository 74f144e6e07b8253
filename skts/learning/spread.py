"""Learn the distribution of a trained model's errors from the signs in each window.

A regression gives the errors' size. It starts from a prior, so a few errors are enough. Where
there are many, a small head then learns their shape.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from scipy.special import stdtrit

from skts.learning.head import Examples, train_head
from skts.learning.outlook import Outlook, step_knots
from skts.learning.signs import SIZE_PRIOR, TO_CENTRE, Signs
from skts.learning.zero_shot.model import LEVELS
from skts.networks.quantiles import QuantileHead
from skts.training.device import seeded

#: Student's t with five degrees of freedom, scaled to a mean size of 1.
STANDARD = stdtrit(5, LEVELS) / 0.949
# How many errors each prior is worth: of a sign's power, of a step's size, of a series' own size.
_SIGN_PRIOR, _STEP_PRIOR, _SERIES_PRIOR = 20.0, 10.0, 6.0
_LARGEST_ERROR, _PULL_PRIOR = 30.0, 60.0
_HEAD_EVIDENCE = 300


@dataclass(frozen=True)
class Errors:
    """Truth less forecast, (cases, steps) with NaN, and the signs of their windows.

    `held_out` (cases,) marks those not trained on. Windows overlap, so all are worth `distinct`
    errors, and the held-out ones `held_out_distinct`, or as `evidence` of other times fewer still.
    """

    values: np.ndarray
    signs: Signs
    held_out: np.ndarray
    distinct: float
    held_out_distinct: float
    evidence: float


@dataclass(frozen=True, eq=False)
class Spread:
    """The regression's `powers`, a factor for each channel, and the optional `head`.

    `centres` (2, 2) lead from the forecast to the median and the mean, in sizes: first for
    ordinary series, then for those that are often zero. An ordinary series' forecast is its mean
    if it comes from `least_squares`, and otherwise its median. Without a head, the mean of a
    series that is often zero is `pull` of the way to its mean over all rows, since a window holds
    few sales.
    """

    horizon: int
    powers: np.ndarray
    factors: np.ndarray
    centres: np.ndarray
    least_squares: bool = True
    pull: float = 0.0
    head: QuantileHead | None = None

    @classmethod
    def unjudged(cls, horizon: int, channels: int) -> Self:
        """The spread without any error to learn from: twice the series' own changes."""
        powers = _prior((horizon - 1).bit_length() + 1)
        powers[-1] = np.log(2)
        return cls(horizon, powers, np.ones(channels), np.zeros((2, 2)))

    @classmethod
    def fit(cls, errors: Errors, horizon: int, channels: int, least_squares: bool) -> Self:
        """Fit the size and the centres."""
        seen = ~np.isnan(errors.values)
        signs, values = errors.signs[seen], (errors.values / errors.signs.unit)[seen]
        held_out = np.broadcast_to(errors.held_out[:, None], seen.shape)[seen]
        worth = np.where(
            held_out,
            errors.held_out_distinct / max(held_out.sum(), 1),
            (errors.distinct - errors.held_out_distinct) / max((~held_out).sum(), 1),
        ).clip(max=1)
        design = _design(signs, horizon, held_out)
        powers = _regress(design, np.abs(values), worth)
        sizes = np.exp(design @ powers)
        ratios = (np.abs(values) / sizes).clip(max=_LARGEST_ERROR)
        counted = worth / max(worth.mean(), 1e-9) / seen.shape[1] ** 0.5
        totals, counts = (
            np.bincount(signs.channel, each, channels) for each in (counted * ratios, counted)
        )
        factors = (totals + _SERIES_PRIOR) / (counts + _SERIES_PRIOR)
        sizes = cls(horizon, powers, factors, np.zeros((2, 2)))._sizes(signs)[0]
        centres = np.zeros((2, 2))
        for kind in np.unique(signs.sparse.astype(int)):
            own = signs.sparse == kind
            trust = worth[own].sum() / (worth[own].sum() + 50)
            standard = (values[own] / sizes[own]).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
            mean = np.average(standard, weights=sizes[own])
            centres[kind] = trust * np.median(standard), trust * mean
        centres[0, int(least_squares)] = 0
        # Only beyond the training rows is the series' mean no glimpse of the future.
        slow = signs.sparse & held_out
        # In the series' units: a window without a sale has next to no size of its own.
        pull = _pull(values[slow], signs.distances[slow, TO_CENTRE], worth[slow])
        # Few errors, which also made the model's choices, understate those to come.
        powers[-2] += np.log1p(4.5 / (errors.evidence + 1))
        return cls(horizon, powers, factors, centres, least_squares, pull)

    def with_head(self, errors: Errors, columns: int, seed: int) -> Self:
        """Also learn the shape, if the errors are enough for that and the held-out ones agree."""
        seen = ~np.isnan(errors.values)
        held_out = np.broadcast_to(errors.held_out[:, None], seen.shape)[seen]
        if errors.distinct - errors.held_out_distinct < _HEAD_EVIDENCE or held_out.all():
            return self
        signs = errors.signs[seen]
        size, excess = self._sizes(signs)
        inputs, floor = self._inputs(signs, size)
        truth = (errors.values[seen] / signs.unit / size).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        parts = [
            truth,
            floor,
            np.where(held_out, excess, 1),
            signs.sparse,
            self.centres[signs.sparse.astype(int)],
        ]
        examples = Examples.of(inputs, signs.column, np.column_stack(parts))
        head = new_head(inputs.shape[1], columns, seed)
        improved = train_head(head, examples[~held_out], examples[held_out], seed)
        return replace(self, head=head.requires_grad_(False)) if improved else self

    def around(self, point: np.ndarray, signs: Signs, growth: np.ndarray) -> Outlook:
        """The outlook of a (cases, steps) forecast; past the horizon it widens by `growth`."""
        size, excess = self._sizes(signs)
        median, mean = np.moveaxis(self.centres[signs.sparse.astype(int)], -1, 0)
        offsets = STANDARD
        if self.head is None:
            mean = mean + self.pull * signs.sparse * (signs.distances[..., TO_CENTRE] / size - mean)
        else:
            inputs = torch.from_numpy(self._inputs(signs, size)[0]).flatten(0, 1)
            shifts = self.head(inputs, torch.from_numpy(signs.column.flatten()))
            by_median, by_mean, offsets = (
                each.unflatten(0, point.shape).numpy() for each in shifts
            )
            median = median + by_median * signs.sparse
            mean = mean + by_mean * (signs.sparse | (not self.least_squares))
        size = size * signs.unit
        beyond = np.maximum(signs.steps / self.horizon, 1) ** growth[:, None]
        return Outlook(
            point,
            point + size * median,
            point + size * mean,
            (size * excess * beyond)[..., None] * offsets,
        )

    def for_channels(self, channels: int, kept: int) -> Self:
        """The same for that many channels, of which the first `kept` are the present ones."""
        factors = np.append(self.factors[:kept], np.ones(channels - kept))
        return replace(self, factors=factors, head=self.head if kept else None)

    def _sizes(self, signs: Signs) -> tuple[np.ndarray, np.ndarray]:
        """The size of errors on rows trained on, and how many times larger it is on others."""
        logarithm = _design(signs, self.horizon, False) @ self.powers.astype(np.float32)
        excess = np.minimum(signs.steps, self.horizon) ** self.powers[-3] * np.exp(self.powers[-2])
        return np.exp(logarithm.clip(-30, 30)) * self.factors[signs.channel], excess

    def _inputs(self, signs: Signs, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The head's inputs, and the distance down to zero in sizes."""
        distances = (signs.distances / size[..., None].astype(np.float32)).clip(-100, 100)
        ahead = np.minimum(signs.steps, self.horizon) / self.horizon
        plain = np.stack([ahead, np.log(ahead) / 2, signs.sparse], -1, dtype=np.float32)
        parts = [signs.size.clip(-5, 5), np.arcsinh(distances) / 2, signs.clock, plain]
        return np.concatenate(parts, -1), distances[..., -1]


def new_head(inputs: int, columns: int, seed: int = 0) -> QuantileHead:
    """A head that still gives the standard quantiles."""
    with seeded(seed):
        return QuantileHead(inputs, columns, torch.from_numpy(STANDARD).float())


def _design(signs: Signs, horizon: int, held_out: np.ndarray | bool) -> np.ndarray:
    """The signs, the step's knots, a held-out error's excess and its growth, and a constant."""
    steps = np.arange(1, horizon + 1)
    ones = np.ones(horizon)
    by_step = np.column_stack([step_knots(steps, horizon), np.log(steps), ones, ones])
    rest = by_step.astype(np.float32)[np.minimum(signs.steps, horizon) - 1]
    rest[..., -3:-1] *= np.asarray(held_out)[..., None]
    return np.concatenate([signs.size, rest], -1)


def _pull(errors: np.ndarray, distances: np.ndarray, worth: np.ndarray) -> float:
    """The slope of the errors on the distances, from 0 to 1, drawn towards a prior of 0.7."""
    errors = errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR)
    prior = _PULL_PRIOR * (worth @ errors**2 + 1) / (worth.sum() + 1)
    slope = (worth @ (errors * distances) + 0.7 * prior) / (worth @ distances**2 + prior)
    return float(np.clip(slope, 0, 1))


def _prior(knots: int) -> np.ndarray:
    return np.concatenate([SIZE_PRIOR, np.zeros(knots), [0.05, 0.1, 0]])


def _regress(design: np.ndarray, sizes: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """Fit `sizes` by exp(design @ powers), under Laplace's likelihood, by Fisher scoring."""
    knots = design.shape[1] - len(SIZE_PRIOR) - 3
    prior = _prior(knots)
    strength = np.repeat([_SIGN_PRIOR, _STEP_PRIOR, 50, 2, 1e-6], [len(SIZE_PRIOR), knots, 1, 1, 1])
    design = design.astype(float)
    prior[-1] = np.log(np.quantile(sizes / np.exp(design @ prior), 0.75) + 1e-9)
    inverse = np.linalg.inv((design.T * worth) @ design + np.diag(strength))
    powers = prior.copy()
    for _ in range(12):
        ratios = (sizes / np.exp((design @ powers).clip(-30, 30))).clip(max=_LARGEST_ERROR)
        step = inverse @ (design.T @ (worth * (ratios - 1)) - strength * (powers - prior))
        powers += step / max(np.abs(step).max(), 1)
    return powers
