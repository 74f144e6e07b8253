"""Forecast with a fitted model, and lay the result out as one flat table."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skts.data.layout import Layout
from skts.files.messages import listed
from skts.files.reading import Data
from skts.files.rounding import decimals_by_row, rounded
from skts.files.schema.names import words

_USUAL_TARGET = re.compile(
    r"\b(y|value|target|total|sales|revenue|amount|demand|count|cnt|close)\b"
)


@dataclass(frozen=True)
class Forecast:
    """Point forecasts and their intervals, as sktime returns them."""

    points: pd.DataFrame
    intervals: pd.DataFrame | None

    def table(self, history: pd.DataFrame) -> pd.DataFrame:
        """Give the ids and the time, then each target followed by its bounds, all rounded."""
        columns = []
        for name, values in self.points.items():
            decimals = decimals_by_row(history[name], values)
            columns.append(rounded(values, decimals).rename(str(name)))
            if self.intervals is not None:
                for (level, side), bound in self.intervals[name].items():
                    columns.append(
                        rounded(bound, decimals).rename(f"{name}_{side}_{100 * level:g}")
                    )
        table = pd.concat(columns, axis=1)
        if table.columns.has_duplicates:
            twice = table.columns[table.columns.duplicated()][0]
            raise ValueError(
                f"The column {twice!r} has the name of an interval's bound. Rename it."
            )
        return table.reset_index()

    def foremost(self, history: pd.DataFrame, chosen: bool) -> pd.DataFrame:
        """Put first what a plot should show: the largest series, and the likeliest targets.

        Targets that the user has `chosen` keep their order.
        """
        points, recent = self.points, history.tail(1000)

        def rank(name: Any) -> tuple[bool, bool]:
            is_flag = recent[name].nunique() < 3 or recent[name].tail(100).isna().all()
            return is_flag, not _USUAL_TARGET.search(words(str(name)))

        points = points if chosen else points[sorted(points, key=rank)]
        if ids := list(range(points.index.nlevels - 1)):
            sizes = points.iloc[:, 0].abs().groupby(level=ids).transform("mean")
            points = points.iloc[np.argsort(-sizes.to_numpy(), kind="stable")]
        return points


def _lacking(y: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    """Mark, for each of a panel's `rows`, the targets that have no value in its series."""
    lacking = ~y.notna().groupby(level=list(range(y.index.nlevels - 1))).any()
    return lacking.reindex(rows.droplevel(-1))


def with_stand_ins(y: pd.DataFrame) -> pd.DataFrame:
    """Put zeros for a target that a series lacks altogether; `predict` empties its forecast."""
    if y.index.nlevels == 1 or not (lacking := _lacking(y, y.index)).any(axis=None):
        return y
    warnings.warn(
        f"Some series have no values of {listed(list(y.columns[lacking.any()]), 5)}, so those "
        "forecasts are left empty.",
        stacklevel=2,
    )
    return y.mask(lacking.to_numpy(), 0.0)


def check_future(data: Data, horizon: int) -> None:
    """Refuse, before any time is spent on training, a `--future` that lacks a step."""
    if data.future is None:
        return
    layout = Layout.infer(data.y, data.X, data.past_covariates or ())
    ends = layout.read(data.y, data.X).ends
    try:
        layout.read_future(data.future, ends, horizon)
    except (ValueError, TypeError) as error:
        raise ValueError(str(error).replace("X has", "--future has", 1)) from error


def predict(forecaster: Any, data: Data, horizon: int, coverage: list[float]) -> Forecast:
    """Forecast `horizon` steps of the series in `data`."""
    steps = range(1, horizon + 1)

    def present(frame: pd.DataFrame) -> pd.DataFrame:
        # A loaded model also knows series that are not in this file.
        if frame.index.nlevels > 1:
            frame = frame[frame.index.droplevel(-1).isin(data.y.index.droplevel(-1).unique())]
            lacking = _lacking(data.y, frame.index)[frame.columns.get_level_values(0)]
            frame = frame.mask(lacking.to_numpy())
        return frame.rename_axis(data.y.index.names)

    points = present(pd.DataFrame(forecaster.predict(steps, data.future)))
    if not coverage:
        return Forecast(points, None)
    return Forecast(points, present(forecaster.predict_interval(steps, data.future, coverage)))
