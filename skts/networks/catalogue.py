"""Build a network from plain values, which is how a saved model describes it."""

from collections.abc import Callable, Sequence
from typing import Any

from skts.networks.autohformer.attention import Layer, Stack, WindowedAttention
from skts.networks.autohformer.network import TimeTokens, VariateTokens
from skts.networks.autoregression import Autoregression
from skts.networks.base import Network, Sizes
from skts.networks.sigma.kernel import ScalingOperator
from skts.networks.sigma.network import Sigma
from skts.networks.star.autoencoder import MultiScaleAutoencoder
from skts.networks.star.network import Star
from skts.networks.timestacker import TimeStacker


def _star(
    sizes: Sizes,
    patch: int,
    stride: int,
    width: int,
    scales: Sequence[int] | None,
    reading: str = "averaged",
    **rest: Any,
) -> Network:
    sampled = reading == "sampled"
    return Star(
        sizes, MultiScaleAutoencoder(sizes.horizon, patch, stride, width, scales, sampled), **rest
    )


def _sigma(sizes: Sizes, scaling: str, method: str, **rest: Any) -> Network:
    return Sigma(sizes, ScalingOperator(sizes.lookback, scaling, method), **rest)


def _autohformer(
    sizes: Sizes,
    tokens: str,
    heads: int,
    depth: int,
    hidden: int,
    reach: int | None,
    relative: bool,
    layer_norm: bool,
    **rest: Any,
) -> Network:
    width, dropout = rest["width"], rest["dropout"]
    layers = Stack(
        Layer(WindowedAttention(width, heads, reach, relative), hidden, dropout, layer_norm)
        for _ in range(depth)
    )
    return (TimeTokens if tokens == "time" else VariateTokens)(sizes, layers, **rest)


NETWORKS: dict[str, Callable[..., Network]] = {
    "star": _star,
    "sigma": _sigma,
    "timestacker": TimeStacker,
    "autohformer": _autohformer,
    "autoregression": Autoregression,
}
