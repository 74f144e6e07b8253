"""The role of each column of a long Dask frame, and the frame cut down to those."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from skts._extras import require
from skts.data.layout import Layout
from skts.files.messages import listed, option

Names = str | Iterable[str] | None
#: Marks the rows that only tell the future of the covariates.
AHEAD = "__ahead__"


@dataclass(frozen=True)
class Columns:
    """The names of the time, the ids, the targets and the covariates."""

    time: Any
    ids: tuple[Any, ...]
    targets: tuple[Any, ...]
    covariates: tuple[Any, ...] = ()

    @classmethod
    def find(cls, frame: Any, time: Any, id: Names, target: Names, covariates: Names) -> Self:
        """Take the names given, and find the others where the types leave no doubt."""
        kinds = _flat(frame).dtypes.to_dict()
        ids, targets, given = _names(id), _names(target), _names(covariates)
        if time is None:
            dates = [name for name, kind in kinds.items() if kind.kind == "M"]
            time = _only("time", ["ds"] if "ds" in kinds else dates, kinds)
        rest = [name for name in kinds if name not in (time, *ids, *targets, *given)]
        if not ids:
            named = [name for name in rest if name in ("unique_id", "id")]
            labels = [name for name in rest if kinds[name].kind in "OU"]
            ids = (_only("id", named or labels, kinds),)
        rest = [name for name in rest if name not in ids]
        if not targets:
            numbers = tuple(name for name in rest if types.is_numeric_dtype(kinds[name]))
            nixtla = time == "ds" and "y" in rest
            targets = ("y",) if nixtla else numbers or (_only("target", [], kinds),)
        if covariates is None:
            given = tuple(name for name in rest if name not in targets and kinds[name].kind != "M")
        return cls(time, ids, targets, given)

    @classmethod
    def of(cls, layout: Layout, frame: Any, time: Any, id: Names, target: Names) -> Self:
        """The columns that a fitted model needs; unless given, under the names that it knows."""
        if layout.keys is None:
            raise ValueError("The forecaster was fitted on a single series. Fit it on a panel.")
        ids = _names(id) or tuple(name for name in layout.keys.names if name is not None)
        time = layout.axis.name if time is None else time
        found = cls.find(frame, time, ids, _names(target) or layout.columns, layout.covariates)
        for role, names, count in (
            ("id", found.ids, layout.keys.nlevels),
            ("target", found.targets, len(layout.columns)),
        ):
            if len(names) != count:
                raise ValueError(
                    f"The forecaster was fitted with {count} {role} column(s), not {len(names)}. "
                    f"Check {option(role)}."
                )
        return found

    def select(self, frame: Any, future: Any = None, known: tuple[Any, ...] = ()) -> Any:
        """These columns of `frame` in plain types, then the `known` ones of `future`."""
        labels = [*self.ids, self.time]
        names = [*labels, *self.targets, *self.covariates]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"The column {twice[0]!r} is named twice. Give it one role.")
        rows = self._plain(frame, names, "The frame")
        if future is None:
            return rows
        later = self._plain(future, [*labels, *known], "The future's frame")
        own, other = rows.dtypes[self.time], later.dtypes[self.time]
        if own.kind != other.kind:
            raise TypeError(f"The frame's times have type {own}, but the future's {other}.")
        later = later.astype(rows.dtypes[labels].to_dict()).assign(**{AHEAD: True})
        return dask_frames().concat([rows.assign(**{AHEAD: False}), later])

    def _plain(self, frame: Any, names: list[Any], title: str) -> Any:
        frame = _flat(frame)
        if absent := [name for name in names if name not in frame.columns]:
            raise ValueError(
                f"{title} has no column {absent[0]!r}. It has {listed(list(frame.columns))}."
            )
        kinds = frame.dtypes
        for name in self.targets:
            if name in names and not types.is_numeric_dtype(kinds[name]):
                raise TypeError(f"The target {name!r} has type {kinds[name]}, and must be numbers.")
        if kinds[self.time].kind in "fcb":
            raise TypeError(
                f"The time column {self.time!r} has type {kinds[self.time]}. It must hold dates "
                "or integers."
            )
        # An empty column has no categories, and text is read as dates.
        meta = self._converted(frame[names]._meta)
        return frame[names].map_partitions(self._converted, meta=meta)

    def _converted(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without categories, which differ between partitions, and with all numbers as floats."""
        columns = {}
        for name, column in table.reset_index(drop=True).items():
            if name == self.time:
                columns[name] = _as_times(column)
            elif name not in self.ids and types.is_numeric_dtype(column):
                columns[name] = column.to_numpy(np.float64, na_value=np.nan)
            elif isinstance(column.dtype, pd.CategoricalDtype):
                own = column.cat.categories.dtype
                columns[name] = column.astype(own if name in self.ids else object)
            else:
                columns[name] = column
        return pd.DataFrame(columns, copy=False)


def dask_frames() -> Any:
    """The module `dask.dataframe`."""
    return require("dask.dataframe", "dask", "skts.cluster")


def _flat(frame: Any) -> Any:
    if not isinstance(frame, dask_frames().DataFrame):
        raise TypeError(
            f"skts.cluster takes a Dask DataFrame, not a {type(frame).__name__}. Use "
            "dask.dataframe.read_parquet or from_pandas; for data in memory, skts.read and fit."
        )
    name = frame.index.name
    return frame if name is None or name in frame.columns else frame.reset_index()


def _names(given: Names) -> tuple[Any, ...]:
    if given is None:
        return ()
    return tuple(given) if types.is_list_like(given) else (given,)


def _only(role: str, candidates: list[Any], kinds: dict[Any, Any]) -> Any:
    if len(candidates) != 1:
        raise ValueError(
            f"Name the {role} column with {option(role)}. The columns are {listed(list(kinds))}."
        )
    return candidates[0]


def _as_times(column: pd.Series) -> pd.Series:
    """Dates, periods or integers; what is none of those becomes a missing time."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.cat.categories.dtype)
    if column.dtype.kind in "ium" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    if column.dtype.kind == "M" and not isinstance(column.dtype, pd.ArrowDtype):
        return column
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    dates = pd.to_datetime(distinct.astype(object), errors="coerce", format="ISO8601", utc=True)
    zone = getattr(getattr(column.dtype, "pyarrow_dtype", None), "tz", None)
    return pd.Series(dates.tz_convert(zone).as_unit("us")[codes])
