"""The frequencies that are simulated, and how much of each."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Kind:
    """A frequency of series."""

    periods: tuple[int, ...]  # the candidates that the model is given
    year: float  # steps in a year
    lengths: tuple[int, int]  # of the usual history
    horizon: int  # the usual one
    share: float  # of the training series


KINDS = (
    Kind((), 1, (10, 60), 7, 15),
    Kind((4,), 4, (16, 140), 9, 14),
    Kind((12,), 12, (24, 240), 20, 28),
    Kind((52,), 52.18, (60, 400), 30, 6),
    Kind((7, 365), 365.25, (40, 2000), 40, 10),
    Kind((7,), 365.25, (21, 500), 28, 3),
    Kind((5,), 261, (30, 500), 25, 2),
    Kind((24, 168), 8766, (150, 1500), 72, 6),
    Kind((24,), 8766, (60, 500), 48, 1),
    Kind((48, 336), 17532, (300, 2000), 96, 1),
    Kind((96, 672), 35064, (400, 2500), 150, 1),
    Kind((144, 1008), 52596, (500, 2500), 150, 0.5),
    Kind((), 12, (15, 300), 16, 2),
    Kind((), 365.25, (30, 600), 40, 3),
)


def other_kind(rng: np.random.Generator) -> Kind:
    """A frequency with an unusual period, or with two."""
    period = int(np.exp(rng.uniform(np.log(2), np.log(400))))
    periods = (period, period * int(rng.integers(4, 13))) if rng.random() < 0.25 else (period,)
    year = period * (1 if period < 60 and len(periods) == 1 and rng.random() < 0.5 else 100)
    return Kind(periods, year, (3 * period + 10, 20 * period + 100), max(12, period), 3)
