"""What the networks and Auto share: the zero-shot member, the loss and the device."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch

from skts import __version__
from skts._constraints import AUTO, NONE, POSITIVE, Allowed, number, one_of
from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.forecasters.base import WindowForecaster
from skts.learning.config import FitConfig
from skts.learning.model import Model
from skts.learning.resuming import identity, resumable
from skts.training.device import T, on_device, resolve_device
from skts.training.losses import LOSSES, Loss

# A fit that differs in these alone goes on from the same checkpoints.
_INCIDENTAL = {"checkpoint", "max_time", "verbose", "device", "random_state"}


@dataclass(kw_only=True, eq=False, repr=False)
class IterativeForecaster(WindowForecaster):
    """The parameters of the networks and of `AutoForecaster`.

    Parameters
    ----------
    zero_shot : float or "auto", default="auto"
        The weight of the zero-shot model in the ensemble, from 0 to 1; the other members share the
        rest. With "auto" it has most where the data is short, and validation errors move it.
    loss : {"mixed", "mse", "mae", "frequency", "smape"} or function, default="mixed"
        "frequency" is the mean magnitude of the error's spectrum, and "mixed" adds half the MAE
        to it. With "smape", data that is positive throughout is modelled in logarithms; with
        "mixed" and "mae", if that validates better and there is a `floor`. A function takes the
        forecast and the truth, standardised and (batch, columns, horizon), and returns a tensor.
    max_time : float, optional
        Seconds after which training stops. The closed-form parts always finish.
    checkpoint : path, optional
        A folder in which `fit` keeps its state after every epoch. The same call then goes on where
        an interruption or `max_time` stopped it, to the same result.
    device : str, default="auto"
        "auto" takes CUDA, then MPS, then the CPU; also the CPU, with a warning, if the model
        fails on the accelerator.

    Attributes
    ----------
    timed_out_ : bool
        Whether `max_time` ended the training.
    """

    zero_shot: float | str = "auto"
    loss: Loss = "mixed"
    max_time: float | None = None
    checkpoint: str | os.PathLike[str] | None = None
    device: str = "auto"

    _constraints = {
        "zero_shot": number(0, 1, "[]") | AUTO,
        "loss": one_of(*LOSSES) | Allowed("a function", callable),
        "max_time": POSITIVE | NONE,
        "checkpoint": Allowed("a folder's path", lambda v: isinstance(v, str | os.PathLike)) | NONE,
        "device": Allowed("a device's name", lambda v: isinstance(v, str | torch.device)),
    }
    _training_parameters = WindowForecaster._training_parameters | set(_constraints)

    @property
    def timed_out_(self) -> bool:
        return bool(self._fitted.report.get("timed_out"))

    def _on_device(self, work: Callable[[torch.device], T], or_cpu: bool = False) -> T:
        return on_device(self.device, resolve_device(self.device, or_cpu=or_cpu), work)

    def _fit_config(self, device: torch.device) -> FitConfig:
        own = {name: getattr(self, name) for name in ("loss", "zero_shot", "max_time")}
        return replace(super()._fit_config(device), **own)

    def _fit_model(
        self,
        config: FitConfig,
        panel: Panel,
        layout: Layout,
        furthest: int | None,
        earlier: Model | None,
    ) -> Model:
        if self.checkpoint is None:
            return super()._fit_model(config, panel, layout, furthest, earlier)
        parameters = self.get_params(deep=False)
        deciding = {name: parameters[name] for name in sorted(parameters.keys() - _INCIDENTAL)}
        seed = None if self.random_state is None else config.seed
        settings = __version__, type(self).__name__, deciding, seed, config.device.type, furthest
        with resumable(config, self.checkpoint, identity(settings, panel, layout, earlier)) as own:
            return super()._fit_model(own, panel, layout, furthest, earlier)
