"""The steps of a fit that every forecaster shares, from a panel to a `Model`."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import torch

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.scaling import Scaler
from skts.data.shocks import mended_panel, since_launch
from skts.data.store import Store
from skts.learning import sizing
from skts.learning.effects import covariates_linger
from skts.learning.judging import Judge
from skts.learning.model import Model
from skts.learning.plan import Plan
from skts.learning.protocol import Earlier, Learned, Learner
from skts.learning.seasonality import season_and_effects
from skts.learning.shipped import Shipped
from skts.learning.spread import Spread
from skts.learning.trained import Trained, numeric
from skts.learning.traits import Traits
from skts.learning.transfer import moved, scaler_for
from skts.training.progress import Progress, progress_bar
from skts.training.task import Task


@dataclass(frozen=True)
class Split:
    """The trained horizon, and for each series its rows to `train` on first, and `in_all`."""

    horizon: int
    train: np.ndarray
    in_all: np.ndarray


@torch.inference_mode(False)
def fit_model(
    plan: Plan, panel: Panel, layout: Layout, furthest: int | None, earlier: Model | None
) -> Model:
    """Fit a new model, or fine-tune the `earlier` one, which stays as it is."""
    split, columns = _split(plan, panel.lengths, layout, furthest, earlier), len(layout.columns)
    if plan.robust and plan.learner is not None:
        launched = since_launch(panel, columns)
        # If the rows since are too few for the window that was asked for, the zeros stay.
        with suppress(ValueError):
            panel, split = launched, _split(plan, launched.lengths, layout, furthest, earlier)
    Scaler.check(panel, split.in_all, layout)
    with progress_bar(plan.verbose, plan.title) as progress:
        season, effects = season_and_effects(plan, panel, split.in_all, layout, earlier)
        traits = Traits.blank((layout.n_series, columns))
        model = Model(layout, season, traits, panel.first, {}, plan.floor, plan.point, effects)
        baseline = model.baseline(panel)
        if plan.zero_shot:
            fixed = not isinstance(plan.zero_shot, str)
            shares = np.full((columns, split.horizon), plan.zero_shot if fixed else 0, dtype=float)
            # On short series a look-back is meant for the trained member, which has few windows.
            bound = plan.learner is None or sizing.usual_length(split.train) >= sizing.LONG_SERIES
            shipped = Shipped.whole(layout.axis, season, plan.lookback if bound else "auto", shares)
            taught = earlier is not None or sizing.usual_length(split.train) >= 4 * (season or 1)
            shipped = replace(shipped, fixed=fixed, season=season if taught else None)
            model = replace(model, shipped=shipped)
        model = replace(model, traits=measure(plan, model, baseline, split.in_all, split.horizon))
        progress.reach(0.02)
        if plan.learner is not None:
            model = _train(plan, model, baseline, split, earlier, progress.part(0.02, 1))
    return model.seeing(panel)


def measure(plan: Plan, model: Model, baseline: Panel, rows: np.ndarray, horizon: int) -> Traits:
    """The series' traits; unless the plan is robust, nothing counts as a shock."""
    columns = len(model.layout.columns)
    traits = Traits.measure(baseline, rows, columns, model.season, horizon)
    return traits if plan.robust else replace(traits, shock=np.full_like(traits.shock, np.inf))


def _split(
    plan: Plan, lengths: np.ndarray, layout: Layout, furthest: int | None, earlier: Model | None
) -> Split:
    horizon, window = int(plan.horizon or sizing.default_horizon(lengths, furthest)), 2
    if plan.learner is None:
        return Split(horizon, lengths, lengths)
    if earlier is None:
        lookback = 1 if isinstance(plan.lookback, str) else int(plan.lookback)
        sizing.check_length(layout, lengths, plan.validation, lookback, horizon)
        window = lookback + horizon
    else:
        horizon = earlier.horizon
    train = sizing.training_rows(lengths, plan.validation, horizon, window)
    return Split(horizon, train, lengths if plan.validation == "auto" else train)


def _train(
    plan: Plan,
    model: Model,
    baseline: Panel,
    split: Split,
    earlier: Model | None,
    progress: Progress,
) -> Model:
    """Train on the first rows, judge on the tail, and train again on all that may be used."""
    assert plan.learner is not None
    season, rows, before = model.season, split.in_all, earlier.trained if earlier else None
    if before is None:
        known = not plan.has_effects or covariates_linger(baseline, model.layout, rows, season)
    else:
        known = before.reads_known
    raw, layout = numeric(baseline, model.layout, known)
    scaler = scaler_for(raw, rows, layout, before.scaler if before else None, plan.robust)
    mended = mended_panel(baseline, rows, season, model.traits.shock)
    panel, _ = numeric(mended, model.layout, known)
    store = Store(panel, layout, scaler, season, plan.device)
    task = plan.task(store, split.horizon, split.train, progress)
    positive = not (panel.values[spans(panel.starts, rows), : store.targets] <= 0).any()
    task = replace(task, positive=positive, logarithm=positive and plan.loss == "smape")

    refits = bool((split.train < rows).any())
    first = task.part(0, 0.5) if refits else task
    learned = (
        plan.learner.learn(first) if earlier is None else _transfer(plan.learner, earlier, first)
    )
    seen = before.seen if before else 0
    unjudged = Trained(learned.module, scaler, season, seen, None, known, plan.robust)
    model = replace(model, trained=unjudged)
    judge = Judge(baseline, mended, task, learned.calibrate_from, plan.loss == "mse", plan.head)
    model = judge.completed(model)
    if refits:
        task = replace(task, train=rows)
        again = learned.repeat(task.part(0.5, 1))
        timed_out = any(part.report.get("timed_out") for part in (learned, again))
        learned = replace(again, report=learned.report | {"timed_out": timed_out})

    assert model.trained is not None
    spread = model.trained.spread
    seen += len(task.training(replace(learned.module.shape, joint=False)))
    if before is not None:
        spread = spread or (
            before.spread and before.spread.for_channels(model.traits.usual.size, 0)
        )
    if spread is None and model.shipped is None and plan.validation == "auto":
        spread = Spread.unjudged(split.horizon, model.traits.usual.size)
    trained = replace(unjudged, module=learned.module, seen=seen, spread=spread)
    return replace(model, trained=trained, trained_until=panel.first + rows, report=learned.report)


def _transfer(learner: Learner, earlier: Model, task: Task) -> Learned:
    assert earlier.trained is not None
    module = moved(earlier.trained.module, task)
    learned = learner.adapt(Earlier(module, earlier.trained.seen, earlier.report), task)
    return replace(learned, report=earlier.report | learned.report)
