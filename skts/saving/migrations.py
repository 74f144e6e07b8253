"""Bring the content of an older file up to the present format, one version at a time."""

from collections.abc import Callable
from typing import Any

from skts.learning.traits import Traits

Content = dict[str, Any]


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
    trained = {name: old[name] for name in ("frames", "blend", "scaler", "seen")}
    return {
        **{name: old[name] for name in ("layout", "season", "trained_until", "report")},
        **dict.fromkeys(("floor", "point", "effects", "shipped", "stretch")),
        "traits": vars(Traits.blank(shape)),
        "trained": trained
        | {"spread": None, "fixed_widths": old["calibration"]}
        | {"reads_known": True, "bounded": False},
    }


#: For each version, the step to the next.
MIGRATIONS: dict[int, Callable[[Content], Content]] = {1: _from_version_1}
