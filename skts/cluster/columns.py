"""The role of each column of a long Dask frame, and the frame cut down to those."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api import types

from skts._extras import require
from skts.cluster.labels import with_ids, with_times
from skts.data.layout import Layout
from skts.files.messages import listed, option
from skts.files.schema.names import names_code, names_time, part_named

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
            named = [name for name in kinds if names_time(str(name))]
            whole = [name for name in named if part_named(str(name)) in (None, "hour")]
            # A day or month that is text and no folder is a whole date.
            whole = whole or [name for name in named if types.is_string_dtype(kinds[name])]
            both = [name for name in dates if name in named]
            time = _only(
                "time", ["ds"] if "ds" in kinds else both or dates or whole or named, kinds
            )
        rest = [name for name in kinds if name not in (time, *ids, *targets, *given)]
        # Data stored by year and month has those as columns, which are no ids and no amounts.
        free = [name for name in rest if not (names_time(str(name)) or part_named(str(name)))]
        codes = [name for name in free if names_code(str(name))]
        if not ids:
            index = [name for name in frame._meta.index.names if name in free]
            named = [name for name in free if name in ("unique_id", "id")]
            labels = [name for name in free if kinds[name].kind in "OU"]
            ids = (
                (*index,) if index[1:] else (_only("id", named or index or labels or codes, kinds),)
            )
        rest = [name for name in rest if name not in ids]
        if not targets:
            numbers = [name for name in rest if types.is_numeric_dtype(kinds[name])]
            amounts = [name for name in numbers if name in free and name not in codes]
            nixtla = time == "ds" and "y" in rest
            targets = ("y",) if nixtla else (*(amounts or numbers or [_only("target", [], kinds)]),)
            rest = [name for name in rest if nixtla or name not in numbers]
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

    def select(self, frame: Any, future: Any = None, layout: Layout | None = None) -> Any:
        """These columns of `frame` in plain types, then those of `future` that a model knows ahead.

        Times and ids are spelled as in the model's `layout`.
        """
        labels = [*self.ids, self.time]
        names = [*labels, *self.targets, *self.covariates]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"The column {twice[0]!r} is named twice. Give it one role.")
        rows = self._plain(frame, names, "The frame", layout)
        if future is None or layout is None:
            return rows
        later = self._plain(future, [*labels, *layout.known], "The future's frame", layout)
        own, other = rows.dtypes[self.time], later.dtypes[self.time]
        if own.kind != other.kind:
            raise TypeError(f"The frame's times have type {own}, but the future's {other}.")
        later = later.astype(rows.dtypes[labels].to_dict()).assign(**{AHEAD: True})
        return dask_frames().concat([rows.assign(**{AHEAD: False}), later])

    def _plain(self, frame: Any, names: list[Any], title: str, layout: Layout | None) -> Any:
        frame = _flat(frame)
        if absent := [name for name in names if name not in frame.columns]:
            raise ValueError(
                f"{title} has no column {absent[0]!r}. It has {listed(list(frame.columns))}."
            )
        kinds = frame.dtypes
        for name in self.targets:
            if name in names and not types.is_numeric_dtype(kinds[name]):
                raise TypeError(f"The target {name!r} has type {kinds[name]}, and must be numbers.")
        frame = with_times(frame[names], self.time, None if layout is None else layout.axis)
        keys = None if layout is None or layout.keys is None else layout.keys.to_frame()
        for place, name in enumerate(self.ids):
            frame = with_ids(frame, name, None if keys is None else keys.iloc[:, place])
        return frame.map_partitions(self._converted, meta=self._converted(frame._meta))

    def _converted(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without categories, which differ between partitions, and with all values as floats."""
        columns = {}
        for name, column in table.reset_index(drop=True).items():
            if name in (self.time, *self.ids):
                columns[name] = column
            elif types.is_numeric_dtype(column):
                columns[name] = column.to_numpy(np.float64, na_value=np.nan)
            else:
                categorical = isinstance(column.dtype, pd.CategoricalDtype)
                columns[name] = column.astype(object) if categorical else column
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
    names = [name for name in frame._meta.index.names if name not in (None, *frame.columns)]
    if not names:
        return frame
    return frame.map_partitions(
        pd.DataFrame.reset_index, names, meta=frame._meta.reset_index(names)
    )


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
