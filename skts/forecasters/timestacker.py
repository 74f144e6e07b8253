"""TimeStacker as a forecaster."""

from dataclasses import dataclass
from typing import Any

from skts.forecasters.neural import NeuralForecaster
from skts.networks.options import TimeStackerParameters


@dataclass(kw_only=True, eq=False, repr=False)
class TimeStackerForecaster(TimeStackerParameters, NeuralForecaster):
    """TimeStacker: mix patches by the likeness of their spectra, from large patches to small.

    It also has the parameters of `WindowForecaster`, `IterativeForecaster` and
    `NeuralForecaster`.

    Parameters
    ----------
    patch_sizes : list of int, "auto" or "paper", default="auto"
        One stacker block for each. They need not divide the look-back; a larger one is cut to
        it. "auto" takes a quarter and an eighth of the look-back; "paper" takes the whole, a
        half, a third, a quarter, a sixth and an eighth, as the paper does for hourly data.
    attention : {"frequency", "time", "none"}, default="frequency"
        Frequency attention, or its ablations: ordinary self-attention, or none.
    filters : {"hadamard", "linear", "none"}, default="hadamard"
        The learned filter of each spectrum, or its ablations: a matrix, or none.
    head_hidden : int or None
        Hidden units of the predictor; None is the paper's single linear layer.
    dropout : float
        Before the predictor's last layer.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import TimeStackerForecaster
    >>> TimeStackerForecaster(max_epochs=2).fit(load_airline()).predict(fh=range(1, 13)).shape
    (12,)
    """

    _network = "timestacker"

    @classmethod
    def _paper_settings(cls) -> dict[str | None, dict[str, Any]]:
        shared = {"loss": "mae", "lr": 1e-3, "weight_decay": 1e-3, "head_hidden": None}
        shared |= {"dropout": 0.0, "batch_size": 128, "max_epochs": 30, "patience": 3}
        table: dict[str | None, Any] = {
            None: "paper",
            **dict.fromkeys(("ETTh1", "ETTh2"), (96, 48, 32, 24, 16, 12)),
            **dict.fromkeys(("ETTm1", "ETTm2"), (48, 32, 24, 16)),
            **dict.fromkeys(("Weather", "Exchange"), (96, 48, 32, 24)),
            "Traffic": (96, 48, 32, 16, 12),
            "Electricity": (96, 48, 24, 12),
        }
        return {name: shared | {"patch_sizes": patches} for name, patches in table.items()}

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        tiny = {"max_epochs": 1, "steps_per_epoch": 1, "lookback": 4, "head_hidden": None}
        return [tiny, tiny | {"patch_sizes": (3,), "loss": "mae", "validation": 0.2}]
