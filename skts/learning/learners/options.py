"""Resolve a forecaster's parameters, every "auto" included, to its network's plain options."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from skts.networks.base import Sizes

Parameters = Mapping[str, Any]


def _star(given: Parameters, sizes: Sizes) -> dict[str, Any]:
    patch = given["patch_length"]
    if isinstance(patch, str):
        # About 12 tokens in all; finer to give the horizon three scales, but not without end.
        half = min((sizes.lookback + sizes.horizon) / 12, sizes.horizon / 5)
        patch = 2 * math.ceil(max(half, sizes.lookback / 24))
    names = ["scales", "width", "heads", "depth", "hidden", "dropout", "global_shape"]
    names += ["refiner_history", "iaaug", "pyramid_weight", "adversarial_weight", "reading"]
    stride = max(patch // 2, 1) if given["overlap"] else patch
    return {"patch": patch, "stride": stride, **{name: given[name] for name in names}}


def _sigma(given: Parameters, sizes: Sizes) -> dict[str, Any]:
    method = given["kernel_method"]
    if method == "auto":
        method = "dense" if sizes.lookback <= 256 else "fft"
    names = ("width", "time_hidden", "feature_hidden", "dropout", "scaling", "fast")
    options = {name: given[name] for name in names}
    return options | {
        "calendar": given["calendar"] != "auto" and bool(given["calendar"]),
        "method": method,
        "joined": given["parts"] == "joined",
    }


def _timestacker(given: Parameters, sizes: Sizes) -> dict[str, Any]:
    patches = given["patch_sizes"]
    if isinstance(patches, str):
        patches = [math.ceil(sizes.lookback / parts) for parts in (4, 8)]
    names = ("attention", "filters", "head_hidden", "dropout")
    return {"patch_sizes": list(patches), **{name: given[name] for name in names}}


def _autohformer(given: Parameters, sizes: Sizes) -> dict[str, Any]:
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
    return options | {name: given[name] for name in names}


OPTIONS: dict[str, Callable[[Parameters, Sizes], dict[str, Any]]] = {
    "star": _star,
    "sigma": _sigma,
    "timestacker": _timestacker,
    "autohformer": _autohformer,
}
