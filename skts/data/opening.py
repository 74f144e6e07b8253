"""Find the hours and weekdays that never occur, which are closed and not missing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skts.data.time_axis import TimeAxis

_DAY = pd.Timedelta(days=1)
_SATURDAY = 5
# A time is closed only if it was absent this often, and chance all but cannot explain that.
_FEWEST_ABSENCES, _CHANCE = 3, 0.01
_SHORTEST_STEP = pd.Timedelta(seconds=1)


def with_opening_hours(axis: TimeAxis, times: pd.Index) -> TimeAxis:
    """Take from `axis` the times of the week that the distinct `times` show to be closed."""
    step = axis.even_step
    if step is None or step < _SHORTEST_STEP or _DAY % step:
        return axis
    if len(times) > (_wall(times).max() - _wall(times).min()) / step:
        return axis
    week = 7 * (_DAY // step)
    start = times.min()
    ticks = np.asarray((_wall(times) - _wall(times).min()) // step)
    slots = _wall(times).min() + pd.Index(np.arange(week)) * step
    closed = _closed(np.unique(ticks), slots.day_of_week.to_numpy())
    # Clocks change in a weekend's small hours, where the wall clock would skip or repeat a step.
    at_risk = (slots.day_of_week >= _SATURDAY) & (slots.hour < 3) & ~closed
    if not closed.any() or (step < _DAY and at_risk.any() and _changes_clock(start)):
        return axis
    opened = replace(axis, anchor=start, open=tuple(np.flatnonzero(~closed).tolist()))
    return opened if opened.locate(times)[1].all() else axis


def _wall(times: pd.Index) -> pd.DatetimeIndex:
    return times.start_time if isinstance(times, pd.PeriodIndex) else times.tz_localize(None)


def _changes_clock(time: pd.Timestamp | pd.Period) -> bool:
    if getattr(time, "tz", None) is None:
        return False
    return len({(time + days * _DAY).utcoffset() for days in (0, 120, 240)}) > 1


def _closed(ticks: np.ndarray, weekday: np.ndarray) -> np.ndarray:
    """Which steps of a week are closed; `weekday` has an entry for each, from the first tick."""
    slots = np.arange(len(weekday))
    seen = np.bincount(ticks % len(slots), minlength=len(slots))
    passed = (ticks[-1] - slots) // len(slots) + 1
    # How often a time that is certainly open has no row.
    absent = ((passed - seen)[seen > 0].sum() + 0.5) / (passed[seen > 0].sum() + 1)

    def never(group: np.ndarray, chances: np.ndarray) -> np.ndarray:
        present = np.bincount(group, seen)
        telling = (chances >= _FEWEST_ABSENCES) & (absent**chances * len(chances) < _CHANCE)
        return (telling & _unlike_neighbours(present, chances))[group]

    clock = slots % (len(slots) // 7)
    open_day = (np.bincount(weekday, seen) > 0)[weekday]
    closed = never(clock, np.bincount(clock, passed * open_day)) | never(slots, passed)
    # A free weekend is so usual that two show it, or one beside free nights.
    weekend = weekday >= _SATURDAY
    if not seen[weekend].any() and passed[weekend].min() + closed.any() >= 2 and absent < 0.2:
        closed |= weekend
    return closed


def _unlike_neighbours(seen: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Mark the runs of times without a row that the times on either side of them cannot explain.

    In a quiet night many times have no row, but those between them have few.
    """
    present = np.flatnonzero(seen)
    places = np.searchsorted(present, np.arange(len(seen))) % len(present)
    runs = np.bincount(places, chances * (seen == 0), len(present))
    edges = present[(runs > 0) | (np.roll(runs, -1) > 0)]
    # Each of these times is there for having had a row, which so does not count.
    missed = 1 - ((seen[edges] - 1).sum() + 0.5) / ((chances[edges] - 1).sum() + 1)
    return (seen == 0) & ((missed <= 0.5) | (missed**runs * len(seen) < _CHANCE))[places]
