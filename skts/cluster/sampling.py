"""Fit a forecaster to a sample of whole series, drawn from every partition."""

import warnings
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skts._extras import require
from skts.cluster.columns import Columns, Names
from skts.cluster.screening import Sorted, describe_skipped
from skts.data.frequency import infer_axis
from skts.files.messages import option
from skts.forecasters.base import WindowForecaster

Forecaster = TypeVar("Forecaster", bound=WindowForecaster)

MEMORY = "500MB"
# At its peak a fit takes about this many bytes for a row, and this many more for each value in it.
_ROW_BYTES, _VALUE_BYTES = 160, 50
_RANK = "__rank__"


def fit(
    forecaster: Forecaster,
    frame: Any,
    *,
    time: str | None = None,
    id: Names = None,
    target: Names = None,
    covariates: Names = None,
    fh: Any = None,
    memory: int | str = MEMORY,
) -> Forecaster:
    """Fit a copy of `forecaster` to a sample of the frame's series, in this process.

    The sample holds whole series, chosen by a hash of their ids, so neither the partitions nor the
    order of the rows matter. A series that cannot be used is skipped, with a warning.

    Parameters
    ----------
    forecaster
        One of this library's forecasters. It is left as it is.
    frame : dask.dataframe.DataFrame
        A row for each series and time, in any order.
    time : str, optional
        The column of dates or integers; by default `ds`, or the only column of dates.
    id : str or list of str, optional
        The columns that name each series; by default `unique_id`, `id` or the only one of text.
    target : str or list of str, optional
        The columns to forecast; by default `y` beside `ds`, or else all that hold numbers.
    covariates : list of str, optional
        By default the other columns, but for dates and labels of periods such as "2024-03". They
        are known ahead, unless the forecaster's `past_covariates` names them.
    fh : int or list, optional
        The steps to train for.
    memory : int or str, default="500MB"
        About how many bytes the sample and the fit may take, beyond the libraries and the model.

    Returns
    -------
    forecaster
        An ordinary fitted one, whose own `predict` covers the series of the sample.
    """
    check_forecaster(forecaster)
    columns = Columns.find(frame, time, id, target, covariates)
    past = forecaster.past_covariates
    past = [past] if isinstance(past, str) else [] if past is None else list(past)
    if not forecaster.get_tag("capability:exogenous") and covariates is None:
        columns = replace(columns, covariates=())
    sample = draw(frame, columns, memory).compute()
    y, X, skipped = tables(sample, columns, memory, past, chosen=covariates is not None)
    if len(skipped):
        warnings.warn(describe_skipped(skipped, columns), stacklevel=2)
    return forecaster.clone().fit(y, X, fh)


def check_forecaster(forecaster: Any) -> None:
    """Refuse any but this library's forecasters."""
    if not isinstance(forecaster, WindowForecaster):
        raise TypeError(
            f"skts.cluster takes one of skts's forecasters, not a {type(forecaster).__name__}."
        )


def draw(frame: Any, columns: Columns, memory: int | str) -> Any:
    """Lazily, the rows whose ids hash lowest: one more than `memory` allows, if there are more."""
    rows, most = columns.select(frame), _most_rows(columns, memory) + 1
    ranked = rows.map_partitions(_ranked, columns, meta=_ranked(rows._meta, columns))
    return ranked.reduction(
        _lowest,
        combine=_lowest,
        chunk_kwargs={"most": most},
        combine_kwargs={"most": most},
        aggregate_kwargs={"most": most},
        meta=ranked._meta,
        split_every=3,
    )


def tables(
    sample: pd.DataFrame, columns: Columns, memory: int | str, past: list[Any] | None, chosen: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame]:
    """The `y`, the `X` and the skipped series of what `draw` drew.

    Unless the covariates were `chosen`, labels of periods are left out of them. If any is not
    `past`, rows after a series' last value are left out too; None keeps those.
    """
    if len(sample) > _most_rows(columns, memory):
        # The last series may have lost rows.
        sample = sample[sample[_RANK] < sample[_RANK].max()]
        if sample.empty:
            raise ValueError(
                f"A single series does not fit in {option('memory', memory)}. Allow more, or "
                f"check {option('id')}."
            )
    if sample.empty:
        raise ValueError("The frame has no rows.")
    names = [
        name
        for name in columns.covariates
        if chosen or name in (past or ()) or not _labels_periods(sample[name], sample[columns.time])
    ]
    rows = Sorted.of(sample, columns, has_future=past is not None and not set(names) <= set(past))
    rows.keep(~rows.ahead)
    if len(rows.table):
        rows.place_on(infer_axis(pd.Index(rows.table[columns.time]), rows.series, None))
    if not len(rows.table):
        raise ValueError(f"No series can be used. {describe_skipped(rows.skipped(), columns)}")
    table = rows.table.set_index([*columns.ids, columns.time])
    return table[list(columns.targets)], table[names] if names else None, rows.skipped()


def _most_rows(columns: Columns, memory: int | str) -> int:
    try:
        size = require("dask.utils", "dask", "skts.cluster").parse_bytes(memory)
    except (ValueError, AttributeError, OverflowError):
        size = 0
    if size <= 0:
        raise ValueError(f"{option('memory', memory)} is no size. Use one such as 500MB.")
    return int(size // (_ROW_BYTES + _VALUE_BYTES * len(columns.targets + columns.covariates)))


def _ranked(table: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    ranks = pd.util.hash_pandas_object(table[list(columns.ids)], index=False)
    return table.assign(**{_RANK: ranks})


def _lowest(table: pd.DataFrame, most: int) -> pd.DataFrame:
    if len(table) <= most:
        return table
    return table.take(np.argpartition(table[_RANK].to_numpy(), most - 1)[:most])


def _labels_periods(column: pd.Series, times: pd.Series) -> bool:
    """Whether labels only name stretches of time, as the folders of data stored by month do."""
    if column.dtype.kind not in "OU" or column.isna().any():
        return False
    pairs = pd.DataFrame({"time": times, "label": column}).dropna().drop_duplicates()
    if pairs["time"].duplicated().any():
        return False
    time, label = (values for _, values in pairs.sort_values("time").items())
    if time.dtype.kind == "M":
        numbers = pd.to_numeric(label, errors="coerce")
        if any((numbers == part).all() for part in (time.dt.month, time.dt.day, time.dt.quarter)):
            return True
    codes = pd.factorize(label)[0]
    return bool((np.diff(codes) >= 0).all())
