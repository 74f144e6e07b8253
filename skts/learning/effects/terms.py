"""Terms: the groups of regression columns that an effect is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from skts.learning.effects.holidays import Holidays
from skts.learning.effects.points import Moments, Points

#: A sparse matrix with equally many entries in each row: their columns and their values.
Entries = tuple[np.ndarray, np.ndarray]


def _day_of_month(moments: Moments) -> np.ndarray:
    """From 0 to 30, with a month's last two days always 29 and 30."""
    day, left = moments.dates.day, moments.dates.days_in_month - moments.dates.day
    return np.where(left < 2, 30 - left, day - 1)


def _weekday_of_month(moments: Moments) -> np.ndarray:
    """Tells the fourth Thursday of November from every other such day."""
    return (moments.dates.month * 5 - 5 + (moments.dates.day - 1) // 7) * 7 + moments.weekday


def year_fraction(moments: Moments) -> np.ndarray:
    """How far through its year the middle of each moment lies."""
    return (moments.day + moments.span / 2 + moments.clock) / 365.2425 % 1


_CALENDAR: dict[str, Callable[[Moments], Any]] = {
    "year": year_fraction,
    "month": lambda m: (m.dates.day - 1 + m.clock) / m.dates.days_in_month,
    "clock": lambda m: m.clock,
    "day of year": lambda m: (m.dates.month - 1) * 31 + m.dates.day - 1,
    "week of 52": lambda m: m.day // 7 % 52,
    "day of month": _day_of_month,
    "weekday of month": _weekday_of_month,
    "weekday": lambda m: m.weekday,
    "weekend": lambda m: m.weekday // 5,
}


@dataclass(frozen=True)
class Basis:
    """Columns made from one `source`: a known covariate's position, or a part of the date.

    ============  ==============================================================================
    shape         columns
    ============  ==============================================================================
    ``line``      the value itself
    ``levels``    an indicator for each of `knots`
    ``curve``     a broken line through `knots`, level beyond them and zero at zero
    ``ring``      a broken line of period 1, through as many even steps as there are `knots`
    ``nearest``   an indicator for each of `knots`, of the values nearest to it in a period of 1
    ``holiday``   how many holidays lie ahead by a number of steps between two adjacent `knots`
    ``named``     the same for each holiday's name; `source` is the number of names
    ============  ==============================================================================
    """

    shape: str
    source: int | str
    knots: np.ndarray

    @property
    def size(self) -> int:
        """The number of columns."""
        if self.shape in ("holiday", "named"):
            return (len(self.knots) - 1) * int(self.source)
        return 1 if self.shape == "line" else len(self.knots)

    def entries(self, points: Points, holidays: Holidays | None) -> Entries:
        """The columns' values at `points`; all are zero where the source is NaN."""
        if holidays is not None and self.shape in ("holiday", "named"):
            columns, values = self._near(points.moments, holidays)
        elif isinstance(self.source, str):
            columns, values = self._expand(np.asarray(_CALENDAR[self.source](points.moments)))
        else:
            return self._expand(points.known[:, self.source])
        return columns[points.moment], values[points.moment]

    def _expand(self, x: np.ndarray) -> Entries:
        x, knots = x[:, None], self.knots
        if self.shape == "levels":
            columns = np.searchsorted(knots, x).clip(max=len(knots) - 1)
            return columns, (knots[columns] == x).astype(float)
        if self.shape == "nearest":
            borders = (np.r_[knots[-1] - 1, knots] + np.r_[knots, knots[0] + 1]) / 2
            return (np.searchsorted(borders, x % 1) - 1) % len(knots), np.ones(x.shape)
        x = np.where(np.isnan(x), 0, x)
        if self.shape == "line":
            return np.zeros(x.shape, dtype=np.int64), x
        ring = self.shape == "ring"
        place = x % 1 * len(knots) if ring else np.interp(x, knots, np.arange(len(knots)))
        left = place.astype(np.int64)
        columns = np.hstack([left, left + 1]) % len(knots)
        values = np.hstack([left + 1 - place, place - left])
        return columns, values if ring else values * (knots[columns] != 0)

    def _near(self, moments: Moments, holidays: Holidays) -> Entries:
        day, span = moments.day[:, None], moments.span[:, None]
        low, high = (np.searchsorted(holidays.days, day + span * k) for k in self.knots[[0, -1]])
        which = low + np.arange(max((high - low).max(), 1))
        inside = which < high
        which = which.clip(max=len(holidays.days) - 1)
        columns = np.searchsorted(self.knots, (holidays.days[which] - day) // span, "right") - 1
        if self.shape == "named":
            columns += holidays.names[which] * (len(self.knots) - 1)
        return columns * inside, inside.astype(float)


@dataclass(frozen=True)
class Term:
    """The products of the columns of some bases, which are kept and shrunk together.

    `owner` is "calendar", "holidays" or a known covariate's position. A term that is `named` is
    one that the user pointed to, so that a single clear occurrence is evidence enough.
    """

    owner: int | str
    bases: tuple[Basis, ...]
    named: bool = False

    @property
    def size(self) -> int:
        """The number of columns."""
        return prod(basis.size for basis in self.bases)

    def entries(self, points: Points, holidays: Holidays | None) -> Entries:
        """The columns' values at `points`."""
        columns, values = self.bases[0].entries(points, holidays)
        for basis in self.bases[1:]:
            inner, weights = basis.entries(points, holidays)
            columns = (columns[:, :, None] * basis.size + inner[:, None]).reshape(len(points), -1)
            values = (values[:, :, None] * weights[:, None]).reshape(len(points), -1)
        return columns, values
