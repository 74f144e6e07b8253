"""Judge a freshly trained member by its errors: their spread, its share, and the calibration."""

from dataclasses import dataclass, replace

import numpy as np

from skts.data.panel import Panel
from skts.data.windows import Windows
from skts.learning import sizing
from skts.learning.calibration import calibrate
from skts.learning.model import Model
from skts.learning.outlook import Outlook
from skts.learning.samples import Sample
from skts.learning.shares import choose_shares, least_gain, losses_by_split, prior_share
from skts.learning.signs import Signs
from skts.learning.spread import Errors, Spread
from skts.training.data import TrainingData

# The zero-shot member is judged on about this many values of history and forecast.
_SHIPPED_VALUES = 2**18
# On long series it would slow every backtest, so it must save this part of the error.
_WORTH_ITS_COST = 0.02
# Independent validation errors at which the trained member's widths get half the say.
_WIDTH_EVIDENCE = 40.0


@dataclass(frozen=True)
class Judge:
    """Completes a model trained on the `mended` baseline. `head` allows the learned shape."""

    baseline: Panel
    mended: Panel
    data: TrainingData
    calibrate_from: np.ndarray | None
    least_squares: bool
    head: bool

    def completed(self, model: Model) -> Model:
        """`model` with its spread, shares and calibration, as far as there are errors for them."""
        assert model.trained is not None
        data, shape = self.data, model.trained.module.shape
        until = data.valid if self.calibrate_from is None else self.calibrate_from
        chosen = self._sample(model, replace(data, valid=until).validation(shape))
        final = chosen
        if self.calibrate_from is not None:
            windows = Windows.for_validation(data.dataset, shape, until, data.valid)
            final = self._sample(model, windows) or chosen
        if chosen is None or final is None:
            return self._unjudged(model)
        model = replace(model, trained=replace(model.trained, spread=self._spread(model, chosen)))
        shipped = None
        if model.shipped is not None:
            values = min(model.shipped.reach, sizing.usual_length(data.train)) + 3 * data.horizon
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
        return sizing.independent_rows(self.data.train) + (
            model.trained.seen if model.trained else 0
        )

    def _unjudged(self, model: Model) -> Model:
        if model.shipped is None or model.shipped.fixed:
            return model
        shares = np.full_like(model.shipped.shares, prior_share(self._rows(model)))
        return replace(model, shipped=replace(model.shipped, shares=shares))

    def _spread(self, model: Model, held_out: Sample) -> Spread:
        assert model.trained is not None
        seen = self._sample(model, self.data.training(model.trained.module.shape))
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
            spread.with_head(errors, self.data.dataset.targets, self.data.seed)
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
        data, lean = self.data, _WIDTH_EVIDENCE / (_WIDTH_EVIDENCE + sample.evidence)
        losses, column = losses_by_split(own, other, sparse), sample.cases.column
        shares = choose_shares(
            losses,
            sample.signs.steps,
            column,
            model.shipped.shares.shape,
            self._rows(model),
            sizing.independent_rows(until - data.train),
        )
        gain = least_gain(
            losses, shares[column[:, None], sample.signs.steps - 1], sample.cases.tick
        )
        if gain < _WORTH_ITS_COST and sizing.usual_length(data.train) >= sizing.LONG_SERIES:
            shares, lean = np.zeros_like(shares), 0.0
        return replace(model, shipped=replace(model.shipped, shares=shares, lean=lean))


def _shipped_outlook(model: Model, sample: Sample) -> Outlook:
    assert model.shipped is not None
    whole = model.shipped.outlook(sample.cases, model.horizon, model.season, model.traits)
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
