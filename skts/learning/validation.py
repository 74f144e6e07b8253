"""Complete a model from its errors: the members' weights, the errors' scale, the calibration."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.data.patterns.history import History
from skts.data.scaling import Scaler
from skts.data.windows import Windows
from skts.learning import sizing
from skts.learning.config import FitConfig
from skts.learning.ensemble.weights import NETWORK_FLOOR, ZERO_SHOT, Weights
from skts.learning.learners.naive import BASELINES, baseline
from skts.learning.model import Model
from skts.learning.uncertainty.calibration import calibrate
from skts.learning.uncertainty.quantiles import QuantileForecast
from skts.learning.uncertainty.scale import ErrorScale, Residuals
from skts.training.data import TrainingData

_ORIGINS, _MOST_ORIGINS, _STEPS, _CHUNK = 3072, 2**14, 12, 1024
# The members are judged on about this many values of history and forecast.
_VALUES = 2**20
# Held to a given look-back on long series, the zero-shot member must outweigh all others. With less
# it gained under 2% on validation rows, and made a backtest ten times slower.
_WORTH_ITS_COST = 0.5


@dataclass(frozen=True)
class Backtest:
    """The fitted members' forecasts of some `steps` from some origins, beside the `truth`.

    Windows overlap, so they are worth only `distinct` errors; and as `evidence` of other times,
    fewer still.
    """

    history: History
    steps: np.ndarray
    truth: np.ndarray
    points: dict[str, np.ndarray]
    distinct: float
    evidence: float

    @classmethod
    def of(cls, model: Model, panel: Panel, left: Panel, windows: Windows) -> Self | None:
        """Sample the `windows` of what the effects have `left`; None if they hold no value."""
        assert model.trained is not None
        columns, horizon = windows.dataset.targets, model.horizon
        if not len(windows):
            return None
        read = min(model.reach, sizing.usual_length(windows.limits)) + 3 * horizon
        most = max(min(_ORIGINS, _VALUES // read), 2 * model.statistics.scale.size)
        joint = replace(windows, shape=replace(windows.shape, joint=True), half_life=None)
        index = joint.sample(max(min(most, _MOST_ORIGINS), 4 * columns))
        history = model.history(Origins.across(panel, index.series, index.origin, columns), left)
        steps, dataset = (
            _some_steps(len(history), horizon),
            model.trained.dataset(left, model.layout),
        )
        truth = history.origins.future(steps, windows.limits)
        cleaned = model.reader.cleaned_panel(left, windows.limits, model.statistics)
        if cleaned.values is not left.values:
            # An outlier or a level shift that came after the origin would drown all other errors.
            repairs = replace(
                history.origins, panel=replace(left, values=left.values - cleaned.values)
            )
            before, after = (repairs.future(each, windows.limits) for each in (0 * steps, steps))
            scale = history.statistics.jump[:, None]
            truth = np.where(np.abs(after - np.nan_to_num(before)) > scale / 2, np.nan, truth)
        if np.isnan(truth).all():
            return None
        size = max(_CHUNK // columns, 1) * columns
        chunks = [slice(at, at + size) for at in range(0, len(steps), size)]
        parts = [model.points(dataset, history[part], steps[part]) for part in chunks]
        points = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        rows, count = (windows.limits - windows.first) * (windows.count > 0), (truth == truth).sum()
        worth = rows.sum() * columns, sizing.independent_rows(rows, columns)
        distinct, evidence = (float(min(each / horizon**0.25, count / 2)) for each in worth)
        return cls(history, steps, truth, points, distinct, evidence)

    def residuals(self, model: Model, held_out: bool) -> Residuals:
        """What the members but the zero-shot one miss by, together."""
        point, _ = model.mean_of(self.points, self.history, self.steps)
        features = model.features(self.history, point, self.steps)
        return Residuals.of(self.truth - point, features, held_out, self.distinct)


def validated(
    model: Model, config: FitConfig, panel: Panel, left: Panel, data: TrainingData
) -> Model:
    """The model, fitted to the data's training rows, as its errors after them complete it.

    Rows from `data.valid` on, if there are any, serve the calibration alone.
    """
    assert model.trained is not None
    shape = model.trained.shape
    tail = Backtest.of(model, panel, left, data.validation(shape))
    if tail is None:
        return _weighed(model, config, data, None, None)
    member, weighs = model.zero_shot, ZERO_SHOT in model.weights.names
    zero_shot = member.forecast(tail.history, tail.steps) if member and weighs else None
    model = _weighed(model, config, data, tail, zero_shot)
    residuals = [tail.residuals(model, True)]
    if seen := Backtest.of(model, panel, left, data.training(shape)):
        residuals.append(seen.residuals(model, False))
    joined, channels = Residuals.joined(residuals), model.statistics.scale.size
    errors = ErrorScale.fit(joined, tail.evidence, model.horizon, channels, config.loss == "mse")
    model = replace(model, errors=errors)
    if (data.valid < left.lengths).any():
        windows = Windows.for_validation(data.dataset, shape, data.valid, left.lengths)
        if last := Backtest.of(model, panel, left, windows):
            tail, zero_shot = last, None
    forecast = model.combined(tail.history, tail.points, tail.steps, True, zero_shot)
    assert forecast.offsets is not None
    missed = tail.truth - model.median(tail.history, forecast)
    intermittent = np.broadcast_to(tail.history.statistics.intermittent[:, None], missed.shape)
    factors = [
        calibrate(missed[own], forecast.offsets[own], tail.evidence * own.mean())
        for own in (~intermittent, intermittent)
    ]
    return replace(model, calibration=np.stack(factors))


def _weighed(
    model: Model,
    config: FitConfig,
    data: TrainingData,
    tail: Backtest | None,
    zero_shot: QuantileForecast | None,
) -> Model:
    """The model with its final weights, and without the members that have none."""
    assert model.trained is not None
    weights, scores = model.weights, {}
    if tail is None:
        weights = weights.among([name for name in weights.names if name not in BASELINES])
    else:
        origins, mean = tail.history.origins, model.suits_mean(tail.history)
        simple = [name for name in weights.names if name not in (*tail.points, ZERO_SHOT)]
        points = tail.points | {name: baseline(name, tail.history, tail.steps) for name in simple}
        if zero_shot is not None:
            points[ZERO_SHOT] = np.where(mean[:, None], zero_shot.mean, zero_shot.point)
        errors = np.stack([tail.truth - point for point in points.values()], -1)
        deviation = origins.of(Scaler.fit(origins.panel, data.train, model.layout).scale)
        standard = errors / deviation[:, None, None]
        for name, own in zip(points, np.moveaxis(standard, -1, 0), strict=True):
            scores[name] = {"mse": float(np.nanmean(own**2)), "mae": float(np.nanmean(np.abs(own)))}
        # The window's own volatility, which no member has a hand in.
        features = model.features(tail.history, tail.truth * 0, tail.steps)
        unit = features.unit * np.exp(features.size[..., 0]).clip(min=0.3)
        errors /= np.where(unit > 0, unit, np.inf)[..., None]
        # A tail that lies wholly in an off season cannot tell which member knows the season.
        channel = features.channel[:, 0]
        errors[~mean & ~np.isin(channel, channel[(np.abs(tail.truth) > 0).any(1)])] *= 0
        rows, squared = data.valid - data.train, mean | (config.loss == "mse")
        independent = sizing.independent_rows(rows, data.dataset.targets)
        weights = model.weights.fitted(errors, origins, tail.steps, squared, rows, independent)
    limited = model.zero_shot is not None and model.zero_shot.limit is not None
    if limited and 0 < weights.means().get(ZERO_SHOT, 0) < _WORTH_ITS_COST:
        weights = weights.among([name for name in weights.names if name != ZERO_SHOT])
    weights = weights.at_least(config.network, NETWORK_FLOOR)
    means, modules = weights.means(), model.trained.modules
    idle = [name for name in modules if not means.get(name)]
    # The first stays if all are idle: it says which windows the model reads.
    idle = idle[len(idle) == len(modules) :]
    modules = {name: module for name, module in modules.items() if name not in idle}
    report = model.report | {"leaderboard": _leaderboard(model, weights, scores)}
    weights = weights.among([name for name in weights.names if name not in idle])
    if model.zero_shot is not None and ZERO_SHOT not in weights.names:
        weights = weights.giving(
            ZERO_SHOT, 0.0 if isinstance(config.zero_shot, str) else config.zero_shot
        )
    trained = replace(model.trained, modules=modules)
    return replace(model, weights=weights, trained=trained, report=report)


def _leaderboard(model: Model, weights: Weights, scores: dict[str, Any]) -> list[dict[str, Any]]:
    """A row for each candidate but the zero-shot one, with its weight among the others."""
    assert model.trained is not None
    means = weights.among([name for name in weights.names if name != ZERO_SHOT]).means()
    season = model.reader.season or 1
    lookbacks = {name: 1 if name == "naive" else season for name in means}
    lookbacks |= {name: each.sizes.lookback for name, each in model.trained.modules.items()}
    return [
        {"model": name, "weight": mean, "lookback": lookbacks[name]}
        | scores.get(name, {"mse": np.nan, "mae": np.nan})
        for name, mean in means.items()
    ]


def _some_steps(origins: int, horizon: int) -> np.ndarray:
    """Every step, or for each origin a draw that favours the early ones, which differ most."""
    if horizon <= _STEPS:
        return np.tile(np.arange(1, horizon + 1), (origins, 1))
    strata = (np.arange(_STEPS) + np.random.default_rng(0).random((origins, _STEPS))) / _STEPS
    return (horizon * strata**1.5).astype(int) + 1
