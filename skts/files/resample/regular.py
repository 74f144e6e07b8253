"""Mend small faults in the times of a sorted frame, and refuse rows that are no regular series."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skts.data.frequency import infer_axis
from skts.files.messages import ReadError, Remedy, counted, moment, options, spoken, warn
from skts.files.request import Step
from skts.files.resample.periods import Periods, combining
from skts.files.schema.series import FEW_REPEATS, series_numbers, with_times

_ROUND_STEPS = [
    *(Step(size, unit) for unit in ("s", "min") for size in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(Step(size, "h") for size in (1, 2, 3, 4, 6, 8, 12)),
    *(Step(1, unit) for unit in "DWMQY"),
]
# How far a time may lie from the grid, as a share of the step.
_JITTER = 0.15
# A forecaster takes nine missing rows for each that it is given, and this many in any case.
_SPARE_ROWS = 10_000
_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")


def regular(
    frame: pd.DataFrame,
    source: str,
    place: Callable[[int], str],
    hint: Callable[[], list[Remedy]],
    strict: bool,
) -> pd.DataFrame:
    """Snap jittered times and average a few repeated ones; if `strict`, insist on one step.

    `place` locates a row in the file, and `hint` lists the ways out of a refusal.
    """
    if frame.index.has_duplicates:
        _check_repeats(frame, source, place, hint)
    times, series = frame.index.get_level_values(-1), series_numbers(frame.index)
    stray, ticks = _stray(times, series) if len(times) > series[-1] + 3 else (None, None)
    if ticks is not None and strict and not (kept := _after_voids(ticks, series)).all():
        first = int(kept.argmin())
        if kept.mean() < 0.5:
            row = int(np.argmax(np.diff(ticks) * (np.diff(series) == 0)))
            raise ReadError(
                f"{source} jumps from {moment(times[row])}, on {place(row)}, to "
                f"{moment(times[row + 1])}, on {place(row + 1)}, which leaves nearly all steps "
                "without a row. Correct a stray time.",
            )
        warn(
            f"{source}: left out {counted(int((~kept).sum()), 'row')} far before the rest, the "
            f"first at {moment(times[first])}, on {place(first)}."
        )
        frame = frame[kept]
    if stray is not None:
        snapped = _snapped(times, series, source) if isinstance(times, pd.DatetimeIndex) else None
        if snapped is not None:
            frame = frame.set_axis(with_times(frame.index, snapped))
        elif stray >= 0 and strict:
            raise ReadError(
                f"{source} has no regular step: {moment(times[stray])}, on {place(stray)}, does "
                "not keep that of the other rows.",
                *hint(),
            )
    return _averaged(frame, source)


def _averaged(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """Give each repeated time one row."""
    repeated = frame.index.duplicated()
    if not repeated.any():
        return frame
    times = frame.index.get_level_values(-1)
    warn(
        f"{source} repeats a time in {counted(int(repeated.sum()), 'row')}, first at "
        f"{moment(times[repeated].min())}. Their values were averaged; "
        f"{options(**combining(times, 'sum'))} adds them up."
    )
    ways = {name: "mean" if frame[name].dtype.kind == "f" else "last" for name in frame}
    return frame.groupby(np.cumsum(~repeated)).agg(ways).set_axis(frame.index[~repeated])


def _check_repeats(
    frame: pd.DataFrame, source: str, place: Callable[[int], str], hint: Callable[[], list[Remedy]]
) -> None:
    repeated = frame.index.duplicated()
    if repeated.mean() > FEW_REPEATS:
        second, times = int(repeated.argmax()), frame.index.get_level_values(-1)
        raise ReadError(
            f"{source}: {place(second - 1)} and {place(second)} have the same "
            f"{'id and time' if frame.index.nlevels > 1 else 'time'}, {moment(times[second])}, "
            f"and {repeated.mean():.0%} of the rows repeat one.",
            *hint(),
        )


def _after_voids(ticks: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Where gaps would swamp the rows, mark each series' longest end that is at least half full."""
    groups = pd.Series(ticks).groupby(series)
    steps = groups.transform("max").to_numpy() - ticks + 1
    missing = (groups.max() - groups.min() + 1).astype(np.float64).sum() - len(ticks)
    if missing <= max(9 * len(ticks), _SPARE_ROWS):
        return np.ones(len(ticks), dtype=bool)
    full = 2 * (groups.cumcount(ascending=False) + 1) >= steps
    return full.groupby(series).cummax().to_numpy()


def _stray(times: pd.Index, series: np.ndarray) -> tuple[int | None, np.ndarray | None]:
    """Find a row off the grid, or -1 if the rows are sparse; or else give each row's tick."""
    new = np.append(True, (times[1:] != times[:-1]) | (np.diff(series) > 0))
    fresh = np.flatnonzero(new)
    times, series = times[fresh], series[fresh]
    within = np.diff(series) == 0
    if not within.any():
        return None, None
    axis = infer_axis(times, series)
    codes, distinct = pd.factorize(times)
    ticks, exact = (found[codes] for found in axis.locate(distinct))
    if not exact.all():
        return int(fresh[exact.argmin()]), None
    longer = (np.diff(ticks) > 1) & within
    if longer.sum() <= within.sum() / 2:
        return None, ticks[new.cumsum() - 1]
    # Any times lie on a grid that is fine enough.
    fine = axis.duration is not None and axis.duration < pd.Timedelta(hours=1)
    return int(fresh[longer.argmax() + 1]) if fine else -1, None


def _snapped(times: pd.DatetimeIndex, series: np.ndarray, source: str) -> pd.DatetimeIndex | None:
    """Move each time to a grid with a round step, if all lie close to one."""
    gaps = np.diff(times.tz_localize(None).to_numpy())[np.diff(series) == 0]
    usual = np.median(gaps[gaps > np.timedelta64(0)])
    for step in _ROUND_STEPS:
        periods = Periods(step, times.tz)
        length = np.diff(periods.starts(np.array([0, 12])))[0] / 12
        if abs(usual / length - 1) > _JITTER:
            continue
        clock, numbers = periods.clock(times), periods.numbers(times)
        for phase in _phases(clock - periods.starts(numbers), length):
            near = np.array([periods.starts(numbers + shift) + phase for shift in (-1, 0, 1)])
            grid = near[abs(near - clock).argmin(axis=0), np.arange(len(clock))]
            moved = abs(grid - clock).max()
            merged = (np.diff(grid) == np.timedelta64(0)) & (np.diff(series) == 0)
            if moved <= _JITTER * length and merged.mean() <= FEW_REPEATS:
                if not moved:
                    return None
                warn(
                    f"{source}: the times are slightly irregular, and were moved by up to "
                    f"{spoken(moved / _SECOND)} onto a step of {spoken(length / _SECOND)}."
                )
                return periods.labels(grid)
    return None


def _phases(offsets: np.ndarray, length: np.timedelta64) -> list[np.timedelta64]:
    """List where in its period the grid could lie, the roundest place first."""
    angle = np.angle(np.exp(2j * np.pi * (offsets / length)).mean())
    middle = length * (angle / (2 * np.pi))
    units = [unit for unit in (_DAY, 3600 * _SECOND, 60 * _SECOND, _SECOND) if unit < length]
    phases: list[np.timedelta64] = [unit * int(np.rint(middle / unit)) for unit in units]
    if length > 20 * _DAY and abs(middle) < 4 * _DAY:
        # The first or the last day of the month.
        return [-_DAY if middle < np.timedelta64(0) else 0 * _DAY]
    return phases if length >= 7 * _DAY else [0 * _DAY, *phases]
