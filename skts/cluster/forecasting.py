"""Forecast every series of a Dask frame."""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skts._constraints import check, number, several, whole
from skts.cluster.batches import batches
from skts.cluster.columns import AHEAD, Columns, Names
from skts.cluster.mapping import Job
from skts.cluster.screening import Sorted
from skts.files.messages import listed, option
from skts.forecasters.base import WindowForecaster
from skts.learning.sizing import MAX_STEPS


def forecast(
    fitted: WindowForecaster,
    frame: Any,
    *,
    fh: Any = None,
    coverage: float | list[float] | None = None,
    future: Any = None,
    time: str | None = None,
    id: Names = None,
    target: Names = None,
    partitions: int | None = None,
) -> Any:
    """Lazily forecast every series of the frame from its own end, whether `fit` saw it or not.

    A series that cannot be forecast is skipped, with a warning that gives its id and the reason.

    Parameters
    ----------
    fitted : forecaster
        Fitted on a panel, or a `ZeroShotForecaster`, which needs no fit.
    frame : dask.dataframe.DataFrame
        Each series' history, in any order and any partitions.
    fh : int or list of int, optional
        The steps to forecast, such as `range(1, 29)`; an int is all steps up to it. By default
        those that `fit` was given.
    coverage : float or list of float, optional
        Add intervals: 0.8 gives `sales_lower_80` and `sales_upper_80` beside `sales`.
    future : dask.dataframe.DataFrame, optional
        The ids, times and known-ahead covariates of those steps. Without it they are taken from
        the rows of `frame` that follow each series' last value.
    time, id, target : optional
        The columns, as in `fit`; by default those that the forecaster was fitted with.
    partitions : int, optional
        How many partitions to gather the series in; by default as many as the frame has.

    Returns
    -------
    dask.dataframe.DataFrame
        The ids, the time and the forecasts, with a row for each series and step.
    """
    job = Job.of(fitted, frame, (time, id, target))
    fh = getattr(fitted, "_fh", None) if fh is None else fh
    return job.warning_of_skipped(forecasts_of(job, frame, future, fh, coverage, partitions))


def forecasts_of(
    job: Job, frame: Any, future: Any, fh: Any, coverage: Any, partitions: int | None
) -> Any:
    """Lazily, the forecasts and a row for each series that is skipped."""
    columns, steps = job.columns, _steps(fh)
    shares = [] if coverage is None else np.atleast_1d(coverage).tolist()
    for share in shares:
        check("forecast", "coverage", share, number(0, 1, "()"))
    shares = sorted(set(shares))
    if future is not None and not job.known:
        raise ValueError(
            f"The model has no covariates that are known ahead. Leave out {option('future')}."
        )
    rows = columns.select(frame, future, job.layout)
    bounds = [f"_{side}_{100 * share:g}" for share in shares for side in ("lower", "upper")]
    names = [f"{name}{end}" if end else name for name in columns.targets for end in ("", *bounds)]
    meta = rows._meta[[*columns.ids, columns.time]]
    if (everything := pd.Index([*meta.columns, *names])).has_duplicates:
        twice = everything[everything.duplicated()][0]
        raise ValueError(f"The column {twice!r} has the name of an interval's bound. Rename it.")
    meta = pd.concat([meta, pd.DataFrame(columns=names, dtype=float)], axis=1)
    levels = [0.5 + side * share / 2 for share in shares for side in (-1, 1)]
    return job.run(partial(_forecast, steps, levels, names), rows, meta, partitions)


def _steps(fh: Any) -> np.ndarray:
    if fh is None:
        raise ValueError("Pass the steps to forecast, such as fh=range(1, 29).")
    if isinstance(fh, Integral):
        check("forecast", "fh", fh, whole(1, MAX_STEPS))
        return np.arange(1, int(fh) + 1)
    steps = list(fh.to_pandas() if hasattr(fh, "to_pandas") else fh) if np.iterable(fh) else fh
    check("forecast", "fh", steps, several(whole(1, MAX_STEPS)))
    return np.unique(steps)


def _forecast(
    steps: np.ndarray,
    levels: list[float],
    names: list[Any],
    table: pd.DataFrame,
    fitted: WindowForecaster,
    columns: Columns,
) -> pd.DataFrame:
    layout, furthest = fitted.layout_, int(steps.max())
    rows = Sorted.of(table, columns, has_future=bool(layout.known))
    rows.place_on(layout.axis)
    ends = rows.last(~rows.ahead) + 1
    if layout.known:
        told = rows.count(rows.ahead & (rows.ticks < ends[rows.series] + furthest))
        where = "" if AHEAD in table else f" (pass {option('future')})"
        rows.skip(told < furthest, f"lacks future rows of {listed(list(layout.known))}{where}")
    parts = []
    for batch in batches(fitted, rows, ends, ends + furthest):
        origins = ends[batch.chosen] - batch.panel.first[batch.numbers]
        chunks = batch.model.forecasts(batch.panel, batch.numbers, origins, furthest, levels)
        values = np.concatenate(
            [
                np.concatenate([chunk.point[..., None], chunk.quantiles], -1)[:, steps - 1]
                for _, chunk in chunks
            ]
        )
        part = rows.keys.take(batch.chosen.repeat(len(steps))).reset_index(drop=True)
        part[columns.time] = layout.axis.labels((ends[batch.chosen, None] - 1 + steps).ravel())
        part[names] = values.reshape(len(part), -1)
        parts.append(part)
    return pd.concat([*parts, rows.skipped()] if rows.reasons.any() or not parts else parts)
