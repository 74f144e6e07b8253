"""What a report says of the forecast itself: totals, their change on last year, and charts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from skts.data.panel import Panel
from skts.data.time_axis import TimeAxis
from skts.evaluation.report.charts import Chart, spelled
from skts.forecasters.adapter import as_horizon
from skts.forecasters.base import WindowForecaster

_HISTORY_PER_STEP, _LEAST_HISTORY, _SPARKLINE_POINTS = 4, 60, 48


@dataclass(frozen=True)
class Outlook:
    """For some series: their `history`, each step `ahead`, and the `totals` of those steps.

    `ahead` is (series, steps, columns, 3) and `totals` (series, columns, 3), with the point and
    the interval's ends.
    """

    axis: TimeAxis
    history: Panel
    ahead: np.ndarray
    totals: np.ndarray

    @classmethod
    def both(
        cls, fitted: WindowForecaster, y: Any, X: Any, horizon: int, coverage: float | None
    ) -> tuple[Self, Self | None, np.ndarray]:
        """That of each series, that of a panel's grand total, and the parts that they sum."""
        layout, steps = fitted.layout_, np.arange(1, horizon + 1)
        totaller, count = fitted._totaller(steps, X, y=y), len(layout.columns)
        history = totaller.history.between(totaller.history.first, fitted._context.ends)
        history = replace(history, values=history.values[:, :count])

        def table(every: int | None, by: Any, *shape: int) -> np.ndarray:
            values = totaller.table(every, by, coverage).to_numpy().reshape(*shape, count, -1)
            return _with_ends(values)

        levels = [] if coverage is None else [(1 - coverage) / 2, (1 + coverage) / 2]
        forecast, _ = fitted._forecast(as_horizon(steps), fitted._check_X_y(X=X)[0], levels)
        ahead = np.concatenate([forecast.point[..., None], forecast.quantiles], axis=-1)
        ahead = _with_ends(ahead).reshape(layout.n_series, horizon, count, 3)
        each = cls(layout.axis, history, ahead, table(None, None, layout.n_series))
        parts = totaller.table(1, None).to_numpy().reshape(ahead.shape[:3])
        if layout.n_series == 1:
            return each, None, parts
        whole = cls(layout.axis, _summed(history), table(1, [], 1, horizon), table(None, [], 1))
        return each, whole, parts

    @cached_property
    def lag(self) -> tuple[int, bool]:
        """The steps back to what the forecast is compared with, and whether they make a year."""
        duration, horizon = self.axis.duration, self.ahead.shape[1]
        last = self.axis.labels(self.history.ends.max(keepdims=True) - 1)
        if duration is None or isinstance(last, pd.TimedeltaIndex):
            return horizon, False
        if duration > pd.Timedelta(days=7) or isinstance(last, pd.PeriodIndex):
            year = max(round(pd.Timedelta(days=364) / duration), 1)
        else:
            # 52 weeks, so that each weekday meets its like.
            year = int(np.ptp(self.axis.locate(last.append(last - pd.Timedelta(weeks=52)))[0]))
        return (year, True) if year <= np.median(self.history.lengths) else (horizon, False)

    def change(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (series, columns) sums of the earlier rows, and the change of `parts` on them.

        Only steps whose earlier value is known are compared.
        """
        lag, ends = self.lag[0], self.history.ends
        steps = min(lag, parts.shape[1])
        before = self.history.between(ends - lag, ends - lag + steps).values
        before = before.reshape(len(ends), steps, -1)
        known = ~np.isnan(before)
        then, now = np.nansum(before, 1), np.where(known, parts[:, :steps], 0).sum(1)
        change = np.divide(
            now - then, np.abs(then), out=np.full_like(then, np.nan), where=then != 0
        )
        return np.where(known.all(1), then, np.nan), change

    def chart(self, series: int, column: int, marks: dict[int, str] | None = None) -> Chart:
        """The latest history and the forecast; `marks` are notes on ticks."""
        ahead, (lag, yearly) = self.ahead[series, :, column], self.lag
        rows = max(_HISTORY_PER_STEP * len(ahead), _LEAST_HISTORY)
        rows = max(rows, lag + len(ahead)) if yearly and lag < 6 * len(ahead) else rows
        past, end = self._past(series, column, rows), self.history.ends[series]
        labels = spelled(self.axis.labels(np.arange(end - len(past), end + len(ahead))))
        places = {tick - end + len(past): note for tick, note in (marks or {}).items()}
        return Chart.of(
            past, ahead, labels, {at: n for at, n in places.items() if 0 <= at < len(past)}
        )

    def sparkline(self, series: int, column: int) -> Chart:
        """The same in a few means of neighbouring steps, without labels."""
        ahead = self.ahead[series, :, column]
        size = -(-len(ahead) * 4 // _SPARKLINE_POINTS)
        past = self._past(series, column, max(3 * len(ahead), _SPARKLINE_POINTS // 2))
        return Chart.of(_means(past[::-1], size)[::-1], _means(ahead, size), [], {})

    def _past(self, series: int, column: int, rows: int) -> np.ndarray:
        end = self._row_ends[series]
        return self.history.values[end - min(rows, self.history.lengths[series]) : end, column]

    @cached_property
    def _row_ends(self) -> np.ndarray:
        return np.cumsum(self.history.lengths)


def _with_ends(values: np.ndarray) -> np.ndarray:
    """Give points that have no interval NaN for its ends."""
    return np.pad(
        values, [(0, 0)] * (values.ndim - 1) + [(0, 3 - values.shape[-1])], constant_values=np.nan
    )


def _means(values: np.ndarray, size: int) -> np.ndarray:
    starts, known = np.arange(0, len(values), size), ~np.isnan(values)
    totals, counts = (np.add.reduceat(each, starts) for each in (np.nan_to_num(values), 1 * known))
    return totals / np.where(counts > 0, counts, np.nan)


def _summed(panel: Panel) -> Panel:
    """The total at each tick at which any series has a value."""
    first = panel.first.min()
    ticks = np.arange(len(panel.values)) + np.repeat(panel.first - panel.starts, panel.lengths)
    totals = pd.DataFrame(panel.values).groupby(ticks).sum(min_count=1)
    totals = totals.reindex(range(first, panel.ends.max())).to_numpy()
    return Panel(totals, np.array([first]), np.array([len(totals)]))
