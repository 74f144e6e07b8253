"""Train the zero-shot network on simulated series, in rounds that can be resumed."""

import io
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file, save
from torch import Tensor
from tqdm import tqdm

from skts._atomic import write_atomically
from skts.learning.zero_shot.examples import loss, pool
from skts.learning.zero_shot.model import shipped_file
from skts.learning.zero_shot.optimizer import Soap
from skts.networks.zero_shot import ZeroShotNetwork

BATCH, RATE, DECAY = 1024, 1.3e-3, 0.03
FINISHING_RATE = 5e-4
WARM_UP = 100  # updates
# Shares of a stage, and of its rate at each: level, then falling.
SCHEDULE = (0, 0.25, 1), (1, 1, 0)
REUSE = 3  # a round trains on its own series and on those of the rounds just before it


@dataclass(frozen=True)
class Plan:
    """What decides the weights. The defaults made the shipped ones."""

    rounds: int = 96
    series: int = 32768  # simulated in each round
    seed: int = 0
    start: str = "everyday-1"  # the shipped weights to go on from, or "random"

    @property
    def total(self) -> int:
        """All rounds: for every twelve, one more finishes the weights on plainer series."""
        return self.rounds + self.rounds // 12


class Pretraining:
    """A training in progress. A round's series and their order follow from its number."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.rounds, self.updates = plan, 0, 0
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(plan.seed)
            self.network = ZeroShotNetwork()
        if plan.start != "random":
            self.network.adopt(load_file(shipped_file(plan.start)), bias=0)
        self.optimizer = Soap(self.network.parameters(), DECAY)
        self._pools: dict[int, list[Tensor]] = {}

    def advance(self) -> float:
        """Train for one round, and return its mean score."""
        plan, number = self.plan, self.rounds
        finishing = number >= plan.rounds
        first, end = (plan.rounds, plan.total) if finishing else (0, plan.rounds)
        if number == plan.rounds:  # the finish starts afresh, from weights as they would be saved
            self.network.half().float()
            self.optimizer, self.updates = Soap(self.network.parameters(), DECAY), 0
        self._pools = {
            old: self._pools.get(old)
            or pool(np.random.default_rng([plan.seed, old]), plan.series, finishing)
            for old in range(max(number - REUSE + 1, first), number + 1)
        }
        parts = [torch.cat(part) for part in zip(*self._pools.values(), strict=True)]
        order = np.random.default_rng([plan.seed, number, 1]).permutation(len(parts[0]))
        batches, scores = torch.from_numpy(order).tensor_split(-(-len(order) // BATCH)), []
        for index, rows in enumerate(batches):
            value, score = loss(self.network, [part.index_select(0, rows) for part in parts])
            value.backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 0.1, error_if_nonfinite=True)
            self.updates += 1
            done = (number - first + index / len(batches)) / (end - first)
            share = float(np.interp(done, *SCHEDULE))
            rate = FINISHING_RATE if finishing else RATE
            self.optimizer.step(rate * min(self.updates / WARM_UP, share), self.updates)
            scores.append(score.item())
        self.rounds += 1
        return float(np.mean(scores))

    def save(self, path: Path) -> None:
        state = asdict(self.plan), self.rounds, self.updates
        buffer = io.BytesIO()
        torch.save((*state, self.network.state_dict(), self.optimizer.state), buffer)
        write_atomically(path, buffer.getvalue())

    def restore(self, path: Path) -> None:
        try:
            plan, self.rounds, self.updates, weights, state = torch.load(path, weights_only=True)
        except Exception as error:  # unpickling fails in many ways
            raise ValueError(
                f"{path} is not a checkpoint. Move it, or give another name."
            ) from error
        if plan != asdict(self.plan):
            options = " ".join(f"--{name} {value}" for name, value in plan.items())
            raise ValueError(f"{path} is of a run with {options}. Give those, or delete it.")
        self.network.load_state_dict(weights)
        self.optimizer.state = state


def train(out: Path, plan: Plan) -> None:
    """Write float16 weights to `out`, going on from the checkpoint beside it if there is one."""
    if out.exists():
        raise FileExistsError(f"{out} exists, and weights are never replaced. Give another name.")
    run, checkpoint = Pretraining(plan), out.with_name(f"{out.name}.checkpoint")
    if checkpoint.exists():
        run.restore(checkpoint)
    run.save(checkpoint)  # so that a folder that cannot be written fails at once
    with tqdm(total=plan.total, initial=run.rounds, unit="round") as bar:
        while run.rounds < plan.total:
            bar.set_postfix(loss=f"{run.advance():.3f}", refresh=False)
            run.save(checkpoint)
            bar.update()
    weights = {name: tensor.half() for name, tensor in run.network.state_dict().items()}
    write_atomically(out, save(weights))
    checkpoint.unlink()
