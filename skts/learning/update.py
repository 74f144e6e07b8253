"""Bring a fitted model up to date: with further series, and with fresh rows."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import torch

from skts.data.layout import Layout
from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.data.patterns.statistics import NEVER, SeriesStatistics
from skts.data.tables import plain
from skts.learning.config import FitConfig
from skts.learning.learners.fitted import numeric
from skts.learning.learners.protocol import Earlier
from skts.learning.model import Model
from skts.learning.transfer import moved, scaler_for
from skts.training.progress import Progress

# Rows of each series, beyond one window, that a warm start trains on.
_RECENT_ROWS = 1024


@torch.inference_mode(False)
def with_series(config: FitConfig, model: Model, context: Panel, layout: Layout) -> Model:
    """The model for a `layout` with further series after its own, whose forecasts stay the same.

    Each is read by itself, so its forecasts do not depend on which others come with it.
    """
    known, rows, channels = model.layout.n_series, context.lengths, model.statistics.scale.size
    more = (0, layout.n_series - known), (0, 0)
    own = np.pad(model.weights.own, (*more, (0, 0)))
    seasons = np.pad(model.weights.seasons, more, constant_values=model.reader.season or 1)
    model = replace(
        model,
        layout=layout,
        effects=model.effects and model.effects.extended(context, layout),
        trained_until=np.append(model.trained_until, context.ends[known:]),
        negative_from=np.pad(model.negative_from, more, constant_values=NEVER),
        weights=replace(model.weights, own=own, seasons=seasons),
    )
    left = model.baseline(context)
    statistics = model.statistics.followed_by(_statistics(model, context, left))
    if (trained := model.trained) is not None:
        panel, read = numeric(left, layout, trained.unread)
        further = scaler_for(panel, rows, read, trained.scaler, joining=True)
        further = further.with_changes(statistics.scale) if trained.scaler.by_change else further
        trained = replace(trained, scaler=trained.scaler.followed_by(further))
        data = config.data(trained.dataset(left, layout), model.horizon, rows, Progress())
        modules = {name: moved(each, data, keep=True) for name, each in trained.modules.items()}
        trained = replace(trained, modules=modules)
    errors = model.errors and model.errors.for_channels(statistics.scale.size, channels)
    return replace(model, statistics=statistics, trained=trained, errors=errors)


@torch.inference_mode(False)
def warm_start(config: FitConfig, model: Model, context: Panel, fresh: int) -> Model:
    """Read the context anew, and train a copy of `model` briefly on it; `fresh` rows are new."""
    left, until = model.baseline(context), np.maximum(model.trained_until, context.ends)
    model = replace(model, statistics=_statistics(model, context, left), trained_until=until)
    if config.learner is None or (trained := model.trained) is None:
        return model
    modules = {name: copy.deepcopy(own).to(config.device) for name, own in trained.modules.items()}
    trained, recent = (
        replace(trained, modules=modules),
        left.tail(model.lookback + model.horizon + _RECENT_ROWS),
    )
    recent = model.reader.cleaned_panel(recent, recent.lengths, model.statistics)
    dataset = trained.dataset(recent, model.layout)
    data = config.data(dataset, model.horizon, recent.lengths, Progress())
    half_life = data.half_life or model.report.get("half_life")
    data = replace(data, seed=(data.seed + trained.seen) % 2**31, half_life=half_life)
    for name, module in modules.items():
        modules[name] = config.learner.adapt(
            Earlier(name, module, trained.seen, fresh), data
        ).module
    seen = trained.seen + fresh * model.statistics.scale.size
    return replace(model, trained=replace(trained, seen=seen))


def _statistics(model: Model, context: Panel, left: Panel) -> SeriesStatistics:
    seasons = model.reader.seasons(left, left.lengths, len(model.layout.columns))
    return model.reader.statistics(context, left, left.lengths, seasons)


def placed(model: Model, context: Panel, device: torch.device) -> Model:
    """Move a model that has just been loaded, and see that it forecasts on an accelerator."""
    for module in model.trained.modules.values() if model.trained else ():
        module.to(device)
    if model.trained is not None and device.type != "cpu":
        recent, columns = context.tail(model.reach), len(model.layout.columns)
        left, first = model.baseline(recent), np.zeros(1, int)
        history = model.history(Origins.across(recent, first, recent.lengths[:1], columns), left)
        model.points(model.trained.dataset(left, model.layout), history, np.ones((columns, 1), int))
    return model


def warn_of_short_series(model: Model, panel: Panel, first: int = 0) -> None:
    """Name the series, from the `first` on, that have no value or are mostly padding."""
    if (keys := model.layout.keys) is None:
        return
    # The zero-shot model can read far more than it needs.
    needed = (
        model.lookback if model.trained else min(model.lookback, 4 * (model.reader.season or 1))
    )
    empty = panel.counts(len(model.layout.columns)).min(1) == 0
    kinds = {
        "no values, so they are forecast as their siblings are": empty,
        f"far fewer rows than the {needed} that the model looks back on, so their forecasts are "
        "less certain": (3 * panel.lengths < needed) & ~empty,
    }
    for kind, marked in kinds.items():
        if len(found := first + np.flatnonzero(marked[first:])):
            rows = panel.lengths * ~empty
            names = ", ".join(f"{plain(keys[each])!r} ({rows[each]})" for each in found[:5])
            more = f" and {len(found) - 5:,} more" if len(found) > 5 else ""
            warnings.warn(f"These series have {kind}: {names}{more}.", stacklevel=6)
