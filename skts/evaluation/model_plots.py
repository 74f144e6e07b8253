"""One look inside each model, on its latest window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from skts.data.dataset import Batch, WindowIndex
from skts.data.origins import Origins
from skts.evaluation.drawing import add_legend, draw_series, new_figure
from skts.forecasters.auto import AutoForecaster
from skts.forecasters.base import WindowForecaster
from skts.learning.learners.fitted import FittedMembers
from skts.learning.model import Model
from skts.networks.autohformer.attention import WindowedLayer
from skts.networks.autohformer.network import AutoHFormerNetwork, TimeTokens
from skts.networks.base import Window
from skts.networks.module import ForecastModule
from skts.networks.sigma.network import SigmaNetwork
from skts.networks.star.network import StarNetwork
from skts.networks.timestacker import StackerBlock, TimeStackerNetwork

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KERNEL_REACH = 15
_MOST_NAMED_TICKS = 24
_LONGEST_NAME = 14


def plot_model(forecaster: WindowForecaster, column: Any = None) -> "Figure":
    """Show what a fitted model does with its latest window.

    - STAR: the forecast as it grows from the coarsest scale to the finest.
    - Sigma: the learned kernel, and its split of the window into a smooth part and the rest.
    - TimeStacker: the attention between patches, in each block.
    - AutoHFormer: the attention between the history's tokens, in each layer.
    - Linear: the weight of each past step in each forecast step.
    - Auto: the members' weights and forecasts.

    It shows the trained member alone, without the zero-shot one or the effects of dates and
    covariates. Of a panel, the first series is shown. Covariates that are known ahead are held at
    their last value.

    Parameters
    ----------
    forecaster : a fitted forecaster of this library
    column : column name, optional
        By default the first column of `y`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import SigmaForecaster, plot_model
    >>> plot_model(SigmaForecaster(max_epochs=1).fit(load_airline())).axes[0].get_title()
    'Kernel'
    """
    if not isinstance(forecaster, WindowForecaster):
        raise TypeError(
            f"plot_model takes a forecaster of skts; got a {type(forecaster).__name__}. Of a "
            "pipeline pass its forecaster_, and of a search its best model."
        )
    if forecaster._fitted.trained is None:
        raise ValueError("The zero-shot model has no trained parts to show. Use plot_forecast.")
    latest = _Latest.of(forecaster, column)
    module, layout = latest.trained.module, latest.model.layout
    with torch.no_grad():
        if isinstance(forecaster, AutoForecaster):
            figure = _members(latest, forecaster)
        elif module.network is None:
            figure = _linear(latest, module)
        else:
            views = [draw for kind, draw in _VIEWS.items() if isinstance(module.network, kind)]
            if not views:
                raise ValueError("plot_model cannot look inside your module. Use plot_forecast.")
            figure = views[0](latest, module.network)
    names = [] if layout.keys is None else [layout.keys[0]]
    if list(layout.columns) != [0]:
        names.append(layout.columns[latest.column])
    figure.suptitle(", ".join(map(str, [type(forecaster).__name__, *names])), parse_math=False)
    return figure


@dataclass(frozen=True)
class _Latest:
    """The last window of the first series; `end` is the tick that follows it."""

    model: Model
    trained: FittedMembers
    batch: Batch
    column: int
    end: int

    @classmethod
    def of(cls, forecaster: WindowForecaster, column: Any) -> "_Latest":
        model = forecaster._fitted
        columns = list(model.layout.columns)
        if column is not None and column not in columns:
            raise ValueError(f"column must be one of {columns}; got {column!r}.")
        trained, recent = model.trained, model.baseline(forecaster._context.tail(model.lookback))
        assert trained is not None
        index = WindowIndex(np.zeros(1, int), recent.lengths[:1], np.arange(len(columns))[None])
        batch = next(
            trained.dataset(recent, model.layout).batches(
                index, trained.module.shape, recent.lengths
            )
        )
        return cls(
            model, trained, batch, 0 if column is None else columns.index(column), recent.ends[0]
        )

    @property
    def module(self) -> ForecastModule:
        return self.trained.module

    @property
    def window(self) -> Window:
        return self.module.window(self.batch, self.module.normalise(self.batch))

    def timed(self, values: Tensor, future: bool) -> pd.Series:
        """Values that end at the present, or begin after it."""
        ticks = self.end + np.arange(len(values)) - (0 if future else len(values))
        return pd.Series(values.cpu().numpy(), self.model.layout.axis.labels(ticks))

    def restored(self, scaled: Tensor, future: bool = True) -> pd.Series:
        """The chosen column of (1, columns, steps), in the data's own scale."""
        values = self.trained.scaler.restore(scaled.mT.cpu().numpy(), np.zeros(1, int))
        return self.timed(torch.from_numpy(values[0, :, self.column]), future)

    def draw_history(self, ax: "Axes") -> None:
        recent = self.batch.history[..., -max(self.batch.target.shape[-1], 24) :]
        draw_series(ax, self.restored(recent, future=False), label="history", color="0.35")


