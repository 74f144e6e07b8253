"""What the forecasters that train by gradient steps share: device, time limit and progress."""

from dataclasses import dataclass, replace

import torch

from skts._constraints import AUTO, FLAG, NONE, POSITIVE, Allowed, one_of, whole
from skts.forecasters.base import WindowForecaster
from skts.learning.fitting import Plan
from skts.training.device import resolve_device
from skts.training.losses import LOSSES, Loss


@dataclass(kw_only=True, eq=False, repr=False)
class IterativeForecaster(WindowForecaster):
    """The parameters of the networks and of `AutoForecaster`.

    Parameters
    ----------
    loss : {"mixed", "mse", "mae", "frequency", "smape"} or function, default="mixed"
        "frequency" is the mean magnitude of the error's spectrum, and "mixed" adds half the MAE
        to it. With "smape", data that is positive throughout is modelled in logarithms. A function
        takes the forecast and the truth, standardised and (batch, columns, horizon), and returns
        a tensor.
    max_time : float, optional
        Seconds after which training stops. The closed-form parts always finish.
    device : str, default="auto"
        "auto" takes CUDA, then MPS, then the CPU.
    verbose : bool or "auto", default="auto"
        Show a progress bar; "auto" does on a terminal or in a notebook.

    Attributes
    ----------
    timed_out_ : bool
        Whether `max_time` ended the training.
    """

    loss: Loss = "mixed"
    max_time: float | None = None
    device: str = "auto"
    verbose: bool | str = "auto"

    _constraints = {
        "loss": one_of(*LOSSES) | Allowed("a function", callable),
        "max_time": POSITIVE | NONE,
        "device": Allowed("a device's name", lambda v: isinstance(v, str | torch.device)),
        "verbose": FLAG | whole(0) | AUTO,
    }
    _training_parameters = WindowForecaster._training_parameters | set(_constraints)

    @property
    def timed_out_(self) -> bool:
        return bool(self._fitted.report.get("timed_out"))

    def _device(self, or_cpu: bool = False) -> torch.device:
        return resolve_device(self.device, or_cpu=or_cpu)

    def _plan(self) -> Plan:
        own = {"max_time": self.max_time, "verbose": self.verbose}
        return replace(super()._plan(), relative_errors=self.loss == "smape", **own)
