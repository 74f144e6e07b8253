"""Forecast chosen steps of every series: after its last row, or within the rows kept."""

import warnings
from collections.abc import Sequence

import numpy as np

from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.learning.model import Forecast, Model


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
        recent = context.tail(model.reach)
        read = model.layout.known or model.layout.static or model.effects
        panel = recent.updated(future) if read else recent
        chunks = model.forecasts(panel, series, recent.lengths, int(steps.max()), levels)
        wanted = steps[steps > 0] - 1
        parts.append(
            Forecast.joined([part.map(lambda each: each[:, wanted]) for _, part in chunks])
        )
    return Forecast.joined(parts, axis=1)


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
    return Forecast(forecast.point + shift, forecast.baseline + shift, forecast.floor, unbounded)
