"""The frame around every network: normalisation, cycle table, linear start and covariates."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from skts.data.dataset import Batch, WindowShape
from skts.networks.base import Network, Sizes, Window
from skts.networks.catalogue import NETWORKS
from skts.networks.covariates import CovariateNetwork, LinearCovariates
from skts.networks.layers import zero
from skts.networks.logarithm import Logarithm

# In units of the series' deviation. It guards divisions only, so a flat window stays flat.
_SMALLEST_DEVIATION = 1e-4
# After a nearly flat window, the normalised future can be arbitrarily far away.
_FURTHEST_TARGET = 20.0
# To the embedding, windows with less deviation than this all look about alike.
_QUIET = 0.02


@dataclass(frozen=True)
class ModuleConfig:
    """All that it takes to build a frame: the network by name, with its options resolved.

    `rules` counts the fixed linear maps that single series may lean on in place of the shared one.
    `trust` scales all that the network and the covariates' MLP add to the linear forecast.
    """

    sizes: Sizes
    network: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    linear_start: bool = True
    column_embedding: bool = False
    rules: int = 0
    trust: float = 1.0


class Output(NamedTuple):
    """A forecast in the standardised scale, and a loss of the network's own with its share."""

    forecast: Tensor | None
    own_loss: Tensor | None = None
    own_share: float = 0.0
    step_weights: Tensor | None = None


@dataclass(frozen=True)
class Normalised:
    """A batch's history as a network sees it, and the way back."""

    history: Tensor
    offset: Tensor
    deviation: Tensor
    logarithm: Logarithm | None = None

    def restore(self, forecast: Tensor) -> Tensor:
        """Bring a normalised forecast back to the standardised scale."""
        restored = torch.addcmul(self.offset, self.deviation, forecast)
        return restored if self.logarithm is None else self.logarithm.undo(restored)

    def centre(self, future: Tensor) -> Tensor:
        """Normalise future values in all but their deviation."""
        return (future if self.logarithm is None else self.logarithm.of(future)) - self.offset

    def of(self, future: Tensor) -> Tensor:
        """Normalise future values."""
        scaled = self.centre(future) / self.deviation.clamp_min(_SMALLEST_DEVIATION)
        return scaled.clamp(-_FURTHEST_TARGET, _FURTHEST_TARGET)


