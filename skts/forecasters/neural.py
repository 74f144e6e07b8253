"""The base of the networks' forecasters."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self
from weakref import WeakKeyDictionary

import torch
from skorch.history import History

from skts._constraints import (
    AUTO,
    COUNT,
    FLAG,
    NONE,
    POSITIVE,
    Allowed,
    number,
    one_of,
    whole,
)
from skts.forecasters.iterative import IterativeForecaster
from skts.learning import sizing
from skts.learning.config import FitConfig
from skts.learning.learners.fitted import FittedMembers
from skts.learning.learners.neural import NetworkLearner
from skts.training.callbacks import SCHEDULES
from skts.training.device import T, resolve_device
from skts.training.distributed import shared_seed, training_device
from skts.training.net import WindowNet
from skts.training.trainer import TrainerConfig
from skts.training.user_callbacks import check_callbacks

# What `from_paper` switches off in every model.
_WITHOUT_ADDITIONS = {
    "lookback": 96,
    "linear_start": False,
    "cycle": None,
    "column_embedding": False,
    "loss": "mse",
    "weight_decay": 0.0,
    "steps_per_epoch": None,
    "schedule": "constant",
    "average": None,
    "clip": None,
    "zero_shot": 0.0,
    "robust": False,
    "floor": None,
    "cap": None,
    "point": None,
    "calendar": False,
}
# The papers' rates are set for epochs of 60 steps or more, which a short series would not give.
_OWN_DATA = {"lookback": "auto", "horizon": None, "steps_per_epoch": 100}
# The papers count a batch in windows of all columns.
_PAPER_COLUMNS = {
    **dict.fromkeys(("ETTh1", "ETTh2", "ETTm1", "ETTm2"), 7),
    **{"Weather": 21, "Exchange": 8, "Electricity": 321, "Traffic": 862, "Solar": 137},
    **{"Stock": 6, "PEMS04": 307, "PEMS08": 170},
}
# A net is made when first asked for, and lives as long as its model.
_NETS: WeakKeyDictionary[FittedMembers, WindowNet] = WeakKeyDictionary()


@dataclass(kw_only=True, eq=False, repr=False)
class NeuralForecaster(IterativeForecaster):
    """The parameters that the four networks and `TorchForecaster` share.

    Parameters
    ----------
    linear_start : bool, default=True
        The network corrects a linear forecast that starts at the ridge solution.
    cycle : int, "auto" or None, default="auto"
        The period of a learned seasonal table for each series and column. "auto" takes it from
        the frequency (a day or a week of hours), unless validation favours none.
    column_embedding : bool, default=True
        Add a learned pattern to the network's input that tells it which column it reads and how
        much the window varies, which normalisation would hide.
    lr : float
        The peak learning rate of Adam.
    weight_decay : float
        Adam's weight decay; it spares the linear start and the cycle table.
    batch_size : int
        Single-column windows in a step. A model that mixes columns takes as many whole windows
        as make up that number.
    max_epochs : int
        With 0, `fit` keeps the linear start or the pretrained weights as they are.
    steps_per_epoch : int, "auto" or None, default="auto"
        Steps between validations. "auto" grows with the root of the data, up to 250, and with a
        linear start lowers the rate for under 256 windows. None is one pass over all windows.
    patience : int or None
        Stop after this many epochs without a lower validation loss.
    schedule : {"cosine", "constant", "halve", "decay"}, default="cosine"
        The course of the learning rate; "halve" halves it each epoch, and "decay" takes a tenth
        off it each epoch after the third.
    average : float or None
        The decay of a moving average of the weights, which is validated and kept.
    clip : float or None
        The largest gradient norm.
    callbacks : list of skorch callbacks, optional
        Copied for each run. Those that monitor the validation loss sit out the refit.
    distributed : bool, default=False
        Train one model in all processes that `torchrun` started.

    Attributes
    ----------
    net_ : skorch.NeuralNet
        The net, with the trained module as `module_`.
    history_ : skorch.history.History
        The losses of each epoch of the validated run.
    """

    linear_start: bool = True
    cycle: int | str | None = "auto"
    column_embedding: bool = True
    lr: float = 5e-3
    weight_decay: float = 0.0
    batch_size: int = 256
    max_epochs: int = 5
    steps_per_epoch: int | str | None = "auto"
    patience: int | None = 3
    schedule: str = "cosine"
    average: float | None = 0.98
    clip: float | None = None
    callbacks: Sequence[Any] | None = None
    distributed: bool = False

    _constraints = {
        "linear_start": FLAG,
        "column_embedding": FLAG,
        "cycle": whole(2, sizing.MAX_WINDOW) | AUTO | NONE,
        "lr": POSITIVE,
        "weight_decay": number(0),
        "batch_size": COUNT,
        "max_epochs": whole(0),
        "steps_per_epoch": COUNT | AUTO | NONE,
        "patience": COUNT | NONE,
        "schedule": one_of(*SCHEDULES),
        "average": number(0, 1) | NONE,
        "clip": POSITIVE | NONE,
        "callbacks": Allowed("a list", lambda v: isinstance(v, list | tuple)) | NONE,
        "distributed": FLAG,
    }
    _training_parameters = IterativeForecaster._training_parameters | {
        field.name for field in fields(TrainerConfig)
    }
    #: The network's name in the catalogue.
    _network = ""
    #: What `from_paper` warns of, where it does not reach the paper's figures.
    _paper_gap = ""

    @classmethod
    def _paper_settings(cls) -> dict[str | None, dict[str, Any]]:
        """The paper's parameters for each of its data sets, and under None its usual ones.

        `batch_size` is in whole windows.
        """
        raise NotImplementedError

    @classmethod
    def from_paper(
        cls, dataset: str | None = None, horizon: int | None = None, **overrides: Any
    ) -> Self:
        """The method as published, with this library's additions off.

        Parameters
        ----------
        dataset : str, optional
            A data set that the paper uses, named as in `load_dataset`. Without one, the paper's
            usual settings, for your own data: the look-back and the patches follow the series,
            and an epoch is 100 steps.
        horizon : int, optional
            By default 96, or the one horizon that the data set's protocol has. Without a data
            set, it follows `fh`.
        **overrides
            Any other parameter.
        """
        papers = cls._paper_settings()
        if not isinstance(dataset, str | None) or dataset not in papers:
            given = repr(dataset) if isinstance(dataset, str) else f"a {type(dataset).__name__}"
            raise ValueError(
                f"The paper of {cls.__name__} does not use {given}; it uses "
                f"{[name for name in papers if name]}. For your own data, leave the name out."
            )
        settings = {**_WITHOUT_ADDITIONS, "horizon": 96, **papers[dataset]}
        if dataset is None:
            settings |= _OWN_DATA
        else:
            settings["batch_size"] *= _PAPER_COLUMNS.get(dataset, 1)
            if cls._paper_gap:
                warnings.warn(cls._paper_gap, stacklevel=2)
        if horizon is not None:
            settings["horizon"] = horizon
        return cls(**settings | overrides)

    @property
    def history_(self) -> History:
        return History(self._fitted.report["history"])

    @property
    def net_(self) -> WindowNet:
        trained = self._fitted.trained
        assert trained is not None
        if trained not in _NETS:
            _NETS[trained] = self._learner().net_over(trained.module, self.history_)
        return _NETS[trained]

    def _learner(self) -> NetworkLearner:
        return NetworkLearner(self._network, self.get_params(deep=False))

    def _fit_config(self, device: torch.device) -> FitConfig:
        start = bool(self.linear_start)
        members: dict[str, Any] = {"network": self._network, "baselines": start and self.robust}
        return replace(super()._fit_config(device), linear_start=start, **members)

    def _on_device(self, work: Callable[[torch.device], T], or_cpu: bool = False) -> T:
        if or_cpu or not self.distributed:
            return super()._on_device(work, or_cpu)
        # One process falling back alone would leave the others waiting.
        return work(training_device(resolve_device(self.device)))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_callbacks(self.callbacks)
        if self.distributed and self.checkpoint is not None:
            raise ValueError("checkpoint works in one process only. Leave it or distributed out.")

    def _seed(self) -> int:
        return shared_seed(super()._seed()) if self.distributed else super()._seed()

    def _for_pretraining(self) -> Self:
        """`max_epochs=0` asks `fit` to leave the pretrained weights alone, not to skip them."""
        return (
            self if self.max_epochs else self.clone().set_params(max_epochs=type(self).max_epochs)
        )
