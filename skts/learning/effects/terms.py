"""Terms: the groups of regression columns that an effect is made of."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from skts.learning.effects.holidays import Holidays
from skts.learning.effects.regressors import Regressors, Timestamps

#: A sparse matrix with equally many entries in each row: their columns and their values.
Entries = tuple[np.ndarray, np.ndarray]
_HOLIDAY_SHAPES = ("holiday", "named", "feast")


def _day_of_month(times: Timestamps) -> np.ndarray:
    """From 0 to 30, with a month's last two days always 29 and 30."""
    day, left = times.dates.day, times.dates.days_in_month - times.dates.day
    return np.where(left < 2, 30 - left, day - 1)


def _working_day(times: Timestamps, holidays: Holidays | None) -> np.ndarray:
    """0 for a month's first working day, and -1 for its last; NaN for a day off."""
    days = times.day.astype("datetime64[D]")
    off = np.busdaycalendar(holidays=holidays.days.astype(days.dtype) if holidays else [])
    since = np.busday_count(days.astype("datetime64[M]"), days, busdaycal=off)
    left = np.busday_count(days, days.astype("datetime64[M]") + 1, busdaycal=off)
    return np.where(np.is_busday(days, busdaycal=off), np.where(left > 3, since, -left), np.nan)


def year_fraction(times: Timestamps) -> np.ndarray:
    """How far through its year the middle of each time lies."""
    return (times.day + times.span / 2 + times.clock) / 365.2425 % 1


_CALENDAR: dict[str, Callable[[Timestamps], Any]] = {
    "year": year_fraction,
    "month": lambda m: (m.dates.day - 1 + m.clock) / m.dates.days_in_month,
    "clock": lambda m: m.clock,
    "day of year": lambda m: (m.dates.month - 1) * 31 + m.dates.day - 1,
    "week of 52": lambda m: m.day // 7 % 52,
    "day of month": _day_of_month,
    # Tells the fourth Thursday of November from every other such day.
    "weekday of month": lambda m: (m.dates.month * 5 - 5 + (m.dates.day - 1) // 7) * 7 + m.weekday,
    "weekday": lambda m: m.weekday,
    "weekend": lambda m: m.weekday // 5,
}


@dataclass(frozen=True)
class Basis:
    """Columns made from one `source`: a known covariate's position, or a part of the date.

    - line: the value itself.
    - levels: an indicator for each of `knots`.
    - curve: a broken line through `knots`, level beyond them and zero at zero.
    - ring: a broken line of period 1, through as many even steps as there are `knots`.
    - nearest: an indicator for each of `knots`, of the values nearest to it in a period of 1.
    - holiday: how many holidays lie ahead by a number of steps between two adjacent `knots`.
    - named: the same for each holiday's name; `source` is the number of names.
    - feast: as named, but a holiday of several days counts on its first day alone.
    """

    shape: str
    source: int | str
    knots: np.ndarray

    @property
    def size(self) -> int:
        """The number of columns."""
        if self.shape in _HOLIDAY_SHAPES:
            return (len(self.knots) - 1) * int(self.source)
        return 1 if self.shape == "line" else len(self.knots)

    def entries(self, rows: Regressors, holidays: Holidays | None) -> Entries:
        """The columns' values at `rows`; all are zero where the source is NaN."""
        if holidays is not None and self.shape in _HOLIDAY_SHAPES:
            columns, values = self._near(rows.times, holidays)
        elif self.source == "working day":
            columns, values = self._expand(_working_day(rows.times, holidays))
        elif isinstance(self.source, str):
            columns, values = self._expand(np.asarray(_CALENDAR[self.source](rows.times)))
        else:
            return self._expand(rows.known[:, self.source])
        return columns[rows.time], values[rows.time]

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

    def _near(self, times: Timestamps, holidays: Holidays) -> Entries:
        day, span = times.day[:, None], times.span[:, None]
        days, names = holidays.days, holidays.names
        if self.shape == "holiday":
            days = np.unique(days)
            names = np.zeros_like(days)
        elif self.shape == "feast":
            codes = days * self.size + names
            first = ~np.isin(codes - self.size, codes)
            days, names = days[first], names[first]
        low, high = (np.searchsorted(days, day + span * k) for k in self.knots[[0, -1]])
        which = low + np.arange(max((high - low).max(), 1))
        inside = which < high
        which = which.clip(max=len(days) - 1)
        columns = np.searchsorted(self.knots, (days[which] - day) // span, "right") - 1
        return (columns + names[which] * (len(self.knots) - 1)) * inside, inside.astype(float)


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

    def entries(self, rows: Regressors, holidays: Holidays | None) -> Entries:
        """The columns' values at `rows`."""
        columns, values = self.bases[0].entries(rows, holidays)
        for basis in self.bases[1:]:
            inner, weights = basis.entries(rows, holidays)
            columns = (columns[:, :, None] * basis.size + inner[:, None]).reshape(len(rows), -1)
            values = (values[:, :, None] * weights[:, None]).reshape(len(rows), -1)
        return columns, values
