"""Backtest every series of a Dask frame."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skts.cluster.batches import SeriesBatch, batches
from skts.cluster.columns import Columns, Names
from skts.cluster.mapping import Job
from skts.cluster.screening import Sorted, warn
from skts.data.layout import Layout
from skts.data.seasons import calendar_periods
from skts.data.tables import group_rows
from skts.evaluation.backtest import LEVELS, SEEN, check_options
from skts.evaluation.metrics import METRICS, QUANTILE_METRICS, Tally, seasonal_change
from skts.evaluation.origins import each_origin, in_batches, origins_from, with_quantiles_if_any
from skts.forecasters.base import WindowForecaster

_TARGET = "column"


def backtest(
    fitted: WindowForecaster,
    frame: Any,
    *,
    start: Any,
    horizon: int,
    stride: int = 1,
    quantiles: bool = True,
    period: int | None = None,
    time: str | None = None,
    id: Names = None,
    target: Names = None,
    partitions: int | None = None,
) -> Any:
    """Lazily score forecasts from every origin of every series, as `skts.backtest` does.

    Parameters
    ----------
    fitted : forecaster
        Fitted on a panel's rows before `start`, or a `ZeroShotForecaster`, which needs no fit. A
        series that it did not see is scaled by its rows before the first origin.
    frame : dask.dataframe.DataFrame
        Each series' rows, before `start` and after it.
    start, horizon, stride, quantiles, period
        As in `skts.backtest`, but `period` is by default the frequency's shortest season, however
        short the series are.
    time, id, target, partitions : optional
        As in `forecast`.

    Returns
    -------
    dask.dataframe.DataFrame
        A row for each series and target `column`, with the `count` of values scored and the scores
        of `BacktestResult.by_column`.
    """
    check_options(start, horizon, stride, quantiles, period)
    scoring = _Scoring(start, horizon, stride, quantiles, period)
    job = Job.of(fitted, frame, (time, id, target), scoring.before_start)
    rows = job.columns.select(frame, layout=job.layout)
    left_out = ("pearson", *(() if quantiles else QUANTILE_METRICS))
    kinds = {_TARGET: str, "count": int} | {name: float for name in METRICS if name not in left_out}
    if clashing := [name for name in job.columns.ids if name in kinds]:
        raise ValueError(f"The id column {clashing[0]!r} has the name of a score. Rename it.")
    meta = rows._meta[list(job.columns.ids)]
    meta = meta.assign(**{name: pd.Series(dtype=kind) for name, kind in kinds.items()})
    return job.warning_of_skipped(job.run(scoring.score, rows, meta, partitions))


@dataclass(frozen=True)
class _Scoring:
    start: Any
    horizon: int
    stride: int
    quantiles: bool
    period: int | None

    def before_start(self, y: pd.DataFrame) -> pd.DataFrame:
        """The rows of a panel that precede their series' first origin."""
        layout, rows = Layout.infer(y, None, []), group_rows(y.index)
        ticks = pd.Series(layout.axis.ticks(rows.times, "y"))
        begins, lasts = (ticks.groupby(rows.series).agg(how).to_numpy() for how in ("min", "max"))
        first, _ = origins_from(layout, begins, lasts + 1, self.start, self.horizon, self.stride)
        y = y[ticks.to_numpy() < first[rows.series]]
        return y[y.notna().groupby(level=y.index.names[:-1]).transform("any").all(axis=1)]

    def score(
        self, table: pd.DataFrame, fitted: WindowForecaster, columns: Columns
    ) -> pd.DataFrame:
        """A partition's scores, and the series that it skips."""
        layout = fitted.layout_
        rows = Sorted.of(table, columns, has_future=False)
        rows.place_on(layout.axis)
        ends = rows.last(~rows.ahead) + 1
        first, counts = origins_from(
            layout, rows.first(), ends, self.start, self.horizon, self.stride
        )
        rows.skip(counts == 0, f"has too few rows from the start on for horizon={self.horizon}")
        for name in columns.targets:
            early = rows.table[name].notna().to_numpy() & (rows.ticks < first[rows.series])
            rows.skip(rows.count(early) == 0, f"has no values of {name!r} before the start")
        parts = []
        for batch in batches(fitted, rows, first, ends):
            if (first[batch.chosen] < batch.model.trained_until[batch.numbers]).any():
                warn(SEEN)
            tally = self._tally(batch, first[batch.chosen], counts[batch.chosen])
            part = rows.keys.take(batch.chosen.repeat(len(columns.targets))).reset_index(drop=True)
            part[_TARGET] = [str(name) for name in columns.targets] * len(batch.chosen)
            part["count"] = tally.sums["count"][0]
            parts.append(part.join(tally.table(part.index, over=0)))
        return pd.concat([*parts, rows.skipped()])

    def _tally(self, batch: SeriesBatch, first: np.ndarray, counts: np.ndarray) -> Tally:
        """Sums with a column for each of the batch's series and targets."""
        model, panel, width = batch.model, batch.panel, len(batch.model.layout.columns)
        own, ticks = each_origin(first, counts, self.stride)
        series, histories = batch.numbers[own], np.zeros_like(panel.lengths)
        histories[batch.numbers] = first - panel.first[batch.numbers]
        period = self.period or next(iter(calendar_periods(model.layout.axis)), 1)
        units = seasonal_change(panel, histories, period, width)
        origins = ticks - panel.first[series]
        chunks, levels = with_quantiles_if_any(
            partial(in_batches, model, panel, series, origins, self.horizon),
            LEVELS if self.quantiles else (),
        )
        tally, rows = Tally(1, len(first) * width, levels), panel.starts[series] + origins
        for part, point, spread in chunks:
            truth = panel.values[rows[part, None] + np.arange(self.horizon), :width]
            tally.add_by_series(own[part], truth, point, units[series[part]], spread)
        return tally
