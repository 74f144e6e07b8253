"""Coarser copies of a history, through which the network sees further than its own rows reach."""

from dataclasses import dataclass

import numpy as np

from skts.learning.zero_shot.features.rows import TINY, average
from skts.learning.zero_shot.features.summary import LONGEST, context, usable_periods

RESOLUTIONS = (24, 6)  # the steps to which the shorter period is brought down
FEWEST = 48  # rows that a copy must have
# A copy's weight far ahead: usually, and if it is the first to hold the longest period twice.
SHARE, REVEALING = 0.45, 0.95

Prediction = tuple[np.ndarray, np.ndarray]  # (rows, steps, levels) quantiles, (rows, steps) means


@dataclass(frozen=True)
class CoarseCopy:
    """Means over bins of `factor` rows, which need not be a whole number."""

    factor: float
    periods: tuple[int, ...]  # in bins
    revealing: bool = False

    @property
    def context(self) -> int:
        """How many rows of the history it reads."""
        return round(context(self.periods) * self.factor)

    @property
    def fewest(self) -> int:
        """How many rows of history it needs."""
        return round(max([FEWEST, *self.periods[-1:] * self.revealing]) * self.factor)

    def of(self, history: np.ndarray) -> np.ndarray:
        """The copy of (rows, length) values. Its last bin ends with them."""
        starts = history.shape[1] - self._edges(context(self.periods))[1:]
        return _means(history, np.unique(starts.clip(0)))

    def bins(self, steps: int) -> int:
        """How many bins must be forecast to interpolate `steps` steps."""
        return int(steps / self.factor) + 2

    def span(self, steps: int) -> int:
        """How many steps those bins cover."""
        return int(self._edges(self.bins(steps))[-1])

    def blend(
        self, fine: Prediction, coarse: Prediction, history: np.ndarray, steps: int
    ) -> Prediction:
        """Move a forecast of `span(steps)` steps towards the copy's, keeping its finer detail."""
        quantiles, mean = (part[:, :steps] for part in fine)
        middle = quantiles.shape[2] // 2
        median = quantiles[..., middle, None]
        starts = self._edges(self.bins(steps))[:-1]
        level = coarse[0][..., middle, None]
        # Means vary less than single values, so their band is too narrow.
        moves = (coarse[0] - level) * self._smoothing(history)[..., None] + level
        moves -= _means(fine[0][..., middle], starts)[..., None]
        wanted = median + self._interpolated(moves, steps)
        moves = (coarse[1] - _means(fine[1], starts))[..., None]
        wanted_mean = mean + self._interpolated(moves, steps)[..., 0]

        # Bins blur edges, such as nightfall, and know no bounds. The finer band has both.
        low, high = quantiles[..., 0], quantiles[..., -1]
        share = np.full((len(history), 1), REVEALING if self.revealing else SHARE)
        if self.revealing:
            low = np.fmin(low, np.fmin.reduce(history, 1, keepdims=True))
            high = np.fmax(high, np.fmax.reduce(history, 1, keepdims=True))
        else:
            # The median of a mean says little of a series that is mostly zero.
            share *= average((history != 0).astype(float), np.isfinite(history)) ** 2
        wanted = wanted.clip(low[..., None], high[..., None])
        wanted_mean = wanted_mean.clip(np.minimum(low, mean), np.maximum(high, mean))
        ahead = np.arange(1, steps + 1)
        share = share * ahead / (ahead + 2 * self.factor)
        quantiles = quantiles + share[..., None] * (wanted - quantiles)
        return np.maximum.accumulate(quantiles, 2), mean + share * (wanted_mean - mean)

    def _interpolated(self, coarse: np.ndarray, steps: int) -> np.ndarray:
        """Join (rows, bins, levels) values by lines between the middles of the bins."""
        place = ((np.arange(steps) + 0.5) / self.factor - 0.5).clip(0)
        before = place.astype(int)
        slopes = np.diff(coarse, axis=1, append=coarse[:, -1:])
        return coarse[:, before] + slopes[:, before] * (place - before)[:, None]

    def _smoothing(self, history: np.ndarray) -> np.ndarray:
        """A column: by what factor the means shrink each row's changes from cycle to cycle."""
        lag = round(self.factor * min([*self.periods[:1], 24]))
        recent = history[:, -(lag + round(2 * FEWEST * self.factor)) :]
        moves = recent[:, lag:] - recent[:, :-lag]
        fine, coarse = (
            average(np.abs(np.nan_to_num(part)), np.isfinite(part)) + TINY
            for part in (moves, self.of(moves))
        )
        return (fine / coarse).clip(1, self.factor**0.5)

    def _edges(self, bins: int) -> np.ndarray:
        return np.round(np.arange(bins + 1) * self.factor).astype(int)


def coarse_copies(periods: tuple[int, ...]) -> list[CoarseCopy]:
    """The copies for series with these rising periods, from fine to coarse."""
    if not periods:
        return [CoarseCopy(4, ())]
    short, long = periods[0], periods[-1]
    factors = [short / steps for steps in RESOLUTIONS if short >= 2 * steps + 6]
    if 6 * long > LONGEST * max(factors, default=1):
        factors.append(long / min(max(round(long / short), 24), 168))
    copies, seen = [], context(usable_periods(periods))
    for factor in factors:
        # A period that the bins do not divide would drift through the copy.
        kept = [round(short / factor)] if abs(short / factor % 1 - 0.5) > 0.499 else []
        own = usable_periods((*kept, round(long / factor)))
        copies.append(CoarseCopy(factor, own, seen < 2 * long <= context(own) * factor))
        seen = max(seen, copies[-1].context)
    return copies


def _means(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The mean of what was seen from each start to the next, or NaN."""
    seen = np.isfinite(values)
    counts = np.add.reduceat(seen, starts, 1, dtype=np.int32)
    return np.add.reduceat(np.where(seen, values, 0), starts, 1) / np.where(counts, counts, np.nan)
