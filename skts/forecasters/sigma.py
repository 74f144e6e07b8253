"""Sigma as a forecaster."""

from dataclasses import dataclass, replace
from typing import Any

import torch

from skts.forecasters.neural import NeuralForecaster
from skts.learning.config import FitConfig
from skts.networks.options import SigmaParameters

_M4_HORIZONS = {"Yearly": 6, "Quarterly": 8, "Monthly": 18, "Weekly": 13, "Daily": 14, "Hourly": 48}


@dataclass(kw_only=True, eq=False, repr=False)
class SigmaForecaster(SigmaParameters, NeuralForecaster):
    """Sigma: split the series by a learned Gaussian kernel, and forecast both parts by an MLP.

    It also has the parameters of `WindowForecaster`, `IterativeForecaster` and
    `NeuralForecaster`.

    Parameters
    ----------
    width : int
        Features in which each step is embedded.
    time_hidden : int or None
        Hidden units of the MLP along time; None is as many as it has inputs.
    feature_hidden : int or None, default=None
        Hidden units of a second MLP along the features; None leaves it out.
    parts : {"joined", "shared"}
        Whether the MLP reads the smooth part and the rest together, or each by itself.
    calendar : bool or "auto", default="auto"
        "auto" learns effects of the date, as in every forecaster. True is the paper's way instead:
        it embeds the hour, weekday, day of month and day of year. False does neither.
    dropout : float
    scaling : {"distance", "single", "sample", "none", "average", "convolution"}
        The paper's kernel, with a scale for each distance, or its ablations 2 to 6: one scale,
        a scale predicted for each window, no split, a moving average, a free convolution.
    kernel_method : {"auto", "dense", "truncated", "fft"}, default="auto"
        How the kernel is applied; only the cost differs. "auto" is dense up to 256 steps.
    fast : bool, default=True
        Reorder the linear maps, which gives the same function for less; dropout then acts
        before the embedding instead of after it.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import SigmaForecaster
    >>> SigmaForecaster(max_epochs=2).fit(load_airline()).predict(fh=range(1, 13)).shape
    (12,)
    """

    _network = "sigma"

    def _fit_config(self, device: torch.device) -> FitConfig:
        return replace(super()._fit_config(device), calendar=self.calendar == "auto")

    @classmethod
    def _paper_settings(cls) -> dict[str | None, dict[str, Any]]:
        shared = {"time_hidden": None, "dropout": 0.1, "schedule": "halve"}
        shared |= {"batch_size": 32, "max_epochs": 10, "patience": 3}
        names = ("width", "lr", "feature_hidden", "parts", "calendar")
        table = {
            "ETTh1": (32, 5e-4, 16, "shared", False),
            "ETTh2": (32, 5e-4, 32, "shared", False),
            "ETTm1": (8, 2e-2, None, "shared", False),
            "ETTm2": (16, 5e-4, 32, "joined", False),
            "Weather": (8, 5e-3, 8, "joined", True),
            "Exchange": (16, 1e-4, 32, "joined", True),
            "Electricity": (16, 1e-2, 32, "joined", True),
            "Traffic": (16, 1e-2, 32, "joined", True),
            "M4": (16, 1e-2, 16, "joined", False),
        }
        papers = {name: shared | dict(zip(names, row, strict=True)) for name, row in table.items()}
        m4 = papers.pop("M4") | {"loss": "smape"}
        by_frequency = {
            f"M4-{name}": m4 | {"horizon": horizon, "lookback": 2 * horizon}
            for name, horizon in _M4_HORIZONS.items()
        }
        # Its most common settings are those of Electricity and Traffic.
        usual: dict[str | None, dict[str, Any]] = {None: papers["Electricity"]}
        usual.update([*papers.items(), *by_frequency.items()])
        return usual

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        tiny = {"max_epochs": 1, "steps_per_epoch": 1, "lookback": 4, "time_hidden": 4}
        return [tiny, tiny | {"calendar": True, "feature_hidden": 2, "validation": 0.2}]
