"""Check a pandas table, and take its index apart into series and times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from skts.data.categories import as_categories
from skts.data.misplaced import check_level_order, reading_advice

_TIME_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)


@dataclass(frozen=True)
class Rows:
    """The rows of a table, grouped by series. `keys` is None for a single series."""

    keys: pd.Index | None
    series: np.ndarray
    times: pd.Index
    order: np.ndarray | slice

    def place(self, row: int) -> str:
        """Say where a row is, for a message."""
        return f"{self.times[row]}{in_series(self.keys, self.series[row])}"


def plain(label: Any) -> Any:
    """Turn numpy scalars into Python's, which read better in a message."""
    if isinstance(label, tuple):
        return tuple(plain(part) for part in label)
    return label.item() if isinstance(label, np.generic) else label


def in_series(keys: pd.Index | None, series: int) -> str:
    """Name a series of a panel, for a message."""
    return "" if keys is None else f" in series {plain(keys[series])!r}"


def group_rows(index: pd.Index) -> Rows:
    """Group an index by series, in order of first appearance."""
    if not isinstance(index, pd.MultiIndex):
        return Rows(None, np.zeros(len(index), dtype=np.int64), index, slice(None))
    series = np.zeros(len(index), dtype=np.int64)
    for codes, level in zip(index.codes[:-1], index.levels[:-1], strict=True):
        series = pd.factorize(series * (len(level) + 1) + codes)[0]
    order = slice(None) if (np.diff(series) >= 0).all() else np.argsort(series, kind="stable")
    series, index = series[order], index[order]
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    return Rows(index[firsts].droplevel(-1), series, index.get_level_values(-1), order)


def is_table(data: Any) -> bool:
    """Whether `data` is pandas with a row for each time, unlike sktime's frames of series."""
    if isinstance(data, pd.DataFrame):
        return data.empty or not isinstance(data.iat[0, 0], pd.Series)
    return isinstance(data, pd.Series)


def as_panel(data: Any) -> Any:
    """Turn a Series with a MultiIndex into the frame that sktime takes as a panel."""
    stacked = isinstance(data, pd.Series) and isinstance(data.index, pd.MultiIndex)
    return data.to_frame() if stacked else data


def indexed_like(y: Any, X: Any) -> Any:
    """Give an array `X` the index of `y`, if it has a row for each of its rows."""
    matches = is_table(y) and isinstance(X, np.ndarray) and len(X) == len(y)
    return pd.DataFrame(X, y.index) if matches else X


def checked(table: pd.Series | pd.DataFrame, name: str) -> pd.Series | pd.DataFrame:
    """Return `table` as float64, or raise an error that names what is wrong with it.

    The table named "X" may also hold text and categories, which become categories of text.
    """
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    if frame.empty:
        raise ValueError(f"{name} is empty: it has {len(frame)} rows and {frame.shape[1]} columns.")
    if frame.columns.has_duplicates:
        twice = plain(frame.columns[frame.columns.duplicated()][0])
        raise ValueError(f"{name} has two columns named {twice!r}. Rename or drop one.")
    labelled = {
        place: _categories(frame, place, name)
        for place, dtype in enumerate(frame.dtypes)
        if not _is_numeric(frame, place, dtype)
    }
    check_level_order(frame.index, name)
    rows = group_rows(frame.index)
    _check_times(frame.index, rows, name)
    if labelled:
        frame = frame.copy(deep=False)
        for place in labelled:
            frame.isetitem(place, np.zeros(len(frame)))
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values[rows.order]))[0]
        raise ValueError(
            f"Column {plain(frame.columns[column])!r} of {name} is infinite at {rows.place(row)}. "
            "Replace the value by NaN to treat it as missing."
        )
    if isinstance(table, pd.Series):
        return pd.Series(labelled.get(0, values[:, 0]), index=table.index, name=table.name)
    frame = pd.DataFrame(values, index=table.index, columns=table.columns, copy=False)
    for place, categories in labelled.items():
        frame.isetitem(place, categories)
    return frame


def _is_numeric(frame: pd.DataFrame, place: int, dtype: Any) -> bool:
    if types.is_object_dtype(dtype):
        numbers = ("empty", "integer", "floating", "mixed-integer-float", "decimal", "boolean")
        return types.infer_dtype(frame.iloc[:, place].dropna()) in numbers
    return types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype)


def _categories(frame: pd.DataFrame, place: int, name: str) -> pd.Categorical:
    column = frame.iloc[:, place]
    found = f"Column {plain(column.name)!r} of {name} has type {column.dtype}"
    if name != "X":
        advice = reading_advice(frame) or "Drop it, or move it to the index or to X."
        raise TypeError(f"{found}; text, dates and categorical values cannot be forecast. {advice}")
    if (categories := as_categories(column)) is None:
        raise TypeError(
            f"{found}; a covariate holds numbers, text or categories. Drop it, move it to the "
            "index, or turn it into numbers."
        )
    return categories


def _check_times(index: pd.Index, rows: Rows, name: str) -> None:
    times = rows.times
    if not isinstance(times, _TIME_INDEXES) and not types.is_integer_dtype(times):
        raise TypeError(
            f"The time index of {name} has type {times.dtype}, starting with {plain(times[0])!r}. "
            "It must hold dates, periods or integers: convert it, e.g. with pd.to_datetime."
        )
    if isinstance(index, pd.MultiIndex) and any((codes < 0).any() for codes in index.codes[:-1]):
        raise ValueError(f"{name} has a row without a series id. Fill in the id or drop the row.")
    if times.hasnans:
        row = int(np.argmax(times.isna()))
        raise ValueError(
            f"{name} has no time in row {row}{in_series(rows.keys, rows.series[row])}. "
            "Fill it in or drop the row."
        )
    clock = times.asi8 if isinstance(times, _TIME_INDEXES) else times.to_numpy(dtype=np.int64)
    stalled = (np.diff(clock) <= 0) & (np.diff(rows.series) == 0)
    if stalled.any():
        row = int(np.argmax(stalled)) + 1
        if clock[row] == clock[row - 1]:
            raise ValueError(
                f"{name} has a repeated time: {rows.place(row)}. Drop or combine the duplicate "
                "rows, or, if they are different series, add the series' id to the index."
            )
        raise ValueError(
            f"{name} is not sorted by time: {rows.place(row)} comes after {times[row - 1]}. "
            "Sort it with sort_index()."
        )
