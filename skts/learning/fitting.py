"""The steps of a fit that every forecaster shares, from a panel to a `Model`."""

import copy
import time
from dataclasses import dataclass, replace

import numpy as np
import torch

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.scaling import Scaler
from skts.data.seasons import calendar_periods, find_season
from skts.data.store import Store
from skts.data.windows import Windows
from skts.learning import sizing
from skts.learning.intervals import Calibration
from skts.learning.model import Model
from skts.learning.protocol import Earlier, Learned, Learner
from skts.learning.rollout import errors_on
from skts.learning.transfer import moved
from skts.training.progress import Progress, progress_bar
from skts.training.task import Task

_CALIBRATION_WINDOWS = 2**13


@dataclass(frozen=True)
class Plan:
    """A forecaster's parameters as a fit needs them; `title` names its progress bar."""

    learner: Learner
    lookback: int | str
    horizon: int | None
    validation: int | float | str
    half_life: float | None
    seed: int
    device: torch.device
    title: str
    max_time: float | None = None
    relative_errors: bool = False
    verbose: bool | str = False


def _task(plan: Plan, store: Store, horizon: int, train: np.ndarray, progress: Progress) -> Task:
    limit = plan.max_time
    deadline = None if limit is None else time.monotonic() + limit
    return Task(store, horizon, train, store.lengths, plan.seed, plan.half_life, deadline, progress)


@torch.inference_mode(False)
def fit_model(
    plan: Plan, panel: Panel, layout: Layout, furthest: int | None, earlier: Model | None
) -> Model:
    """Fit a new model, or fine-tune the `earlier` one, which stays as it is."""
    lengths, refits = panel.lengths, plan.validation == "auto"
    if earlier is None:
        horizon = int(plan.horizon or sizing.default_horizon(lengths, furthest))
        lookback = 1 if isinstance(plan.lookback, str) else int(plan.lookback)
        sizing.check_length(layout, lengths, plan.validation, lookback, horizon)
        window = lookback + horizon
    else:
        horizon, window = earlier.module.shape.horizon, 2
    train = sizing.training_rows(lengths, plan.validation, horizon, window)
    visible = lengths if refits else train
    scaler = Scaler.fit(panel, visible, layout)
    if earlier is None:
        season = find_season(panel, visible, len(layout.columns), calendar_periods(layout.axis))
    else:
        scaler, season = _with_static_scale(scaler, layout, earlier), earlier.season
    store = Store(panel, layout, scaler, season, plan.device)

    with progress_bar(plan.verbose, plan.title) as progress:
        task = _task(plan, store, horizon, train, progress)
        if plan.relative_errors:
            task = replace(task, logarithm=_is_positive(panel, visible, store.targets))
        refits = refits and bool((train < lengths).any())
        first = task.part(0, 0.5) if refits else task
        learned = (
            plan.learner.learn(first)
            if earlier is None
            else _transfer(plan.learner, earlier, first)
        )
        calibration = _calibrate(learned, task)
        if refits:
            task = replace(task, train=lengths)
            again = learned.repeat(task.part(0.5, 1))
            timed_out = any(part.report.get("timed_out") for part in (learned, again))
            learned = replace(again, report=learned.report | {"timed_out": timed_out})
    if calibration is None and earlier is not None and earlier.calibration is not None:
        scales = np.tile(earlier.calibration.scales.mean(0), (layout.n_series * store.targets, 1))
        calibration = replace(earlier.calibration, scales=scales)
    seen = len(task.training(replace(learned.module.shape, joint=False)))
    seen += earlier.seen if earlier else 0
    return Model(
        learned.module,
        layout,
        scaler,
        season,
        calibration,
        seen,
        panel.first + task.train,
        learned.report,
    )


def _transfer(learner: Learner, earlier: Model, task: Task) -> Learned:
    learned = learner.adapt(
        Earlier(moved(earlier.module, task), earlier.seen, earlier.report), task
    )
    return replace(learned, report=earlier.report | learned.report)


@torch.inference_mode(False)
def warm_start(plan: Plan, model: Model, context: Panel, fresh: int) -> Model:
    """Train a copy of `model` briefly on the context, whose last `fresh` rows are new."""
    task = _task(
        plan, model.store(context), model.module.shape.horizon, context.lengths, Progress()
    )
    task = replace(task, seed=(task.seed + model.seen) % 2**31)
    learned = plan.learner.adapt(
        Earlier(copy.deepcopy(model.module), model.seen, model.report, fresh), task
    )
    seen = model.seen + fresh * len(context.lengths) * task.store.targets
    return replace(
        model,
        module=learned.module,
        seen=seen,
        trained_until=np.maximum(model.trained_until, context.ends),
    )


def _is_positive(panel: Panel, rows: np.ndarray, targets: int) -> bool:
    return not (panel.values[spans(panel.starts, rows), :targets] <= 0).any()


def _calibrate(learned: Learned, task: Task) -> Calibration | None:
    first = task.train if learned.calibrate_from is None else learned.calibrate_from
    windows = Windows.for_validation(task.store, learned.module.shape, first, task.valid)
    if not len(windows):
        return None
    channels = task.store.layout.n_series * task.store.targets
    most = max(_CALIBRATION_WINDOWS, min(16 * channels, 2**23 // task.horizon))
    return Calibration.fit(*errors_on(learned.module, windows, most), channels)


def _with_static_scale(scaler: Scaler, layout: Layout, earlier: Model) -> Scaler:
    """A static covariate compares series, so new series are measured against the earlier ones."""
    center, scale = scaler.center.copy(), scaler.scale.copy()
    after = len(layout.past) + len(layout.static)
    for column in range(-after, -len(layout.past)):
        center[:, column] = earlier.scaler.center[0, column]
        scale[:, column] = earlier.scaler.scale[0, column]
    return Scaler(center, scale)
