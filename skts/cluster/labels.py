"""Read the times and ids of a Dask frame as `skts.read` does those of a table."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skts.data.time_axis import TimeAxis
from skts.files.cells import CellKind, identity, kinds_of
from skts.files.formats.frames import frame_table
from skts.files.messages import ReadError, in_command, options
from skts.files.parse.times import read_times
from skts.files.request import Request
from skts.files.resuming import on_axis
from skts.files.schema.series import is_integer


def with_times(
    frame: Any, name: Any, axis: TimeAxis | None = None, date_format: str | None = None
) -> Any:
    """Make a column dates or steps, like those of a model's `axis`; unreadable ones go missing.

    Only all of a column shows how text or numbers spell times, so its distinct cells are fetched.
    """
    kind = _stored(frame.dtypes[name])
    if kind.kind in "cb":
        raise TypeError(f"The time column {name!r} has type {kind}. It must hold dates or steps.")
    if kind.kind in "Mm" or isinstance(kind, pd.PeriodDtype):
        convert: Any = _as_times
    elif kind.kind in "iu" and axis is not None and axis.duration is None:
        convert = _as_steps
    else:
        cells = frame[name].map_partitions(_distinct, meta=(name, object)).compute()
        cells = pd.Index(cells.unique(), dtype=object)
        cells, times = _read(cells, name, date_format)
        times = times if axis is None else on_axis(times, axis)
        convert = partial(_looked_up, cells, _as_steps(times) if times.dtype.kind == "i" else times)
    return _converted(frame, name, convert)


def with_ids(frame: Any, name: Any, trained: pd.Series | None = None) -> Any:
    """Give an id column one type in all partitions, and the spelling of a model's ids."""
    kind = _stored(frame.dtypes[name])
    own = kind if trained is None else _stored(trained.dtype)
    whole = own.kind in "iu" and own != np.uint64
    if own.kind == "f" and kind.kind == "f":
        # One null makes pandas store whole numbers as floats.
        whole = bool(frame[name].map_partitions(_is_whole, meta=(name, bool)).all().compute())
    if whole:
        return _converted(frame, name, _as_numbers)
    if own.kind not in "OU" or isinstance(own, pd.PeriodDtype):
        return _converted(frame, name, _without_categories)
    keys = [] if trained is None else trained.unique().tolist()
    respelled = {identity(key): key for key in keys if identity(key) != key}
    return _converted(frame, name, partial(_as_text, respelled))


def without_nulls(table: pd.DataFrame) -> pd.DataFrame:
    """Give the whole-number labels of rows that lack none their plain type."""
    whole = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.Int64Dtype)]
    return table.astype(dict.fromkeys(whole, np.int64))


def _read(cells: pd.Index, name: Any, date_format: str | None) -> tuple[pd.Index, pd.Index]:
    """Give the cells that are times, and their times. The others may be no more than a few."""
    request = Request(time="time" if name is None else str(name), date_format=date_format)
    cells = cells[kinds_of(cells.to_numpy()) != CellKind.MISSING]
    if not (count := len(cells)):
        raise ValueError(f"The time column {name!r} is empty.")
    while True:
        table = frame_table(pd.Series(cells, name=request.time, dtype=object), "The frame")
        try:
            return cells, read_times(replace(table, separator=","), request).labels
        except ReadError as error:
            ways = [way for way in error.remedies if "date_format" in way.options]
            if ways or error.rows is None or 2 * (len(cells) - error.rows.sum()) <= count:
                hints = "; or ".join(f"{options(**way.options)} to {way.purpose}" for way in ways)
                problem = str(error).partition(f"column {request.time!r}: ")[2] or str(error)
                remedy = f" Pass {hints}." * bool(ways)
                if not in_command():
                    problem = problem.partition(". ")[0].removesuffix(".") + "."
                    remedy = " Convert the column with dask.dataframe.to_datetime."
                raise ValueError(f"The time column {name!r}: {problem}{remedy}") from None
            cells = cells[~error.rows]


def _converted(frame: Any, name: Any, convert: Any) -> Any:
    apply = partial(_with_column, name, convert)
    return frame.map_partitions(apply, meta=apply(frame._meta), enforce_metadata=False)


def _with_column(name: Any, convert: Any, table: pd.DataFrame) -> pd.DataFrame:
    table = table.copy(deep=False)
    column = convert(table[name])
    table[name] = pd.Series(column.array, table.index, column.dtype)
    return table


def _stored(kind: Any) -> Any:
    return kind.categories.dtype if isinstance(kind, pd.CategoricalDtype) else kind


def _distinct(column: pd.Series) -> pd.Series:
    return pd.Series(column.dropna().unique().tolist(), dtype=object, name=column.name)


def _is_whole(column: pd.Series) -> pd.Series:
    return pd.Series([(column.dropna().astype(np.float64) % 1 == 0).all()], name=column.name)


def _without_categories(column: pd.Series) -> pd.Series:
    """Categories differ between partitions."""
    return column.astype(_stored(column.dtype))


def _as_times(column: pd.Series) -> pd.Series:
    column = _without_categories(column)
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    zone = getattr(column.dtype.pyarrow_dtype, "tz", None)
    return column.astype("M8[us]" if zone is None else pd.DatetimeTZDtype("us", zone))


def _as_steps(column: Any) -> Any:
    return column.astype("Int64")


def _looked_up(cells: pd.Index, times: pd.Index, column: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(column)
    places = np.append(cells.get_indexer(pd.Index(distinct.tolist(), dtype=object)), -1)
    return pd.Series(times.array.take(places[codes], allow_fill=True))


def _as_numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iu":
        return column.astype("Int64")
    codes, distinct = pd.factorize(column)
    texts = map(identity, distinct.tolist())
    numbers = [int(text) if is_integer(text) else None for text in texts]
    return pd.Series(pd.array(numbers, "Int64").take(codes, allow_fill=True))


def _as_text(respelled: dict[str, Any], column: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(column)
    texts = [respelled.get(text, text) for text in map(identity, distinct.tolist())]
    plain = all(isinstance(key, str) for key in respelled.values())
    kind = pd.StringDtype("pyarrow") if plain else np.dtype(object)
    return pd.Series(pd.array([*texts, ""], kind).take(codes), dtype=kind)
