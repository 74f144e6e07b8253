"""Each network's parameters, which its forecaster and its plain module share.

`OPTIONS` turns them, every "auto" included, into the plain options of the catalogue.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from skts._constraints import AUTO, COUNT, FLAG, NONE, number, one_of, several, whole
from skts.networks.base import Sizes
from skts.networks.user import Factory

Parameters = Mapping[str, Any]
Options = dict[str, Any]


@dataclass(kw_only=True, eq=False, repr=False)
class StarParameters:
    """`StarForecaster` explains them."""

    patch_length: int | str = "auto"
    overlap: bool = True
    scales: Sequence[int] | None = None
    reading: str = "averaged"
    flatten_head: bool = False
    width: int = 32
    heads: int = 1
    depth: int = 1
    hidden: int = 64
    dropout: float = 0.0
    global_shape: bool = True
    refiner_history: bool = True
    iaaug: float = math.inf
    pyramid_weight: float = 0.0
    adversarial_weight: float = 0.01

    _constraints = {
        "patch_length": whole(1, 1024) | AUTO,
        "scales": several(COUNT) | NONE,
        **dict.fromkeys(("width", "heads", "depth", "hidden"), COUNT),
        **dict.fromkeys(("overlap", "global_shape", "refiner_history", "flatten_head"), FLAG),
        "reading": one_of("averaged", "tokens", "sampled"),
        "dropout": number(0, 1),
        "iaaug": number(0, math.inf, "[]"),
        "pyramid_weight": number(0, 1, "[]"),
        "adversarial_weight": number(0),
    }


def _star(given: Parameters, sizes: Sizes) -> Options:
    options = {field.name: given[field.name] for field in fields(StarParameters)}
    patch = options.pop("patch_length")
    if isinstance(patch, str):
        # About 12 tokens in all; finer to give the horizon three scales, but not without end.
        half = min((sizes.lookback + sizes.horizon) / 12, sizes.horizon / 5)
        patch = 2 * math.ceil(max(half, sizes.lookback / 24))
    stride = max(patch // 2, 1) if options.pop("overlap") else patch
    first_stage = bool(given.get("autoencoder_epochs"))
    return {"patch": patch, "stride": stride, "first_stage": first_stage, **options}


@dataclass(kw_only=True, eq=False, repr=False)
class SigmaParameters:
    """`SigmaForecaster` explains them."""

    width: int = 8
    time_hidden: int | None = 96
    feature_hidden: int | None = None
    parts: str = "joined"
    dropout: float = 0.0
    scaling: str = "distance"
    kernel_method: str = "auto"
    fast: bool = True

    _constraints = {
        "width": COUNT,
        **dict.fromkeys(("time_hidden", "feature_hidden"), COUNT | NONE),
        "fast": FLAG,
        "parts": one_of("joined", "shared"),
        "dropout": number(0, 1),
        "scaling": one_of("distance", "single", "sample", "none", "average", "convolution"),
        "kernel_method": one_of("auto", "dense", "truncated", "fft"),
    }


def _sigma(given: Parameters, sizes: Sizes) -> Options:
    method, calendar = given["kernel_method"], given.get("calendar", False)
    if method == "auto":
        method = "dense" if sizes.lookback <= 256 else "fft"
    names = ("width", "time_hidden", "feature_hidden", "dropout", "scaling", "fast")
    options = {name: given[name] for name in names}
    return options | {
        "calendar": calendar != "auto" and bool(calendar),
        "method": method,
        "joined": given["parts"] == "joined",
    }


@dataclass(kw_only=True, eq=False, repr=False)
class TimeStackerParameters:
    """`TimeStackerForecaster` explains them."""

    patch_sizes: Sequence[int] | str = "auto"
    attention: str = "frequency"
    filters: str = "hadamard"
    head_hidden: int | None = 256
    dropout: float = 0.0

    _constraints = {
        "patch_sizes": several(COUNT) | one_of("auto", "paper"),
        "attention": one_of("frequency", "time", "none"),
        "filters": one_of("hadamard", "linear", "none"),
        "head_hidden": COUNT | NONE,
        "dropout": number(0, 1),
    }


def _timestacker(given: Parameters, sizes: Sizes) -> Options:
    patches = given["patch_sizes"]
    if isinstance(patches, str):
        divisors = (4, 8) if patches == "auto" else (1, 2, 3, 4, 6, 8)
        patches = [math.ceil(sizes.lookback / parts) for parts in divisors]
    names = ("attention", "filters", "head_hidden", "dropout")
    return {"patch_sizes": list(patches), **{name: given[name] for name in names}}


@dataclass(kw_only=True, eq=False, repr=False)
class AutoHFormerParameters:
    """`AutoHFormerForecaster` explains them."""

    tokens: str = "time"
    patch_length: int | str = "auto"
    mix_columns: bool = False
    segment_length: int | str = "auto"
    passes: int | None = 1
    window: int = 32
    width: int = 24
    heads: int = 1
    depth: int = 1
    hidden: int = 48
    dropout: float = 0.0
    discount: float = 1.0
    windowed: bool = True
    relative_positions: bool = True
    layer_norm: bool = True

    _constraints = {
        "tokens": one_of("time", "variates"),
        **dict.fromkeys(("patch_length", "segment_length"), COUNT | AUTO),
        **dict.fromkeys(("width", "heads", "depth", "hidden"), COUNT),
        **dict.fromkeys(("mix_columns", "windowed", "relative_positions", "layer_norm"), FLAG),
        "passes": COUNT | NONE,
        "window": whole(2),
        "dropout": number(0, 1),
        "discount": number(0, 1, "(]"),
    }


def _autohformer(given: Parameters, sizes: Sizes) -> Options:
    segment, patch = given["segment_length"], given["patch_length"]
    if isinstance(segment, str):
        segment = max(48, math.ceil(sizes.horizon / 2))
    if isinstance(patch, str):
        patch = max(16, 8 * math.ceil((sizes.lookback + sizes.horizon) / 128))
        patch = min(patch, math.ceil(sizes.lookback / 2))
    names = ["tokens", "width", "heads", "depth", "hidden", "dropout", "discount", "layer_norm"]
    over_time = given["tokens"] == "time"
    options = {
        "segment": segment,
        "reach": given["window"] // 2 if given["windowed"] else None,
        "relative": given["relative_positions"] and over_time,
    }
    if over_time:
        names += ["passes", "mix_columns"]
        options["patch"] = patch
    else:
        options["as_released"] = True
    return options | {name: given[name] for name in names}


def _torch(given: Parameters, sizes: Sizes) -> Options:
    factory = Factory.of(given["module"], given["module_params"])
    return {"factory": factory, "gated": bool(given["linear_start"])}


OPTIONS: dict[str, Callable[[Parameters, Sizes], Options]] = {
    "star": _star,
    "sigma": _sigma,
    "timestacker": _timestacker,
    "autohformer": _autohformer,
    "torch": _torch,
}