def _scales(latest: _Latest, network: StarNetwork) -> "Figure":
    autoencoder, normalised = network.autoencoder, latest.module.normalise(latest.batch)
    totals = autoencoder.accumulate(network.token_maps(latest.window)[0])
    forecast = latest.restored(latest.module(latest.batch).forecast)
    # The cycle table and the covariates' effect are no part of the tokens.
    plain = replace(normalised, offset=normalised.offset.mean(-1, keepdim=True))
    figure, axes = new_figure(len(totals), 2, (6, 2.4))
    for ax, size, total in zip(axes, autoencoder.scales, totals, strict=True):
        partial = latest.restored(plain.restore(autoencoder.decode(total)))
        latest.draw_history(ax)
        draw_series(ax, forecast, label="STAR's forecast", color="C1", alpha=0.6)
        draw_series(ax, partial, label="the scales so far, without cycle or covariates", color="C0")
        ax.set_title(f"Up to {size} token{'s' * (size > 1)}")
    for ax in axes[1:]:
        ax.sharey(axes[0])
    axes[0].autoscale()
    add_legend(figure, axes[0])
    return figure


def _split(latest: _Latest, network: SigmaNetwork) -> "Figure":
    if network.operator.kind == "none":
        raise ValueError("With scaling='none' Sigma has no kernel and no split to show.")
    history = latest.window.history[:, latest.column]
    centre = history.shape[-1] // 2
    impulse = torch.zeros_like(history)
    impulse[0, centre] = 1
    response, smooth = network.operator(torch.stack([impulse, history], 1), history)[0]
    kernel = pd.Series(response.cpu().numpy(), centre - np.arange(len(response))).sort_index()
    kernel = kernel.loc[-_KERNEL_REACH:_KERNEL_REACH]

    figure, (top, middle, bottom) = new_figure(3, 1, (9, 2.3))
    top.bar(kernel.index, kernel.to_numpy(), color="C0")
    top.set(title="Kernel", xlabel="distance in steps", ylabel="weight")
    top.spines[["top", "right"]].set_visible(False)
    draw_series(middle, latest.timed(history[0], False), label="normalised window", color="0.6")
    draw_series(middle, latest.timed(smooth, False), label="smooth part", color="C0")
    draw_series(bottom, latest.timed(history[0] - smooth, False), color="C1")
    middle.set_title("Smooth part")
    bottom.set_title("The rest")
    bottom.sharey(middle)
    add_legend(figure, middle)
    return figure


def _patch_attention(latest: _Latest, network: TimeStackerNetwork) -> "Figure":
    series, maps = latest.window.history[:, latest.column], {}
    for number, block in enumerate(network.blocks, 1):
        assert isinstance(block, StackerBlock)
        if block.attention is None:
            raise ValueError("With attention='none' TimeStacker has no attention to show.")
        title = f"Block {number}: patches of {block.patch}"
        maps[title] = block.attention.weights(block.patches(series))[0]
        series = block(series)
    return _attention(maps, "patch")


