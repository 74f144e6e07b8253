"""AutoHFormer as a forecaster."""

from dataclasses import dataclass
from typing import Any

from skts._constraints import check_heads
from skts.forecasters.neural import NeuralForecaster
from skts.networks.options import AutoHFormerParameters


@dataclass(kw_only=True, eq=False, repr=False)
class AutoHFormerForecaster(AutoHFormerParameters, NeuralForecaster):
    """AutoHFormer: draft the forecast a segment at a time, and refine each step by step.

    It also has the parameters of `WindowForecaster`, `IterativeForecaster` and
    `NeuralForecaster`.

    Parameters
    ----------
    tokens : {"time", "variates"}, default="time"
        "time" is the paper's method. "variates" is its released code: attention runs across the
        columns, so the result depends on their order, and one linear head gives the horizon.
    patch_length : int or "auto", default="auto"
        Steps in a time token. "auto" is 16, or more to keep long windows cheap.
    mix_columns : bool, default=False
        Embed all columns in one time token. With `patch_length=1` that is Algorithm 1.
    segment_length : int or "auto", default="auto"
        Steps drafted at once, rounded up to whole patches. "auto" is 48 or half the horizon.
    passes : int or None, default=1
        Parallel refinement passes, of which n make the first n tokens exact. None is the loop.
    window : int, default=32
        A token attends to the `window // 2` before it.
    width : int
        The features of a token.
    heads : int
        The attention heads.
    depth : int
        The layers.
    hidden : int
        The feed-forward features.
    dropout : float
    discount : float, default=1
        Each segment's weight in the loss, relative to the one before it.
    windowed, relative_positions, layer_norm : bool, default=True
        False gives the three ablations: plain attention with no window, mask or decay; no
        relative keys; no layer normalisation.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import AutoHFormerForecaster
    >>> AutoHFormerForecaster(max_epochs=2).fit(load_airline()).predict(fh=range(1, 13)).shape
    (12,)
    """

    clip: float | None = 1.0
    batch_size: int = 128

    _network = "autohformer"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_heads(type(self).__name__, self.width, self.heads)

    @classmethod
    def _paper_settings(cls) -> dict[str | None, dict[str, Any]]:
        release = {
            **{"tokens": "variates", "lookback": 336, "segment_length": 48, "patch_length": 16},
            **{"width": 128, "heads": 16, "depth": 3, "hidden": 256, "dropout": 0.1},
            **{"lr": 1e-4, "clip": 1.0, "batch_size": 128, "max_epochs": 100, "patience": 20},
            "schedule": "decay",
        }
        names = ("ETTh1", "ETTh2", "ETTm1", "ETTm2", "Weather", "Electricity", "PEMS04", "PEMS08")
        return dict.fromkeys((None, *names), release)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        tiny = {"max_epochs": 1, "steps_per_epoch": 1, "lookback": 4, "width": 4, "hidden": 4}
        return [tiny, tiny | {"tokens": "variates", "validation": 0.2}]
