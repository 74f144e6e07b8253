"""Scaled series on a device, and batches of windows gathered from them by index."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from skts.data import gaps
from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.scaling import Scaler

_CHUNK_VALUES = 2**18


@dataclass(frozen=True)
class WindowShape:
    """What a model reads: `joint` windows hold all columns, the others one."""

    lookback: int
    horizon: int
    joint: bool = False
    calendar: bool = False


class WindowIndex(NamedTuple):
    """Windows by series, origin (the position of the first forecast step) and (n, k) columns."""

    series: np.ndarray
    origin: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True)
class Batch:
    """Windows in the standardised scale, without NaN.

    Attributes
    ----------
    history : (batch, columns, lookback)
    target : (batch, columns, horizon), held at the last value where it is unknown
    observed : like `target`, true where it is known; None if all of it is
    covariates : (batch, covariates, lookback + horizon); past-only ones hold their last value
    calendar : (batch, lookback + horizon, features), if the model asked for it
    columns, channels : (batch, columns), the index of the column and of the (series, column)
    zero : (batch, columns), where the data's own zero lies
    tick : (batch,), the time of the first forecast step
    """

    history: Tensor
    target: Tensor
    observed: Tensor | None
    covariates: Tensor
    calendar: Tensor | None
    columns: Tensor
    channels: Tensor
    zero: Tensor
    tick: Tensor

    def view(self, history: Tensor, horizon: int, ahead: int = 0) -> Self:
        """The windows that start `ahead` steps later and have the given `history`."""
        origin = self.history.shape[-1] + ahead
        span = slice(origin - history.shape[-1], origin + horizon)
        future = slice(ahead, ahead + horizon)
        return replace(
            self,
            history=history,
            target=self.target[..., future],
            observed=None if self.observed is None else self.observed[..., future],
            covariates=self.covariates[..., span],
            calendar=None if self.calendar is None else self.calendar[:, span],
            tick=self.tick + ahead,
        )


class WindowDataset:
    """All series in one flat float32 tensor. Windows exist only a batch at a time."""

    def __init__(
        self, panel: Panel, layout: Layout, scaler: Scaler, season: int | None, device: torch.device
    ) -> None:
        self.layout, self.season, self.device = layout, season, device
        self.first, self.starts, self.lengths = panel.first, panel.starts, panel.lengths
        self.targets = len(layout.columns)
        values = torch.from_numpy(scaler.transform(panel))
        self.has_gaps = bool(values.isnan().any())
        self._values = values.to(device)
        self._latest = self._carried(values).to(device) if self.has_gaps else self._values
        zero = (-scaler.center / scaler.scale)[:, : self.targets]
        self._zero = torch.from_numpy(zero.astype(np.float32)).to(device)

    def batches(
        self, index: WindowIndex, shape: WindowShape, limits: np.ndarray, size: int | None = None
    ) -> Iterator[Batch]:
        """Gather `size` windows at a time; rows from each series' `limits` on are hidden."""
        lookback, horizon = shape.lookback, shape.horizon
        if size is None:
            width = index.columns.shape[1] + len(self.layout.covariates)
            size = max(1, _CHUNK_VALUES // (width * (lookback + horizon)))
        series, origin = index.series, index.origin
        ticks = self.first[series] + origin
        inside = (origin >= lookback) & (origin + horizon <= limits[series])
        # One transfer for all batches, so that a step on a GPU waits for nothing.
        table = np.stack([series, self.starts[series], origin, limits[series], ticks])
        places = torch.from_numpy(table).to(self.device)
        columns = torch.from_numpy(np.array(index.columns)).to(self.device)
        calendar = None
        if shape.calendar and len(ticks):
            calendar, rows = self._calendar(ticks - lookback, lookback + horizon)
        for at in range(0, len(series), size):
            part = slice(at, at + size)
            batch = self._gather(places[:, part], columns[part], shape, bool(inside[part].all()))
            if calendar is not None:
                batch = replace(batch, calendar=calendar[rows[part]].mT)
            yield batch

    def _calendar(self, firsts: np.ndarray, span: int) -> tuple[Tensor, Tensor]:
        """Windows of features and each pick's row, skipping the ticks that no window covers."""
        distinct, where = np.unique(firsts, return_inverse=True)
        runs = np.diff(distinct, append=distinct[-1] + span).clip(max=span)
        features = torch.from_numpy(self.layout.axis.calendar(spans(distinct, runs)))
        rows = torch.from_numpy((np.cumsum(runs) - runs)[where])
        return features.to(self.device).unfold(0, span, 1), rows.to(self.device)

    def _gather(self, places: Tensor, columns: Tensor, shape: WindowShape, whole: bool) -> Batch:
        series, start, origin, limit, tick = places
        lookback, span = shape.lookback, shape.lookback + shape.horizon
        extra = torch.arange(self.targets, len(self._values), device=self.device)
        extra = extra.expand(len(series), -1)
        observed = None
        if whole:
            windows = self._values.unfold(1, span, 1)
            begin = (start + origin - lookback)[:, None]
            values, covariates = windows[columns, begin], windows[extra, begin]
        else:
            values = self._masked(columns, start, origin, limit, shape)
            covariates = self._masked(extra, start, origin, limit, shape)
        if self.has_gaps or not whole:
            observed = ~values[..., lookback:].isnan()
            values = self._filled(values, columns, start + origin, lookback, self.season)
            if self.layout.covariates:
                covariates = self._filled(covariates, extra, start + origin, lookback, None)
        if past := len(self.layout.past):
            covariates[:, -past:, lookback:] = covariates[:, -past:, lookback - 1 : lookback]
        return Batch(
            history=values[..., :lookback],
            target=values[..., lookback:],
            observed=observed,
            covariates=covariates,
            calendar=None,
            columns=columns,
            channels=series[:, None] * self.targets + columns,
            zero=self._zero[series[:, None], columns],
            tick=tick,
        )

    def _masked(
        self, columns: Tensor, start: Tensor, origin: Tensor, limit: Tensor, shape: WindowShape
    ) -> Tensor:
        if not columns.shape[1]:
            return self._values.new_empty(len(start), 0, shape.lookback + shape.horizon)
        steps = origin[:, None] + torch.arange(-shape.lookback, shape.horizon, device=self.device)
        rows = (start[:, None] + steps).clamp(0, self._values.shape[1] - 1)
        outside = (steps < 0) | (steps >= limit[:, None])
        values = self._values[columns[..., None], rows[:, None]]
        return values.masked_fill(outside[:, None], torch.nan)

    def _filled(
        self, values: Tensor, columns: Tensor, row: Tensor, lookback: int, season: int | None
    ) -> Tensor:
        """Fill the history from itself alone, then the future from what precedes each step."""
        history = gaps.fill(values[..., :lookback], season)
        # After filling, a history is either whole or has no value at all.
        empty = history[..., -1].isnan()
        values[..., :lookback] = history
        values[..., :lookback][empty] = self._latest[columns, row[:, None] - 1][empty][:, None]
        values[..., lookback - 1 :] = gaps.carry_forward(values[..., lookback - 1 :])
        return values

    def _carried(self, values: Tensor) -> Tensor:
        """Each series' latest value at every row; its mean before the first."""
        carried = values.clone()
        heads = torch.from_numpy(self.starts[self.lengths > 0])
        carried[:, heads] = carried[:, heads].nan_to_num()
        for column in carried:
            column.copy_(gaps.carry_forward(column))
        return carried
