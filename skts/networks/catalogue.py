"""Build a network from plain values, which is how a saved model describes it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from skts.networks.autohformer.attention import Stack, WindowedAttention, WindowedLayer
from skts.networks.autohformer.network import TimeTokens, VariateTokens
from skts.networks.autoregression import Autoregression
from skts.networks.base import Network, Sizes
from skts.networks.sigma.kernel import ScalingOperator
from skts.networks.sigma.network import SigmaNetwork
from skts.networks.star.autoencoder import MultiScaleAutoencoder
from skts.networks.star.network import StarNetwork
from skts.networks.timestacker import TimeStackerNetwork
from skts.networks.user import UserNetwork


def _star(
    sizes: Sizes,
    patch: int,
    stride: int,
    width: int,
    scales: Sequence[int] | None,
    reading: str = "averaged",
    flatten_head: bool = False,
    first_stage: bool = True,
    **rest: Any,
) -> Network:
    sampled, decodes = reading == "sampled", reading == "averaged"
    autoencoder = MultiScaleAutoencoder(
        sizes.horizon, patch, stride, width, scales, sampled, first_stage
    )
    return StarNetwork(
        sizes, autoencoder, flatten_head=flatten_head, decodes_taught=decodes, **rest
    )


def _sigma(sizes: Sizes, scaling: str, method: str, **rest: Any) -> Network:
    return SigmaNetwork(sizes, ScalingOperator(sizes.lookback, scaling, method), **rest)


def _autohformer(
    sizes: Sizes,
    tokens: str,
    heads: int,
    depth: int,
    hidden: int,
    reach: int | None,
    relative: bool,
    layer_norm: bool,
    as_released: bool = False,
    **rest: Any,
) -> Network:
    width, dropout = rest["width"], rest["dropout"]
    released = {"decay": 0.5, "temperature": width**0.5, "dropout": dropout} if as_released else {}
    attention = partial(WindowedAttention, width, heads, reach, relative, **released)
    layers = Stack(WindowedLayer(attention(), hidden, dropout, layer_norm) for _ in range(depth))
    if tokens == "time":
        return TimeTokens(sizes, layers, **rest)
    return VariateTokens(sizes, layers, final_norm=as_released and layer_norm, **rest)


NETWORKS: dict[str, Callable[..., Network]] = {
    "star": _star,
    "sigma": _sigma,
    "timestacker": TimeStackerNetwork,
    "autohformer": _autohformer,
    "torch": UserNetwork,
    "autoregression": Autoregression,
}
