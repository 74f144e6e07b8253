"""The intervals of models saved in format version 1: symmetric, and the same at every origin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skts.learning.uncertainty.quantiles import step_knots


@dataclass(frozen=True, eq=False)
class FixedWidths:
    """Half-widths by step and coverage, (horizon, levels), times a scale for each channel.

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
