"""STAR's global-shape forecaster, next-scale refiner and their training (Sections 3.3 to 3.5)."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from skts.networks.base import Network, Sizes, Window
from skts.networks.layers import Stochastic, zero
from skts.networks.star.autoencoder import (
    AutoencoderObjective,
    MultiScaleAutoencoder,
    Resample,
    weighted_mse,
)
from skts.networks.star.transformer import CachedLayer, CovariateReader


def _embedding(*shape: int) -> nn.Parameter:
    return nn.Parameter(0.02 * torch.randn(*shape))


class GlobalShapeForecaster(nn.Module):
    """Predict the coarsest token map from the embedded history (Eq. 6)."""

    def __init__(
        self, sizes: Sizes, patches: int, coarse: int, width: int, layers: Sequence[CachedLayer]
    ) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)
        tokens = patches + bool(sizes.covariates)
        self.position = _embedding(tokens, width)
        self.head = nn.Linear(tokens * width, coarse * width)
        if sizes.covariates:
            self.covariate = nn.Linear(sizes.lookback, width)
            self.covariate_name = _embedding(sizes.covariates, width)
            self.readers = nn.ModuleList(CovariateReader(width, layer.heads) for layer in layers)

    def forward(self, history: Tensor, covariates: Tensor | None) -> Tensor:
        """Map (batch, patches, width) to (batch, coarse tokens, width)."""
        if covariates is not None:
            history = nn.functional.pad(history, (0, 0, 0, 1))
            covariates = self.covariate(covariates) + self.covariate_name
        states = history + self.position
        for depth, layer in enumerate(self.layers):
            if covariates is not None:
                states = self.readers[depth](states, covariates)
            states, _ = layer(states)
        return self.head(states.flatten(1)).unflatten(1, (-1, states.shape[-1]))


class Prefix(NamedTuple):
    """The refiner's reading of the history and the coarsest map, which every scale shares."""

    #: Each layer's keys and values.
    memories: list[Tensor]
    #: The flatten head's part of each finer map.
    flattened: Sequence[Tensor] | None


class NextScaleRefiner(nn.Module):
    """Predict each finer token map from the history and all coarser ones (Eq. 8).

    The `flatten_head` is PatchTST's: one linear map from all final states of the prefix. Without
    it, the history reaches the forecast through attention alone.
    """

    def __init__(
        self,
        patches: int,
        scales: Sequence[int],
        width: int,
        layers: Sequence[CachedLayer],
        flatten_head: bool,
    ) -> None:
        super().__init__()
        self.layers, self.finer = nn.ModuleList(layers), list(scales[1:])
        self.prefix_position = _embedding(patches + scales[0], width)
        self.positions = nn.ParameterList(_embedding(size, width) for size in self.finer)
        self.up = nn.ModuleList(Resample(*pair) for pair in pairwise(scales))
        self.head = nn.Linear(width, width)
        self.flatten_head = None
        if flatten_head and self.finer:
            self.flatten_head = nn.Linear(self.prefix_position.numel(), sum(self.finer) * width)
            zero(self.flatten_head)

    def read(self, tokens: Tensor) -> Prefix:
        """Run the first block of Figure 2c, (batch, patches + coarse tokens, width)."""
        tokens, memories = tokens + self.prefix_position, []
        *inner, last = self.layers
        for layer in inner:
            tokens, memory = layer(tokens)
            memories.append(memory)
        assert isinstance(last, CachedLayer)
        if self.flatten_head is None:
            return Prefix([*memories, last.remember(tokens)], None)
        tokens, memory = last(tokens)
        flattened = self.flatten_head(tokens.flatten(1)).unflatten(1, (-1, tokens.shape[-1]))
        return Prefix([*memories, memory], flattened.split(self.finer, 1))

    def forward(
        self,
        prefix: Prefix,
        coarsest: Tensor,
        starts: Sequence[Tensor],
        taught: Sequence[Tensor] | None = None,
    ) -> list[Tensor]:
        """Refine scale by scale, on the `taught` maps or else on its own output (Algorithm 4).

        Keys and values are kept, so the order of the calls is the block-causal mask of Figure 2c.
        """
        maps, memories = [coarsest], list(prefix.memories)
        for scale, start in enumerate(starts[1:]):
            tokens = self.up[scale]((taught or maps)[scale]) + start + self.positions[scale]
            for depth, layer in enumerate(self.layers):
                tokens, memories[depth] = layer(tokens, memories[depth])
            refined = start + self.head(tokens)
            maps.append(refined if prefix.flattened is None else refined + prefix.flattened[scale])
        return maps


