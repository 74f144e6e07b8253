"""STAR's multi-scale autoencoder (Section 3.2) and its training objective."""

import itertools
import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.func import functional_call
from torch.nn import functional as F

from skts.networks.layers import zero


def doubling_scales(tokens: int) -> list[int]:
    """Token counts from 2, doubling, up to `tokens` (Table 10)."""
    return [2**power for power in range(1, (tokens - 1).bit_length())] + [tokens]


def interpolation(source: int, size: int, sampled: bool = False) -> Tensor:
    """The (size, source) matrix that resamples: linearly, but down by area unless `sampled`."""
    if size < source and not sampled:
        # Each output is the mean of the inputs that its stretch touches.
        inputs, outputs = torch.arange(source), torch.arange(size)[:, None]
        touched = (inputs * size < (outputs + 1) * source) & (
            (inputs + 1) * size > outputs * source
        )
        return touched / touched.sum(1, keepdim=True)
    return F.interpolate(torch.eye(source)[None], size, mode="linear")[0].T.contiguous()


def weighted_mse(left: Tensor, right: Tensor, weight: Tensor) -> Tensor:
    """Mean squared difference, with one weight for each item of the batch."""
    return ((left - right).square().flatten(1).mean(1) * weight).mean()


class Resample(nn.Module):
    """Interpolation along the tokens, which is a constant matrix."""

    def __init__(self, source: int, size: int, sampled: bool = False) -> None:
        super().__init__()
        self.matrix: Tensor
        self.register_buffer("matrix", interpolation(source, size, sampled), persistent=False)

    def forward(self, tokens: Tensor) -> Tensor:
        """Map (batch, source, width) to (batch, size, width)."""
        size, source = self.matrix.shape
        if size == source:
            return tokens
        # One product for the whole batch: torch is slow at many tiny ones.
        return torch.tensordot(self.matrix, tokens, ([1], [1])).transpose(0, 1).contiguous()


