"""A forecaster's state as plain values: the one form behind `skts.save`, pickle and joblib.

It names no class, and spells out its keys, so the code can be rearranged and renamed freely. A
change to its content takes a new `FORMAT_VERSION`, a migration, and a stored example in the tests.
"""

from dataclasses import dataclass
from typing import Any, Self

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.patterns.statistics import Reader, SeriesStatistics
from skts.data.scaling import Scaler
from skts.data.seasons import calendar_periods
from skts.data.time_axis import TimeAxis
from skts.learning.effects import Effects
from skts.learning.ensemble.weights import Weights
from skts.learning.learners.fitted import FittedMembers
from skts.learning.learners.zero_shot import ZeroShotMember
from skts.learning.model import Model
from skts.learning.uncertainty.legacy import FixedWidths, ShapedScale, head_of
from skts.learning.uncertainty.scale import ErrorScale
from skts.learning.zero_shot import model as zero_shot
from skts.networks.base import Sizes
from skts.networks.module import ForecastModule, ModuleConfig
from skts.training.device import seeded

Content = dict[str, Any]

# The keys under which each part's attributes are saved.
_KEYS: dict[type, str] = {
    Panel: "values first lengths",
    TimeAxis: "anchor step name open",
    Layout: "keys columns known static past categories",
    Reader: "horizon robust sp season typical",
    SeriesStatistics: "season scale growth intermittent jump ceiling rising level rows",
    Weights: "names shared own seasons",
    ZeroShotMember: "weights periods limit fixed season width_weight",
    Scaler: "center scale bounds by_change",
    Sizes: "lookback horizon columns channels covariates known period logarithm",
    ModuleConfig: "network options linear_start column_embedding rules trust",
    FittedMembers: "season seen unread bounded",
    ErrorScale: "horizon powers factors centres least_squares shapes",
    ShapedScale: "horizon powers factors centres least_squares to_mean means periods",
    FixedWidths: "levels widths scales",
    Model: "trained_until negative_from report floor cap point calibration",
}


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

    def describe(self) -> Content:
        """The content to encode."""
        fitted = self.fitted and {
            "model": _describe_model(self.fitted.model),
            "context": _saved(self.fitted.context),
            "fh": self.fitted.fh,
            "container": self.fitted.container,
            "container_names": self.fitted.container_names,
        }
        return {
            "pretrained": self.pretrained and _describe_model(self.pretrained),
            "fitted": fitted,
        }

    @classmethod
    def restore(cls, content: Content) -> Self:
        """Invert `describe`, on the CPU."""
        pretrained, fitted = content["pretrained"], content["fitted"]
        if fitted is not None:
            model, context = _restore_model(fitted["model"]), Panel(**fitted["context"])
            fitted = Fitted(**fitted | {"model": model, "context": context})
        return cls(pretrained and _restore_model(pretrained), fitted)


def _saved(part: Any, **others: Any) -> Content:
    return {key: getattr(part, key) for key in _KEYS[type(part)].split()} | others


def _describe_model(model: Model) -> Content:
    errors, trained = model.errors, model.trained
    head = {}
    if isinstance(errors, ShapedScale):
        head["head"] = errors.head and dict(errors.head.state_dict())
    return _saved(
        model,
        layout=_saved(model.layout, axis=_saved(model.layout.axis)),
        reader=_saved(model.reader),
        statistics=_saved(model.statistics),
        weights=_saved(model.weights),
        effects=model.effects and model.effects.describe(),
        zero_shot=model.zero_shot and _saved(model.zero_shot),
        trained=trained and _describe_members(trained),
        errors=errors and _saved(errors, **head),
    )


def _describe_members(trained: FittedMembers) -> Content:
    modules = {
        name: {
            "config": _saved(module.config, sizes=_saved(module.sizes)),
            "weights": dict(module.state_dict()),
        }
        for name, module in trained.modules.items()
    }
    return _saved(trained, modules=modules, scaler=_saved(trained.scaler))


def _restore_model(saved: Content) -> Model:
    member = saved["zero_shot"] and ZeroShotMember(**saved["zero_shot"])
    if member:
        # Weights that this release lacks are refused now, not at the first forecast.
        zero_shot.load(member.weights)
    axis, errors = TimeAxis(**saved["layout"]["axis"]), saved["errors"]
    return Model(
        **{key: saved[key] for key in _KEYS[Model].split()},
        layout=Layout(**saved["layout"] | {"axis": axis}),
        reader=Reader(axis, **saved["reader"]),
        statistics=SeriesStatistics(**saved["statistics"]),
        weights=Weights(**saved["weights"]),
        effects=saved["effects"] and Effects.restore(saved["effects"]),
        zero_shot=member,
        trained=saved["trained"] and _restore_members(saved["trained"]),
        errors=errors and _restore_errors(errors, axis, saved["reader"]["season"]),
    )


def _restore_members(saved: Content) -> FittedMembers:
    modules = {}
    for name, part in saved["modules"].items():
        config = ModuleConfig(**part["config"] | {"sizes": Sizes(**part["config"]["sizes"])})
        with seeded(0):
            modules[name] = ForecastModule(config).eval()
        modules[name].load_state_dict(part["weights"])
    parts: Content = {"modules": modules, "scaler": Scaler(**saved["scaler"])}
    return FittedMembers(**saved | parts)


def _restore_errors(saved: Content, axis: TimeAxis, season: int | None) -> ErrorScale | FixedWidths:
    if "widths" in saved:
        return FixedWidths(**saved)
    if "head" not in saved:
        return ErrorScale(**saved)
    periods = saved["periods"] or (*(calendar_periods(axis) or [season or 1]), 1)[:2]
    parts: Content = {"head": saved["head"] and head_of(saved["head"]), "periods": periods}
    return ShapedScale(**saved | parts)
