"""The frequencies that are simulated, and how much of each."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SeriesKind:
    """A frequency of series."""

    periods: tuple[int, ...]  # the candidates that the model is given
    year: float  # steps in a year
    lengths: tuple[int, int]  # of the usual history
    horizon: int  # the usual one
    share: float  # of the training series
    found: bool = False  # whether the longest period was found in the values, not the calendar
    finishing: bool = False  # whether for the last rounds, which dwell on the plainest series


KINDS = (
    SeriesKind((), 1, (10, 60), 7, 12),
    SeriesKind((4,), 4, (16, 140), 9, 11),
    SeriesKind((12,), 12, (20, 240), 20, 24),
    SeriesKind((52,), 52.18, (50, 600), 30, 7),
    SeriesKind((7, 365), 365.25, (40, 2500), 45, 10),
    SeriesKind((7,), 365.25, (21, 700), 35, 4),
    SeriesKind((5,), 261, (30, 500), 25, 1.5),
    SeriesKind((24, 168), 8766, (150, 2500), 96, 11),
    SeriesKind((24,), 8766, (60, 600), 48, 2),
    SeriesKind((48, 336), 17532, (300, 3000), 120, 1.2),
    SeriesKind((96, 672), 35064, (400, 4000), 150, 1.5),
    SeriesKind((144, 1008), 52596, (500, 4000), 150, 1),
    SeriesKind((288,), 105192, (500, 4000), 150, 1),
    SeriesKind((), 12, (15, 300), 16, 2),
    SeriesKind((), 52.18, (20, 400), 20, 1),
    SeriesKind((), 365.25, (30, 700), 40, 3),
    SeriesKind((), 8766, (60, 900), 48, 1),
)
OTHERS = 12  # unusual frequencies in each pool of examples


def other_kind(rng: np.random.Generator) -> SeriesKind:
    """A frequency with an unusual period, or with two that may or may not nest."""

    def size(low: float, high: float) -> int:
        return int(np.exp(rng.uniform(np.log(low), np.log(high))))

    period, chance = size(2, 500), rng.random()
    periods: tuple[int, ...] = (period,)
    year = period * 100.0
    if chance < 0.35:  # a period of the calendar, and one of the series' own
        usual, year = [(7, 365.25), (7, 365.25), (5, 261), (12, 12), (24, 8766)][rng.integers(5)]
        own = usual * size(2, 14) if rng.random() < 0.5 else size(3, 12 * usual)
        periods = tuple(sorted({usual, own}))
    elif chance < 0.5:
        period = min(period, 120)
        periods = (period, period * int(rng.integers(4, 13)))
    elif period < 60:
        year = rng.choice([period, 365.25, year])
    longest = periods[-1]
    lengths = 2 * longest + 4, 15 * longest + 100
    return SeriesKind(periods, year, lengths, min(max(14, longest), 200), 0.8, found=True)
