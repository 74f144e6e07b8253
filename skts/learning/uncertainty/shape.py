"""Train the quantile head on a model's errors, in units of their expected size."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from skts.learning.zero_shot.model import LEVELS
from skts.networks.quantiles import QuantileHead
from skts.training.adam import Adam

_ROUNDS, _STEPS_A_ROUND, _PATIENCE, _BATCH, _RATE = 10, 20, 4, 768, 1.5e-2
_CHECKED = 8192
_MEAN_WEIGHT = 0.01


@dataclass(frozen=True)
class Examples:
    """The head's inputs and columns, and a table with a row for each.

    A row holds the error, the distance down to zero, a factor for the width, whether the series is
    intermittent, and the distances to the median and the mean before the head shifts them.
    """

    inputs: Tensor
    column: Tensor
    table: Tensor

    @classmethod
    def of(cls, inputs: np.ndarray, column: np.ndarray, table: np.ndarray) -> Self:
        """From arrays."""
        return cls(*map(torch.from_numpy, (inputs, column, table.astype(np.float32))))

    def __getitem__(self, rows: Any) -> Self:
        index = torch.from_numpy(np.flatnonzero(rows) if rows.dtype == bool else rows)
        return type(self)(*(part.index_select(0, index) for part in vars(self).values()))

    def loss(self, head: QuantileHead) -> Tensor:
        """The pinball loss of the quantiles, and a little of the squared error of the mean."""
        truth, floor, width, intermittent, median, mean = self.table.unbind(1)
        by_median, by_mean, offsets = head(self.inputs, self.column)
        quantiles = ((median + by_median) * intermittent)[:, None] + width[:, None] * offsets
        # Below zero a quantile costs next to nothing, since the floor will lift it.
        miss = truth[:, None] - quantiles - 0.9 * (floor[:, None] - quantiles).relu()
        pinball = (miss.new_tensor(LEVELS) * miss + (-miss).relu()).mean()
        return pinball + _MEAN_WEIGHT * (truth - mean - by_mean).square().mean()


@torch.enable_grad()
def train_head(head: QuantileHead, training: Examples, held_out: Examples, seed: int) -> bool:
    """End on the weights that suit `held_out` best; say whether they beat the untrained ones."""
    random, optimizer = np.random.default_rng(seed), Adam(head.parameters(), fused=True)
    held_out = held_out[random.permutation(len(held_out.table))[:_CHECKED]]
    with torch.no_grad():
        least, best, best_round = held_out.loss(head), None, 0
    for turn in range(_ROUNDS):
        optimizer.param_groups[0]["lr"] = _RATE * (1 - turn / _ROUNDS)
        for rows in random.integers(len(training.table), size=(_STEPS_A_ROUND, _BATCH)):
            training[rows].loss(head).backward()
            optimizer.step()
            optimizer.zero_grad()
        with torch.no_grad():
            loss = held_out.loss(head)
        if loss < least:
            least, best, best_round = loss, copy.deepcopy(head.state_dict()), turn
        elif turn - best_round >= _PATIENCE:
            break
    if best is not None:
        head.load_state_dict(best)
    return best is not None
