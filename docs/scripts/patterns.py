"""Forecast many drawn series that combine ordinary patterns, and print the draws that fail.

    python docs/scripts/patterns.py --model zeroshot --draws 500
    python docs/scripts/patterns.py --model star --seeds 17 42 --show

A forecast fails if its error is over twice the best simple baseline's, or if its 90% interval
holds under half of the values. Every draw is fair: whatever recurs has been seen at least three
times, whatever changed has since had time to show that it lasts, and nothing new happens in the
rows that are forecast.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch

from options import setting
from skts.forecasters import FORECASTERS


class Step(NamedTuple):
    """A frequency's season, its histories' and horizons' ranges, and the periods of its peaks."""

    period: int
    rows: tuple[int, int]
    horizons: tuple[int, int]
    peaks: tuple[int, ...]


STEPS = {
    "15min": Step(96, (700, 2000), (48, 96), (96,)),
    "h": Step(24, (300, 1500), (24, 72), (24, 168)),
    "D": Step(7, (70, 700), (14, 42), (10, 14, 28, 30)),
    "W": Step(52, (170, 320), (13, 52), (4, 13)),
    "MS": Step(12, (40, 140), (12, 24), (3, 6, 12)),
    "QS": Step(4, (24, 70), (8, 12), (4,)),
}
# An error below this share of the level passes, since a baseline is exact after a product's end.
NEGLIGIBLE = 0.01


@dataclass
class Draw:
    """A series: `rows` of history, then the values to forecast. `signal` is its expected value."""

    seed: int
    frequency: str
    rows: int
    level: float
    signal: np.ndarray
    periods: list[int]
    parts: dict[str, str] = field(default_factory=dict)
    y: pd.Series = field(init=False)

    @property
    def history(self) -> pd.Series:
        return self.y.iloc[: self.rows]

    @property
    def truth(self) -> np.ndarray:
        return self.y.to_numpy()[self.rows :]

    @property
    def times(self) -> np.ndarray:
        return np.arange(len(self.signal))

    def __str__(self) -> str:
        size = f"{self.rows} + {len(self.signal) - self.rows} rows of {self.frequency}"
        parts = (f"{name} {text}" for name, text in self.parts.items())
        return f"seed {self.seed}: {'; '.join([size, f'level {self.level:.0f}', *parts])}"


def _trend(draw: Draw, rng: np.random.Generator) -> str | None:
    change = rng.uniform(-0.5, 1.5)
    draw.signal *= np.linspace(1, 1 + change, len(draw.signal))
    return f"of {change:+.0%}"


def _season(draw: Draw, rng: np.random.Generator) -> str | None:
    period, size = draw.periods[0], rng.uniform(0.1, 0.5)
    angles = 2 * np.pi * draw.times / period
    shape = sum(np.sin(k * angles + rng.uniform(0, 2 * np.pi)) / k**1.5 for k in (1, 2, 3))
    draw.signal *= 1 + size * shape / np.abs(shape).max()
    return f"of {size:.0%}"


def _peak(draw: Draw, rng: np.random.Generator) -> str | None:
    period, height = int(rng.choice(STEPS[draw.frequency].peaks)), rng.uniform(2, 6)
    if draw.rows < 4 * period:
        return None
    draw.signal[rng.integers(period) :: period] *= height
    draw.periods.append(period)
    return f"of {height:.1f} times every {period}"


def _closed(draw: Draw, rng: np.random.Generator) -> str | None:
    """Nights, closed days or an off season, as the frequency has it."""
    period = draw.periods[0]
    length = max(1, round(period * rng.uniform(0.1, 0.55)))
    draw.signal[(draw.times + rng.integers(period)) % period < length] = 0
    return f"for {length} of {period}"


def _since(draw: Draw, rng: np.random.Generator, cycles: int, most: float) -> int | None:
    """Draw how long ago a change came: whole cycles at least, and a share of the rows at most."""
    least = max(cycles * max(draw.periods), 12)
    return int(rng.integers(least, most * draw.rows)) if least + 1 < most * draw.rows else None


def _shift(draw: Draw, rng: np.random.Generator) -> str | None:
    if (since := _since(draw, rng, 2, 0.7)) is None:
        return None
    factor = rng.uniform(1.4, 2.5) ** rng.choice([-1, 1])
    draw.signal[draw.rows - since :] *= factor
    return f"by {factor:.2f} times {since} rows ago"


def _launch(draw: Draw, rng: np.random.Generator) -> str | None:
    if (since := _since(draw, rng, 4, 0.9)) is None:
        return None
    draw.signal[: draw.rows - since] = 0
    return f"{since} rows ago"


def _end(draw: Draw, rng: np.random.Generator) -> str | None:
    if "launch" in draw.parts or (since := _since(draw, rng, 2, 0.5)) is None:
        return None
    draw.signal[draw.rows - since :] = 0
    return f"{since} rows ago"


