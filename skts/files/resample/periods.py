"""Combine events, or rows of a finer step, into regular periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skts.data.frequency import infer_axis
from skts.files.messages import ReadError, Remedy, counted, listed, moment, option, warn
from skts.files.request import Request, Step
from skts.files.schema.series import series_numbers, with_times

_SECONDS = {"s": 1, "min": 60, "h": 3600, "D": 86_400, "W": 604_800}
_MONTHS = {"M": 1, "Q": 3, "Y": 12}
_MONDAY = np.datetime64("1969-12-29", "us")
_SUGGESTED = ("min", "5min", "15min", "30min", "h", "D", "W", "M", "Q", "Y")
MOST_ROWS = 20_000_000


@dataclass(frozen=True)
class Periods:
    """Periods numbered along the calendar. Days and longer ones follow the wall clock."""

    step: Step
    zone: object = None

    def numbers(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Give the period that each time falls in."""
        clock = self.clock(times)
        if self.step.unit in _MONTHS:
            return clock.astype("M8[M]").astype(np.int64) // self._size
        return (clock - _MONDAY) // np.timedelta64(self._size, "s")

    def starts(self, numbers: np.ndarray) -> np.ndarray:
        """Give the first moment of each period, on the clock."""
        if self.step.unit in _MONTHS:
            return (numbers * self._size).astype("M8[M]").astype("M8[us]")
        return _MONDAY + numbers * np.timedelta64(self._size, "s")

    def labels(self, clock: np.ndarray) -> pd.DatetimeIndex:
        """Turn readings of the clock back into times."""
        times = pd.DatetimeIndex(clock)
        if self.zone is None:
            return times
        if self._elapsed:
            return (times - self._standard_offset).tz_localize("UTC").tz_convert(self.zone)
        return times.tz_localize(self.zone, np.ones(len(times), bool), "shift_forward")

    def clock(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Read the clock that the periods follow."""
        if self.zone is not None and self._elapsed:
            times = times.tz_convert(None) + self._standard_offset
        return times.tz_localize(None).to_numpy().astype("M8[us]")

    @property
    def _size(self) -> int:
        return self.step.size * (_SECONDS | _MONTHS)[self.step.unit]

    @property
    def _elapsed(self) -> bool:
        return self.step.unit in ("s", "min", "h")

    @property
    def _standard_offset(self) -> pd.Timedelta:
        return pd.Timedelta(pd.Timestamp("2020-01-15", tz=self.zone).utcoffset())


def combining(times: pd.Index, how: str, every: str | None = None) -> dict[str, str]:
    """Give the options that combine rows, by default into the shortest period seldom empty."""
    if every or not isinstance(times, pd.DatetimeIndex):
        return {"combine": how}
    distinct = times.unique().sort_values()
    gaps = pd.Series(distinct[1:] - distinct[:-1]).dt.total_seconds().value_counts(normalize=True)
    # Rows that mostly keep a step of their own are combined at that step.
    for unit in ("h", "min", "s") if len(gaps) and gaps.iloc[0] > 0.5 else ():
        size, rest = divmod(gaps.index[0], _SECONDS[unit])
        if not rest and gaps.index[0] < _SECONDS["D"] and size < 1000:
            return {"every": str(Step(int(size), unit)), "combine": how}
    for period in _SUGGESTED:
        numbers = np.unique(Periods(Step.parse(period), times.tz).numbers(distinct))
        if len(numbers) > 1 and np.mean(np.diff(numbers) == 1) > 0.7 and _mostly_filled(numbers):
            return {"every": period, "combine": how}
    return {"every": "D", "combine": how}


def _mostly_filled(numbers: np.ndarray) -> bool:
    # One long outage, or one stray date, does not count against a step.
    gaps = np.sort(np.diff(numbers))
    return bool(gaps[: max(len(gaps) - 1, 1)].mean() < 1.55)


def combined(
    frame: pd.DataFrame, targets: list[str], request: Request, source: str, ahead: bool = False
) -> pd.DataFrame:
    """Give each series of a sorted frame one row a period. Rows `ahead` have no targets."""
    times, series = frame.index.get_level_values(-1), series_numbers(frame.index)
    periods = _periods(times, request, source)
    if periods is None:
        origin = times.min()
        stride = max(np.gcd.reduce(times.to_numpy() - origin), 1) if times.nunique() > 4 else 1
    numbers = (times.to_numpy() - origin) // stride if periods is None else periods.numbers(times)
    how = str(request.combine)
    totals = how in ("sum", "count") and not ahead
    heads = np.flatnonzero(np.diff(series, prepend=-1))
    first, last = numbers[heads], numbers[np.append(heads[1:], len(numbers)) - 1]
    if totals:
        # An item that nobody has ordered lately has sold nothing up to the end of the file.
        last = np.full_like(last, last.max())
    if periods is not None and not ahead:
        low, high = _finished(times, periods, source)
        first, last = first.clip(min=low), last.clip(max=high)
    lengths = (last - first + 1).clip(min=0)
    _check_size(lengths, numbers, times, request, source)

    inside = (numbers >= first[series]) & (numbers <= last[series])
    starts = np.cumsum(lengths) - lengths
    groups = frame[inside].groupby((starts[series] + numbers - first[series])[inside])
    rows = pd.RangeIndex(lengths.sum())
    if how == "sum" and (blank := [name for name in targets if frame[name].hasnans]):
        warn(f"{source}: the sums of {listed(blank, 5)} leave out cells that have no value.")
    columns = {}
    for name in frame:
        if name in targets and totals:
            total = groups[name].sum(min_count=1) if how == "sum" else groups[name].count()
            columns[name] = total.astype(np.float64).reindex(rows, fill_value=0.0)
        else:
            averaged = frame[name].dtype.kind == "f" and how != "last"
            columns[name] = groups[name].agg("mean" if averaged else "last").reindex(rows)
    owner = np.repeat(np.arange(len(heads)), lengths)
    ticks = rows.to_numpy() - starts[owner] + first[owner]
    labels = (
        pd.Index(origin + stride * ticks)
        if periods is None
        else periods.labels(periods.starts(ticks))
    )
    result = pd.DataFrame(columns).set_axis(with_times(frame.index[heads[owner]], labels))
    if periods is None or how in ("sum", "count"):
        return result
    return result[~_closed(labels, groups.size().index.to_numpy())]


def _closed(labels: pd.DatetimeIndex, filled: np.ndarray) -> np.ndarray:
    """Mark the hours and weekdays that never have a row: they are no steps, not missing ones."""
    seen = labels[filled].unique().sort_values()
    if len(filled) == len(labels) or len(seen) < 3:
        return np.zeros(len(labels), dtype=bool)
    return infer_axis(seen, np.zeros(len(seen), dtype=np.int64)).is_closed(labels)


def _periods(times: pd.Index, request: Request, source: str) -> Periods | None:
    if isinstance(times, pd.DatetimeIndex):
        if request.step is None:
            raise ReadError(
                f"Say which period the rows of {source} are combined into.",
                Remedy(combining(times, str(request.combine))),
            )
        return Periods(request.step, times.tz)
    if request.step not in (None, Step(1, "Y")):
        raise ValueError(
            f"{option('every')} needs dates, but {source} has years or steps. Leave it out: "
            f"{option('combine')} alone combines the rows of each."
        )
    return None


def _finished(times: pd.DatetimeIndex, periods: Periods, source: str) -> tuple[int, int]:
    """Give the first and last period, without one whose rows cover less of it than is usual."""
    distinct = times.unique().sort_values()
    clock, numbers = periods.clock(distinct), periods.numbers(distinct)
    firsts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
    lasts = np.append(firsts[1:], len(numbers)) - 1
    low, high = int(numbers[0]), int(numbers[-1])
    if len(firsts) < 2:
        return low, high
    starts, ends = periods.starts(numbers[firsts]), periods.starts(numbers[firsts] + 1)
    slack = max(np.median(np.diff(clock)) / 2, (ends[0] - starts[0]) / 100)
    unfinished = []
    for side, waits in (("first", clock[firsts] - starts), ("last", (ends - clock[lasts])[::-1])):
        usual = np.quantile(waits[1:].astype(np.int64), 0.9, method="higher")
        unfinished.append(bool(waits[0] - slack > np.timedelta64(usual, "us")))
        if unfinished[-1]:
            end = 0 if side == "first" else -1
            warn(
                f"{source}: left out the {side} period, {moment(periods.labels(starts)[end])}, as "
                f"the rows {'end' if end else 'start'} partway through it, at "
                f"{moment(distinct[end])}."
            )
    return low + unfinished[0], high - unfinished[1]


def _check_size(
    lengths: np.ndarray, numbers: np.ndarray, times: pd.Index, request: Request, source: str
) -> None:
    span = f"{source} runs from {moment(times.min())} to {moment(times.max())}"
    every = option("every", request.every) if request.every else option("combine")
    if not lengths.any():
        raise ValueError(f"{span}, which holds no whole period of {every}. Choose a shorter one.")
    distinct = np.unique(numbers)
    total = int(lengths.sum(dtype=np.float64))
    if total > MOST_ROWS or lengths.max() > max(1000 * len(distinct), 10_000):
        raise ValueError(
            f"{span}, so {every} makes {total:,} rows, nearly all empty. Correct a stray time, or "
            "choose a longer period."
        )
    gaps = np.diff(distinct) - 1
    if gaps.sum() > 4 * len(distinct) or gaps.max(initial=0) > max(len(distinct) / 2, 10):
        warn(
            f"{span}, and {counted(int(gaps.sum()), 'period')} of {every} have no row, "
            f"{gaps.max():,} of them on end. Look for a stray time, or choose a longer period."
        )