class StarNetwork(Network, Stochastic):
    """Forecasts token maps from coarse to fine, each as a correction of the start's own."""

    def __init__(
        self,
        sizes: Sizes,
        autoencoder: MultiScaleAutoencoder,
        *,
        heads: int,
        depth: int,
        hidden: int,
        dropout: float,
        global_shape: bool,
        refiner_history: bool,
        iaaug: float,
        pyramid_weight: float,
        adversarial_weight: float,
        flatten_head: bool,
        decodes_taught: bool,
    ) -> None:
        super().__init__()
        self.autoencoder = autoencoder.requires_grad_(False)
        self.refiner_history, self.iaaug = refiner_history, iaaug
        self.own_loss_share, self.adversarial_weight = pyramid_weight, adversarial_weight
        self.decodes_taught = decodes_taught
        self.reads_covariates = global_shape
        self.reads_target = math.isfinite(iaaug) or pyramid_weight > 0
        width, scales = autoencoder.width, autoencoder.scales
        if not global_shape and len(scales) == 1:
            raise ValueError(
                "global_shape=False leaves nothing to learn when the horizon has one scale. "
                "Use a longer horizon or a shorter patch_length."
            )
        patches = autoencoder.count(sizes.lookback)
        layer: Callable[[], CachedLayer] = partial(CachedLayer, width, heads, hidden, dropout)
        self.shape_forecaster = None
        if global_shape:
            self.shape_forecaster = GlobalShapeForecaster(
                sizes, patches, scales[0], width, [layer() for _ in range(depth)]
            )
        self.refiner = NextScaleRefiner(
            patches * refiner_history, scales, width, [layer() for _ in range(depth)], flatten_head
        )
        if flatten_head:
            self.silence()

    def silence(self) -> None:
        zero(self.refiner.head)
        if self.shape_forecaster is not None:
            zero(self.shape_forecaster.head)

    def first_stage(self) -> nn.Module:
        return AutoencoderObjective(self.autoencoder, self.adversarial_weight)

    def token_maps(self, window: Window) -> tuple[list[Tensor], list[Tensor]]:
        """The predicted token maps, and those of the start."""
        prefix, coarsest, starts = self._begin(window)
        return self.refiner(prefix, coarsest, starts), starts

    def forward(self, window: Window) -> Tensor:
        return self._correction(*self.token_maps(window)).view_as(window.start)

    def teach(self, window: Window, target: Tensor, weight: Tensor) -> tuple[Tensor, Tensor | None]:
        """Algorithm 3, with the losses of Eq. 7 and Eq. 12."""
        series, weight = target.flatten(0, 1), weight.flatten()
        truth, features = self.autoencoder.encode(series.detach())
        prefix, coarsest, starts = self._begin(window)
        taught = None if math.isinf(self.iaaug) else self._augment(truth, prefix, coarsest, starts)
        tokens_only = taught is not None and not self.decodes_taught
        if taught is not None and tokens_only:
            # By Eq. 9 the first block reads the predicted map.
            taught = [coarsest, *taught[1:]]
        maps = self.refiner(prefix, coarsest, starts, taught)
        first, *finer = (weighted_mse(*pair, weight) for pair in zip(maps, truth, strict=True))
        loss = first + sum(finer) / len(maps)
        # Decoded, taught maps would be rewarded for passing on the truth that they were shown.
        if not tokens_only:
            totals = self.autoencoder.accumulate(maps)
            loss = loss + self.autoencoder.reconstruction_loss(totals, series, features, weight)
        return self._correction(maps, starts).view_as(window.start), loss

    def _begin(self, window: Window) -> tuple[Prefix, Tensor, list[Tensor]]:
        """The refiner's prefix, the coarsest map and the start's token maps."""
        history = self.autoencoder.embed(window.history.flatten(0, 1))
        starts, _ = self.autoencoder.encode(window.start.flatten(0, 1).detach())
        coarsest = starts[0]
        if self.shape_forecaster is not None:
            covariates = window.covariates
            if covariates is not None:
                covariates = covariates.repeat_interleave(window.history.shape[1], 0)
            coarsest = coarsest + self.shape_forecaster(history, covariates)
        prefix = torch.cat([history, coarsest], 1) if self.refiner_history else coarsest
        return self.refiner.read(prefix), coarsest, starts

    def _augment(
        self, truth: list[Tensor], prefix: Prefix, coarsest: Tensor, starts: list[Tensor]
    ) -> list[Tensor]:
        """IAAug: move the true maps towards the model's own rollout (Eq. 14)."""
        if not self.iaaug:
            return truth
        # No further dropout; and the finest map, which costs most, is no one's input.
        with torch.no_grad():
            own = self.refiner.eval()(prefix, coarsest, starts[:-1])
        self.refiner.train(self.training)
        delta = coarsest.new_empty(len(coarsest), 1, 1).uniform_(
            0, self.iaaug, generator=self.generator
        )
        return [(true + delta * made) / (1 + delta) for true, made in zip(truth, own, strict=False)]

    def _correction(self, maps: list[Tensor], starts: list[Tensor]) -> Tensor:
        """Decode the change to the start's maps, so that no part of the start is lost."""
        changes = list(map(torch.sub, maps, starts))
        return self.autoencoder.decode(self.autoencoder.accumulate(changes)[-1])
