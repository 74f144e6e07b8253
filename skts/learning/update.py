"""Bring a fitted model up to date: with further series, and with fresh rows."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import torch

from skts.data.layout import Layout
from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.data.shocks import mended_panel
from skts.data.tables import plain
from skts.learning.config import FitConfig
from skts.learning.fit import measure
from skts.learning.learners.protocol import Earlier
from skts.learning.model import Model
from skts.learning.trained import numeric
from skts.learning.transfer import moved, scaler_for
from skts.training.progress import Progress

# Rows of each series, beyond one window, that a warm start trains on.
_RECENT_ROWS = 1024


@torch.inference_mode(False)
def with_series(config: FitConfig, model: Model, context: Panel, layout: Layout) -> Model:
    """The model for a `layout` with further series after its own, whose forecasts stay the same.

    Each is measured by itself, so its forecasts do not depend on which others come with it.
    """
    known, rows = model.layout.n_series, context.lengths
    effects = model.effects and model.effects.extended(context, layout)
    until = np.append(model.trained_until, context.first[known:])
    model = replace(model, layout=layout, effects=effects, trained_until=until)
    baseline = model.baseline(context)
    traits = model.traits.followed_by(measure(config, model, baseline, rows, model.horizon))
    if (trained := model.trained) is not None:
        panel, read = numeric(baseline, layout, trained.reads_known)
        further = scaler_for(panel, rows, read, trained.scaler, joining=True)
        scaler = trained.scaler.followed_by(further)
        spread = trained.spread and trained.spread.for_channels(
            traits.usual.size, model.traits.usual.size
        )
        trained = replace(trained, scaler=scaler, spread=spread)
        data = config.data(trained.dataset(baseline, layout), model.horizon, rows, Progress())
        trained = replace(trained, module=moved(trained.module, data, keep=True))
    return replace(model, traits=traits, trained=trained)


@torch.inference_mode(False)
def warm_start(config: FitConfig, model: Model, context: Panel, fresh: int) -> Model:
    """Train a copy of `model` briefly on the context, whose last `fresh` rows are new."""
    baseline = model.baseline(context)
    traits = measure(config, model, baseline, context.lengths, model.horizon)
    model = replace(model, traits=replace(traits, negative_from=model.traits.negative_from))
    if config.learner is None or model.trained is None:
        return model
    trained = replace(model.trained, module=copy.deepcopy(model.trained.module).to(config.device))
    recent = baseline.tail(model.lookback + model.horizon + _RECENT_ROWS)
    recent = mended_panel(recent, recent.lengths, model.season, traits.shock)
    data = config.data(
        trained.dataset(recent, model.layout), model.horizon, recent.lengths, Progress()
    )
    data = replace(data, seed=(data.seed + trained.seen) % 2**31)
    learned = config.learner.adapt(Earlier(trained.module, trained.seen, model.report, fresh), data)
    trained = replace(trained, module=learned.module, seen=trained.seen + fresh * traits.usual.size)
    return replace(
        model, trained=trained, trained_until=np.maximum(model.trained_until, context.ends)
    )


def placed(model: Model, context: Panel, device: torch.device) -> Model:
    """Move a model that has just been loaded, and see that it forecasts on an accelerator."""
    if model.trained is not None:
        model.trained.module.to(device)
    if model.trained is not None and device.type != "cpu":
        recent = model.baseline(context.tail(model.reach))
        cases = Origins.across(
            recent, np.zeros(1, int), recent.lengths[:1], len(model.layout.columns)
        )
        model.trained.point(model.trained.dataset(recent, model.layout), cases, model.traits, 1)
    return model


def warn_of_short_series(model: Model, lengths: np.ndarray, first: int = 0) -> None:
    """Name the series, from the `first` on, whose windows are mostly padding."""
    # The zero-shot model can read far more than it needs.
    needed = model.lookback if model.trained else min(model.lookback, 4 * (model.season or 1))
    short = first + np.flatnonzero(3 * lengths[first:] < needed)
    if model.layout.keys is None or not len(short):
        return
    names = ", ".join(f"{plain(model.layout.keys[each])!r} ({lengths[each]})" for each in short[:5])
    more = f" and {len(short) - 5:,} more" if len(short) > 5 else ""
    warnings.warn(
        f"These series have far fewer rows than the {needed} that the model looks back on, "
        f"so their forecasts are less certain: {names}{more}.",
        stacklevel=5,
    )