def _token_attention(latest: _Latest, network: AutoHFormerNetwork) -> "Figure":
    tokens, maps = network.tokens(latest.window), {}
    if not network.mixes_columns:
        tokens = tokens[latest.column, None]
    for number, layer in enumerate(network.layers, 1):
        assert isinstance(layer, WindowedLayer)
        query, (key, _) = layer.attention.split(tokens)
        maps[f"Layer {number}, mean of its heads"] = layer.attention.weights(query, key)[0].mean(0)
        tokens, _ = layer(tokens)
    if isinstance(network, TimeTokens):
        return _attention(maps, f"{network.patch}-step token")
    names = [str(name)[:_LONGEST_NAME] for name in latest.model.layout.columns]
    if len(names) == 1:
        raise ValueError("With tokens='variates' attention runs across columns, and y has one.")
    return _attention(maps, "column", names)


def _attention(maps: dict[str, Tensor], unit: str, names: Sequence[str] = ()) -> "Figure":
    """Heat maps whose rows sum to one; without `names`, the units are in order of time."""
    figure, axes = new_figure(len(maps), 3, (4.8, 4))
    for ax, (title, weights) in zip(axes, maps.items(), strict=True):
        image = ax.imshow(weights.cpu().numpy(), cmap="Blues", vmin=0)
        figure.colorbar(image, ax=ax, shrink=0.8)
        order = "" if names else ", oldest first"
        ax.set(title=title, xlabel=f"{unit} read{order}", ylabel=f"{unit} that reads")
        ax.locator_params(integer=True, min_n_ticks=1)
        if 0 < len(names) <= _MOST_NAMED_TICKS:
            ax.set_xticks(range(len(names)), names, rotation=90, parse_math=False)
            ax.set_yticks(range(len(names)), names, parse_math=False)
    return figure


def _linear(latest: _Latest, module: ForecastModule) -> "Figure":
    assert module.linear is not None
    weights = module.linear.weight.cpu().numpy()
    horizon, lookback = weights.shape
    # The last step's weights would otherwise wash out all others.
    limit = float(np.quantile(np.abs(weights), 0.995)) or 1.0
    figure, (top, bottom) = new_figure(2, 1, (9, 3))
    edges = (-lookback - 0.5, -0.5, horizon + 0.5, 0.5)
    image = top.imshow(weights, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", extent=edges)
    figure.colorbar(image, ax=top, extend="both")
    top.set(title="Weights on the normalised window", xlabel="past step", ylabel="steps ahead")
    top.locator_params(integer=True, min_n_ticks=1)
    latest.draw_history(bottom)
    draw_series(
        bottom, latest.restored(module(latest.batch).forecast), label="forecast", color="C0"
    )
    add_legend(figure, bottom)
    return figure


def _members(latest: _Latest, forecaster: AutoForecaster) -> "Figure":
    model, shares, recent = latest.model, forecaster.shares_, forecaster._context
    colours = {name: f"C{number}" for number, name in enumerate(shares.index)}
    figure, (top, bottom) = new_figure(2, 1, (9, 3))
    top.bar_label(top.bar(shares.index, shares, 0.6, color=[*colours.values()]), fmt="%.2f")
    top.set(title="The members that have weight", ylabel="weight", ymargin=0.15)
    top.spines[["top", "right"]].set_visible(False)
    latest.draw_history(bottom)
    left, columns = model.baseline(recent), len(model.layout.columns)
    history = model.history(
        Origins.across(recent, np.zeros(1, int), recent.lengths[:1], columns), left
    )
    steps = np.tile(np.arange(1, model.horizon + 1), (columns, 1))
    points = model.points(latest.trained.dataset(left, model.layout), history, steps)
    for name in shares.index.intersection([*points]):
        forecast = latest.timed(torch.from_numpy(points[name][latest.column]), True)
        draw_series(bottom, forecast, label=name, color=colours[name], alpha=0.6)
    combined = torch.from_numpy(model.combined(history, points, steps, False).point[latest.column])
    draw_series(
        bottom, latest.timed(combined, True), label="combined", color="black", linewidth=1.8
    )
    add_legend(figure, bottom)
    return figure


_VIEWS: dict[type, Callable[[_Latest, Any], "Figure"]] = {
    StarNetwork: _scales,
    SigmaNetwork: _split,
    TimeStackerNetwork: _patch_attention,
    AutoHFormerNetwork: _token_attention,
}
