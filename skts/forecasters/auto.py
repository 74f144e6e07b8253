"""A weighted combination of the other forecasters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import pandas as pd

from skts.forecasters import sizing
from skts.forecasters.autohformer import AutoHFormerForecaster
from skts.forecasters.autoregressive import AutoregressiveLearner
from skts.forecasters.constraints import AUTO, COUNT, Allowed, one_of, several
from skts.forecasters.iterative import IterativeForecaster
from skts.forecasters.learner import Learned, Learner
from skts.forecasters.linear import LinearForecaster
from skts.forecasters.naive import RepeatForecaster
from skts.forecasters.neural import NeuralForecaster
from skts.forecasters.sigma import SigmaForecaster
from skts.forecasters.star import StarForecaster
from skts.forecasters.timestacker import TimeStackerForecaster
from skts.networks.blend import Blend
from skts.training.blending import weigh_members
from skts.training.start import choose_start, solved
from skts.training.task import Task

_NETWORKS: dict[str, type[NeuralForecaster]] = {
    "timestacker": TimeStackerForecaster,
    "sigma": SigmaForecaster,
    "star": StarForecaster,
    "autohformer": AutoHFormerForecaster,
}
_BATCH_SIZE = 128
_EMPTY = Allowed("empty", lambda v: isinstance(v, list | tuple) and not v)


@dataclass(kw_only=True, eq=False, repr=False)
class AutoForecaster(IterativeForecaster):
    """Picks a look-back, fits every kind of model, and combines them by validation error.

    The first three quarters of the validation tail choose the look-back, stop the networks and
    set the weights. The last quarter only calibrates the intervals. It also has the parameters
    of `WindowForecaster` and `IterativeForecaster`.

    Parameters
    ----------
    networks : list of str, default=("timestacker", "sigma", "star", "autohformer")
        The networks to fit beside the linear models, the autoregression and the naive forecasts.
        Each is fitted at the best look-back, and at one of the other candidates.
    max_steps : int or "auto", default="auto"
        The gradient steps of all those fits together, which the refit on all rows takes once
        more. "auto" gives each its network's default.

    Attributes
    ----------
    leaderboard_ : DataFrame
        Each candidate's weight, look-back and validation errors in the standardised scale, best
        first.
    lookback_ : int
        The longest look-back of a member with weight; the seasonal naive one reads a season.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import AutoForecaster
    >>> auto = AutoForecaster(networks=["sigma"], max_steps=8).fit(load_airline())
    >>> list(auto.leaderboard_.columns)
    ['weight', 'lookback', 'mse', 'mae']
    """

    networks: Sequence[str] = tuple(_NETWORKS)
    max_steps: int | str = "auto"

    _constraints = {"networks": several(one_of(*_NETWORKS)) | _EMPTY, "max_steps": COUNT | AUTO}
    _training_parameters = IterativeForecaster._training_parameters | {"max_steps"}

    @property
    def leaderboard_(self) -> pd.DataFrame:
        board = pd.DataFrame(self._fitted.report["leaderboard"]).set_index("model")
        return board.sort_values("mse", kind="stable")

    def _member(self, name: str) -> Learner:
        if name.endswith("naive"):
            return RepeatForecaster(seasonal=name != "naive")
        if name == "autoregression":
            return AutoregressiveLearner(lookback=self.lookback)
        return LinearForecaster()

    def _network(self, name: str, fits: int) -> NeuralForecaster:
        """The forecaster behind `name`, with its share of the steps of `fits` networks."""
        network = _NETWORKS[name.partition("-")[0]](loss=self.loss, batch_size=_BATCH_SIZE)
        if not isinstance(self.max_steps, str):
            steps = max(self.max_steps // fits, 1)
            epochs = min(network.max_epochs, steps)
            network.set_params(max_epochs=epochs, steps_per_epoch=steps // epochs)
        return network

    def _fit_members(self, task: Task) -> dict[str, Learned]:
        lookbacks = sizing.lookback_candidates(task, self.lookback)
        best = choose_start(task, lookbacks, sizing.period_candidates(task, "auto"))
        # Solved once, for the linear member and all the networks.
        best = solved(task, best)
        linear = LinearForecaster()
        members = {"linear": linear._solve(task, best)}
        # One tail cannot settle the look-back, so models stand at the others too.
        plain = [
            choose_start(task, [lookback], [None])
            for lookback in lookbacks
            if (lookback, None) != (best.lookback, best.period)
        ]
        members |= {f"linear-{start.lookback}": linear._solve(task, start) for start in plain}
        for name in ("autoregression", "naive", "seasonal-naive"):
            members[name] = self._member(name)._learn(task)

        starts = dict.fromkeys(self.networks, best)
        ranked = sorted(plain, key=lambda start: start.error)
        others = [start.lookback for start in ranked if start.lookback != best.lookback]
        for name, lookback in zip(self.networks, cycle(others), strict=False):
            starts[f"{name}-{lookback}"] = choose_start(task, [lookback], [best.period])
        for (name, start), part in zip(starts.items(), _shares(task, list(starts)), strict=True):
            members[name] = self._network(name, len(starts))._learn_from(start, part)
        return members

    def _learn(self, task: Task) -> Learned:
        task = _without_calibration_rows(task)
        members = self._fit_members(task)
        frames = [member.module for member in members.values()]
        scores = weigh_members(Blend(frames, [0] * len(frames)), task, self.loss)
        board: list[dict[str, Any]] = [
            {"model": name, "weight": weight, "lookback": member.module.sizes.lookback}
            | {"mse": mse, "mae": mae}
            for (name, member), (weight, mse, mae) in zip(members.items(), scores, strict=True)
        ]
        timed_out = any(member.report.get("timed_out") for member in members.values())
        kept = {row["model"]: row["weight"] for row in board if row["weight"]}
        learned = _combined({name: members[name] for name in kept}, list(kept.values()), task)
        return replace(learned, report={"leaderboard": board, "timed_out": timed_out})

    def _adapt(self, module: Blend, task: Task, seen: int, fresh: int | None) -> Learned:
        task = _without_calibration_rows(task)
        board = (self._model if fresh else self.pretrained_).report["leaderboard"]
        names = [row["model"] for row in board if row["weight"]]
        fits = sum(_is_network(row["model"]) for row in board)
        members = {}
        for name, frame, part in zip(names, module.frames, _shares(task, names), strict=True):
            member = self._network(name, fits) if _is_network(name) else self._member(name)
            members[name] = member._adapt(frame, part, seen, fresh)
        return _combined(members, module.weights, task)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        one_network = {"networks": ("timestacker",), "max_steps": 1, "validation": 0.2}
        return [{"networks": (), "lookback": 4}, one_network | {"lookback": 4}]


def _without_calibration_rows(task: Task) -> Task:
    return replace(task, valid=task.valid + (task.train - task.valid) // 4)


def _is_network(name: str) -> bool:
    return name.partition("-")[0] in _NETWORKS


def _shares(task: Task, names: Sequence[str]) -> Iterator[Task]:
    """A task for each name, made when its turn comes; the networks share the time equally."""
    done, total = 0, sum(map(_is_network, names))
    for name in names:
        if _is_network(name):
            yield task.part(done / total, (done + 1) / total)
            done += 1
        else:
            yield task


def _combined(members: dict[str, Learned], weights: Sequence[float], task: Task) -> Learned:
    def repeat(task: Task) -> Learned:
        parts = zip(members, _shares(task, list(members)), strict=True)
        return _combined({name: members[name].repeat(part) for name, part in parts}, weights, task)

    blend = Blend([member.module for member in members.values()], weights).eval()
    timed_out = any(member.report.get("timed_out") for member in members.values())
    return Learned(blend, repeat, {"timed_out": timed_out}, calibrate_from=task.valid)
