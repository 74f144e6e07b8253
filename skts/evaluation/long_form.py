"""A backtest's forecasts, and their table with a row for each series, cutoff and time."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skts.data.layout import Layout
from skts.evaluation.origins import Levels, OriginRounds


@dataclass(frozen=True, eq=False)
class KeptForecasts:
    """Arrays of (origin, step, column), the `quantiles` with a further axis for the `levels`.

    `ids` (series, column) name the series, and `times` label the ticks from the first cutoff on.
    Each origin has a `series`, and the place of its `cutoff` among the times.
    """

    name: str
    ids: np.ndarray
    times: pd.Index
    series: np.ndarray
    cutoff: np.ndarray
    levels: tuple[float, ...]
    truth: np.ndarray
    point: np.ndarray
    quantiles: np.ndarray

    @classmethod
    def blank(cls, name: str, layout: Layout, schedule: OriginRounds, levels: Levels) -> Self:
        """With room for every origin."""
        first, last = schedule.ticks.min() - 1, schedule.ticks.max() + schedule.horizon
        times = layout.axis.labels(np.arange(first, last))
        shape = len(schedule.ticks), schedule.horizon, len(layout.columns)
        arrays = np.empty(shape), np.empty(shape), np.empty((*shape, len(levels)))
        cutoff = schedule.ticks - 1 - first
        return cls(name, _ids(layout), times, schedule.series, cutoff, tuple(levels), *arrays)

    def put(self, part: Any, truth: np.ndarray, point: np.ndarray, quantiles: Any) -> None:
        """Fill in some origins."""
        self.truth[part], self.point[part] = truth, point
        if self.levels:
            self.quantiles[part] = quantiles

    def to_frame(self, name: str | None) -> pd.DataFrame:
        """The rows, series by series and cutoff by cutoff; periods stand as their starts."""
        name = self.name if name is None else name
        if name in ("unique_id", "ds", "cutoff", "y"):
            raise ValueError(f"The table has a column {name!r} already. Choose another name.")
        origin, step, column = np.indices(self.point.shape).reshape(3, -1)
        order = np.lexsort((column, self.series[origin]))
        origin, step, column = origin[order], step[order], column[order]
        times = self.times.to_timestamp() if isinstance(self.times, pd.PeriodIndex) else self.times
        table = {
            "unique_id": self.ids[self.series[origin], column],
            "ds": times[self.cutoff[origin] + 1 + step],
            "cutoff": times[self.cutoff[origin]],
            "y": self.truth[origin, step, column],
            name: self.point[origin, step, column],
        }
        for place, level in enumerate(self.levels):
            side = f"{'lo' if level < 0.5 else 'hi'}-{100 * abs(2 * level - 1):g}"
            suffix = "median" if level == 0.5 else side
            table[f"{name}-{suffix}"] = self.quantiles[origin, step, column, place]
        return pd.DataFrame(table)


def _ids(layout: Layout) -> np.ndarray:
    keys, columns = layout.keys, layout.columns
    if keys is not None and keys.nlevels == 1 and len(columns) == 1:
        return keys.to_numpy()[:, None]
    heads = [()] if keys is None else [key if isinstance(key, tuple) else (key,) for key in keys]
    tails = [(name,) for name in columns] if keys is None or len(columns) > 1 else [()]
    return np.array([["/".join(map(str, a + b)) for b in tails] for a in heads], object)
