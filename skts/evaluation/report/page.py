"""Gather a report's sections, and fill in its template."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import jinja2
import numpy as np
import pandas as pd

import skts
from skts._atomic import write_atomically
from skts._constraints import FLAG, check, number
from skts.data.tables import checked, indexed_like
from skts.evaluation.anomalies import anomalies
from skts.evaluation.effects import explain
from skts.evaluation.holdout import SEASONAL_NAIVE, Holdout, baselines, relative_error
from skts.evaluation.report import charts
from skts.evaluation.report.outlook import Outlook
from skts.forecasters.base import WindowForecaster
from skts.learning.model import NoIntervalsError

_MOST_TOTALS, _MOST_CHARTS, _MOST_SPARKLINES, _MOST_ANOMALIES = 4, 8, 2000, 200
_MOST_HORIZONS_HELD_OUT, _MOST_ORIGINS = 4, 8


def report(
    forecaster: WindowForecaster,
    y: Any,
    path: str | os.PathLike[str],
    *,
    X: Any = None,
    X_pred: Any = None,
    fh: Any = None,
    coverage: float = 0.8,
    accuracy: bool = True,
    title: str = "Forecast",
    notes: Sequence[str] = (),
) -> None:
    """Write one HTML page about a forecast, which needs no network and no other file.

    It shows the total and the largest series with their intervals, the change on last year, a
    table of all series, the accuracy, the effects, the anomalies and the warnings.

    Parameters
    ----------
    forecaster : a fitted forecaster of this library
    y, X : Series or DataFrame
        The history that it was fitted or updated with, and the covariates of those rows.
    path : str or path
        The file to write.
    X_pred : DataFrame, optional
        The covariates of the steps ahead, unless they are the later rows of `X`.
    fh : optional
        The page covers all steps up to the last of these; by default those given to `fit`.
    coverage : float, default=0.8
        The intervals' share.
    accuracy : bool, default=True
        Fit a clone without the last rows, and score it on them beside the seasonal naive forecast.
    title : str, optional
    notes : list of str, optional
        Listed with the warnings that making the page gives.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sktime.datasets import load_airline
    >>> from skts import LinearForecaster
    >>> y = load_airline()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(LinearForecaster().fit(y, fh=12), y, page := pathlib.Path(folder, "trips.html"))
    ...     "on last year" in page.read_text(encoding="utf-8")
    True
    """
    if not isinstance(forecaster, WindowForecaster):
        raise TypeError(f"report takes a forecaster of skts; got a {type(forecaster).__name__}.")
    check("report", "coverage", coverage, number(0, 1, ends="()"))
    check("report", "accuracy", accuracy, FLAG)
    forecaster.check_is_fitted()
    X = indexed_like(y, X)
    X_pred = X if X_pred is None else X_pred
    horizon = int(forecaster._steps_ahead(fh, None, forecaster._context.ends)[0].max())
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        content = gather(forecaster, y, X, X_pred, horizon, coverage, accuracy)
    found = [str(each.message) for each in caught if issubclass(each.category, UserWarning)]
    write_atomically(path, render(content, title, [*notes, *found]))


def render(content: dict[str, Any], title: str, notes: Sequence[str]) -> bytes:
    """The page. Every name, id and note is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": charts.number, "percent": charts.percent}
    page = environment.get_template("page.html").render(
        content, title=title, notes=list(dict.fromkeys(notes)), version=skts.__version__
    )
    return page.encode("utf-8", "replace")


def gather(
    fitted: WindowForecaster,
    y: Any,
    X: Any,
    X_pred: Any,
    horizon: int,
    coverage: float | None,
    accuracy: bool,
    columns: Sequence[Any] | None = None,
) -> dict[str, Any]:
    """What the template shows; `columns` are the targets in their order of importance."""
    layout = fitted.layout_
    y = pd.DataFrame(checked(pd.DataFrame(y), "y"))
    X = pd.DataFrame(X) if X is not None and layout.covariates else None
    X_pred = X_pred if layout.covariates else None
    try:
        each, whole, parts = Outlook.both(fitted, y, X_pred, horizon, coverage)
    except NoIntervalsError as error:
        warnings.warn(str(error), stacklevel=2)
        each, whole, parts = Outlook.both(fitted, y, X_pred, horizon, coverage := None)
    order = (
        np.arange(len(layout.columns)) if columns is None else layout.columns.get_indexer(columns)
    )
    scores, errors = _accuracy(fitted, y, X, horizon) if accuracy else (None, {})
    unusual, marks = _anomalies(fitted, y, X) if coverage else (None, {})

    rows: list[dict[str, Any]] = []
    before, change = each.change(parts)
    for column in order.tolist():
        for series in np.argsort(-np.abs(each.totals[:, column, 0]), kind="stable").tolist():
            place = series, column
            rows.append(
                _figures(each, place, before, change)
                | {"ids": _ids(fitted, *place), "error": errors.get(place), "place": place}
                | {"sparkline": each.sparkline(*place) if len(rows) < _MOST_SPARKLINES else None}
            )
    largest = [
        row | {"chart": each.chart(row["place"][0], row["place"][1], marks.get(row["place"]))}
        for row in rows[: _MOST_CHARTS + (whole is None) * _MOST_TOTALS]
    ]
    if whole is None:
        totals, largest = largest[:_MOST_TOTALS], largest[_MOST_TOTALS:]
    else:
        figures = whole.change(whole.ahead[..., 0])
        totals = [
            _figures(whole, (0, column), *figures)
            | {"ids": [f"{layout.columns[column]}, all series"], "chart": whole.chart(0, column)}
            for column in order[:_MOST_TOTALS].tolist()
        ]
    span = layout.axis.labels(fitted._context.ends.max() + np.array([0, horizon - 1]))
    lag, yearly = each.lag
    return {
        "model": type(fitted).__name__,
        "weights": fitted.shares_[fitted.shares_ >= 0.005].to_dict(),
        "series": layout.n_series,
        "horizon": horizon,
        "span": charts.spelled(span),
        "coverage": coverage,
        "yearly": yearly,
        "compared": min(lag, horizon),
        "reconciled": not np.allclose(parts, each.ahead[..., 0], rtol=1e-6, atol=0),
        "headings": _headings(fitted),
        "totals": totals,
        "largest": largest,
        "rows": rows,
        "accuracy": scores,
        "effects": _effects(fitted, X_pred, horizon, order[:_MOST_TOTALS]),
        "anomalies": unusual,
    }


