"""Learn every kind of member, and combine them by validation error."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import cycle
from typing import Any

from skts.learning import sizing
from skts.learning.blending import weigh_members
from skts.learning.framing import Framing, best_framed
from skts.learning.learners.autoregression import AutoregressiveLearner
from skts.learning.learners.linear import LinearLearner
from skts.learning.learners.naive import RepeatLearner
from skts.learning.learners.neural import NetworkLearner
from skts.learning.learners.protocol import Earlier, Learned, Learner
from skts.learning.learners.start import Start, Trials
from skts.networks.blend import Blend
from skts.training.data import TrainingData
from skts.training.losses import Loss


@dataclass(frozen=True)
class BlendLearner:
    """The `networks`, which share `max_steps`, beside the linear and the naive members.

    A member at a look-back other than the best has it in its name, as in "sigma-336".
    """

    networks: Mapping[str, NetworkLearner]
    lookback: int | str
    loss: Loss
    max_steps: int | None

    def learn(self, data: TrainingData) -> Learned:
        trials = Trials(_without_calibration_rows(data))
        # A mean of logarithms is no mean, so a loss that asks for one keeps the data's scale.
        trials = best_framed(trials, self._best(trials), self.loss in ("mixed", "mae"))
        framing = Framing.from_task(trials.data)
        return _framed(self._under(framing)._learn(trials), framing)

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        chosen = Framing(**earlier.report.get("framing", {"logarithm": False, "half_life": None}))
        framing = replace(chosen, half_life=data.half_life or chosen.half_life)
        return _framed(self._under(framing)._adapt(earlier, framing.of(data)), framing)

    def _under(self, framing: Framing) -> "BlendLearner":
        """Where logarithms serve best, errors are relative; unless told, so is the loss."""
        if not framing.logarithm or self.loss != "mixed":
            return self
        networks = {
            name: replace(network, parameters={**network.parameters, "loss": "smape"})
            for name, network in self.networks.items()
        }
        return replace(self, networks=networks, loss="smape")

    def _best(self, trials: Trials) -> Start:
        lookbacks = sizing.lookback_candidates(trials.data, self.lookback)
        return trials.best(lookbacks, sizing.period_candidates(trials.data, "auto"))

    def _learn(self, trials: Trials) -> Learned:
        data, members = trials.data, self._fit_members(trials)
        frames = [member.module for member in members.values()]
        scores = weigh_members(Blend(frames, [0] * len(frames)), data, self.loss)
        board: list[dict[str, Any]] = [
            {"model": name, "weight": weight, "lookback": member.module.sizes.lookback}
            | {"mse": mse, "mae": mae}
            for (name, member), (weight, mse, mae) in zip(members.items(), scores, strict=True)
        ]
        timed_out = any(member.report.get("timed_out") for member in members.values())
        kept = {row["model"]: row["weight"] for row in board if row["weight"]}
        learned = self._combined({name: members[name] for name in kept}, [*kept.values()], data)
        return replace(learned, report={"leaderboard": board, "timed_out": timed_out})

    def _adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        data = _without_calibration_rows(data)
        board, blend = earlier.report["leaderboard"], earlier.module
        names = [row["model"] for row in board if row["weight"]]
        fits = sum(_kind(row["model"]) in self.networks for row in board)
        members = {
            name: self._member(name, fits).adapt(replace(earlier, module=module), part)
            for name, module, part in zip(
                names, blend.frames, self._parts(data, names), strict=True
            )
        }
        return self._combined(members, blend.weights, data)

    def _member(self, name: str, fits: int = 1) -> Learner:
        if _kind(name) in self.networks:
            return self._network(name, fits)
        if name.endswith("naive"):
            return RepeatLearner(seasonal=name != "naive")
        return AutoregressiveLearner(self.lookback) if name == "autoregression" else LinearLearner()

    def _network(self, name: str, fits: int) -> NetworkLearner:
        """The learner behind `name`, with its share of the steps of `fits` networks."""
        network = self.networks[_kind(name)]
        return network if self.max_steps is None else network.within(max(self.max_steps // fits, 1))

    def _fit_members(self, trials: Trials) -> dict[str, Learned]:
        data, best = trials.data, self._best(trials)
        lookbacks = sizing.lookback_candidates(data, self.lookback)
        # One tail cannot settle the look-back, so models stand at the others too.
        plain = [start for each in lookbacks if (start := trials.of(each, None)) is not best]
        linear = {"linear": best} | {f"linear-{start.lookback}": start for start in plain}
        members = {name: LinearLearner().learn_from(start, data) for name, start in linear.items()}
        for name in ("autoregression", "naive", "seasonal-naive"):
            members[name] = self._member(name).learn(data)

        starts = dict.fromkeys(self.networks, best)
        ranked = sorted(plain, key=lambda start: start.error)
        others = [start.lookback for start in ranked if start.lookback != best.lookback]
        for name, lookback in zip(self.networks, cycle(others), strict=False):
            starts[f"{name}-{lookback}"] = trials.of(lookback, best.period)
        for (name, start), part in zip(starts.items(), self._parts(data, [*starts]), strict=True):
            members[name] = self._network(name, len(starts)).learn_from(start, part)
        return members

    def _parts(self, data: TrainingData, names: Sequence[str]) -> Iterator[TrainingData]:
        """A task for each name, made when its turn comes; the networks share the time equally."""
        done, total = 0, sum(_kind(name) in self.networks for name in names)
        for name in names:
            if _kind(name) in self.networks:
                yield data.part(done / total, (done + 1) / total)
                done += 1
            else:
                yield data

    def _combined(
        self, members: dict[str, Learned], weights: Sequence[float], data: TrainingData
    ) -> Learned:
        def repeat(data: TrainingData) -> Learned:
            parts = zip(members, self._parts(data, list(members)), strict=True)
            again = {name: members[name].repeat(part) for name, part in parts}
            return self._combined(again, weights, data)

        blend = Blend([member.module for member in members.values()], weights).eval()
        timed_out = any(member.report.get("timed_out") for member in members.values())
        return Learned(blend, repeat, {"timed_out": timed_out}, calibrate_from=data.valid)


def _framed(learned: Learned, framing: Framing) -> Learned:
    return replace(
        learned,
        repeat=lambda data: learned.repeat(framing.of(data)),
        report=learned.report | {"framing": asdict(framing)},
    )


def _without_calibration_rows(data: TrainingData) -> TrainingData:
    return replace(data, valid=data.valid + (data.train - data.valid) // 4)


def _kind(name: str) -> str:
    return name.partition("-")[0]
