"""Forecast with a fitted model, and lay the result out as one flat table."""

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from skts._atomic import write_atomically
from skts.data.layout import Layout
from skts.data.panel import spans
from skts.files.messages import listed
from skts.files.reading import Data
from skts.files.rounding import decimals_by_row, rounded, significant
from skts.files.schema.names import words

_USUAL_TARGET = re.compile(
    r"\b(y|value|target|total|sales|revenue|amount|demand|count|cnt|close)\b"
)

_TOTALS_DIGITS, _REPORTED_COVERAGE = 6, 0.8


@dataclass(frozen=True)
class Prediction:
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

    def write_report(
        self, fitted: Any, data: Data, horizon: int, chosen: bool, path: Path, notes: list[str]
    ) -> None:
        """Write the page, with the widest interval asked for; it may add to the `notes`."""
        from skts.evaluation.report.page import gather, render

        coverage = _REPORTED_COVERAGE
        if self.intervals is not None:
            coverage = self.intervals.columns.get_level_values(1).max()
        columns = list(self.foremost(data.y, chosen))
        y = with_stand_ins(data.y)
        content = gather(fitted, y, data.X, data.future, horizon, coverage, True, columns)
        write_atomically(path, render(content, f"Forecast of {Path(data.source).name}", notes))


@dataclass(frozen=True)
class TotalsRequest:
    """`--total-every` and `--total-by`, as `predict_total` takes them."""

    every: int | str | None
    by: list[str] | None

    @classmethod
    def of(cls, data: Data, every: str | None, by: list[str] | None) -> Self | None:
        """Check the options before any time is spent on training; None if neither is given."""
        if every is None and not by:
            return None
        ids = list(data.y.index.names[:-1])
        names = [name for name in by or () if name in ids or name.lower() not in ("all", "none")]
        if unknown := [name for name in names if name not in ids]:
            choices = f"Choose from {', '.join(ids)}, or all" if ids else "There is one series"
            raise ValueError(f"--total-by {unknown[0]} is not an id column. {choices}.")
        request = cls(every, names if by else None)
        if every is None or every.lower() == "all":
            return cls(None, request.by)
        if every.isdigit() and int(every):
            return cls(int(every), request.by)
        from skts.forecasters.totals.periods import periods_of

        try:
            periods_of(Layout.infer(data.y, None, ()).axis, np.zeros(1, int), every)
        except ValueError as error:
            raise ValueError(f"--total-every: {error}") from error
        return request

    def table(self, fitted: Any, data: Data, horizon: int, coverage: list[float]) -> pd.DataFrame:
        """The ids kept and the period, then each target followed by its bounds."""
        names, steps = data.y.index.names, range(1, horizon + 1)
        levels = None if self.by is None else [names.index(name) for name in dict.fromkeys(self.by)]
        totals = fitted.predict_total(steps, data.future, self.every, levels, coverage, y=data.y)
        if levels is None:
            targets = fitted.layout_.columns.repeat(1 + 2 * len(coverage))
            totals = _present(totals, data.y, targets)
        else:
            totals = totals.rename_axis([*(names[level] for level in levels), names[-1]])
        table = totals.apply(significant, digits=_TOTALS_DIGITS).reset_index()
        if isinstance(self.every, str):
            table[names[-1]] = table[names[-1]].astype(str)
        return table


def _present(frame: pd.DataFrame, y: pd.DataFrame, targets: pd.Index) -> pd.DataFrame:
    """Keep the series of `y`, as a loaded model knows others too, and empty what they lack."""
    if frame.index.nlevels > 1:
        frame = frame[frame.index.droplevel(-1).isin(y.index.droplevel(-1).unique())]
        frame = frame.mask(_lacking(y, frame.index)[targets].to_numpy())
    return frame.rename_axis(y.index.names)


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


def with_absent_series(data: Data, fitted: Any, horizon: int) -> Data:
    """Give a saved model's series that the file lacks unknown covariates, so that all can go on."""
    layout, ends = fitted.layout_, fitted._context.ends
    if data.future is None or layout.keys is None:
        return data
    absent = np.flatnonzero(~layout.keys.isin(data.y.index.droplevel(-1).unique()))
    if not len(absent):
        return data
    lengths = ends.max() + horizon - ends[absent]
    rows = layout.index_of(absent.repeat(lengths), spans(ends[absent], lengths))
    return replace(data, future=data.future.reindex(data.future.index.union(rows)))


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


def predict(forecaster: Any, data: Data, horizon: int, coverage: list[float]) -> Prediction:
    """Forecast `horizon` steps of the series in `data`."""
    steps = range(1, horizon + 1)
    points = pd.DataFrame(forecaster.predict(steps, data.future))
    points = _present(points, data.y, points.columns)
    if not coverage:
        return Prediction(points, None)
    intervals = forecaster.predict_interval(steps, data.future, coverage)
    return Prediction(points, _present(intervals, data.y, intervals.columns.get_level_values(0)))
