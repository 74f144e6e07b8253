"""A forecaster's state as plain values: the one form behind `skts.save`, pickle and joblib.

It names no class, so the code can be rearranged freely. A change to its content takes a new
`FORMAT_VERSION`, a migration, and a stored example in the tests.
"""

from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.scaling import Scaler
from skts.data.time_axis import TimeAxis
from skts.learning.intervals import Calibration
from skts.learning.model import Model
from skts.networks.base import Sizes
from skts.networks.blend import Blend
from skts.networks.frame import Blueprint, Frame
from skts.training.device import seeded


@dataclass(frozen=True)
class Fitted:
    """A model with the latest rows of its series, the last `fh`, and the kind of `y`."""

    model: Model
    context: Panel
    fh: dict[str, Any] | None
    container: str
    container_names: dict[str, Any]


@dataclass(frozen=True)
class Snapshot:
    """All that a forecaster holds besides its parameters."""

    pretrained: Model | None
    fitted: Fitted | None

    def describe(self) -> dict[str, Any]:
        """The content to encode."""
        fitted = None
        if self.fitted is not None:
            model, context = _describe_model(self.fitted.model), _fields(self.fitted.context)
            fitted = _fields(self.fitted) | {"model": model, "context": context}
        return {
            "pretrained": self.pretrained and _describe_model(self.pretrained),
            "fitted": fitted,
        }

    @classmethod
    def restore(cls, content: dict[str, Any]) -> Self:
        """Invert `describe`, on the CPU."""
        pretrained, fitted = content["pretrained"], content["fitted"]
        if fitted is not None:
            model, context = _restore_model(fitted["model"]), Panel(**fitted["context"])
            fitted = Fitted(**fitted | {"model": model, "context": context})
        return cls(pretrained and _restore_model(pretrained), fitted)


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


def _restore_model(saved: dict[str, Any]) -> Model:
    frames = []
    for part in saved["frames"]:
        blueprint = part["blueprint"] | {"sizes": Sizes(**part["blueprint"]["sizes"])}
        with seeded(0):
            frames.append(Frame(Blueprint(**blueprint)))
        frames[-1].load_state_dict(part["weights"])
    module = frames[0] if saved["blend"] is None else Blend(frames, saved["blend"])
    return Model(
        module.eval(),
        Layout(**saved["layout"] | {"axis": TimeAxis(**saved["layout"]["axis"])}),
        Scaler(**saved["scaler"]),
        saved["season"],
        saved["calibration"] and Calibration(**saved["calibration"]),
        saved["seen"],
        saved["trained_until"],
        saved["report"],
    )
