"""The zero-shot model as a member, and its share of the forecast."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skts.data.origins import Origins
from skts.data.seasons import calendar_periods
from skts.data.shocks import mended
from skts.data.time_axis import TimeAxis
from skts.learning.outlook import Outlook
from skts.learning.traits import Traits
from skts.learning.zero_shot import model as zero_shot


@dataclass(frozen=True, eq=False)
class Shipped:
    """The shipped `weights` by name, which read `reach` rows with the candidate `periods`.

    `shares` (columns, horizon) are its part in the forecast, and `lean` its least part in the
    widths. Unless the shares are `fixed`, they rise where the trained member is out of its depth,
    and fall for a history too short to show twice the `season` that the trained member knows.
    """

    weights: str
    periods: tuple[int, ...]
    reach: int
    shares: np.ndarray
    lean: float = 0.0
    fixed: bool = True
    season: int | None = None

    @classmethod
    def whole(
        cls, axis: TimeAxis, season: int | None, lookback: int | str, shares: np.ndarray
    ) -> Self:
        """The latest weights, for series on this axis; a given `lookback` binds them too."""
        periods = calendar_periods(axis)
        if season and season not in periods:
            # Two periods serve only if one nests in the other.
            nested = [each for each in periods[:1] if max(each, season) % min(each, season) == 0]
            periods = tuple(sorted({season, *nested}))
        reach = zero_shot.load().context(periods)
        if not isinstance(lookback, str):
            reach = min(reach, int(lookback))
        return cls(zero_shot.LATEST, periods, reach, shares)

    def outlook(self, cases: Origins, count: int, season: int | None, traits: Traits) -> Outlook:
        """Forecast `count` steps."""
        history = cases.history(self.reach)
        if season:
            # A past slump or shift bends the season that it finds. The latest rows it judges best.
            calm, changed = mended(history, season, cases.of(traits.shock))
            changed &= ~(np.abs(calm - history)[:, -season:] > 0).any(1)
            history = np.where(changed[:, None], calm, history)
        quantiles, mean = zero_shot.load(self.weights).forecast(history, self.periods, count)
        median = quantiles[..., zero_shot.MEDIAN]
        return Outlook(median, median, mean, quantiles - median[..., None])

    def share_in(self, cases: Origins, count: int, lookback: int) -> np.ndarray:
        """Its (cases, steps) share, beside a trained member that reads `lookback` rows."""
        steps, horizon = np.arange(1, count + 1), self.shares.shape[1]
        trained = 1 - self.shares[cases.column][:, steps.clip(max=horizon) - 1]
        if not self.fixed and self.season:
            trained = 1 - (1 - trained) * (cases.origin[:, None] / self.season - 1).clip(0, 1)
        if not self.fixed:
            # Fed its own forecasts, or mostly padding, it meets what it was not trained on.
            trained = trained * np.where(trained < 1, np.sqrt(horizon / steps).clip(max=1), 1)
            trained = trained * (2 * cases.origin[:, None] / lookback).clip(max=1)
        return 1 - trained
