"""The geometry of a page's charts, in percent of their box, and the spelling of numbers and times.

The template stretches the lines and places the labels as text, so that both suit any width.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

_MOST_POINTS = 600


@dataclass(frozen=True)
class Chart:
    """SVG paths; `ticks` and `times` are (place, label), and `marks` (x, y, label)."""

    history: str
    forecast: str
    band: str
    now: float
    ticks: list[tuple[float, str]]
    times: list[tuple[float, str]]
    marks: list[tuple[float, float, str]]

    @classmethod
    def of(
        cls, past: np.ndarray, ahead: np.ndarray, labels: list[str], marks: dict[int, str]
    ) -> Self:
        """Draw `past` values, then the (steps, 3) point, lower and upper ends `ahead`.

        `labels` name all their times, or none. `marks` are notes on places of the past.
        """
        values = np.r_[past, ahead.ravel()]
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        margin = 0.06 * (high - low) or 0.1 * abs(high) or 1.0
        ticks = _round_values(low - margin, high + margin)
        x = np.linspace(0, 100, len(past) + len(ahead))
        y_past, y_ahead, y_ticks = (
            100 * (high + margin - each) / (high - low + 2 * margin)
            for each in (past, ahead, ticks)
        )
        # The forecast sets out from the last value, so that a single step shows too.
        x_ahead = x[max(len(past) - 1, 0) :]
        y_ahead = np.vstack([np.repeat(y_past[-1:, None], 3, axis=1), y_ahead])
        known = np.isfinite(y_ahead).all(1)
        (_, lower, upper), edge = y_ahead[known].T, x_ahead[known]
        places = np.unique(np.linspace(0, len(x) - 1, 5).round().astype(int))
        step = ticks[1] - ticks[0]
        return cls(
            _path(x[: len(past)], y_past),
            _path(x_ahead, y_ahead[:, 0]),
            _path(np.r_[edge, edge[::-1]], np.r_[upper, lower[::-1]]),
            round(float(x_ahead[0]), 2),
            [
                (round(float(y), 2), _tick(value, step))
                for y, value in zip(y_ticks, ticks, strict=True)
            ],
            [(round(float(x[at]), 2), labels[at]) for at in places if labels],
            [
                (round(float(x[at]), 2), round(float(y_past[at]), 2), note)
                for at, note in marks.items()
            ],
        )


def _path(x: np.ndarray, y: np.ndarray) -> str:
    """A line that breaks at gaps. Of a long one, each stretch's extremes are drawn."""
    if len(x) > _MOST_POINTS:
        stretches = pd.Series(y).fillna(np.nanmean(y) if np.isfinite(y).any() else 0)
        stretches = stretches.groupby(np.arange(len(y)) * (_MOST_POINTS // 2) // len(y))
        kept = np.unique([0, *stretches.idxmin(), *stretches.idxmax(), len(y) - 1])
        x, y = x[kept], y[kept]
    known, digits = np.isfinite(y), 1 if len(x) < 100 else 2
    begins = known & ~np.r_[False, known[:-1]]
    return "".join(
        f"M{a:.{digits}f} {b:.1f}h0" if first else f"L{a:.{digits}f} {b:.1f}"
        for a, b, first in zip(x[known], y[known], begins[known], strict=True)
    )


def _round_values(low: float, high: float) -> np.ndarray:
    """Two to six multiples of a round step."""
    least = (high - low) / 5
    step = next(s for s in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if s >= least)
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def _tick(value: float, step: float) -> str:
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if step >= size / 10 and abs(value) + step > size and step >= 1000:
            return f"{value / size:,.{int(step < size)}f}{letter}" if value else "0"
    return f"{value + 0.0:,.{max(-int(np.floor(np.log10(step) + 1e-9)), 0)}f}"


def number(value: Any) -> str:
    """At least three digits, and all of the whole part; a dash for what is unknown."""
    if value is None or not np.isfinite(value):
        return "\N{EN DASH}"
    if value != 0 and abs(value) < 1e-4:
        return f"{value:.2e}"
    decimals = 0 if value % 1 == 0 else max(2 - int(np.floor(np.log10(abs(value)))), 0)
    return f"{value + 0.0:,.{decimals}f}"


def percent(share: Any, signed: bool = False) -> str:
    """A share in percent."""
    if share is None or not np.isfinite(share):
        return number(None)
    return f"{round(share, 3) + 0.0:+,.1%}" if signed else f"{share:.0%}"


def spelled(times: pd.Index) -> list[str]:
    """Times by their own clock, without the parts that none of them needs."""
    if not isinstance(times, pd.DatetimeIndex):
        return [str(time) for time in times]
    clock = times.tz_localize(None)
    if (clock != clock.floor("s")).any():
        return list(clock.astype(str))
    seconds, hours = (clock != clock.floor("min")).any(), (clock != clock.normalize()).any()
    return list(clock.strftime(f"%Y-%m-%d{' %H:%M' * int(hours)}{':%S' * int(seconds)}"))
