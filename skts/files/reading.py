"""From the user's files to the frames that a forecaster takes."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from skts.files.cells import Kind
from skts.files.formats import read_table
from skts.files.numbers import read_numbers
from skts.files.request import Request
from skts.files.shaping import row_index
from skts.files.table import Table, listed
from skts.files.times import read_times


@dataclass(frozen=True)
class Data:
    """Targets, covariates over the same rows, and the later rows of those known ahead."""

    y: pd.DataFrame
    X: pd.DataFrame | None = None
    future: pd.DataFrame | None = None

    @property
    def past_covariates(self) -> list[str] | None:
        """The covariates whose future is unknown."""
        known = () if self.future is None else self.future.columns
        return None if self.X is None else [name for name in self.X if name not in known] or None


@dataclass(frozen=True)
class _File:
    table: Table
    frame: pd.DataFrame
    date_format: str | None
    decimal: str | None


def read_data(path: Path, request: Request, future: Path | None = None) -> Data:
    """Read the history at `path`, and the covariates known ahead at `future`."""
    history = _read(read_table(path, request), request)
    frame = history.frame
    targets = list(
        dict.fromkeys(history.table.column(name, "to forecast") for name in request.targets)
    )
    ahead = None if future is None else _read_future(future, request, history, targets)
    targets = targets or [name for name in frame if ahead is None or name not in ahead]
    if not targets:
        raise ValueError(
            f"{future} has every numeric column of {path}, which leaves none to forecast. "
            "Name one with --target."
        )
    _warn_of_empty_end(frame[targets], path)
    covariates = frame.drop(columns=targets)
    return Data(frame[targets], None if covariates.empty else covariates, ahead)


def _read(table: Table, request: Request, like: _File | None = None) -> _File:
    times = read_times(table, request, like.date_format if like else None)
    index = row_index(table, times, request)
    labelling = [*index.names[:-1], *times.columns]
    targets = [table.column(name, "to forecast") for name in request.targets]
    for name in targets:
        if name in labelling or table.kinds[name] is Kind.MISSING:
            cause = "labels the rows" if name in labelling else "has no values"
            raise ValueError(
                f"The column {name!r} of {table.source} {cause}, so it cannot be forecast."
            )
    others = [name for name in table.kinds if name not in labelling]
    numeric = {*table.holding(Kind.NUMBER)} - table.unnamed
    names = [name for name in others if name in numeric or name in targets]
    if not names:
        raise ValueError(
            f"{table.source} has no named column of numbers besides the time. "
            f"Its columns are {listed(list(table.kinds))}."
        )
    frame, decimal = read_numbers(table, names, request.decimal, like.decimal if like else None)
    # pandas and R write row numbers in a first column without a name.
    row_numbers = {"column 1"} & {*table.holding(Kind.NUMBER)}
    unused = [name for name in others if name not in names and name not in row_numbers]
    if unused:
        warnings.warn(
            f"{table.source}: left out {listed(unused)}, as only named columns of numbers are "
            "used. A column that names series goes in --id.",
            stacklevel=2,
        )
    return _File(table, frame.set_axis(index).sort_index(), times.spelling, decimal)


def _read_future(path: Path, request: Request, history: _File, targets: list[str]) -> pd.DataFrame:
    *ids, time = history.frame.index.names
    request = replace(request, sheet=None, targets=(), ids=tuple(ids))
    table = read_table(path, request)
    frame = _read(table, replace(request, time=table.match(time)), history).frame
    if frame.index.nlevels != history.frame.index.nlevels:
        raise ValueError(f"{path} holds several series, but {history.table.source} holds one.")
    frame.index.names = history.frame.index.names
    frame.columns = [history.table.match(name) or name for name in frame]
    if unknown := [name for name in frame if name not in history.frame]:
        raise ValueError(
            f"{path} has the column {unknown[0]!r}, for which {history.table.source} has no "
            "numbers. A covariate needs its history too: add it there, or delete it here."
        )
    if given := [name for name in frame if name in targets]:
        raise ValueError(
            f"{path} has values for the target {given[0]!r}. --future takes covariates only."
        )
    return frame


def _warn_of_empty_end(y: pd.DataFrame, path: Path) -> None:
    times = y.index.get_level_values(-1)
    last = times[y.notna().any(axis=1)].max()
    if last < times.max():
        warnings.warn(
            f"{path} has nothing to forecast from after {last}, but forecasts start after its "
            "last row. Rows of covariates known ahead belong in --future.",
            stacklevel=2,
        )