#: Each pattern and its chance. One that the history is too short to show fairly returns None.
PATTERNS: dict[str, tuple[Callable[[Draw, np.random.Generator], str | None], float]] = {
    "trend": (_trend, 0.4),
    "season": (_season, 0.65),
    "peak": (_peak, 0.25),
    "closed": (_closed, 0.25),
    "shift": (_shift, 0.25),
    "launch": (_launch, 0.2),
    "end": (_end, 0.1),
}


def drawn(seed: int) -> Draw:
    """Return the series of this seed."""
    rng = np.random.default_rng(seed)
    frequency = str(rng.choice(list(STEPS), p=[0.08, 0.17, 0.35, 0.1, 0.22, 0.08]))
    step, level = STEPS[frequency], 10 ** rng.uniform(1.5, 4)
    rows, horizon = (int(rng.integers(*span, endpoint=True)) for span in (step.rows, step.horizons))
    draw = Draw(seed, frequency, rows, level, np.full(rows + horizon, level), [step.period])
    for name, (add, chance) in PATTERNS.items():
        if rng.random() < chance and (text := add(draw, rng)):
            draw.parts[name] = text
    if rng.random() < 0.25:
        values, draw.parts["noise"] = rng.poisson(draw.signal).astype(float), "of counts"
    else:
        size = rng.uniform(0.02, 0.1)
        values, draw.parts["noise"] = rng.normal(draw.signal, size * draw.signal), f"of {size:.0%}"
    if rng.random() < 0.3:
        # One in the last rows could as well be the start of a new level.
        places = np.sort(rng.choice(rows - 4, rng.integers(1, 4), replace=False))
        values[places] *= rng.choice([0, 4, 10], len(places))
        draw.parts["outliers"] = f"{(rows - places).tolist()} rows ago"
    start = pd.Timestamp("2001-01-01") + pd.Timedelta(hours=int(rng.integers(24 * 3650)))
    start = start if frequency in ("15min", "h") else start.normalize()
    draw.y = pd.Series(values, pd.date_range(start, periods=len(values), freq=frequency), name="y")
    return draw


def baselines(draw: Draw) -> list[np.ndarray]:
    """The last cycle, and the median of the last three and nine, at each period and at 1."""
    past, horizon = draw.history.to_numpy(), len(draw.truth)
    forecasts = [past[-1] + (past[-1] - past[0]) / (len(past) - 1) * np.arange(1, horizon + 1)]
    for period in (1, *draw.periods):
        for cycles in (1, 3, 9):
            latest = past[-period * min(cycles, len(past) // period) :].reshape(-1, period)
            forecasts.append(np.resize(np.median(latest, axis=0), horizon))
    return forecasts


def fault_of(draw: Draw, point: np.ndarray, low: np.ndarray, high: np.ndarray) -> str | None:
    """Say what is wrong with a forecast and its 90% interval, if anything is."""

    def error(forecast: np.ndarray) -> float:
        return float(np.abs(forecast - draw.truth).mean())

    # A baseline that beats the expected value itself was lucky.
    best = max(min(map(error, baselines(draw))), error(draw.signal[draw.rows :]))
    slack = NEGLIGIBLE * draw.level
    held = ((low - slack / 10 <= draw.truth) & (draw.truth <= high + slack / 10)).mean()
    faults = []
    if not error(point) <= max(2 * best, slack):
        faults.append(f"an error of {error(point):.3g} where a baseline has {best:.3g}")
    if held < 0.5:
        faults.append(f"an interval that holds {held:.0%}")
    return " and ".join(faults) or None


def forecast(forecaster: Any, draw: Draw) -> np.ndarray:
    """Fit a copy, and return three rows: its forecast, and the bounds of its 90% interval."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fitted = forecaster.clone().fit(draw.history, fh=range(1, len(draw.truth) + 1))
        return np.vstack([fitted.predict(), fitted.predict_interval(coverage=0.9).T])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--model", choices=FORECASTERS, default="zeroshot")
    parser.add_argument("--set", type=setting, action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first", type=int, default=1000, help="the first seed; tests use lower")
    parser.add_argument("--seeds", type=int, nargs="+", help="only these draws")
    parser.add_argument("--show", action="store_true", help="print each failed forecast")
    parser.add_argument("--quick", action="store_true", help="two draws")
    options = parser.parse_args()
    torch.set_num_threads(1)
    forecaster = FORECASTERS[options.model](**{"random_state": 0} | dict(options.set))
    count = 2 if options.quick else options.draws
    seen, failed = Counter[str](), Counter[str]()
    for draw in map(drawn, options.seeds or range(options.first, options.first + count)):
        kinds = ["all", draw.frequency, *draw.parts.keys() - {"noise"}]
        seen.update(kinds)
        rows = forecast(forecaster, draw)
        if fault := fault_of(draw, *rows):
            failed.update(kinds)
            print(f"{draw}\n    {fault}", flush=True)
            if options.show:
                print(pd.DataFrame([draw.truth, *rows], ["truth", "point", "low", "high"]).T)
    print(", ".join(f"{kind} {failed[kind]}/{total}" for kind, total in seen.most_common()))
    print(f"{failed['all']} of {seen['all']} draws fail.")


if __name__ == "__main__":
    main()
