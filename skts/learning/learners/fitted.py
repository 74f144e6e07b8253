"""The members that were fitted to the user's data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from skts.data import gaps
from skts.data.dataset import Batch, WindowDataset, WindowIndex, WindowShape
from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.patterns.history import History
from skts.data.scaling import LARGEST, Scaler
from skts.networks.module import ForecastModule

# Of a category that a module reads, this many labels get an indicator.
_INDICATORS = 8
# How far a robust model's forecast may leave the range of its history, in that range's widths.
_FURTHEST = 8


def numeric(panel: Panel, layout: Layout, unread: tuple[int, ...]) -> tuple[Panel, Layout]:
    """The data as a module reads it, without the codes of categories, which are no quantities.

    Known-ahead categories act through the effects alone, and so do the known-ahead numbers at the
    places `unread`. Other categories become indicators of their first labels, the commonest.
    """
    if not unread and not layout.categories:
        return panel, layout
    targets = len(layout.columns)
    columns = list(panel.values.T[:targets])
    names: dict[str, list[Any]] = {"known": [], "static": [], "past": []}
    kinds = [kind for kind in names for _ in getattr(layout, kind)]
    covariates = zip(kinds, layout.covariates, panel.values.T[targets:], strict=True)
    for place, (kind, name, values) in enumerate(covariates):
        if place in unread:
            continue
        if name not in layout.categories:
            columns.append(values)
            names[kind].append(name)
        elif kind != "known":
            for code in range(min(len(layout.categories[name]), _INDICATORS)):
                columns.append(np.where(np.isnan(values), np.nan, values == code))
                names[kind].append((name, code))
    ahead, static, past = map(tuple, names.values())
    read = Layout(layout.axis, layout.keys, layout.columns, ahead, static, past)
    return replace(panel, values=np.column_stack(columns)), read


@dataclass(frozen=True, eq=False)
class FittedMembers:
    """Modules by name, with their scale and the count of windows that they have `seen`.

    If they are `bounded`, their forecasts stay near the range of their history. They do not read
    the known covariates at the places `unread`.
    """

    modules: dict[str, ForecastModule]
    scaler: Scaler
    season: int | None
    seen: int
    unread: tuple[int, ...] = ()
    bounded: bool = False

    @property
    def module(self) -> ForecastModule:
        """The first module, which for a network's forecaster is that network."""
        return next(iter(self.modules.values()))

    @property
    def shape(self) -> WindowShape:
        """The windows that serve every module."""
        shapes = [vars(module.shape).values() for module in self.modules.values()]
        return WindowShape(*map(max, zip(*shapes, strict=True)))

    def dataset(self, panel: Panel, layout: Layout) -> WindowDataset:
        """Scale a panel and move it to the modules."""
        device = next(self.module.parameters()).device
        panel, layout = numeric(panel, layout, self.unread)
        return WindowDataset(panel, layout, self.scaler, self.season, device)

    @torch.no_grad()
    def forecast(
        self, dataset: WindowDataset, history: History, count: int, weights: dict[str, float]
    ) -> dict[str, np.ndarray]:
        """Each module's (origins, steps) forecast, from origins that run across all columns.

        Beyond the horizon, the mean of their forecasts under `weights` is fed back.
        """
        shape, columns, origins = self.shape, dataset.targets, history.origins
        whole = replace(shape, horizon=-(-count // shape.horizon) * shape.horizon)
        index = WindowIndex(
            origins.series[::columns],
            origins.origin[::columns],
            origins.column.reshape(-1, columns),
        )
        (batch,) = dataset.batches(index, whole, dataset.lengths, len(index.series))
        center, scale = (
            origins.of(each)[:, None] for each in (self.scaler.center, self.scaler.scale)
        )
        window, parts = self._cleaned(batch, history, center, scale), []
        mix = window.new_tensor([weights[name] for name in self.modules]) + 1e-9
        for ahead in range(0, count, shape.horizon):
            forecasts = [
                each(batch.view(window[..., -each.sizes.lookback :], shape.horizon, ahead)).forecast
                for each in self.modules.values()
            ]
            parts.append(torch.stack(forecasts).clamp(-LARGEST, LARGEST))
            fed = torch.tensordot(mix / mix.sum(), parts[-1], 1)
            window = torch.cat([window, fed], -1)[..., -shape.lookback :]
        points = torch.cat(parts, -1)[..., :count].flatten(1, 2).cpu().numpy() * scale + center
        if self.bounded:
            # However a fed-back or logarithmic forecast runs away, it stays near its history.
            least, most = (each.reduce(history.values, 1)[:, None] for each in (np.fmin, np.fmax))
            rows = (~np.isnan(history.values)).sum(1, keepdims=True).clip(min=1)
            room = _FURTHEST * np.fmax(most - least, scale) * (1 + np.arange(count) / rows)
            # One sale after many zeros starts no trend.
            room = np.where(history.statistics.intermittent[:, None], scale, room)
            points = np.fmin(np.fmax(points, least - room), most + room)
        return dict(zip(self.modules, points, strict=True))

    def _cleaned(
        self, batch: Batch, history: History, center: np.ndarray, scale: np.ndarray
    ) -> torch.Tensor:
        """The batch's history, with the rows that cleaning changed laid over it."""
        changed, lookback = history.changed, batch.history.shape[-1]
        if not changed.any():
            return batch.history
        scaled = ((history.values - center) / scale)[changed].clip(-LARGEST, LARGEST)
        missing = max(lookback - scaled.shape[1], 0)
        scaled = np.pad(scaled, ((0, 0), (missing, 0)), constant_values=np.nan)
        filled = gaps.fill(torch.from_numpy(scaled).float(), self.season)[:, -lookback:]
        window = batch.history.clone(memory_format=torch.contiguous_format)
        window.view(len(history), -1)[torch.from_numpy(changed)] = filled.to(window.device)
        return window
