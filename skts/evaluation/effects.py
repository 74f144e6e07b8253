"""Split a forecast into its baseline and the effects on it, and draw the split."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skts.data.panel import Panel
from skts.data.tables import plain
from skts.evaluation.drawing import add_legend, draw_series, new_figure, times_of
from skts.forecasters.adapter import as_horizon, steps_of
from skts.forecasters.base import WindowForecaster
from skts.learning.effects.covariates import means_by
from skts.learning.model import Model
from skts.learning.predict import at_steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_COLOURS = 8, 9


def explain(fitted: WindowForecaster, fh: Any = None, X: Any = None) -> pd.DataFrame:
    """Split a forecast into its baseline, the calendar, the holidays and each covariate.

    The parts are in the data's units and sum to `fitted.predict(fh, X)`. The baseline holds the
    level, the trend and the weekly, daily or monthly season, on a day without a holiday and with
    every covariate at its usual value. The parts describe the model: they are no proof of a cause.

    Parameters
    ----------
    fitted : a fitted forecaster of this library
    fh, X : optional
        As for `predict`; the steps start at 1.

    Returns
    -------
    DataFrame
        The forecast's rows, with the columns "baseline", "calendar", "holidays" and one for each
        known-ahead and past-only covariate. With several targets, the columns are (target, part).

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skts import LinearForecaster
    >>> X = pd.DataFrame({"offer": np.random.default_rng(0).random(202) < 0.2})
    >>> X.loc[200:, "offer"] = [False, True]
    >>> fitted = LinearForecaster().fit(50 + 30 * X["offer"][:200], X[:200])
    >>> explain(fitted, [1, 2], X[200:]).round().astype(int)
         baseline  calendar  holidays  offer
    200        50         0         0      0
    201        50         0         0     30
    """
    if not isinstance(fitted, WindowForecaster):
        raise TypeError(
            f"explain takes a forecaster of skts; got a {type(fitted).__name__}. Of a pipeline "
            "pass its forecaster_, and of a search its best model."
        )
    model, context = fitted._fitted, fitted._context
    layout, fh = model.layout, as_horizon(fh) if fh is not None else fitted._fh
    if fh is None:
        raise ValueError("Pass the steps to explain, fh, to either fit or explain.")
    steps = steps_of(fh, layout.axis, context.ends)
    if steps.min() < 1:
        raise ValueError(f"explain takes steps from 1 on, but fh asks for step {steps.min()}.")
    future = layout.read_future(fitted._check_X_y(X=X)[0], context.ends, int(steps.max()))
    parts = _parts(model, context, future, steps)
    names = pd.Index(list(parts), tupleize_cols=False)
    columns = pd.MultiIndex.from_product([layout.columns.to_flat_index(), names])
    index = layout.index(context.ends, steps)
    values = np.stack(list(parts.values()), axis=-1).reshape(len(index), -1)
    return pd.DataFrame(values, index, names if len(layout.columns) == 1 else columns)


def _parts(model: Model, context: Panel, future: Panel, steps: np.ndarray) -> dict[Any, np.ndarray]:
    """Each part as (rows, targets), the baseline first."""
    layout, targets = model.layout, len(model.layout.columns)
    rows = (future.starts[:, None] + steps - 1).ravel()
    forecast = at_steps(model, context, future, steps)
    baseline = forecast.baseline.reshape(-1, targets)
    names = ["calendar", "holidays", *layout.known, *layout.past]
    parts = {name: np.zeros_like(baseline) for name in names}
    factor = 1.0 if model.effects is None else model.effects.at(future, layout)[0][rows]

    # What the trained member makes of a covariate is what it loses when that one is held still.
    members, history, ahead = replace(model, effects=None), model.baseline(context), future
    for name in _read_by_module(model, history):
        history, ahead = _held_still(history, ahead, targets + layout.covariates.index(name))
        without = at_steps(members, history, ahead, steps).baseline.reshape(-1, targets)
        parts[name] += (baseline - without) * factor
        baseline = without

    if model.effects is not None:
        everywhere = np.zeros((len(future.values), targets))
        everywhere[rows] = baseline
        for name, part in model.effects.parts(future, layout, everywhere).items():
            parts[name] += part[rows]

    # The floor cuts short the effects that pull down, and beyond that it lifts the baseline.
    point = forecast.point.reshape(-1, targets)
    lift = (point - baseline - sum(parts.values())).clip(min=0)
    down = -sum(part.clip(max=0) for part in parts.values())
    undone = np.minimum(lift, down) / np.where(down > 0, down, 1)
    parts = {name: part - undone * part.clip(max=0) for name, part in parts.items()}
    named = {"baseline (covariate)" if name == "baseline" else name: parts[name] for name in parts}
    return {"baseline": point - sum(parts.values())} | named


def _read_by_module(model: Model, history: Panel) -> list[Any]:
    """The covariates that the trained member reads, as numbers or as indicators of their labels."""
    if model.trained is None:
        return []
    layout = model.layout
    read = model.trained.dataset(history.tail(1), layout).layout.covariates
    return [name for name in layout.known + layout.past if name in read or (name, 0) in read]


def _held_still(history: Panel, future: Panel, column: int) -> tuple[Panel, Panel]:
    """Set a covariate to its usual value: zero if it is often that, else each series' mean."""
    count, values = len(history.lengths), history.values[:, column]
    means = means_by(np.repeat(np.arange(count), history.lengths), values, count)
    usual = np.zeros(count) if (values == 0).mean() >= 0.2 else means
    still = []
    for panel in (history, future):
        still.append(replace(panel, values=panel.values.copy()))
        still[-1].values[:, column] = usual.repeat(panel.lengths)
    return still[0], still[1]


