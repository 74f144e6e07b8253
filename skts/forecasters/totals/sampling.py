"""The steps after a forecaster's context: their margins and their paths, a few series at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skts.data.panel import Panel
from skts.forecasters.totals.past import PastErrors, counts_in, past_origins
from skts.learning.model import Forecast, Model
from skts.learning.uncertainty import paths

_CHUNK_VALUES = 2**21


@dataclass(frozen=True)
class Margins:
    """Arrays of (series, steps, columns). `effect` is what dates and covariates add to `point`."""

    point: np.ndarray
    effect: np.ndarray
    floor: np.ndarray
    cap: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray


@dataclass(frozen=True)
class Sampler:
    """Forecasts steps 1 to `horizon` after each series' end; `X` has their covariates."""

    model: Model
    context: Panel
    X: Any
    horizon: int

    @cached_property
    def origins(self) -> tuple[np.ndarray, int]:
        """The past origins, and the steps forecast from each."""
        return past_origins(self.model, self.context, self.horizon)

    @cached_property
    def past(self) -> PastErrors:
        """The errors at those origins."""
        return PastErrors.at(self.model, self.context, *self.origins)

    def points(self) -> np.ndarray:
        """What `predict` gives, as (series, steps, columns)."""
        return np.concatenate([forecast.point for _, forecast in self._forecasts(None, [])])

    def margins(self) -> Margins:
        """A summary of each step's distribution."""
        parts = []
        for _, forecast in self._forecasts(None, list(paths.LEVELS)):
            quantiles = forecast.quantiles
            mean = quantiles @ paths.MASSES
            deviation = np.sqrt(np.square(quantiles - mean[..., None]) @ paths.MASSES)
            effect = forecast.point - forecast.baseline
            parts.append((forecast.point, effect, forecast.floor, forecast.cap, mean, deviation))
        return Margins(*map(np.concatenate, zip(*parts, strict=True)))

    def paths(
        self, n: int, seed: int, order: np.ndarray | None = None, means: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield some series, in that `order`, with their (series, steps, columns, n) paths.

        With `means`, the margins are moved to them. No path depends on the order.
        """
        random, columns = np.random.default_rng(seed), len(self.model.layout.columns)
        copula = paths.Copula.fit(self.past.scores, random)
        factors, counts = copula.factors(self.horizon, n, random), counts_in(self.context, columns)
        size = max(_CHUNK_VALUES // (self.horizon * columns * n), 1)
        rising = self.model.statistics.rising
        for series, forecast in self._forecasts(order, list(paths.LEVELS)):
            floor, cap = forecast.floor[..., None], forecast.cap[..., None]
            quantiles, whole = forecast.quantiles, counts[series, None, :, None]
            if means is not None:
                quantiles = _moved(quantiles, floor, means[series, ..., None])
            running = rising[series] & (self.model.floor == "auto") & (floor[:, 0, :, 0] > 0)
            for at in range(0, len(series), size):
                part = slice(at, at + size)
                values = paths.through_margins(
                    copula.scores(series[part], factors), quantiles[part]
                )
                np.rint(values, out=values, where=whole[part])
                if running[part].any():
                    highest = np.maximum.accumulate(values, axis=1)
                    values = np.where(running[part, None, :, None], highest, values)
                yield series[part], values.clip(floor[part], cap[part], out=values)

    def _forecasts(
        self, order: np.ndarray | None, levels: list[float]
    ) -> Iterator[tuple[np.ndarray, Forecast]]:
        series = np.arange(len(self.context.lengths)) if order is None else order
        panel = self._with_future
        origins = panel.lengths[series] - self.horizon
        for part, forecast in self.model.forecasts(panel, series, origins, self.horizon, levels):
            yield series[part], forecast

    @cached_property
    def _with_future(self) -> Panel:
        future = self.model.layout.read_future(self.X, self.context.ends, self.horizon)
        return self.context.tail(self.model.reach).updated(future)


def _moved(quantiles: np.ndarray, floor: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Scale each margin from its floor, so that zeros stay zeros; shift one that has none."""
    own = (quantiles @ paths.MASSES)[..., None]
    height = own - floor
    scalable = np.isfinite(height) & (height > 0)
    share = np.divide(quantiles - floor, height, out=np.ones_like(quantiles), where=scalable)
    return quantiles + (means - own) * share