class ForecastModule(nn.Module):
    """A complete forecasting module; without a network, the linear model alone."""

    def __init__(self, config: ModuleConfig) -> None:
        super().__init__()
        sizes, linear_start = config.sizes, config.linear_start
        network = None
        if config.network is not None:
            network = NETWORKS[config.network](sizes, **config.options)
        self.config, self.sizes, self.network = config, sizes, network
        self.linear = nn.Linear(sizes.lookback, sizes.horizon) if linear_start else None
        self.cycle = (
            nn.Parameter(torch.zeros(sizes.channels, sizes.period)) if sizes.period else None
        )
        self.regression = LinearCovariates(sizes) if sizes.covariates and linear_start else None
        self.rules: Tensor | None
        self.leaning: Tensor
        rules = torch.zeros(config.rules, sizes.lookback, sizes.horizon)
        leaning = torch.zeros(sizes.channels, config.rules)
        self.register_buffer("rules", rules if config.rules else None)
        self.register_buffer("leaning", leaning if config.rules else None)
        self.covariates = None
        self.affine = None
        self.embedding = None
        if self.linear is not None:
            zero(self.linear)
        if network is not None and not network.closed_form:
            # A network as published reads past covariates in its own way alone.
            as_published = network.reads_covariates and not linear_start
            if sizes.known or (sizes.covariates and not as_published):
                self.covariates = CovariateNetwork(sizes)
            if network.learns_normalisation:
                self.affine = nn.Parameter(torch.zeros(sizes.columns, 2))
            if config.column_embedding:
                self.embedding = nn.Parameter(torch.zeros(sizes.columns, 2, sizes.lookback))
            if linear_start:
                network.silence()

    @property
    def shape(self) -> WindowShape:
        """The windows that this module reads."""
        network = self.network or Network
        return WindowShape(
            self.sizes.lookback, self.sizes.horizon, network.mixes_columns, network.reads_calendar
        )

    @property
    def channel_weights(self) -> list[str]:
        """The names of the weights that have a row for each series and column."""
        own = [name for name in ("cycle", "leaning") if getattr(self, name) is not None]
        return own + [f"network.{name}" for name in (self.network or Network).channel_weights]

    def phases(self, batch: Batch, steps: int) -> Tensor:
        """Where the windows' first `steps`, at most a period, lie in the flattened cycle table."""
        period = self.sizes.period or 1
        first = (batch.tick[:, None, None] - self.sizes.lookback) % period
        phase = first + torch.arange(min(steps, period), device=first.device)
        return batch.channels[..., None] * period + phase - period * (phase >= period)

    def normalise(self, batch: Batch) -> Normalised:
        """Take off the covariates' effect, the window's mean and deviation, and the cycle."""
        lookback = self.sizes.lookback
        history, offset = batch.history, batch.history.new_zeros(())
        logarithm = Logarithm(-batch.zero[..., None]) if self.sizes.logarithm else None
        if logarithm is not None:
            history = logarithm.of(history)
        if self.regression is not None:
            effect = self.regression.effect(batch.covariates, batch.columns)
            history = history - effect[..., :lookback]
            offset = effect[..., lookback:] + self.regression.lag_effect(
                batch.covariates, batch.columns
            )
        mean = history.mean(-1, keepdim=True)
        history, offset = history - mean, offset + mean
        deviation = torch.linalg.vector_norm(history, dim=-1, keepdim=True) / lookback**0.5
        history = history / deviation.clamp_min(_SMALLEST_DEVIATION)
        if self.cycle is not None:
            span = lookback + self.sizes.horizon
            phases = self.phases(batch, span)
            once = self.cycle.flatten().index_select(0, phases.flatten()).view(phases.shape)
            repeats = -(-span // once.shape[-1])
            cycle = once[..., None, :].expand(-1, -1, repeats, -1).flatten(2)
            past, future, _ = cycle.split([lookback, span - lookback, cycle.shape[-1] - span], -1)
            history, offset = history - past, torch.addcmul(offset, deviation, future)
        return Normalised(history, offset, deviation, logarithm)

    def window(self, batch: Batch, normalised: Normalised) -> Window:
        """Assemble the network's input."""
        lookback, history = self.sizes.lookback, normalised.history
        start = torch.zeros_like(batch.target) if self.linear is None else self.linear(history)
        if self.rules is not None:
            others = torch.einsum("bcl,rlh->bcrh", history, self.rules) - start[:, :, None]
            start = start + (self.leaning[batch.channels][..., None] * others).sum(2)
        if self.embedding is not None:
            rows = self.embedding.index_select(0, batch.columns.flatten())
            own, by_size = rows.unflatten(0, batch.columns.shape).unbind(-2)
            history = history + own + by_size * (normalised.deviation + _QUIET).log() / 2
        if self.affine is not None:
            scale, shift = self.affine[batch.columns].split(1, -1)
            history = history * scale.exp() + shift
        return Window(
            history,
            start,
            batch.covariates[..., :lookback] if self.sizes.covariates else None,
            None if batch.calendar is None else batch.calendar[:, :lookback],
            batch.channels,
        )

    def surprise(self, batch: Batch) -> Tensor:
        """The known covariates' future less its linear forecast, (batch, known, horizon)."""
        known = batch.covariates[:, : self.sizes.known]
        known = known - known[..., : self.sizes.lookback].mean(-1, keepdim=True)
        past, future = known.split([self.sizes.lookback, self.sizes.horizon], -1)
        return future if self.linear is None else future - past @ self.linear.weight.detach().T

    def forward(self, batch: Batch) -> Output:
        """Forecast (batch, columns, horizon). The target is read in training mode only."""
        normalised = self.normalise(batch)
        window = self.window(batch, normalised)
        network, forecast, own_loss = self.network, window.start, None
        if network is None:
            return Output(normalised.restore(forecast))
        if self.training and network.reads_target:
            weight = _weight(batch, normalised)
            correction, own_loss = network.teach(window, normalised.of(batch.target), weight)
        else:
            correction = network(window)
        if self.affine is not None:
            scale, shift = self.affine[batch.columns].split(1, -1)
            correction = (correction - shift) / scale.exp()
        forecast = forecast + correction
        if self.covariates is not None:
            forecast = forecast + self.covariates(
                normalised.history, forecast, batch.covariates, self.surprise(batch), batch.columns
            )
        if self.config.trust < 1:
            forecast = torch.lerp(window.start, forecast, self.config.trust)
        forecast = normalised.restore(forecast)
        return Output(forecast, own_loss, network.own_loss_share, network.step_weights())


class FirstStage(nn.Module):
    """Feeds a network's first training stage the targets as its frame normalises them."""

    def __init__(self, module: ForecastModule, stage: nn.Module) -> None:
        super().__init__()
        self.stage = stage
        # A bound method, so that the frame's parameters are no part of this module.
        self._normalise = module.normalise

    def forward(self, batch: Batch) -> Output:
        with torch.no_grad():
            normalised = self._normalise(batch)
        return Output(None, self.stage(normalised.of(batch.target), _weight(batch, normalised)), 1)


def _weight(batch: Batch, normalised: Normalised) -> Tensor:
    """A network's own losses mix the steps, so a window counts by its observed share."""
    weight = normalised.deviation.detach().squeeze(-1).square()
    return weight if batch.observed is None else weight * batch.observed.float().mean(-1)
