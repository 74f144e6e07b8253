"""A trained module with all that it takes to forecast a panel."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.scaling import Scaler
from skts.data.store import Store
from skts.learning.intervals import Calibration
from skts.learning.rollout import forecast_chunks
from skts.networks.blend import Blend
from skts.networks.frame import Frame


@dataclass(frozen=True, eq=False)
class Model:
    """Never changed once made: further training works on a copy.

    `seen` counts the windows learned from, which end before each series' tick `trained_until`.
    `report` holds plain facts about the training.
    """

    module: Frame | Blend
    layout: Layout
    scaler: Scaler
    season: int | None
    calibration: Calibration | None
    seen: int
    trained_until: np.ndarray
    report: dict[str, Any]

    @property
    def device(self) -> torch.device:
        """Where the module lives."""
        return next(self.module.parameters()).device

    def store(self, panel: Panel) -> Store:
        """Scale a panel and move it to the module."""
        return Store(panel, self.layout, self.scaler, self.season, self.device)

    def forecasts(
        self, panel: Panel, series: np.ndarray, origins: np.ndarray, steps: int
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a slice of the origins with their forecasts, (origins, steps, columns)."""
        for part, scaled in forecast_chunks(self.module, self.store(panel), series, origins, steps):
            yield part, self.scaler.restore(scaled, series[part])

    def forecast(self, context: Panel, future: Panel) -> np.ndarray:
        """Continue each series over the rows of `future`: (series, steps, columns)."""
        recent = context.tail(self.module.shape.lookback)
        series = np.arange(len(recent.lengths))
        panel = recent.updated(future) if self.layout.known or self.layout.static else recent
        chunks = self.forecasts(panel, series, recent.lengths, int(future.lengths[0]))
        return np.concatenate([forecast for _, forecast in chunks])

    def quantiles(self, forecast: np.ndarray, steps: np.ndarray, levels: list[float]) -> np.ndarray:
        """Spread a forecast of these `steps` to (series, steps, columns, levels)."""
        if self.calibration is None:
            raise ValueError(
                "Intervals come from validation errors, and this fit held out no values. Fit "
                "again with validation above 0, a longer series, or a shorter lookback or horizon."
            )
        series, _, columns = forecast.shape
        offsets = self.calibration.offsets(steps, levels).reshape(series, columns, len(steps), -1)
        scale = self.scaler.scale[:, None, :columns, None]
        return forecast[..., None] + offsets.transpose(0, 2, 1, 3) * scale
