"""A forecaster's versioned state: the one form behind `skts.save`, pickle and joblib.

It names no class, so the code can be rearranged freely. A change to its content takes a new
`FORMAT_VERSION`, a migration in `unpack`, and a stored example in the tests.
"""

import hashlib
import json
from dataclasses import asdict, fields
from typing import Any

import safetensors.torch
import torch
from sktime.forecasting.base import ForecastingHorizon

import skts
from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.scaling import Scaler
from skts.data.time_axis import TimeAxis
from skts.forecasters.codec import Encoder, decode
from skts.forecasters.intervals import Calibration
from skts.forecasters.model import Model
from skts.networks.base import Sizes
from skts.networks.blend import Blend
from skts.networks.frame import Blueprint, Frame
from skts.training.device import seeded

FORMAT_VERSION = 1
# What sktime and scikit-learn hang on an estimator, which pickle carries as it is.
_LIVE_ATTRIBUTES = ("_y", "_X", "_tags_dynamic", "_config_dynamic")


def pack(content: dict[str, Any]) -> bytes:
    """Write a safetensors file whose header holds everything but the arrays, as JSON."""
    encoder = Encoder()
    text = json.dumps(encoder(content), allow_nan=False)
    metadata = {
        "format": "skts",
        "format_version": str(FORMAT_VERSION),
        "written_by": skts.__version__,
        "content": text,
        "sha256": _digest(text, encoder.tensors),
    }
    return safetensors.torch.save(encoder.tensors, metadata)


def unpack(packed: bytes, source: str) -> dict[str, Any]:
    """Invert `pack`, with a clear error for anything else."""
    try:
        tensors = safetensors.torch.load(packed)
        length = int.from_bytes(packed[:8], "little")
        metadata = json.loads(packed[8 : 8 + length]).get("__metadata__") or {}
    except (safetensors.SafetensorError, ValueError, KeyError) as error:
        raise ValueError(f"{source} is not an skts model, or is cut short ({error}).") from None
    version = metadata.get("format_version", "")
    if metadata.get("format") != "skts" or not version.isdecimal():
        raise ValueError(f"{source} is a safetensors file, but not an skts model.")
    if int(version) > FORMAT_VERSION:
        raise ValueError(
            f"{source} has format version {version}, from a newer skts "
            f"({metadata.get('written_by')}); this one reads up to {FORMAT_VERSION}. Upgrade skts."
        )
    if metadata.get("sha256") != _digest(metadata.get("content", ""), tensors):
        raise ValueError(f"{source} is damaged: its content does not match its checksum.")
    return decode(json.loads(metadata["content"]), tensors)


def _digest(text: str, tensors: dict[str, torch.Tensor]) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(tensors):
        array = tensors[name].numpy()
        digest.update(f"{name} {array.dtype.name} {list(array.shape)}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def describe(forecaster: Any) -> dict[str, Any]:
    """Everything but the parameters."""
    content: dict[str, Any] = {"pretrained": None, "fitted": None}
    if "pretrained_" in vars(forecaster):
        content["pretrained"] = _describe_model(forecaster.pretrained_)
    if forecaster.is_fitted:
        fh = forecaster._fh
        content["fitted"] = {
            "model": _describe_model(forecaster._model),
            "context": _fields(forecaster._context),
            "fh": None if fh is None else {"values": fh.to_pandas(), "is_relative": fh.is_relative},
            "container": forecaster._y_metadata["mtype"],
            "container_names": dict(forecaster._converter_store_y),
        }
    return content


def restore(forecaster: Any, content: dict[str, Any]) -> None:
    """Give a freshly constructed forecaster the state that `describe` took."""
    if content["pretrained"] is not None:
        forecaster.pretrained_ = _restore_model(content["pretrained"], torch.device("cpu"))
        forecaster._pretrained_attrs, forecaster._state = ["pretrained_"], "pretrained"
    if (fitted := content["fitted"]) is not None:
        forecaster._model = _restore_model(fitted["model"], forecaster._device(or_cpu=True))
        forecaster._remember(Panel(**fitted["context"]))
        forecaster._fh = fitted["fh"] and ForecastingHorizon(**fitted["fh"])
        forecaster._y_metadata = {"mtype": fitted["container"]}
        forecaster._converter_store_y = fitted["container_names"]
        forecaster._is_vectorized, forecaster._state = False, "fitted"


def to_pickle(forecaster: Any) -> dict[str, Any]:
    """The packed state, beside the parameters, which pickle can carry even if they are code."""
    live = {name: vars(forecaster)[name] for name in _LIVE_ATTRIBUTES if name in vars(forecaster)}
    parameters = forecaster.get_params(deep=False)
    return {"parameters": parameters, "live": live, "state": pack(describe(forecaster))}


def from_pickle(forecaster: Any, pickled: dict[str, Any]) -> None:
    """Invert `to_pickle`."""
    content = unpack(pickled["state"], "The pickled forecaster")
    forecaster.__init__(**pickled["parameters"])
    vars(forecaster).update(pickled["live"])
    restore(forecaster, content)


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _describe_model(model: Model) -> dict[str, Any]:
    blend = model.module if isinstance(model.module, Blend) else None
    frames = model.module.frames if isinstance(model.module, Blend) else [model.module]
    return {
        "frames": [
            {"blueprint": asdict(frame.blueprint), "weights": dict(frame.state_dict())}
            for frame in frames
        ],
        "blend": None if blend is None else list(blend.weights),
        "layout": _fields(model.layout) | {"axis": _fields(model.layout.axis)},
        "scaler": _fields(model.scaler),
        "calibration": model.calibration and _fields(model.calibration),
        "season": model.season,
        "seen": model.seen,
        "trained_until": model.trained_until,
        "report": model.report,
    }


def _restore_model(saved: dict[str, Any], device: torch.device) -> Model:
    frames = []
    for part in saved["frames"]:
        blueprint = part["blueprint"] | {"sizes": Sizes(**part["blueprint"]["sizes"])}
        with seeded(0):
            frames.append(Frame(Blueprint(**blueprint)))
        frames[-1].load_state_dict(part["weights"])
    module = frames[0] if saved["blend"] is None else Blend(frames, saved["blend"])
    return Model(
        module.to(device).eval(),
        Layout(**saved["layout"] | {"axis": TimeAxis(**saved["layout"]["axis"])}),
        Scaler(**saved["scaler"]),
        saved["season"],
        saved["calibration"] and Calibration(**saved["calibration"]),
        saved["seen"],
        saved["trained_until"],
        saved["report"],
    )
