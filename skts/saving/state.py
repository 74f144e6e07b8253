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
from skts.learning.effects import Effects
from skts.learning.fixed_widths import FixedWidths
from skts.learning.model import Model
from skts.learning.shipped import Shipped
from skts.learning.spread import Spread, new_head
from skts.learning.trained import Trained
from skts.learning.traits import Traits
from skts.learning.zero_shot import model as zero_shot
from skts.networks.base import Sizes
from skts.networks.blend import Blend
from skts.networks.module import ForecastModule, ModuleConfig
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
    return _fields(model) | {
        "layout": _fields(model.layout) | {"axis": _fields(model.layout.axis)},
        "traits": _fields(model.traits),
        "effects": model.effects and model.effects.describe(),
        "trained": model.trained and _describe_trained(model.trained),
        "shipped": model.shipped and _fields(model.shipped),
    }


def _restore_model(saved: dict[str, Any]) -> Model:
    shipped = saved["shipped"] and Shipped(**saved["shipped"])
    if shipped:
        # Weights that this release lacks are refused now, not at the first forecast.
        zero_shot.load(shipped.weights)
    parts: dict[str, Any] = {
        "layout": Layout(**saved["layout"] | {"axis": TimeAxis(**saved["layout"]["axis"])}),
        "traits": Traits(**saved["traits"]),
        "effects": saved["effects"] and Effects.restore(saved["effects"]),
        "trained": saved["trained"] and _restore_trained(saved["trained"], saved["season"]),
        "shipped": shipped,
    }
    return Model(**saved | parts)


def _describe_trained(trained: Trained) -> dict[str, Any]:
    module, spread, learned = trained.module, trained.spread, None
    if isinstance(spread, Spread):
        learned = _fields(spread) | {"head": spread.head and dict(spread.head.state_dict())}
    return {
        "frames": [
            {"blueprint": asdict(each.config), "weights": dict(each.state_dict())}
            for each in (module.frames if isinstance(module, Blend) else [module])
        ],
        "blend": list(module.weights) if isinstance(module, Blend) else None,
        "scaler": _fields(trained.scaler),
        "seen": trained.seen,
        "reads_known": trained.reads_known,
        "bounded": trained.bounded,
        "spread": learned,
        "fixed_widths": _fields(spread) if isinstance(spread, FixedWidths) else None,
    }


def _restore_trained(saved: dict[str, Any], season: int | None) -> Trained:
    frames = []
    for part in saved["frames"]:
        config = part["blueprint"] | {"sizes": Sizes(**part["blueprint"]["sizes"])}
        with seeded(0):
            frames.append(ForecastModule(ModuleConfig(**config)))
        frames[-1].load_state_dict(part["weights"])
    module = frames[0] if saved["blend"] is None else Blend(frames, saved["blend"])
    spread = saved["fixed_widths"] and FixedWidths(**saved["fixed_widths"])
    if (learned := saved["spread"]) is not None:
        head = None
        if (weights := learned["head"]) is not None:
            head = new_head(weights["first.weight"].shape[1], len(weights["column"]))
            head.requires_grad_(False).load_state_dict(weights)
        spread = Spread(**learned | {"head": head})
    scaler = Scaler(**saved["scaler"])
    switches = saved["reads_known"], saved["bounded"]
    return Trained(module.eval(), scaler, season, saved["seen"], spread, *switches)
