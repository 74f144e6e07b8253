"""The steps of a fit that every forecaster shares, from a panel to a `Model`."""

import copy
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.scaling import Scaler
from skts.data.seasons import calendar_periods, find_season
from skts.data.store import Store
from skts.data.windows import Windows
from skts.forecasters import sizing
from skts.forecasters.constraints import AUTO, NONE, POSITIVE, Allowed, check_all, number, whole
from skts.forecasters.intervals import Calibration
from skts.forecasters.model import Model
from skts.forecasters.transfer import moved
from skts.training.progress import Progress
from skts.training.rollout import errors_on
from skts.training.task import Task

_CALIBRATION_WINDOWS = 2**13
_NAMES = Allowed("a column name or a list of them", lambda v: isinstance(v, str) or np.ndim(v) == 1)
_GENERATOR = Allowed("a numpy RandomState", lambda v: isinstance(v, np.random.RandomState))


@dataclass(frozen=True)
class Learned:
    """A trained module, and how to repeat its training on another task with the same choices.

    `calibrate_from` is where the validation rows that took no part in any choice begin.
    """

    module: Any
    repeat: Callable[[Task], "Learned"]
    report: dict[str, Any] = field(default_factory=dict)
    calibrate_from: np.ndarray | None = None


@dataclass(kw_only=True, eq=False, repr=False)
class Learner:
    """The parameters of every forecaster. A subclass supplies `_learn` and `_adapt`."""

    lookback: int | str = "auto"
    horizon: int | None = None
    validation: int | float | str = "auto"
    past_covariates: Sequence[Any] | None = None
    half_life: float | None = None
    random_state: int | None = None

    _constraints = {
        "lookback": whole(1, sizing.MAX_WINDOW) | AUTO,
        "horizon": whole(1, sizing.MAX_WINDOW) | NONE,
        "validation": whole(0) | number(0, 1) | AUTO,
        "past_covariates": _NAMES | NONE,
        "half_life": POSITIVE | NONE,
        "random_state": whole(0, 2**32 - 1) | _GENERATOR | NONE,
    }

    def _learn(self, task: Task) -> Learned:
        """Train a new module, making every choice on the task's validation windows."""
        raise NotImplementedError

    def _adapt(self, module: Any, task: Task, seen: int, fresh: int | None) -> Learned:
        """Train `module` further in place: in full, or briefly for `fresh` new rows."""
        raise NotImplementedError

    def _device(self, or_cpu: bool = False) -> torch.device:
        return torch.device("cpu")

    def _progress(self) -> AbstractContextManager[Progress]:
        return nullcontext(Progress())

    def _time_limit(self) -> float | None:
        return None

    def _errors_are_relative(self) -> bool:
        return False

    def _seed(self) -> int:
        if isinstance(self.random_state, np.random.RandomState):
            return int(copy.deepcopy(self.random_state).randint(2**31))
        return int(np.random.default_rng(self.random_state).integers(2**31))

    def _check_parameters(self) -> None:
        tables = [vars(cls).get("_constraints", {}) for cls in type(self).__mro__]
        check_all(type(self).__name__, vars(self), tables)

    def _task(self, store: Store, horizon: int, train: np.ndarray, progress: Progress) -> Task:
        limit = self._time_limit()
        deadline = None if limit is None else time.monotonic() + limit
        return Task(
            store, horizon, train, store.lengths, self._seed(), self.half_life, deadline, progress
        )

    @torch.inference_mode(False)
    def _train(
        self, panel: Panel, layout: Layout, furthest: int | None, earlier: Model | None
    ) -> Model:
        """Fit a new model, or fine-tune the `earlier` one, which stays as it is."""
        lengths, refits = panel.lengths, self.validation == "auto"
        if earlier is None:
            horizon = int(self.horizon or sizing.default_horizon(lengths, furthest))
            lookback = 1 if isinstance(self.lookback, str) else int(self.lookback)
            sizing.check_length(layout, lengths, self.validation, lookback, horizon)
            window = lookback + horizon
        else:
            horizon, window = earlier.module.shape.horizon, 2
        train = sizing.training_rows(lengths, self.validation, horizon, window)
        visible = lengths if refits else train
        scaler = Scaler.fit(panel, visible, layout)
        if earlier is None:
            season = find_season(panel, visible, len(layout.columns), calendar_periods(layout.axis))
        else:
            scaler, season = _with_static_scale(scaler, layout, earlier), earlier.season
        store = Store(panel, layout, scaler, season, self._device())

        with self._progress() as progress:
            task = self._task(store, horizon, train, progress)
            if self._errors_are_relative():
                task = replace(task, logarithm=_is_positive(panel, visible, store.targets))
            refits = refits and bool((train < lengths).any())
            first = task.part(0, 0.5) if refits else task
            learned = self._learn(first) if earlier is None else self._transfer(earlier, first)
            calibration = _calibrate(learned, task)
            if refits:
                task = replace(task, train=lengths)
                again = learned.repeat(task.part(0.5, 1))
                timed_out = any(part.report.get("timed_out") for part in (learned, again))
                learned = replace(again, report=learned.report | {"timed_out": timed_out})
        if calibration is None and earlier is not None and earlier.calibration is not None:
            scales = np.tile(
                earlier.calibration.scales.mean(0), (layout.n_series * store.targets, 1)
            )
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

    def _transfer(self, earlier: Model, task: Task) -> Learned:
        learned = self._adapt(moved(earlier.module, task), task, earlier.seen, None)
        return replace(learned, report=earlier.report | learned.report)

    @torch.inference_mode(False)
    def _warm_start(self, model: Model, context: Panel, fresh: int) -> Model:
        """Train a copy of `model` briefly on the context, whose last `fresh` rows are new."""
        task = self._task(
            model.store(context), model.module.shape.horizon, context.lengths, Progress()
        )
        task = replace(task, seed=(task.seed + model.seen) % 2**31)
        learned = self._adapt(copy.deepcopy(model.module), task, model.seen, fresh)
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
