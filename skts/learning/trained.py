"""The member that was trained on the user's data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from skts.data import gaps
from skts.data.dataset import WindowDataset, WindowIndex
from skts.data.layout import Layout
from skts.data.origins import Origins
from skts.data.panel import Panel
from skts.data.scaling import LARGEST, Scaler
from skts.data.seasons import calendar_periods
from skts.data.shocks import mended
from skts.learning.fixed_widths import FixedWidths
from skts.learning.outlook import Outlook
from skts.learning.signs import Signs, reach_of, read_window
from skts.learning.spread import Spread
from skts.learning.traits import Traits
from skts.networks.blend import Blend
from skts.networks.module import ForecastModule

# Of a category that the module reads, this many labels get an indicator.
_INDICATORS = 8
# How far a robust model's forecast may leave the range of its history, in that range's widths.
_FURTHEST = 8


def numeric(panel: Panel, layout: Layout, known: bool) -> tuple[Panel, Layout]:
    """The data as a module reads it, without the codes of categories, which are no quantities.

    Known-ahead categories act through the effects alone, and without `known` so do known-ahead
    numbers. Other categories become indicators of their first labels, which are the commonest.
    """
    if known and not layout.categories:
        return panel, layout
    targets = len(layout.columns)
    columns = list(panel.values.T[:targets])
    names: dict[str, list[Any]] = {"known": [], "static": [], "past": []}
    kinds = [kind for kind in names for _ in getattr(layout, kind)]
    for kind, name, values in zip(kinds, layout.covariates, panel.values.T[targets:], strict=True):
        if kind == "known" and not known:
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
class Trained:
    """A module with its scale, the count of windows it has `seen`, and the spread of its errors.

    If it is `bounded`, its forecasts stay near the range of their history.
    """

    module: ForecastModule | Blend
    scaler: Scaler
    season: int | None
    seen: int
    spread: Spread | FixedWidths | None = None
    reads_known: bool = True
    bounded: bool = False

    @property
    def device(self) -> torch.device:
        """Where the module lives."""
        return next(self.module.parameters()).device

    @property
    def reach(self) -> int:
        """How many rows a forecast reads: beyond the look-back, for shocks and volatility."""
        return max(self.module.shape.lookback, reach_of(self.season))

    def dataset(self, panel: Panel, layout: Layout) -> WindowDataset:
        """Scale a panel and move it to the module."""
        return WindowDataset(
            *numeric(panel, layout, self.reads_known), self.scaler, self.season, self.device
        )

    def outlook(
        self, dataset: WindowDataset, cases: Origins, traits: Traits, count: int, spread: bool
    ) -> Outlook:
        """Forecast `count` steps of cases that run across all columns."""
        point, history = self.point(dataset, cases, traits, count)
        if not spread or not isinstance(self.spread, Spread):
            return Outlook(point, point, point)
        steps = np.broadcast_to(np.arange(1, count + 1), point.shape)
        signs = self.signs(dataset.layout, cases, traits, history, point, steps)
        return self.spread.around(point, signs, cases.of(traits.growth))

    @torch.no_grad()
    def point(
        self, dataset: WindowDataset, cases: Origins, traits: Traits, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The module's (cases, steps) forecast, and the mended history that it came from.

        Beyond the module's horizon, forecasts are fed back.
        """
        shape, columns = self.module.shape, dataset.targets
        whole = replace(shape, horizon=-(-count // shape.horizon) * shape.horizon)
        index = WindowIndex(
            cases.series[::columns], cases.origin[::columns], cases.column.reshape(-1, columns)
        )
        (batch,) = dataset.batches(index, whole, dataset.lengths, len(index.series))
        center, scale = (
            cases.of(each)[:, None] for each in (self.scaler.center, self.scaler.scale)
        )
        values, changed = mended(cases.history(self.reach), self.season, cases.of(traits.shock))
        history, parts = batch.history, []
        if changed.any():
            scaled = ((values[changed] - center[changed]) / scale[changed]).clip(-LARGEST, LARGEST)
            missing = max(shape.lookback - scaled.shape[1], 0)
            scaled = np.pad(scaled, ((0, 0), (missing, 0)), constant_values=np.nan)
            filled = gaps.fill(torch.from_numpy(scaled).float(), self.season)[:, -shape.lookback :]
            history = history.clone(memory_format=torch.contiguous_format)
            history.view(len(cases), -1)[torch.from_numpy(changed)] = filled.to(history.device)
        for ahead in range(0, count, shape.horizon):
            forecast = self.module(batch.view(history, shape.horizon, ahead)).forecast
            parts.append(forecast.clamp(-LARGEST, LARGEST))
            history = torch.cat([history, parts[-1]], -1)[..., -shape.lookback :]
        point = torch.cat(parts, -1)[..., :count].flatten(0, 1).cpu().numpy()
        point = point * scale + center
        if not self.bounded:
            return point, values
        # However a fed-back or logarithmic forecast runs away, it stays in sight of its history.
        least, most = (each.reduce(values, 1)[:, None] for each in (np.fmin, np.fmax))
        rows = (~np.isnan(values)).sum(1, keepdims=True).clip(min=1)
        room = _FURTHEST * np.fmax(most - least, scale) * (1 + np.arange(count) / rows)
        # One sale after many zeros starts no trend.
        room = np.where(cases.of(traits.sparse)[:, None], scale, room)
        return np.fmin(np.fmax(point, least - room), most + room), values

    def signs(
        self,
        layout: Layout,
        cases: Origins,
        traits: Traits,
        history: np.ndarray,
        point: np.ndarray,
        steps: np.ndarray,
    ) -> Signs:
        """Read the windows of forecasts `point` of `steps`, both (cases, steps)."""
        unit = (cases.of(traits.usual) + 1e-5 * cases.of(self.scaler.scale))[:, None]
        size, distances = read_window(
            (history[:, -reach_of(self.season) :] / unit).clip(-LARGEST, LARGEST),
            (point / unit).clip(-LARGEST, LARGEST),
            steps.clip(max=self.module.shape.horizon),
            (steps - 1) % (self.season or 1),
            cases.of(traits.growth),
            cases.of(self.scaler.center) / unit[:, 0],
            self.season or 1,
        )
        periods = (*(calendar_periods(layout.axis) or [self.season or 1]), 1)[:2]
        ticks = cases.tick[:, None] + steps - 1
        clock = np.concatenate([_dial(period)[ticks % period] for period in periods], -1)
        channel = cases.series * len(layout.columns) + cases.column
        unit, sparse, column, channel = (
            np.broadcast_to(each.reshape(-1, 1), point.shape)
            for each in (unit, cases.of(traits.sparse), cases.column, channel)
        )
        return Signs(unit, steps, size, distances, clock, sparse, column, channel)


def _dial(period: int) -> np.ndarray:
    """Two harmonics at each phase, but none of a year of days, which turns too seldom."""
    angles = np.arange(period)[:, None] * np.array([2, 4]) * np.pi / period * (period != 365)
    return np.hstack([np.sin(angles), np.cos(angles)]).astype(np.float32)
