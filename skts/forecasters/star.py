"""STAR as a forecaster."""

from dataclasses import dataclass
from typing import Any

from skts._constraints import check_heads, whole
from skts.forecasters.neural import NeuralForecaster
from skts.networks.options import StarParameters


@dataclass(kw_only=True, eq=False, repr=False)
class StarForecaster(StarParameters, NeuralForecaster):
    """STAR: forecast the coarse shape first, then refine it scale by scale.

    It also has the parameters of `WindowForecaster`, `IterativeForecaster` and
    `NeuralForecaster`.

    Parameters
    ----------
    patch_length : int or "auto", default="auto"
        Steps in a patch. "auto" keeps the number of tokens, and so the cost, about constant.
    overlap : bool, default=True
        Whether patches overlap by half.
    scales : list of int, optional
        Token counts of the coarser maps; the horizon's own count is added. By default they
        double from 2.
    reading : {"averaged", "tokens", "sampled"}, default="averaged"
        How the paper's coarse maps and losses are read. "averaged" averages tokens on the way
        down and uses all of Eq. 12. "tokens" scores a refiner that is taught true tokens on its
        tokens alone. "sampled" does that too, and samples tokens on the way down.
    flatten_head : bool, default=False
        Add PatchTST's head to the refiner: a linear map from all encoded history to each scale.
    width : int
        The features of a token.
    heads : int
        The attention heads.
    depth : int
        The layers of each of the two transformers.
    hidden : int
        The feed-forward features.
    dropout : float
    global_shape : bool, default=True
        False is the ablation without the global-shape forecaster.
    refiner_history : bool, default=True
        False is the ablation in which the refiner does not see the history.
    iaaug : float, default=inf
        IAAug's alpha. At 0 the refiner trains on true coarse tokens, at infinity on its own.
    pyramid_weight : float
        The share of the paper's token and scale losses (Eq. 7 and 12); the rest is `loss`.
    autoencoder_epochs : int, default=0
        Epochs of the first stage, which trains the autoencoder. With 0 it keeps its exact start.
    adversarial_weight : float
        The weight of the autoencoder's adversarial loss; 0 is the ablation without it.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import StarForecaster
    >>> StarForecaster(max_epochs=2).fit(load_airline()).predict(fh=range(1, 13)).shape
    (12,)
    """

    autoencoder_epochs: int = 0
    batch_size: int = 128

    _network = "star"
    _paper_gap = (
        "STAR's published errors are not reproduced in full. Short runs of eight layers come "
        "within 2% of them on ETTh1 and ETTh2 at horizon 96. At horizon 720 only two layers have "
        "been run, and on ETTh1 they stay 9% above."
    )
    _constraints = {"autoencoder_epochs": whole(0)}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_heads(type(self).__name__, self.width, self.heads)

    @classmethod
    def _paper_settings(cls) -> dict[str | None, dict[str, Any]]:
        shared = {
            **{"patch_length": 12, "depth": 8, "dropout": 0.2, "iaaug": 0.1, "reading": "tokens"},
            **{"pyramid_weight": 1.0, "autoencoder_epochs": 1, "adversarial_weight": 0.01},
            **{
                "lr": 1e-4,
                "batch_size": 32,
                "max_epochs": 100,
                "patience": 10,
                "flatten_head": True,
            },
        }
        small = shared | {"width": 16, "heads": 4, "hidden": 128}
        large = shared | {"width": 128, "heads": 16, "hidden": 256}
        others = ("ETTm1", "ETTm2", "Weather", "Electricity", "Traffic", "Solar", "Exchange")
        prices = small | {"patch_length": 6, "lookback": 168, "horizon": 24}
        return {
            None: small | {"patch_length": "auto"},
            **dict.fromkeys(("ETTh1", "ETTh2"), small),
            **dict.fromkeys((*others, "Stock"), large),
            **dict.fromkeys(("NP", "PJM", "BE", "FR", "DE"), prices),
        }

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        tiny = {"max_epochs": 1, "steps_per_epoch": 1, "width": 4, "hidden": 4, "lookback": 4}
        paper = {"iaaug": 0.1, "pyramid_weight": 1.0, "linear_start": False, "validation": 0.2}
        return [tiny, tiny | paper | {"flatten_head": True}]
