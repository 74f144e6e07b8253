"""Judge a freshly trained member by its errors: their spread, its share, and the calibration."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skts.data.cases import Cases
from skts.data.panel import Panel
from skts.data.windows import Windows
from skts.learning import sizing
from skts.learning.calibration import calibrate
from skts.learning.model import Model
from skts.learning.outlook import Outlook
from skts.learning.shares import choose_shares, least_gain, losses_by_split, prior_share
from skts.learning.signs import Signs
from skts.learning.spread import Errors, Spread
from skts.training.task import Task

_CASES, _MOST_CASES, _STEPS_A_CASE, _CHUNK_CASES = 3072, 2**14, 12, 1024
_READ_VALUES = 2**20
# The zero-shot member is judged on about this many values of history and forecast.
_SHIPPED_VALUES = 2**18
# On long series it would slow every backtest, so it must save this part of the error.
_WORTH_ITS_COST = 0.02
# Independent validation errors at which the trained member's widths get half the say.
_WIDTH_EVIDENCE = 40.0


@dataclass(frozen=True)
class Sample:
    """Forecasts by the trained member at some steps of some cases.

    Windows overlap, so they are worth only `distinct` errors; and as `evidence` of other times,
    fewer still.
    """

    cases: Cases
    point: np.ndarray
    truth: np.ndarray
    signs: Signs
    distinct: float
    evidence: float

    @classmethod
    def of(
        cls, model: Model, baseline: Panel, mended: Panel, windows: Windows, head: bool
    ) -> Self | None:
        """Sample the `windows`; None if they hold no value to forecast.

        A shock that began after the origin is left out: it would drown all other errors.
        """
        trained, columns, horizon = model.trained, windows.store.targets, model.horizon
        assert trained is not None
        if not len(windows):
            return None
        most = min(_CASES if head else _CASES // 3, _READ_VALUES // trained.reach)
        most = min(max(most, 2 * model.layout.n_series * columns), _MOST_CASES)
        joint = replace(windows, shape=replace(windows.shape, joint=True), half_life=None)
        picks, random = joint.sample(max(most, 16 * columns)), np.random.default_rng(0)
        store, size, parts = (
            trained.store(baseline, model.layout),
            max(_CHUNK_CASES // columns, 1),
            [],
        )
        every = Cases.across(baseline, picks.series, picks.origin, columns)
        steps = _some_steps(len(every), horizon, random)
        for at in range(0, len(every), size * columns):
            part = slice(at, at + size * columns)
            point, history = trained.point(store, every[part], model.traits, horizon)
            point = np.take_along_axis(point, steps[part] - 1, 1)
            signs = trained.signs(
                model.layout, every[part], model.traits, history, point, steps[part]
            )
            parts.append((point, signs))
        truth = every.future(steps, windows.limits)
        if mended.values is not baseline.values:
            around = np.column_stack([np.zeros(len(every), int), steps])
            raw, calm = (
                replace(every, panel=each).future(around, windows.limits)
                for each in (baseline, mended)
            )
            repair = np.where(np.isnan(raw), 0, raw - calm)
            steady = np.isclose(repair[:, 1:], repair[:, :1], rtol=1e-6, atol=0)
            truth = np.where(steady, truth, np.nan)
        if np.isnan(truth).all():
            return None
        rows, most_errors = (
            (windows.limits - windows.first) * (windows.count > 0),
            (~np.isnan(truth)).sum() / 2,
        )
        worth = (rows.sum() * columns, sizing.independent_rows(rows, columns))
        distinct, evidence = (float(min(each / horizon**0.25, most_errors)) for each in worth)
        points, windows_signs = zip(*parts, strict=True)
        return cls(
            every,
            np.concatenate(points),
            truth,
            Signs.joined(list(windows_signs)),
            distinct,
            evidence,
        )

    def thinned(self, most: int) -> Self:
        """At most that many of the cases."""
        if len(self.cases) <= most:
            return self
        rows = np.random.default_rng(0).permutation(len(self.cases))[:most]
        parts = {name: getattr(self, name)[rows] for name in ("cases", "point", "truth", "signs")}
        return replace(self, evidence=min(self.evidence, most * self.point.shape[1] / 2), **parts)

    def outlook(self, model: Model) -> Outlook:
        """The trained member's outlook at these steps."""
        assert model.trained is not None
        assert isinstance(model.trained.spread, Spread)
        return model.trained.spread.around(
            self.point, self.signs, self.cases.of(model.traits.growth)
        )


