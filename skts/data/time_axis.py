"""The regular grid that time labels lie on."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

CALENDAR_FEATURES = 4
_LONG_JUMP = 1000


@dataclass(frozen=True)
class TimeAxis:
    """A two-way map between time labels and ticks, the whole steps since `anchor`.

    Steps shorter than a day are elapsed time. Days and longer steps follow the wall clock, so
    that both stay regular across a change to daylight saving.

    If some hours or weekdays are closed, `open` lists the steps of the week from `anchor` that are
    not. Only those have ticks, and they follow the wall clock.
    """

    anchor: Any
    step: Any
    name: Any = None
    open: tuple[int, ...] = ()

    @property
    def duration(self) -> pd.Timedelta | None:
        """The mean length of a step, closed times aside, or None on an integer axis."""
        if isinstance(self.anchor, pd.Period):
            return ((self.anchor + 12).start_time - self.anchor.start_time) / 12
        if isinstance(self.anchor, pd.Timestamp):
            return self._fixed_length() or (self._calendar_label(20) - self._wall_anchor()) / 20
        return self.step if isinstance(self.anchor, pd.Timedelta) else None

    @property
    def even_step(self) -> pd.Timedelta | None:
        """The length of a step between dates or periods, if all are equally long."""
        if isinstance(self.anchor, pd.Period):
            even = isinstance(self.anchor.freq, offsets.Tick | offsets.Day)
            return self.duration if even else None
        return self._fixed_length() if isinstance(self.anchor, pd.Timestamp) else None

    def labels(self, ticks: np.ndarray) -> pd.Index:
        """Give each tick its label."""
        ticks = np.asarray(ticks, dtype=np.int64)
        if self.open:
            weeks, places = np.divmod(ticks, len(self.open))
            ticks = weeks * self._week + np.array(self.open)[places]
        return self._grid_labels(ticks)

    def _grid_labels(self, ticks: np.ndarray) -> pd.Index:
        if isinstance(self.anchor, pd.Period):
            ordinals = self.anchor.ordinal + ticks * self.step
            return pd.PeriodIndex.from_ordinals(ordinals, freq=self.anchor.freq, name=self.name)
        if not isinstance(self.anchor, pd.Timestamp):
            return (pd.Index(ticks) * self.step + self.anchor).rename(self.name)
        length = self._fixed_length()
        if length is None:
            distinct, where = np.unique(ticks, return_inverse=True)
            each = [self._calendar_label(int(n)) for n in distinct]
            stamps = pd.DatetimeIndex(each, dtype=f"M8[{self.anchor.unit}]")[where]
        else:
            stamps = pd.Index(ticks) * length + self._wall_anchor()
        if stamps.tz is None and self.anchor.tz is not None:
            earlier = np.ones(len(stamps), dtype=bool)
            stamps = stamps.tz_localize(self.anchor.tz, earlier, nonexistent="shift_forward")
        return stamps.as_unit(self.anchor.unit).rename(self.name)

    def index(self, ticks: np.ndarray) -> pd.Index:
        """Like `labels`, with the frequency set where the ticks follow one another."""
        labels = self.labels(ticks)
        if isinstance(labels, pd.DatetimeIndex) and (np.diff(ticks) == 1).all():
            # pandas refuses a frequency across a clock change that shifted a label.
            with suppress(ValueError):
                labels.freq = self.step
        return labels

    def locate(self, labels: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        """Return the tick nearest to each label, and whether the label lies exactly on it."""
        ticks, exact = self._locate_on_grid(labels)
        if not self.open:
            return ticks, exact
        weeks, slots = np.divmod(ticks, self._week)
        ticks = weeks * len(self.open) + np.searchsorted(self.open, slots)
        return ticks, exact & np.isin(slots, self.open)

    def is_closed(self, labels: pd.Index) -> np.ndarray:
        """Whether each label is a whole number of steps from the anchor, but at a closed time."""
        if not self.open:
            return np.zeros(len(labels), dtype=bool)
        ticks, exact = self._locate_on_grid(labels)
        return exact & ~np.isin(ticks % self._week, self.open)

    def _locate_on_grid(self, labels: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        self._check_kind(labels)
        if isinstance(self.anchor, pd.Period):
            ticks, rest = np.divmod(labels.asi8 - self.anchor.ordinal, self.step)
            return ticks, rest == 0
        if not isinstance(self.anchor, pd.Timestamp):
            ticks = np.asarray((labels - self.anchor) // self.step, dtype=np.int64)
            return ticks, np.asarray(self.labels(ticks) == labels)
        if self.anchor.tz is not None:
            labels = labels.tz_convert(self.anchor.tz)
        anchor = self._wall_anchor()
        clock = labels if anchor.tz is not None else labels.tz_localize(None)
        ticks = np.rint(np.asarray((clock - anchor) / self.duration)).astype(np.int64)
        if self._fixed_length() is None:
            grid = self._grid_near(clock, ticks)
            found = self.labels(grid).get_indexer(labels, method="nearest")
            ticks = grid[found]
        return ticks, np.asarray(self._grid_labels(ticks) == labels)

    def ticks(self, labels: pd.Index, owner: str) -> np.ndarray:
        """Give each label of `owner` its tick; all must lie on the grid."""
        ticks, exact = self.locate(labels)
        if (closed := self.is_closed(labels)).any():
            raise ValueError(
                f"{owner} has the time {labels[np.argmax(closed)]}, which is closed: the y passed "
                "to fit never had a row at that time of the week. Drop it, or count in steps."
            )
        if not exact.all():
            raise ValueError(
                f"{owner} has the time {labels[np.argmin(exact)]}, which is not a whole number of "
                f"steps ({self.describe()}) from {self.anchor}. Correct or drop it, or resample "
                "the data to a regular step."
            )
        return ticks

    def describe(self) -> str:
        """Name the step for a message."""
        if isinstance(self.anchor, pd.Period):
            return str(self.anchor.freqstr)
        return str(getattr(self.step, "freqstr", self.step))

    def calendar(self, ticks: np.ndarray) -> np.ndarray:
        """Hour, weekday, day of month and day of year in [-0.5, 0.5]; zeros without dates."""
        labels = self.labels(ticks)
        if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
            return np.zeros((len(ticks), CALENDAR_FEATURES), dtype=np.float32)
        parts = [
            labels.hour / 23,
            labels.day_of_week / 6,
            (labels.day - 1) / 30,
            (labels.day_of_year - 1) / 365,
        ]
        return np.stack(parts, axis=1).astype(np.float32) - 0.5

    @property
    def _week(self) -> int:
        return pd.Timedelta(weeks=1) // self.duration

    def _fixed_length(self) -> pd.Timedelta | None:
        if isinstance(self.step, offsets.Day):
            return pd.Timedelta(days=self.step.n).as_unit("s")
        if isinstance(self.step, offsets.Week):
            return pd.Timedelta(weeks=self.step.n).as_unit("s")
        return pd.Timedelta(self.step) if isinstance(self.step, offsets.Tick) else None

    def _wall_anchor(self) -> pd.Timestamp:
        elapsed = isinstance(self.step, offsets.Tick) and not isinstance(self.step, offsets.Day)
        return self.anchor if elapsed and not self.open else self.anchor.tz_localize(None)

    def _calendar_label(self, tick: int) -> pd.Timestamp:
        return self._wall_anchor() + self.step * tick

    def _grid_near(self, clock: pd.DatetimeIndex, guesses: np.ndarray) -> np.ndarray:
        """Search stretch by stretch, so that a stray date costs no label for each step to it."""
        order = np.argsort(guesses)
        stretches = np.split(order, np.flatnonzero(np.diff(guesses[order]) > _LONG_JUMP) + 1)
        try:
            around = [self._ticks_around(clock[rows], guesses[rows]) for rows in stretches]
        except (ValueError, OverflowError) as error:
            raise ValueError(
                f"The time {clock[np.abs(guesses - np.median(guesses)).argmax()]} lies at the "
                "edge of the calendar. Correct or drop it."
            ) from error
        return np.unique(np.concatenate(around))

    def _ticks_around(self, clock: pd.DatetimeIndex, guesses: np.ndarray) -> np.ndarray:
        low, high, stride = int(guesses.min()), int(guesses.max()), 1
        while self._calendar_label(low) > clock.min():
            low, stride = low - stride, stride * 2
        while self._calendar_label(high) < clock.max():
            high, stride = high + stride, stride * 2
        return np.arange(low, high + 1)

    def _check_kind(self, labels: pd.Index) -> None:
        own = self.labels(np.zeros(1))
        if _kind(own) != _kind(labels):
            raise TypeError(
                f"The forecaster's time index holds {_kind(own)}, but these labels are "
                f"{_kind(labels)}. Convert them to the type that was passed to fit."
            )


def _kind(labels: pd.Index) -> str:
    if isinstance(labels, pd.DatetimeIndex):
        return f"dates {'without' if labels.tz is None else 'with'} a time zone"
    return "integers" if pd.api.types.is_integer_dtype(labels) else str(labels.dtype).split("64")[0]
