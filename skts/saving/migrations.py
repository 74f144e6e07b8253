"""Bring the content of an older file up to the present format, one version at a time.

The steps work on plain values alone, so no change to a class can alter them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Content = dict[str, Any]
_NEVER = np.iinfo(np.int64).max


def _from_version_1(content: Content) -> Content:
    """Version 1 had one trained member with fixed widths, and none of the later additions."""
    fitted, parameters = content["fitted"], content["parameters"]
    # With these off, updates and refits go on as they did.
    off: Content = {"floor": None, "point": None, "robust": False, "calendar": False}
    if "max_time" in parameters:
        off["zero_shot"] = 0.0
    if "iaaug" in parameters:
        off["reading"] = "averaged"
    return content | {
        "parameters": off | parameters,
        "pretrained": content["pretrained"] and _model_of_version_1(content["pretrained"]),
        "fitted": fitted and fitted | {"model": _model_of_version_1(fitted["model"])},
    }


def _model_of_version_1(old: Content) -> Content:
    shape = len(old["trained_until"]), len(old["layout"]["columns"])
    blank = {"usual": 0.0, "growth": 0.5, "sparse": False, "shock": np.inf, "negative_from": _NEVER}
    trained = {name: old[name] for name in ("frames", "blend", "scaler", "seen")}
    return {
        **{name: old[name] for name in ("layout", "season", "trained_until", "report")},
        **dict.fromkeys(("floor", "point", "effects", "shipped", "stretch")),
        "traits": {name: np.full(shape, value) for name, value in blank.items()},
        "trained": trained
        | {"spread": None, "fixed_widths": old["calibration"]}
        | {"reads_known": True, "bounded": False},
    }


def _from_version_2(content: Content) -> Content:
    """Version 2 had one season for all series, and gave its members the same weights in each."""
    fitted, parameters = content["fitted"], content["parameters"]
    added: Content = {"cap": "auto" if parameters.get("floor", "auto") is not None else None}
    if "iaaug" in parameters:
        added["flatten_head"] = False
    parameters = added | parameters
    return content | {
        "parameters": parameters,
        "pretrained": content["pretrained"]
        and _model_of_version_2(content["pretrained"], parameters),
        "fitted": fitted and fitted | {"model": _model_of_version_2(fitted["model"], parameters)},
    }


def _model_of_version_2(old: Content, parameters: Content) -> Content:
    traits, season, trained, shipped = (old[k] for k in ("traits", "season", "trained", "shipped"))
    shape, report = traits["usual"].shape, old["report"]
    modules, weights = _members_of_version_2(trained, report) if trained else ({}, [])
    horizon = (
        shipped["shares"].shape[1]
        if shipped
        else trained["frames"][0]["blueprint"]["sizes"]["horizon"]
    )
    shared = np.tile(np.array(weights, dtype=float), (shape[1], horizon, 1))
    if shipped:
        share = shipped["shares"][..., None]
        shared = np.concatenate([(1 - share) * shared, share], -1)
    names = (*modules, *(["zero_shot"] if shipped else []))
    statistics = {"scale": "usual", "growth": "growth", "intermittent": "sparse", "jump": "shock"}
    # With so many rows, these statistics stand until an update with update_params reads anew.
    added = {"season": season or 1, "ceiling": np.inf, "rising": False, "level": 0.0, "rows": 2**31}
    if errors := trained and trained["spread"]:
        # The power of calm volatility also holds in a storm, which has none of its own.
        powers = np.insert(errors["powers"], 8, [errors["powers"][0], 0])
        kept = {name: errors[name] for name in ("horizon", "factors", "centres", "least_squares")}
        means = trained["scaler"]["center"][:, : shape[1]]
        shaping = {
            "head": errors["head"],
            "to_mean": errors["pull"],
            "means": means,
            "periods": None,
        }
        errors = kept | {"powers": powers} | (shaping if errors["head"] or errors["pull"] else {})
    return {
        **{name: old[name] for name in ("layout", "trained_until", "floor", "point", "effects")},
        "report": report | {"half_life": report.get("framing", {}).get("half_life")},
        "cap": parameters["cap"],
        "negative_from": traits["negative_from"],
        "calibration": old["stretch"],
        "reader": {"horizon": horizon, "robust": parameters.get("robust", True), "sp": None}
        | {"season": season, "typical": (0.1,) * shape[1]},
        "statistics": {new: traits[name] for new, name in statistics.items()}
        | {name: np.full(shape, value) for name, value in added.items()},
        "weights": {"names": names, "shared": shared, "own": np.zeros((*shape, len(names)))}
        | {"seasons": np.full(shape, season or 1)},
        "zero_shot": shipped
        and {name: shipped[name] for name in ("weights", "periods", "fixed", "season")}
        | {"limit": shipped["reach"], "width_weight": shipped["lean"]},
        "trained": trained
        and {name: trained[name] for name in ("scaler", "seen", "bounded")}
        | {"unread": () if trained["reads_known"] else tuple(range(len(old["layout"]["known"])))}
        | {"modules": modules, "season": season},
        "errors": errors or (trained and trained["fixed_widths"]),
    }


def _members_of_version_2(trained: Content, report: Content) -> tuple[Content, list[float]]:
    """The modules by name, and their weights. A network that training left idle is its start."""
    first = trained["frames"][0]["blueprint"]
    idle = first["linear_start"] and report.get("best_epoch") == 0
    names = ["linear" if idle else first["network"] or "linear"]
    if trained["blend"] is not None:
        names = [row["model"] for row in report["leaderboard"] if row["weight"]]
    modules = {
        name: {"config": part["blueprint"], "weights": part["weights"]}
        for name, part in zip(names, trained["frames"], strict=True)
    }
    return modules, trained["blend"] or [1.0]


#: For each version, the step to the next.
MIGRATIONS: dict[int, Callable[[Content], Content]] = {1: _from_version_1, 2: _from_version_2}