def plot_effects(parts: pd.DataFrame) -> "Figure":
    """Draw a forecast and its baseline, with each effect as a bar that stands on the baseline.

    Each target of each series gets a panel, up to eight. To see others, select their rows.

    Parameters
    ----------
    parts : DataFrame
        As from `explain`. Parts that are zero throughout are left out.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> parts = pd.DataFrame({"baseline": [50, 52], "calendar": 0, "offer": [0, 30]})
    >>> [text.get_text() for text in plot_effects(parts).legends[0].get_texts()]
    ['forecast', 'baseline', 'offer']
    """
    if not isinstance(parts, pd.DataFrame) or "baseline" not in parts.columns.get_level_values(-1):
        raise TypeError("plot_effects takes the table that explain(fitted, fh, X) returns.")
    if parts.empty:
        raise ValueError("parts is empty.")
    ids = list(range(parts.index.nlevels - 1))
    targets = parts.columns.unique(0) if parts.columns.nlevels > 1 else [None]
    panels = []
    for key, rows in parts.groupby(level=ids, sort=False, observed=True) if ids else [((), parts)]:
        rows = rows.droplevel(ids) if ids else rows
        key = key if isinstance(key, tuple) else (key,)
        title = [
            f"{level or ''} {plain(part)}".strip()
            for level, part in zip(parts.index.names, key, strict=False)
        ]
        for target in targets:
            named = title if target is None else [*title, str(target)]
            panels.append((", ".join(named), rows if target is None else rows[target]))
        if len(panels) >= _MOST_PANELS:
            break
    panels = panels[:_MOST_PANELS]

    sizes = sum(table.drop(columns="baseline").abs().sum() for _, table in panels)
    sizes = pd.Series(sizes)[sizes > 0]
    shown = sizes.index[sizes.index.isin(sizes.nlargest(_MOST_COLOURS).index)]
    across = 1 if len(panels) <= 3 else 2
    size = 9 if across == 1 else 6, 3.6 if len(panels) == 1 else 2.5
    figure, axes = new_figure(len(panels), across, size)
    for ax, (heading, table) in zip(axes, panels, strict=True):
        effects = table[shown]
        if len(shown) < len(sizes):
            effects = effects.assign(
                **{"all others": table[sizes.index.difference(shown)].sum(axis=1)}
            )
        draw_series(ax, table.sum(axis=1), label="forecast", color="0.1", zorder=3)
        draw_series(ax, table["baseline"], label="baseline", color="0.45", linestyle="--")
        _draw_bars(ax, table["baseline"], effects)
        ax.set_title(heading, loc="left", fontsize="medium", parse_math=False)
    add_legend(figure, axes[0])
    return figure


def _draw_bars(ax: "Axes", baseline: pd.Series, effects: pd.DataFrame) -> None:
    """Stack what adds above the baseline, and what takes away below it."""
    times = times_of(baseline).to_numpy()
    places = np.asarray(ax.convert_xunits(times), dtype=float)
    width = 0.8 * (np.abs(np.diff(places)).min() if len(places) > 1 else 1)
    top = bottom = baseline.to_numpy(float)
    for colour, (name, part) in enumerate(effects.items()):
        heights = part.to_numpy(float)
        base = np.where(heights > 0, top, bottom)
        bars = ax.bar(places, heights, width, base, color=f"C{colour}", alpha=0.75, label=str(name))
        for bar in bars:
            bar.sticky_edges.y.clear()
        top, bottom = top + heights.clip(min=0), bottom + heights.clip(max=0)
