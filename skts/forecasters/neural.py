"""The base of the four networks' forecasters."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import torch
from skorch.history import History

from skts.forecasters import sizing
from skts.forecasters.constraints import (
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
from skts.forecasters.learner import Learned
from skts.networks.base import Sizes
from skts.networks.frame import Blueprint, Frame
from skts.training.callbacks import SCHEDULES
from skts.training.distributed import shared_seed, start_accelerator
from skts.training.net import WindowNet
from skts.training.start import Start, choose_start, solve_start
from skts.training.task import Task
from skts.training.trainer import Recipe, Run, build_net, train, train_first_stage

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
}
# The papers count a batch in windows of all columns.
_PAPER_COLUMNS = {
    **dict.fromkeys(("ETTh1", "ETTh2", "ETTm1", "ETTm2"), 7),
    **{"Weather": 21, "Exchange": 8, "Electricity": 321, "Traffic": 862, "Solar": 137},
    **{"Stock": 6, "PEMS04": 307, "PEMS08": 170},
}


@dataclass(kw_only=True, eq=False, repr=False)
class NeuralForecaster(IterativeForecaster):
    """The parameters that the four networks share.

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
        Steps between validations. "auto" grows with the root of the data, up to 250. None is one
        pass over all windows.
    patience : int or None
        Stop after this many epochs without a lower validation loss.
    schedule : {"cosine", "constant", "halve"}, default="cosine"
        The course of the learning rate; "halve" halves it each epoch.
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
        field.name for field in fields(Recipe)
    }
    #: The network's name in the catalogue.
    _network = ""

    def _options(self, sizes: Sizes) -> dict[str, Any]:
        """The network's options as plain values, with every "auto" resolved."""
        raise NotImplementedError

    @classmethod
    def _paper_settings(cls) -> dict[str, dict[str, Any]]:
        """The paper's parameters for each of its data sets; `batch_size` in whole windows."""
        raise NotImplementedError

    def _first_stage_epochs(self) -> int:
        return 0

    @classmethod
    def from_paper(cls, dataset: str, horizon: int | None = None, **overrides: Any) -> Self:
        """The method as published for `dataset`, with this library's additions off.

        Parameters
        ----------
        dataset : str
            A data set that the paper uses, named as in `load_dataset`.
        horizon : int, optional
            By default 96, or the one horizon that the data set's protocol has.
        **overrides
            Any other parameter.
        """
        papers = cls._paper_settings()
        if dataset not in papers:
            raise ValueError(
                f"The paper of {cls.__name__} does not use {dataset!r}; it uses {list(papers)}."
            )
        settings = {**_WITHOUT_ADDITIONS, "horizon": 96, **papers[dataset]}
        settings["batch_size"] *= _PAPER_COLUMNS.get(dataset, 1)
        if horizon is not None:
            settings["horizon"] = horizon
        return cls(**settings | overrides)

    @property
    def history_(self) -> History:
        return History(self._fitted.report["history"])

    @property
    def net_(self) -> WindowNet:
        model, recipe = self._fitted, replace(self._recipe(), distributed=False)
        net = build_net(
            model.module, self.lookback_, recipe, model.device, max_epochs=self.max_epochs
        )
        net.history = self.history_
        return net

    def _recipe(self) -> Recipe:
        return Recipe(**{field.name: getattr(self, field.name) for field in fields(Recipe)})

    def _device(self, or_cpu: bool = False) -> torch.device:
        device = super()._device(or_cpu)
        if self.distributed and not or_cpu:
            own = start_accelerator(device).device
            return own if own.type != "cpu" else device
        return device

    def _seed(self) -> int:
        return shared_seed(super()._seed()) if self.distributed else super()._seed()

    def _for_pretraining(self) -> Self:
        """`max_epochs=0` asks `fit` to leave the pretrained weights alone, not to skip them."""
        return (
            self if self.max_epochs else self.clone().set_params(max_epochs=type(self).max_epochs)
        )

    def _learn(self, task: Task) -> Learned:
        lookbacks = sizing.lookback_candidates(task, self.lookback)
        start = choose_start(task, lookbacks, sizing.period_candidates(task, self.cycle))
        return self._learn_from(start, task)

    def _learn_from(self, start: Start, task: Task, earlier: Sequence[Run | None] = ()) -> Learned:
        """Train both stages from `start`, for as many epochs as served the `earlier` runs best."""
        sizes = task.sizes(start.lookback, start.period)
        additions = bool(self.linear_start), bool(self.column_embedding)
        frame = task.build(Blueprint(sizes, self._network, self._options(sizes), *additions))
        start = solve_start(frame, task, start)
        first_epochs, epochs = self._first_stage_epochs() if self.max_epochs else 0, None
        if earlier:
            first_epochs, epochs = (run.best_epoch if run else 0 for run in earlier)
        share = 0.15 if first_epochs else 0
        first = train_first_stage(frame, task.part(0, share), self._recipe(), first_epochs)
        run = train(frame, frame.shape, task.part(share, 1), self._recipe(), epochs)
        return Learned(
            frame, lambda task: self._learn_from(start, task, (first, run)), _report(run)
        )

    def _adapt(self, module: Frame, task: Task, seen: int, fresh: int | None) -> Learned:
        recipe = self._recipe()
        if fresh is None:
            return self._fine_tune(module, task, replace(recipe, lr=recipe.lr / 3))
        rows = fresh * len(task.train) * task.store.targets
        steps = min(math.ceil(rows / recipe.batch_size), 50)
        brief = replace(recipe, lr=recipe.lr / 10, steps_per_epoch=steps, schedule="constant")
        return self._fine_tune(module, task, brief, min(self.max_epochs, 1))

    def _fine_tune(
        self, module: Frame, task: Task, recipe: Recipe, epochs: int | None = None
    ) -> Learned:
        before = copy.deepcopy(module)
        run = train(module, module.shape, task, recipe, epochs)
        return Learned(
            module, lambda task: self._fine_tune(before, task, recipe, run.best_epoch), _report(run)
        )


def _report(run: Run) -> dict[str, Any]:
    history: list[dict[str, Any]] = [
        {name: value for name, value in row.items() if isinstance(value, int | float | str)}
        | {"batches": []}
        for row in run.net.history
    ]
    return {"history": history, "timed_out": run.timed_out}
