"""Multi-scale deep forecasters for sktime and scikit-learn."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skts.evaluation.anomalies import anomalies
    from skts.evaluation.backtest import backtest
    from skts.evaluation.effects import explain, plot_effects
    from skts.evaluation.model_plots import plot_model
    from skts.evaluation.plots import plot_coverage, plot_errors, plot_forecast
    from skts.evaluation.report.page import report
    from skts.evaluation.search import make_pipeline, make_scorer
    from skts.files.reading import read
    from skts.forecasters.auto import AutoForecaster
    from skts.forecasters.autohformer import AutoHFormerForecaster
    from skts.forecasters.export import export_onnx
    from skts.forecasters.linear import LinearForecaster
    from skts.forecasters.saving import load, save
    from skts.forecasters.sigma import SigmaForecaster
    from skts.forecasters.star import StarForecaster
    from skts.forecasters.timestacker import TimeStackerForecaster
    from skts.forecasters.user import TorchForecaster
    from skts.forecasters.zeroshot import ZeroShotForecaster

__version__ = "0.3.0"

__all__ = [
    "AutoForecaster",
    "AutoHFormerForecaster",
    "LinearForecaster",
    "SigmaForecaster",
    "StarForecaster",
    "TimeStackerForecaster",
    "TorchForecaster",
    "ZeroShotForecaster",
    "anomalies",
    "backtest",
    "explain",
    "export_onnx",
    "load",
    "make_pipeline",
    "make_scorer",
    "plot_coverage",
    "plot_effects",
    "plot_errors",
    "plot_forecast",
    "plot_model",
    "read",
    "report",
    "save",
]

# Names load on first use, so that `skts --help` does not wait for torch.
_HOMES = {
    "AutoForecaster": "forecasters.auto",
    "AutoHFormerForecaster": "forecasters.autohformer",
    "LinearForecaster": "forecasters.linear",
    "SigmaForecaster": "forecasters.sigma",
    "StarForecaster": "forecasters.star",
    "TimeStackerForecaster": "forecasters.timestacker",
    "TorchForecaster": "forecasters.user",
    "ZeroShotForecaster": "forecasters.zeroshot",
    "anomalies": "evaluation.anomalies",
    "backtest": "evaluation.backtest",
    "explain": "evaluation.effects",
    "export_onnx": "forecasters.export",
    "load": "forecasters.saving",
    "make_pipeline": "evaluation.search",
    "make_scorer": "evaluation.search",
    "plot_coverage": "evaluation.plots",
    "plot_effects": "evaluation.effects",
    "plot_errors": "evaluation.plots",
    "plot_forecast": "evaluation.plots",
    "plot_model": "evaluation.model_plots",
    "read": "files.reading",
    "report": "evaluation.report.page",
    "save": "forecasters.saving",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"skts.{_HOMES[name]}"), name)
    if name in ("benchmarks", "cluster", "nn", "scale_space"):
        return import_module(f"skts.{name}")
    raise AttributeError(f"module 'skts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "benchmarks", "cluster", "nn", "scale_space"]
