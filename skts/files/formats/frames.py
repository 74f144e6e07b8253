"""Take a table from a data frame of pandas, or of any library that narwhals knows."""

from dataclasses import replace
from typing import Any

import pandas as pd

from skts.files.cells import label
from skts.files.table import Table


def frame_table(frame: Any, source: str, index_name: str = "") -> Table:
    """Number the rows from 1. The index counts as columns; `index_name` names unnamed dates."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        frame = _to_pandas(frame)
    if frame.empty:
        raise ValueError(f"{source} has no rows of data.")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    columns = [*levels, *(column for _, column in frame.items())]
    cells = pd.DataFrame({place: _native(column) for place, column in enumerate(columns)})
    cells.index += 1
    names = [_name(column.name) for column in columns]
    for place in range(len(levels)):
        if not names[place] and cells[place].dtype.kind == "M" and index_name not in names:
            names[place] = index_name
    return replace(Table.named(cells, names, source), row_word="row")


def _name(name: Any) -> str:
    return " ".join(filter(None, map(label, name))) if isinstance(name, tuple) else label(name)


def _native(column: pd.Series | pd.Index) -> pd.Series:
    values = pd.Series(column.array)
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    if values.dtype.kind in "Mbiuf":
        return values
    if isinstance(values.dtype, pd.CategoricalDtype | pd.StringDtype):
        return values.astype(object).where(values.notna(), "")
    cells = [cell if pd.api.types.is_scalar(cell) else "[]" for cell in values.tolist()]
    return pd.Series(cells, dtype=object)


def _to_pandas(native: Any) -> pd.DataFrame:
    """Convert column by column, which needs no pyarrow."""
    import narwhals as nw

    frame = nw.from_native(native, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            f"Expected a path, or a pandas or polars frame, but got {type(native).__name__}."
        )
    columns = {}
    for name, dtype in frame.schema.items():
        column = frame.get_column(name)
        if isinstance(dtype, nw.Datetime) and dtype.time_zone is not None:
            utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
            columns[name] = pd.Series(utc).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
        elif dtype == nw.Date:
            columns[name] = pd.Series(column.cast(nw.Datetime("us")).to_numpy())
        elif dtype.is_numeric() or dtype == nw.Datetime:
            columns[name] = pd.Series(column.to_numpy())
        else:
            columns[name] = pd.Series(column.to_list(), dtype=object)
    return pd.DataFrame(columns)
