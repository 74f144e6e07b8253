"""A fitted model: its members, and the way from their outlooks to a forecast."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skts.data.dataset import WindowDataset
from skts.data.layout import Layout
from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.learning.effects import Effects
from skts.learning.fixed_widths import FixedWidths
from skts.learning.outlook import Outlook, between_knots
from skts.learning.shipped import Shipped
from skts.learning.trained import Trained
from skts.learning.traits import Traits

_CHUNK_CASES, _CHUNK_VALUES = 1024, 2**21
_NO_INTERVALS = (
    "Intervals come from validation errors, and this fit held out no values. Fit again with "
    "validation above 0, or at its default."
)


@dataclass(frozen=True)
class Forecast:
    """Arrays of (origins, steps, columns), the quantiles with a last axis of levels.

    `baseline` is the point without the effects and the floor, and `unbounded` the quantiles
    without the `floor`.
    """

    point: np.ndarray
    baseline: np.ndarray
    floor: np.ndarray
    unbounded: np.ndarray

    @property
    def quantiles(self) -> np.ndarray:
        return np.maximum(self.unbounded, self.floor[..., None])

    def map(self, change: Any) -> Self:
        """Apply a function to each array."""
        return type(self)(*map(change, vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self], axis: int = 0) -> Self:
        """The origins of all `parts`, or along axis 1 their steps."""
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(each, axis) for each in arrays))


@dataclass(frozen=True, eq=False)
class Model:
    """Never changed once made: further training works on a copy.

    The members forecast the baseline, which is what the `effects` leave of the targets.
    `stretch` (2, levels) calibrates the widths of ordinary series, and of those often zero.
    `floor` and `point` are the parameters of those names. Training read no tick from
    `trained_until` on, and `report` holds plain facts about it.
    """

    layout: Layout
    season: int | None
    traits: Traits
    trained_until: np.ndarray
    report: dict[str, Any]
    floor: float | str | None = None
    point: str | None = None
    effects: Effects | None = None
    trained: Trained | None = None
    shipped: Shipped | None = None
    stretch: np.ndarray | None = None

    @property
    def lookback(self) -> int:
        """The rows that the trained member forecasts from, or else the zero-shot one."""
        return self.trained.module.shape.lookback if self.trained else self.reach

    @property
    def horizon(self) -> int:
        """The steps that were trained directly."""
        if self.trained is not None:
            return self.trained.module.shape.horizon
        assert self.shipped is not None
        return self.shipped.shares.shape[1]

    @property
    def reach(self) -> int:
        """The most rows before an origin that any member reads."""
        return max(member.reach for member in (self.trained, self.shipped) if member)

    def seeing(self, panel: Panel) -> Self:
        """The model with its floor lifted from the series that the panel shows below zero."""
        return replace(self, traits=self.traits.seeing(panel))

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
        columns, baseline = len(self.layout.columns), self.baseline(panel)
        dataset = self.trained.dataset(baseline, self.layout) if self.trained else None
        effects = self.effects.at(panel, self.layout) if self.effects else None
        negative_from = self.traits.seeing(panel).negative_from
        values = panel.values.shape[1] * (min(self.reach, origins.max()) + 8 * steps)
        size = int(max(min(_CHUNK_CASES // columns, _CHUNK_VALUES // values), 1))
        for at in range(0, len(series), size):
            part = slice(at, at + size)
            cases = Origins.across(baseline, series[part], origins[part], columns)
            plain, quantiles = self._decide(dataset, cases, steps, levels)
            point = plain
            if effects is not None:
                where = cases.rows(np.arange(steps)), cases.column[:, None]
                factor, shift = (each[where] for each in effects)
                point = plain * factor + shift
                quantiles = quantiles * factor[..., None] + shift[..., None]
            floor = np.broadcast_to(self._floor(cases, negative_from)[:, None], point.shape)
            forecast = Forecast(np.maximum(point, floor), plain, floor, quantiles)
            yield part, forecast.map(lambda each: _by_origin(each, columns))

    def combined(self, cases: Origins, trained: Outlook, spread: bool) -> Outlook:
        """Mix the zero-shot member into the `trained` one's outlook, where it has a share."""
        if self.shipped is None:
            return trained
        count = trained.point.shape[1]
        share = self.shipped.share_in(cases, count, self.lookback)
        lean = np.maximum(share, self.shipped.lean if trained.offsets is not None else 1)
        used = (lean if spread else share).max(1) > 0
        if not used.any():
            return trained
        return trained.mixed(
            self.shipped.outlook(cases[used], count, self.season, self.traits), used, share, lean
        )

    def centre(self, cases: Origins, outlook: Outlook) -> np.ndarray:
        """The median: a member's own forecast, unless that is known to be something else."""
        apart = cases.of(self.traits.sparse)[:, None] | (self.point == "median")
        return np.where(apart, outlook.median, outlook.point)

    def _decide(
        self, dataset: WindowDataset | None, cases: Origins, steps: int, levels: Sequence[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The baseline's point, (cases, steps), and its quantiles."""
        wants_mean = np.full(len(cases), self.point == "mean")
        if self.point == "auto":
            # Under promotions that multiply, as among many zeros, medians add up to too little.
            multiplies = self.effects is not None and self.effects.multiplies
            wants_mean = cases.of(self.traits.sparse) | multiplies
        if self.trained is None or dataset is None:
            assert self.shipped is not None
            outlook = self.shipped.outlook(cases, steps, self.season, self.traits)
        else:
            spread = len(levels) > 0 or self.point == "median" or bool(wants_mean.any())
            outlook = self.trained.outlook(dataset, cases, self.traits, steps, spread)
            outlook = self.combined(cases, outlook, len(levels) > 0)
        median = self.centre(cases, outlook)
        point = np.where(wants_mean[:, None], outlook.mean, median if self.point else outlook.point)
        if not len(levels):
            return point, np.empty((*point.shape, 0))
        return point, median[..., None] + self._offsets(cases, outlook, levels)

    def _offsets(self, cases: Origins, outlook: Outlook, levels: Sequence[float]) -> np.ndarray:
        if outlook.offsets is not None:
            offsets = outlook.offsets
            if self.stretch is not None:
                offsets = np.sort(
                    offsets * self.stretch[cases.of(self.traits.sparse).astype(int), None]
                )
            return between_knots(offsets, levels)
        if self.trained is None or not isinstance(self.trained.spread, FixedWidths):
            raise ValueError(_NO_INTERVALS)
        channels = cases.series * len(self.layout.columns) + cases.column
        scaled = self.trained.spread.offsets(channels, outlook.point.shape[1], levels)
        return scaled * cases.of(self.trained.scaler.scale)[:, None, None]

    def _floor(self, cases: Origins, negative_from: np.ndarray) -> np.ndarray:
        if self.floor == "auto":
            return np.where(cases.of(negative_from) < cases.tick, -np.inf, 0)
        return np.full(len(cases), -np.inf if self.floor is None else self.floor, dtype=float)


def _by_origin(values: np.ndarray, columns: int) -> np.ndarray:
    """Turn (cases, steps, ...) into (origins, steps, columns, ...)."""
    return values.reshape(len(values) // columns, columns, *values.shape[1:]).swapaxes(1, 2)
