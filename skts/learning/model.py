"""A fitted model: its members, and the way from their forecasts to the ensemble's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skts.data.dataset import WindowDataset
from skts.data.layout import Layout
from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.data.patterns.history import History
from skts.data.patterns.statistics import Reader, SeriesStatistics, first_negatives
from skts.data.patterns.zeros import LATEST_ROWS
from skts.learning.effects import Effects
from skts.learning.ensemble.weights import ZERO_SHOT, Weights
from skts.learning.learners.fitted import FittedMembers
from skts.learning.learners.naive import baseline
from skts.learning.learners.zero_shot import ZeroShotMember
from skts.learning.uncertainty.doubt import doubted
from skts.learning.uncertainty.features import VolatilityFeatures, context_length
from skts.learning.uncertainty.legacy import FixedWidths
from skts.learning.uncertainty.quantiles import QuantileForecast, between_knots
from skts.learning.uncertainty.scale import ErrorScale

_CHUNK_ORIGINS, _CHUNK_VALUES = 1024, 2**21


class NoIntervalsError(ValueError):
    """The fit held out no rows, so there are no errors to take intervals from."""


@dataclass(frozen=True)
class Forecast:
    """Arrays of (origins, steps, columns), the quantiles with a last axis of levels.

    `baseline` is the point without the effects and the bounds, and `unbounded` the quantiles
    without the `floor` and the `cap`.
    """

    point: np.ndarray
    baseline: np.ndarray
    floor: np.ndarray
    cap: np.ndarray
    unbounded: np.ndarray

    @property
    def quantiles(self) -> np.ndarray:
        return self.unbounded.clip(self.floor[..., None], self.cap[..., None])

    def map(self, change: Any) -> Self:
        """Apply a function to each array."""
        return type(self)(*map(change, vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self], axis: int = 0) -> Self:
        """The origins of all `parts`, or along axis 1 their steps."""
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(each, axis) for each in arrays))


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Never changed once made: further training works on a copy.

    The members forecast the baseline, which is what the `effects` leave of the targets. The
    `errors` are those of all but the zero-shot one, which brings its own quantiles. `calibration`
    (2, levels) holds factors for the widths of ordinary series, and of intermittent ones. `floor`,
    `cap` and `point` are the parameters of those names. Nothing was fitted to a tick from
    `trained_until` on, each series first fell below zero at `negative_from`, and `report` holds
    plain facts about the training.
    """

    layout: Layout
    reader: Reader
    statistics: SeriesStatistics
    weights: Weights
    trained_until: np.ndarray
    negative_from: np.ndarray
    report: dict[str, Any]
    floor: float | str | None = None
    cap: float | str | None = None
    point: str | None = None
    effects: Effects | None = None
    trained: FittedMembers | None = None
    zero_shot: ZeroShotMember | None = None
    errors: ErrorScale | FixedWidths | None = None
    calibration: np.ndarray | None = None

    @property
    def lookback(self) -> int:
        """The rows that the fitted members forecast from, or else the zero-shot one."""
        return self.trained.shape.lookback if self.trained else self._reach(self.reader.season or 1)

    @property
    def horizon(self) -> int:
        """The steps that were trained directly."""
        return self.weights.shared.shape[1]

    @cached_property
    def reach(self) -> int:
        """The most rows before an origin that a forecast reads."""
        seasons = np.unique(self.statistics.season).tolist()
        return max(2 * LATEST_ROWS, *(self._reach(season) for season in seasons))

    def seeing(self, panel: Panel) -> Self:
        """The model with its floor lifted from the series that the panel shows below zero."""
        return replace(self, negative_from=first_negatives(panel, self.negative_from))

    def baseline(self, panel: Panel) -> Panel:
        """What the effects leave of the panel."""
        return panel if self.effects is None else self.effects.removed(panel, self.layout)

    def forecasts(
        self,
        panel: Panel,
        series: np.ndarray,
        origins: np.ndarray,
        steps: int,
        levels: Sequence[float] = (),
    ) -> Iterator[tuple[slice, Forecast]]:
        """Yield a slice of the origins with their forecasts, each from the rows before it alone."""
        columns, left = len(self.layout.columns), self.baseline(panel)
        dataset = self.trained.dataset(left, self.layout) if self.trained else None
        effects = self.effects.at(panel, self.layout) if self.effects else None
        negative_from = first_negatives(panel, self.negative_from)
        values = panel.values.shape[1] * (min(self.reach, origins.max()) + 8 * steps)
        size = int(max(min(_CHUNK_ORIGINS // columns, _CHUNK_VALUES // values), 1))
        for at in range(0, len(series), size):
            part = slice(at, at + size)
            raw = Origins.across(panel, series[part], origins[part], columns)
            history = self.history(raw, left)
            plain, quantiles = self._decide(dataset, history, steps, levels)
            point = plain
            if effects is not None:
                where = raw.rows(np.arange(steps)), raw.column[:, None]
                factor, shift = (each[where] for each in effects)
                point = plain * factor + shift
                quantiles = quantiles * factor[..., None] + shift[..., None]
            rising = history.statistics.rising & (self.floor == "auto")
            for each in (point, quantiles):
                each[rising] = np.maximum.accumulate(each[rising], 1)
            bounds = self._bounds(raw, history.statistics, rising, negative_from)
            floor, cap = (np.broadcast_to(each[:, None], point.shape) for each in bounds)
            forecast = Forecast(point.clip(floor, cap), plain, floor, cap, quantiles)
            yield part, forecast.map(lambda each: _by_origin(each, columns))

    def history(self, raw: Origins, left: Panel) -> History:
        """What the members read at these origins, of what the effects have `left`."""
        origins = replace(raw, panel=left)
        statistics = self.reader.at(self.statistics, self.trained_until, origins, raw)
        return History.read(self.reader, origins, statistics, self._reach)

    def points(
        self, dataset: WindowDataset, history: History, steps: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The forecast of (origins, k) `steps` by each fitted member."""
        assert self.trained is not None
        shared = dict(zip(self.weights.names, self.weights.shared.mean((0, 1)), strict=True))
        fitted = self.trained.forecast(dataset, history, int(steps.max()), shared)
        return {name: np.take_along_axis(each, steps - 1, 1) for name, each in fitted.items()}

    def mean_of(
        self, points: dict[str, np.ndarray], history: History, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean of those `points` and the baselines; and the zero-shot weight."""
        weights = np.moveaxis(self.weights.at(history, steps), -1, 0)
        by_name, first = (
            dict(zip(self.weights.names, weights, strict=True)),
            next(iter(points.values())),
        )
        rest = by_name.pop(ZERO_SHOT, np.zeros(steps.shape))
        # Taken from the first, so that members which agree give just that value.
        moves = sum(
            weight * ((points[name] if name in points else baseline(name, history, steps)) - first)
            for name, weight in by_name.items()
            if weight.any()
        )
        return first + moves / (1 - rest).clip(min=1e-9), rest

    def features(
        self, history: History, point: np.ndarray, steps: np.ndarray
    ) -> VolatilityFeatures:
        """What tells how far off a `point` forecast of these steps may be."""
        assert self.trained is not None
        shape = self.horizon, len(self.layout.columns)
        return VolatilityFeatures.of(history, point, steps, self.trained.scaler, shape)

    def combined(
        self,
        history: History,
        points: dict[str, np.ndarray],
        steps: np.ndarray,
        widths: bool,
        zero_shot: QuantileForecast | None = None,
    ) -> QuantileForecast:
        """The ensemble of the `points` and the `zero_shot` forecast, which is made if needed."""
        point, weight = self.mean_of(points, history, steps)
        own = QuantileForecast(point, point, point)
        apart = self.point == "median" or self._wants_mean(history).any()
        if isinstance(self.errors, ErrorScale) and (widths or apart):
            features = self.features(history, point, steps)
            own = self.errors.around(point, features, history)
        if (member := self.zero_shot) is None:
            return own
        rows = history.origins.origin[:, None]
        weight = member.weight(weight, rows, steps, self.lookback, self.horizon)
        in_widths = np.maximum(weight, 1 if own.offsets is None else member.width_weight)
        if not (used := (in_widths if widths else weight).max(1) > 0).any():
            return own
        other = zero_shot[used] if zero_shot else member.forecast(history[used], steps[used])
        return own.mixed(other, used, weight, in_widths)

    def median(self, history: History, forecast: QuantileForecast) -> np.ndarray:
        """The ensemble's own forecast, unless that is known to be something else."""
        apart = history.statistics.intermittent[:, None] | (self.point == "median")
        return np.where(apart, forecast.median, forecast.point)

    def _reach(self, season: int) -> int:
        own = max(self.trained.shape.lookback, context_length(season)) if self.trained else 0
        used = self.zero_shot is not None and (self.errors is None or self._uses_zero_shot)
        return max(own, self.zero_shot.reach(season) if self.zero_shot and used else 0)

    @cached_property
    def _uses_zero_shot(self) -> bool:
        return self.weights.means().get(ZERO_SHOT, 0) > 0

    def suits_mean(self, history: History) -> np.ndarray:
        """Where medians add up to too little: among many zeros, or where promotions multiply."""
        return history.statistics.intermittent | bool(self.effects and self.effects.multiplies)

    def _wants_mean(self, history: History) -> np.ndarray:
        if self.point == "auto":
            return self.suits_mean(history)
        return np.full(len(history), self.point == "mean")

    def _decide(
        self, dataset: WindowDataset | None, history: History, count: int, levels: Sequence[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The baseline's point, (origins, steps), and its quantiles."""
        steps = np.broadcast_to(np.arange(1, count + 1), (len(history), count))
        if dataset is None:
            assert self.zero_shot is not None
            forecast = self.zero_shot.forecast(history, steps)
        else:
            points = self.points(dataset, history, steps)
            forecast = self.combined(history, points, steps, len(levels) > 0)
        median = self.median(history, forecast)
        own = median if self.point else forecast.point
        point = np.where(self._wants_mean(history)[:, None], forecast.mean, own)
        if not len(levels):
            return point, np.empty((*point.shape, 0))
        return point, median[..., None] + self._offsets(history, forecast, levels)

    def _offsets(
        self, history: History, forecast: QuantileForecast, levels: Sequence[float]
    ) -> np.ndarray:
        if (offsets := forecast.offsets) is not None:
            if self.calibration is not None:
                kind = history.statistics.intermittent.astype(int)
                offsets = np.sort(offsets * self.calibration[kind, None])
            return between_knots(doubted(offsets, history, self.reader.typical), levels)
        if self.trained is None or not isinstance(self.errors, FixedWidths):
            raise NoIntervalsError(
                "Intervals come from validation errors, and this fit held out no values. Fit "
                "again with validation above 0, or at its default."
            )
        origins = history.origins
        channels = origins.series * len(self.layout.columns) + origins.column
        scaled = self.errors.offsets(channels, forecast.point.shape[1], levels)
        return scaled * origins.of(self.trained.scaler.scale)[:, None, None]

    def _bounds(
        self, raw: Origins, own: SeriesStatistics, rising: np.ndarray, negative_from: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each origin's floor and cap. One that the user gave prevails over one that was found."""
        floor, cap = (
            np.full(len(raw), none if isinstance(given, str | None) else given, float)
            for given, none in ((self.floor, -np.inf), (self.cap, np.inf))
        )
        if self.floor == "auto":
            floor[raw.of(negative_from) >= raw.tick] = 0
            if rising.any():
                floor[rising] = np.fmax.reduce(raw[rising].history(LATEST_ROWS), 1)
            floor = np.minimum(floor, cap)
        return floor, np.maximum(own.ceiling, floor) if self.cap == "auto" else cap


def _by_origin(values: np.ndarray, columns: int) -> np.ndarray:
    """Turn (origins * columns, steps, ...) into (origins, steps, columns, ...)."""
    return values.reshape(len(values) // columns, columns, *values.shape[1:]).swapaxes(1, 2)