class RefiningLayer(nn.Module):
    """phi_k: the identity plus a convolution over three tokens, which starts at zero."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.convolution = nn.Linear(3 * width, width, bias=False)
        zero(self.convolution)

    def forward(self, tokens: Tensor) -> Tensor:
        padded = F.pad(tokens, (0, 0, 1, 1))
        return tokens + self.convolution(torch.cat([padded[:, :-2], tokens, padded[:, 2:]], -1))


class MultiScaleAutoencoder(nn.Module):
    """Encodes a series as token maps from coarse to fine, and decodes them.

    It has no biases, so a change to the maps decodes to the change of the series. A coarse
    token is the mean of the fine ones that it spans or, if `sampled`, of the two at its centre.
    One that is never `trained` needs no refining layers, which start as the identity.
    """

    def __init__(
        self,
        horizon: int,
        patch: int,
        stride: int,
        width: int,
        scales: Sequence[int] | None,
        sampled: bool = False,
        trained: bool = True,
    ) -> None:
        super().__init__()
        self.horizon, self.patch, self.stride, self.width = horizon, patch, stride, width
        tokens = self.count(horizon)
        self.scales = doubling_scales(tokens)
        if scales is not None:
            self.scales = [*sorted({size for size in scales if size < tokens}), tokens]
        self.encoder = nn.Linear(patch, width, bias=False)
        self.decoder = nn.Linear(tokens * width, horizon, bias=False)
        self.refiners = nn.ModuleList(
            RefiningLayer(width) if trained else nn.Identity() for _ in self.scales
        )
        self.down = nn.ModuleList(Resample(tokens, size, sampled) for size in self.scales)
        self.up = nn.ModuleList(Resample(size, tokens) for size in self.scales)
        lengths = [math.ceil(horizon * size / tokens) for size in self.scales[:-1]]
        self.shrink = nn.ModuleList(Resample(horizon, length) for length in lengths)
        self.stretch = nn.ModuleList(Resample(length, horizon) for length in lengths)
        self._start_exact()

    def count(self, length: int) -> int:
        """How many patches cover `length` steps."""
        return math.ceil(length / self.stride)

    def patches(self, series: Tensor) -> Tensor:
        """Cut (batch, length) into (batch, count, patch), repeating the last value as needed."""
        length = series.shape[-1]
        missing = (self.count(length) - 1) * self.stride + self.patch - length
        padded = torch.cat([series, series[:, -1:].expand(-1, missing)], -1)
        return padded.unfold(-1, self.patch, self.stride)

    def embed(self, series: Tensor) -> Tensor:
        """The feature map f, (batch, count, width) (Eq. 5)."""
        return self.encoder(self.patches(series).contiguous())

    def encode(self, series: Tensor) -> tuple[list[Tensor], Tensor]:
        """The token maps R and the feature map f (Algorithm 1)."""
        features = rest = self.embed(series)
        maps = []
        for down, up, refine in zip(self.down, self.up, self.refiners, strict=True):
            maps.append(down(rest))
            if len(maps) < len(self.scales):
                rest = rest - refine(up(maps[-1]))
        return maps, features

    def accumulate(self, maps: Sequence[Tensor]) -> list[Tensor]:
        """The feature map after each scale (Algorithm 2)."""
        parts = (self.refiners[k](self.up[k](tokens)) for k, tokens in enumerate(maps))
        return list(itertools.accumulate(parts))

    def decode(self, features: Tensor) -> Tensor:
        """Map a feature map to (batch, horizon)."""
        return self.decoder(features.flatten(1))

    def coarsen(self, series: Tensor, scale: int) -> Tensor:
        """The series at one scale's resolution, y_k (Eq. 4)."""
        if scale == len(self.scales) - 1:
            return series
        # Matrices, since MPS pools only by sizes that divide.
        return self.stretch[scale](self.shrink[scale](series.T[None]))[0].T

    def reconstruction_loss(
        self, totals: Sequence[Tensor], series: Tensor, features: Tensor, weight: Tensor
    ) -> Tensor:
        """The two squared terms that Eq. 3 and Eq. 12 share."""
        by_scale = [
            weighted_mse(self.decode(total), self.coarsen(series, scale), weight)
            for scale, total in enumerate(totals)
        ]
        return torch.stack(by_scale).mean() + weighted_mse(totals[-1], features, weight)

    @torch.no_grad()
    def _start_exact(self) -> None:
        """Make the encoder orthogonal and the decoder its pseudo-inverse.

        The encoder is a cosine basis, so that one narrower than a patch keeps the smooth part.
        """
        rank = min(self.patch, self.width)
        angles = torch.outer(torch.arange(rank), torch.arange(self.patch) + 0.5) / self.patch
        basis = F.normalize((angles * math.pi).cos(), dim=1)
        zero(self.encoder, self.decoder)
        self.encoder.weight.copy_(nn.init.orthogonal_(torch.empty(self.width, rank)) @ basis)
        analysis = self.embed(torch.eye(self.horizon)).flatten(1).double()
        gram = analysis @ analysis.T
        # Leaves out what the encoder barely sees, whose inverse would only amplify noise.
        inverse = torch.linalg.pinv(gram, atol=0.05, hermitian=True)
        self.decoder.weight.copy_(inverse @ analysis)


class AutoencoderObjective(nn.Module):
    """Eq. 3, with the discriminator's loss added so that one step trains both sides."""

    def __init__(self, autoencoder: MultiScaleAutoencoder, adversarial_weight: float) -> None:
        super().__init__()
        self.autoencoder, self.adversarial_weight = autoencoder, adversarial_weight
        self.discriminator = nn.Sequential(
            nn.Linear(autoencoder.horizon, 64), nn.LeakyReLU(0.2), nn.Linear(64, 1)
        )

    def forward(self, target: Tensor, weight: Tensor) -> Tensor:
        """Outside training, the reconstruction terms alone: a GAN's loss measures no progress."""
        series, weight = target.flatten(0, 1), weight.flatten()
        maps, features = self.autoencoder.encode(series)
        totals = self.autoencoder.accumulate(maps)
        loss = self.autoencoder.reconstruction_loss(totals, series, features, weight)
        if not self.training or not self.adversarial_weight:
            return loss
        decoded = self.autoencoder.decode(totals[-1])
        frozen = {name: value.detach() for name, value in self.discriminator.named_parameters()}
        fooling = F.softplus(-functional_call(self.discriminator, frozen, decoded)).mean()
        telling = F.softplus(-self.discriminator(series)) + F.softplus(
            self.discriminator(decoded.detach())
        )
        return loss + self.adversarial_weight * fooling + telling.mean()
