"""The zero-shot model as a member of an ensemble."""

from dataclasses import dataclass

import numpy as np

from skts.data.patterns.history import History
from skts.data.seasons import with_calendar
from skts.learning.uncertainty.quantiles import QuantileForecast
from skts.learning.zero_shot import model as zero_shot


@dataclass(frozen=True, eq=False)
class ZeroShotMember:
    """The shipped `weights` by name, which read at most `limit` rows.

    They are told each series' own season beside these `periods`. Unless the member's weight is
    `fixed`, it rises where the fitted members are out of their depth, and falls for a history too
    short to show twice the `season` that they know. In a model of format version 2 it has at least
    `width_weight` in the widths.
    """

    weights: str
    periods: tuple[int, ...]
    limit: int | None = None
    fixed: bool = True
    season: int | None = None
    width_weight: float = 0.0

    def reach(self, season: int) -> int:
        """How many rows it reads of a series with this season."""
        rows = zero_shot.load(self.weights).context(with_calendar(season, self.periods))
        return min(rows, self.limit or rows)

    def forecast(self, history: History, steps: np.ndarray) -> QuantileForecast:
        """Forecast (origins, k) `steps`."""
        quantiles, mean = np.empty((*steps.shape, len(zero_shot.LEVELS))), np.empty(steps.shape)
        for season, own in history.statistics.by_season():
            values, wanted = history.values[own, -self.reach(season) :], steps[own]
            found = zero_shot.load(self.weights).forecast(
                values, with_calendar(season, self.periods), int(wanted.max())
            )
            where = np.arange(len(wanted))[:, None], wanted - 1
            quantiles[own], mean[own] = (each[where] for each in found)
        median = quantiles[..., zero_shot.MEDIAN]
        return QuantileForecast(median, median, mean, quantiles - median[..., None])

    def weight(
        self, weight: np.ndarray, rows: np.ndarray, steps: np.ndarray, lookback: int, horizon: int
    ) -> np.ndarray:
        """Its (origins, steps) `weight` after so many `rows`, beside members of that window."""
        if self.fixed:
            return weight
        others = 1 - weight * ((rows / self.season - 1).clip(0, 1) if self.season else 1)
        # Fed their own forecasts, or mostly padding, they meet what they were not trained on.
        others = others * np.where(others < 1, np.sqrt(horizon / steps).clip(max=1), 1)
        return 1 - others * (2 * rows / lookback).clip(max=1)
