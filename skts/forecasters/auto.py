"""A weighted combination of the other forecasters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from skts.forecasters import sizing
from skts.forecasters.autohformer import AutoHFormerForecaster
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
from skts.networks.frame import Blueprint
from skts.training.blending import weigh_members
from skts.training.start import choose_start, solve_start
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
        The networks to fit beside the linear and the naive forecasts.
    max_steps : int or "auto", default="auto"
        The gradient steps of all networks together, which the refit on all rows takes once
        more. "auto" gives each network its own default.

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
        if name not in _NETWORKS:
            return LinearForecaster()
        network = _NETWORKS[name](loss=self.loss, batch_size=_BATCH_SIZE)
        if not isinstance(self.max_steps, str):
            steps = max(self.max_steps // len(self.networks), 1)
            epochs = min(network.max_epochs, steps)
            network.set_params(max_epochs=epochs, steps_per_epoch=steps // epochs)
        return network

    def _learn(self, task: Task) -> Learned:
        task = _without_calibration_rows(task)
        lookbacks = sizing.lookback_candidates(task, self.lookback)
        start = choose_start(task, lookbacks, sizing.period_candidates(task, "auto"))
        # Solved once, for the linear member and all the networks.
        start = solve_start(
            task.build(Blueprint(task.sizes(start.lookback, start.period))), task, start
        )
        linear = LinearForecaster()
        members = {"linear": linear._solve(task, start)}
        # One tail cannot settle the look-back, so plain ridge stands at the others too.
        for lookback in lookbacks:
            if (lookback, None) != (start.lookback, start.period):
                plain = choose_start(task, [lookback], [None])
                members[f"linear-{lookback}"] = linear._solve(task, plain)
        for name in ("naive", "seasonal-naive"):
            members[name] = self._member(name)._learn(task)
        for name, part in zip(self.networks, _shares(task, self.networks), strict=True):
            network = self._member(name)
            assert isinstance(network, NeuralForecaster)
            members[name] = network._learn_from(start, part)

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
        source = self._model if fresh else self.pretrained_
        names = [row["model"] for row in source.report["leaderboard"] if row["weight"]]
        members = {
            name: self._member(name)._adapt(frame, part, seen, fresh)
            for name, frame, part in zip(names, module.frames, _shares(task, names), strict=True)
        }
        return _combined(members, module.weights, task)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        one_network = {"networks": ("timestacker",), "max_steps": 1, "validation": 0.2}
        return [{"networks": (), "lookback": 4}, one_network | {"lookback": 4}]


def _without_calibration_rows(task: Task) -> Task:
    return replace(task, valid=task.valid + (task.train - task.valid) // 4)


def _shares(task: Task, names: Sequence[str]) -> Iterator[Task]:
    """A task for each name, made when its turn comes; the networks share the time equally."""
    done, total = 0, sum(name in _NETWORKS for name in names)
    for name in names:
        if name in _NETWORKS:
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
