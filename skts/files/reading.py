"""From the user's files and frames to the tables that a forecaster takes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from skts.files.cells import label
from skts.files.formats.opening import Source
from skts.files.hints import explained
from skts.files.messages import ReadError
from skts.files.request import Request
from skts.files.schema.future import known_columns, label_future, read_future
from skts.files.schema.history import read_history
from skts.files.schema.labelling import Labelled

Names = str | Iterable[str] | None


def read(
    source: Any,
    *,
    time: str | None = None,
    id: Names = None,
    target: Names = None,
    future: Any = None,
    every: str | None = None,
    combine: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    table: int | None = None,
    keep_totals: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Read a file or a data frame into the `y` and `X` that a forecaster takes.

    The table may be wide, long, a list of events, or have its times across the columns. Whatever
    is guessed, mended or left out gets a warning, and whatever is ambiguous a `ValueError` that
    names the keywords which settle it.

    Parameters
    ----------
    source : path, fsspec URL, open file, or pandas or polars frame
        A file is CSV, TSV, xlsx, JSON or Parquet, and may be packed. `"-"` is standard input.
    time : str, optional
        The time column, if it is not found. `"none"` takes the rows in their order.
    id : str or list of str, optional
        The columns that name each series, if they are not found.
    target : str or list of str, optional
        The columns to forecast; the others become covariates. By default all numeric columns, or
        `y` in a table whose time is `ds`.
    future : path, open file or frame, optional
        Covariates known ahead, for the steps after `source` ends. They become later rows of `X`.
    every : str, optional
        Combine rows into periods: `"5min"`, `"h"`, `"D"`, `"W"`, `"M"`, `"Q"`, `"Y"`, or words.
    combine : {"sum", "mean", "count", "last"}, optional
        How the rows of a period are combined.
    missing : str, number or list of them, optional
        Codes that stand for a missing value, such as -999.
    date_format : str, optional
        How dates are spelled, such as `"%d/%m/%Y"`.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The code page of a file that is not Unicode.
    sheet : str, optional
        The sheet of a workbook, or the file in a zip archive.
    table : int, optional
        Which of several tables in one file or sheet to read, counted from 1.
    keep_totals : bool, default=False
        Keep the series of a report that are totals of its other series.

    Returns
    -------
    y : DataFrame
        A column for each target, indexed by time, or by the ids and time.
    X : DataFrame or None
        The covariates, indexed in the same way.

    Examples
    --------
    >>> import pandas as pd
    >>> from skts.files.reading import read
    >>> days = ["2024-03-01", "2024-03-01", "2024-03-03"]
    >>> y, X = read(pd.DataFrame({"day": days, "paid": [4, 6, 5]}), every="D", combine="sum")
    >>> y["paid"].tolist()
    [10.0, 0.0, 5.0]
    """
    request = Request(
        time=None if time is None else label(time),
        ids=_names(id),
        targets=_names(target),
        every=every,
        combine=combine,
        missing=_names(missing),
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        table=table,
        keep_totals=keep_totals,
    )
    data = read_data(source, request, future)
    if data.X is None or data.future is None:
        return data.y, data.X
    later = data.future[~data.future.index.isin(data.X.index)]
    return data.y, pd.concat([data.X, later]).sort_index()


def _names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    return tuple(map(label, given if pd.api.types.is_list_like(given) else [given]))


@dataclass(frozen=True)
class Data:
    """Targets, covariates over the same rows, and the later rows of those known ahead."""

    y: pd.DataFrame
    X: pd.DataFrame | None = None
    future: pd.DataFrame | None = None
    source: str = "the data"

    @property
    def past_covariates(self) -> list[str] | None:
        """The covariates whose future is unknown."""
        known = () if self.future is None else self.future.columns
        return None if self.X is None else [name for name in self.X if name not in known] or None


def read_data(source: Any, request: Request, future: Any = None) -> Data:
    """Read the history at `source`, and the covariates known ahead at `future`."""
    later = None if future is None else Source(future, "the future's frame")
    sources = Source(source, "the frame"), later
    try:
        return _read(*sources, request)
    except ReadError as error:
        message = explained(error, sources[0].name, request, partial(_try, *sources))
    raise ValueError(message)


def _try(source: Source, future: Source | None, request: Request) -> None:
    """Read as a hint would have it, which has to leave more than one row a series."""
    y = _read(source, future, request).y
    if not request.continues and y.index.get_level_values(-1).nunique() < 2:
        raise ValueError("Its rows span a single step, which is too few to forecast from.")


def _read(source: Source, future: Source | None, request: Request) -> Data:
    rows = Labelled.of(source.table(request), request)
    ahead = None
    if future is None:
        history = read_history(rows, [])
    else:
        table = future.table(replace(request, sheet=None, table=None))
        later = label_future(table, rows)
        known = known_columns(later, rows)
        history = read_history(rows, list(known.values()))
        ahead = read_future(later, known, history, dated=bool(rows.times.columns))
    covariates = history.frame.drop(columns=history.targets)
    y = history.frame[history.targets]
    return Data(y, None if covariates.empty else covariates, ahead, rows.table.source)
