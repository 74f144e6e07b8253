"""Forecast chosen steps of every series: after its last row, or within the rows kept."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from weakref import WeakSet

import numpy as np

from skts.data.layout import Layout
from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.data.tables import in_series, plain
from skts.learning.model import Forecast, Model

_WARNED: WeakSet[Model] = WeakSet()


def at_steps(
    model: Model,
    context: Panel,
    future: Panel | None,
    steps: np.ndarray,
    levels: Sequence[float] = (),
) -> Forecast:
    """Forecast (series, steps, columns). `future` holds the covariates of the steps from 1 on.

    The steps rise. Step 0 is each series' last row, and those up to it are one step ahead.
    """
    count, within = len(context.lengths), steps[steps < 1]
    series, parts = np.arange(count), []
    if len(within):
        ticks = context.ends[:, None] - 1 + within
        if (ticks < context.first[:, None]).any():
            warnings.warn(
                "Some in-sample steps lie before the rows that the forecaster has, so their "
                "forecasts are NaN. For older rows, pass y to predict_residuals.",
                stacklevel=2,
            )
        inside = one_step(model, context, series.repeat(len(within)), ticks.ravel(), levels)
        parts.append(inside.map(lambda each: each.reshape(count, len(within), *each.shape[2:])))
    if future is not None:
        if model.effects:
            model.effects.warn_past_holidays(model.layout, context.ends.max() - 1 + steps.max())
        recent = context.tail(model.reach)
        read = model.layout.known or model.layout.static or model.effects
        panel = recent.updated(future) if read else recent
        chunks = model.forecasts(panel, series, recent.lengths, int(steps.max()), levels)
        wanted = steps[steps > 0] - 1
        ahead = Forecast.joined([part.map(lambda each: each[:, wanted]) for _, part in chunks])
        _fill_from_siblings(ahead, model.layout, recent, levels)
        _warn_of_floor(model, ahead, recent)
        parts.append(ahead)
    return Forecast.joined(parts, axis=1) if len(parts) > 1 else parts[0]


def _fill_from_siblings(
    forecast: Forecast, layout: Layout, context: Panel, levels: Sequence[float]
) -> None:
    """A series without a value is any of the others, or of those with the same leading ids."""
    empty = context.counts(len(layout.columns)) == 0
    if layout.keys is None or not empty.any():
        return
    keys = layout.keys
    parents = keys.droplevel(-1).factorize()[0] if keys.nlevels > 1 else np.zeros(len(keys), int)
    for parent, column in {(parents[series], column) for series, column in np.argwhere(empty)}:
        new, others = (parents == parent) & empty[:, column], ~empty[:, column]
        siblings = (parents == parent) & others
        known = forecast.map(
            itemgetter((siblings if siblings.sum() > 2 else others, slice(None), column))
        )
        forecast.point[new, :, column] = forecast.baseline[new, :, column] = np.median(
            known.point, 0
        )
        forecast.floor[new, :, column] = known.floor.min(0)
        for at, level in enumerate(levels):
            forecast.unbounded[new, :, column, at] = np.quantile(known.unbounded[..., at], level, 0)


def _warn_of_floor(model: Model, forecast: Forecast, context: Panel) -> None:
    """Say once if the floor holds up the forecast of a series that has never come down to it."""
    held = ((forecast.point <= forecast.floor) & (forecast.baseline < forecast.floor)).any(1)
    if model in _WARNED or not held.any():
        return
    least = np.fmin.reduceat(context.values[:, : held.shape[1]], context.starts)
    for series, column in np.argwhere(held & (least > forecast.floor[:, 0]))[:1]:
        _WARNED.add(model)
        warnings.warn(
            f"The forecast of {plain(model.layout.columns[column])!r}"
            f"{in_series(model.layout.keys, series)} would fall below the floor of "
            f"{forecast.floor[series, 0, column]:g}, which cuts off most of its interval. If it "
            "can go lower, pass floor=None.",
            stacklevel=6,
        )


def one_step(
    model: Model, panel: Panel, series: np.ndarray, ticks: np.ndarray, levels: Sequence[float] = ()
) -> Forecast:
    """Forecast each tick from the rows before it: (ticks, 1, columns), NaN before the panel.

    A series' first value has nothing before it, and stands for its own forecast. NaN there would
    spoil the covariances that sktime's reconcilers take of the residuals.
    """
    origins, columns = ticks - panel.first[series], len(model.layout.columns)
    usable = origins.clip(1, (panel.lengths[series] - 1).clip(min=1))
    # A series of one row has no second whose covariates could be read.
    padded = panel.between(panel.first, np.maximum(panel.ends, panel.first + 2))
    forecast = Forecast.joined(
        [part for _, part in model.forecasts(padded, series, usable, 1, levels)]
    )
    first = Origins.across(panel, series, np.zeros_like(series), columns).future(
        np.ones(1, int), panel.lengths
    )
    first = first.reshape(forecast.point.shape)
    shift = np.where((origins == 0)[:, None, None], np.nan_to_num(first - forecast.point), 0)
    shift[origins < 0] = np.nan
    unbounded = forecast.unbounded + shift[..., None]
    moved = {"point": forecast.point + shift, "baseline": forecast.baseline + shift}
    return replace(forecast, unbounded=unbounded, **moved)