@dataclass(frozen=True)
class Judge:
    """Completes a model trained on the `mended` baseline. `head` allows the learned shape."""

    baseline: Panel
    mended: Panel
    task: Task
    calibrate_from: np.ndarray | None
    least_squares: bool
    head: bool

    def completed(self, model: Model) -> Model:
        """`model` with its spread, shares and calibration, as far as there are errors for them."""
        assert model.trained is not None
        task, shape = self.task, model.trained.module.shape
        until = task.valid if self.calibrate_from is None else self.calibrate_from
        chosen = self._sample(model, replace(task, valid=until).validation(shape))
        final = chosen
        if self.calibrate_from is not None:
            windows = Windows.for_validation(task.store, shape, until, task.valid)
            final = self._sample(model, windows) or chosen
        if chosen is None or final is None:
            return self._unjudged(model)
        model = replace(model, trained=replace(model.trained, spread=self._spread(model, chosen)))
        shipped = None
        if model.shipped is not None:
            values = min(model.shipped.reach, sizing.usual_length(task.train)) + 3 * task.horizon
            most = max(_SHIPPED_VALUES // values, 128)
            thin = chosen.thinned(most)
            shipped = _shipped_outlook(model, thin)
            model = self._shared(model, thin, shipped, until)
            if model.shipped is not None and (model.shipped.lean or model.shipped.shares.any()):
                shipped = (
                    shipped if final is chosen else _shipped_outlook(model, final.thinned(most))
                )
                final = final.thinned(most)
            else:
                shipped = None
        return replace(model, stretch=_stretch(model, final, shipped))

    def _sample(self, model: Model, windows: Windows) -> Sample | None:
        return Sample.of(model, self.baseline, self.mended, windows, self.head)

    def _rows(self, model: Model) -> float:
        """The rows trained on, with those of any pretraining."""
        return sizing.independent_rows(self.task.train) + (
            model.trained.seen if model.trained else 0
        )

    def _unjudged(self, model: Model) -> Model:
        if model.shipped is None or model.shipped.fixed:
            return model
        shares = np.full_like(model.shipped.shares, prior_share(self._rows(model)))
        return replace(model, shipped=replace(model.shipped, shares=shares))

    def _spread(self, model: Model, held_out: Sample) -> Spread:
        assert model.trained is not None
        seen = self._sample(model, self.task.training(model.trained.module.shape))
        samples = [held_out] if seen is None else [held_out, seen]
        errors = Errors(
            np.concatenate([sample.truth - sample.point for sample in samples]),
            Signs.joined([sample.signs for sample in samples]),
            np.concatenate([np.full(len(each.cases), each is held_out) for each in samples]),
            sum(sample.distinct for sample in samples),
            held_out.distinct,
            held_out.evidence,
        )
        spread = Spread.fit(errors, model.horizon, model.traits.usual.size, self.least_squares)
        return (
            spread.with_head(errors, self.task.store.targets, self.task.seed)
            if self.head
            else spread
        )

    def _shared(self, model: Model, sample: Sample, shipped: Outlook, until: np.ndarray) -> Model:
        assert model.shipped is not None
        if model.shipped.fixed:
            return model
        sparse, trained = sample.cases.of(model.traits.sparse), sample.outlook(model)
        # The window's own volatility, which neither member has a hand in.
        scale = sample.signs.unit * np.exp(sample.signs.size[..., 0]).clip(min=0.3)
        own, other = (
            (sample.truth - np.where(sparse[:, None], each.mean, each.point)) / scale
            for each in (trained, shipped)
        )
        task, lean = self.task, _WIDTH_EVIDENCE / (_WIDTH_EVIDENCE + sample.evidence)
        losses, column = losses_by_split(own, other, sparse), sample.cases.column
        shares = choose_shares(
            losses,
            sample.signs.steps,
            column,
            model.shipped.shares.shape,
            self._rows(model),
            sizing.independent_rows(until - task.train),
        )
        gain = least_gain(
            losses, shares[column[:, None], sample.signs.steps - 1], sample.cases.tick
        )
        if gain < _WORTH_ITS_COST and sizing.usual_length(task.train) >= sizing.LONG_SERIES:
            shares, lean = np.zeros_like(shares), 0.0
        return replace(model, shipped=replace(model.shipped, shares=shares, lean=lean))


def _some_steps(cases: int, horizon: int, random: np.random.Generator) -> np.ndarray:
    """Every step, or for each case a draw that leans towards the early ones, which differ most."""
    if horizon <= _STEPS_A_CASE:
        return np.tile(np.arange(1, horizon + 1), (cases, 1))
    strata = (np.arange(_STEPS_A_CASE) + random.random((cases, _STEPS_A_CASE))) / _STEPS_A_CASE
    return (horizon * strata**1.5).astype(int) + 1


def _shipped_outlook(model: Model, sample: Sample) -> Outlook:
    assert model.shipped is not None
    whole = model.shipped.outlook(sample.cases, model.horizon)
    where = np.arange(len(sample.cases))[:, None], sample.signs.steps - 1
    return Outlook(*(part[where] for part in vars(whole).values()))


def _stretch(model: Model, sample: Sample, shipped: Outlook | None) -> np.ndarray:
    outlook, cases = sample.outlook(model), sample.cases
    if shipped is not None and model.shipped is not None:
        share = model.shipped.share_in(cases, model.horizon, model.lookback)
        share = np.take_along_axis(share, sample.signs.steps - 1, 1)
        lean = np.maximum(share, model.shipped.lean)
        outlook = outlook.mixed(shipped, np.ones(len(cases), bool), share, lean)
    assert outlook.offsets is not None
    errors, sparse = sample.truth - model.centre(cases, outlook), sample.signs.sparse
    return np.stack(
        [
            calibrate(errors[own], outlook.offsets[own], sample.evidence * own.mean())
            for own in (~sparse, sparse)
        ]
    )