def _figures(
    outlook: Outlook, place: tuple[int, int], before: np.ndarray, change: np.ndarray
) -> dict[str, float]:
    total, lower, upper = outlook.totals[place]
    return {"total": total, "lower": lower, "upper": upper} | {
        "before": before[place],
        "change": change[place],
    }


def _headings(fitted: WindowForecaster) -> list[str]:
    keys, several = fitted.layout_.keys, len(fitted.layout_.columns) > 1
    names = [] if keys is None else ["series" if name is None else str(name) for name in keys.names]
    return names + ["column"] * (several or keys is None)


def _ids(fitted: WindowForecaster, series: int, column: int) -> list[str]:
    keys, columns = fitted.layout_.keys, fitted.layout_.columns
    key = () if keys is None else keys[series] if keys.nlevels > 1 else (keys[series],)
    return [*map(str, key), *[str(columns[column])] * (len(columns) > 1 or keys is None)]


def _accuracy(
    fitted: WindowForecaster, y: pd.DataFrame, X: Any, horizon: int
) -> tuple[dict[str, Any] | None, dict[tuple[int, int], float]]:
    """The held-out scores, and each series' and column's error over the seasonal naive one's."""
    layout = fitted.layout_
    try:
        holdout = Holdout.of(y[layout.columns], X, horizon, None, _MOST_HORIZONS_HELD_OUT * horizon)
        stride = max(-(-(holdout.rows - horizon + 1) // _MOST_ORIGINS), 1)
        entrants = fitted.clone(), baselines(fitted.sp)[SEASONAL_NAIVE]
        # What these fits would warn of, the forecaster's own did.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            own, naive = (holdout.score(each, stride=stride) for each in entrants)
    except ValueError as error:
        warnings.warn(f"The accuracy was not measured. {error}", stacklevel=2)
        return None, {}
    ratios, width = relative_error(own, naive), len(layout.columns)
    series = np.zeros(len(ratios), int)
    if layout.keys is not None:
        series = layout.keys.get_indexer(ratios.index.droplevel(-1) if width > 1 else ratios.index)
    places = zip(series.tolist(), (np.arange(len(ratios)) % width).tolist(), strict=True)
    scores = {
        "rows": holdout.rows,
        "origins": (holdout.rows - horizon) // stride + 1,
        "scores": [(type(fitted).__name__, own.scores), ("Seasonal naive", naive.scores)],
        "ratio": ratios.median(),
        "worse": int((ratios > 1).sum()),
        "scored": int(ratios.notna().sum()),
    }
    return scores, dict(zip(places, ratios, strict=True))


def _effects(
    fitted: WindowForecaster, X: Any, horizon: int, columns: np.ndarray
) -> list[dict[str, Any]]:
    """For each of the `columns` that has effects, what each adds to its forecast in all."""
    parts = explain(fitted, np.arange(1, horizon + 1), X)
    width, found = len(fitted.layout_.columns), []
    names = parts.columns.get_level_values(-1)[: parts.shape[1] // width]
    values = parts.to_numpy().reshape(len(parts), width, -1)
    for column in columns:
        up, down = values[:, column].clip(min=0).sum(0), values[:, column].clip(max=0).sum(0)
        net, size = up + down, (up - down)[1:]
        shown = [at + 1 for at in np.argsort(-size) if size[at] > 1e-6 * (up - down)[0]]
        lines = [
            (str(names[at]), up[at], down[at], net[at], net[at] / (abs(net[0]) or np.nan))
            for at in shown
        ]
        if lines:
            name = str(fitted.layout_.columns[column])
            found.append({"column": name, "baseline": net[0], "parts": lines, "total": net.sum()})
    return found


def _anomalies(
    fitted: WindowForecaster, y: pd.DataFrame, X: Any
) -> tuple[dict[str, Any] | None, dict[tuple[int, int], dict[int, str]]]:
    """The latest anomalies, and for each series and column its notes by tick."""
    layout, found = fitted.layout_, anomalies(y, X, fitted)
    times = found.index.get_level_values(-1)
    series = np.zeros(len(found), int)
    if layout.keys is not None:
        series = layout.keys.get_indexer(found.index.droplevel(-1))
    found = found.reset_index(drop=True).assign(
        series=series,
        column=layout.columns.to_flat_index().get_indexer(found["column"]),
        tick=layout.axis.locate(times)[0] if len(times) else 0,
        time=charts.spelled(times),
    )
    marks: dict[tuple[int, int], dict[int, str]] = {}
    for row in found.itertuples():
        marks.setdefault((row.series, row.column), {})[row.tick] = f"{row.time}: {row.kind}"
    latest = found.sort_values("tick", ascending=False, kind="stable").head(_MOST_ANOMALIES)
    rows = [
        row | {"ids": _ids(fitted, row["series"], row["column"])}
        for row in latest.to_dict("records")
    ]
    return {"count": len(found), "rows": rows}, marks
