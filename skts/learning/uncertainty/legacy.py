"""The forward passes of parts that only models saved in older formats have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch

from skts.data.origins import mean_of
from skts.data.patterns.history import History
from skts.learning.uncertainty.features import VolatilityFeatures, at_phase, context_length, faded
from skts.learning.uncertainty.quantiles import STANDARD, step_knots
from skts.learning.uncertainty.scale import ErrorScale
from skts.networks.quantiles import QuantileHead


@dataclass(frozen=True, eq=False)
class FixedWidths:
    """Version 1: half-widths by step and coverage, (horizon, levels), times a channel's scale.

    A channel's `scales` hold at steps 1, 2, 4, ... Past the horizon, widths grow with the root.
    """

    levels: np.ndarray
    widths: np.ndarray
    scales: np.ndarray

    def offsets(self, channels: np.ndarray, count: int, quantiles: Sequence[float]) -> np.ndarray:
        """What each quantile adds to the scaled forecast, (channels, `count` steps, quantiles)."""
        signed, horizon = 2 * np.asarray(quantiles, dtype=float) - 1, len(self.widths)
        steps = np.arange(1, count + 1)
        widths = np.array([np.interp(np.abs(signed), self.levels, row) for row in self.widths])
        widths = widths[steps.clip(max=horizon) - 1] * np.sqrt(steps / horizon).clip(min=1)[:, None]
        scales = self.scales[channels] @ step_knots(steps, horizon).T
        return scales[..., None] * np.sign(signed) * widths

    def for_channels(self, channels: int, kept: int) -> Self:
        """The same for that many channels, of which the first `kept` are the present ones."""
        more = np.tile(self.scales.mean(0), (channels - kept, 1))
        return replace(self, scales=np.concatenate([self.scales[:kept], more]))


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapedScale(ErrorScale):
    """Version 2: a `head` shapes the errors, from the window and the clock of two `periods`.

    Without one, an intermittent series' mean lies `to_mean` of the way to its entry in `means`.
    """

    head: QuantileHead | None
    to_mean: float
    means: np.ndarray
    periods: tuple[int, ...]

    def _shape(
        self, point: np.ndarray, features: VolatilityFeatures, history: History, size: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        median, mean, offsets = super()._shape(point, features, history, size)
        origins, unit, steps = history.origins, features.unit[:, :1] + 1e-300, features.steps
        season, intermittent = int(history.statistics.season.max()), features.intermittent
        values = history.values[:, -context_length(season) :] / unit
        level, known = mean_of(values), origins.series < len(self.means)
        centre = self.means[origins.series * known, origins.column] / unit[:, 0]
        centre = np.where(known, centre, level)[:, None]
        if self.head is None:
            mean = mean + self.to_mean * intermittent * ((centre - point / unit) / size - mean)
            return median, mean, offsets
        least, most = (
            np.nan_to_num(each.reduce(values, 1))[:, None] for each in (np.fmin, np.fmax)
        )
        marks = [level[:, None], at_phase(values, level, steps, season), least, most, centre]
        marks += [faded(values, 0.5, level, 1e-3)[:, None]]
        marks += [
            faded(values, max(season / 4, 3), level)[:, None],
            np.where(least < 0, -np.inf, 0),
        ]
        distances = np.stack([(mark - point / unit) / size for mark in marks], -1).clip(-100, 100)
        ticks, ahead = origins.tick[:, None] + steps - 1, np.minimum(steps / self.horizon, 1)
        parts = [features.size[..., :-1].clip(-5, 5), np.arcsinh(distances) / 2]
        for period in self.periods:
            angles = (
                (ticks % period)[..., None] * np.array([2, 4]) * np.pi / period * (period != 365)
            )
            parts += [np.sin(angles), np.cos(angles)]
        parts.append(np.stack([ahead, np.log(ahead) / 2, intermittent], -1))
        inputs = torch.from_numpy(np.concatenate(parts, -1, dtype=np.float32)).flatten(0, 1)
        shifts = self.head(inputs, torch.from_numpy(origins.column.repeat(steps.shape[1])))
        by_median, by_mean, offsets = (each.unflatten(0, point.shape).numpy() for each in shifts)
        mean = mean + by_mean * (intermittent | (not self.least_squares))
        return median + by_median * intermittent, mean, offsets

    def for_channels(self, channels: int, kept: int) -> Self:
        own = super().for_channels(channels, kept)
        return own if kept else replace(own, head=None, to_mean=0.0, means=np.zeros((1, channels)))


def head_of(weights: dict[str, torch.Tensor]) -> QuantileHead:
    """The head with these weights."""
    sizes = weights["first.weight"].shape[1], len(weights["column"])
    with torch.random.fork_rng([]):
        head = QuantileHead(*sizes, torch.from_numpy(STANDARD).float()).requires_grad_(False)
    head.load_state_dict(weights)
    return head
