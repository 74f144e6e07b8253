"""Data-parallel training under `torchrun`, through skorch's accelerate mixin."""

import os
import warnings
from typing import Any

import torch
from skorch.hf import AccelerateMixin
from torch import Tensor

from skts._extras import require
from skts.training.net import WindowNet


def start_accelerator(device: torch.device) -> Any:
    """Join the process group that `torchrun` describes in the environment."""
    accelerate = require("accelerate", "distributed", "distributed=True")
    # Parts of a network can be idle, as STAR's discriminator is without its loss.
    idle = accelerate.DistributedDataParallelKwargs(find_unused_parameters=True)
    accelerator = accelerate.Accelerator(cpu=device.type != "cuda", kwargs_handlers=[idle])
    if (joined := accelerator.num_processes) < (started := int(os.environ.get("WORLD_SIZE", 1))):
        raise RuntimeError(
            f"WORLD_SIZE is {started}, but the group that this process joined has {joined}, so "
            "each would train a model of its own. Start the script with torchrun, and give every "
            "process the same device."
        )
    return accelerator


def training_device(device: torch.device) -> torch.device:
    """Join the other processes, and return this one's device: its own GPU, or the CPU."""
    if device.type == "mps":
        warnings.warn(
            "Processes cannot share gradients on MPS, so distributed=True trains on the CPU.",
            stacklevel=2,
        )
    return start_accelerator(device).device


def shared_seed(seed: int) -> int:
    """The first process's seed, or this one's own if it has joined no group."""
    # Asking accelerate would fix its state before it knows the device: on a CPU, to one process.
    seeds = [seed]
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.broadcast_object_list(seeds)
    return seeds[0]


class DistributedNet(AccelerateMixin, WindowNet):
    """A `WindowNet` whose processes share gradients, losses and the decision to stop."""

    train_step = WindowNet.train_step

    def _initialize_callbacks(self) -> Any:
        # The mixin would configure the printed log, which this net does not have.
        self.__dict__.pop("callbacks__print_log__sink", None)
        self._params_to_validate.discard("callbacks__print_log__sink")
        return WindowNet._initialize_callbacks(self)

    def backward(self, loss: Tensor) -> None:
        self.accelerator.backward(loss)

    def pool(self, losses: Tensor) -> Tensor:
        return self.accelerator.reduce(losses, "mean")

    def agree(self, stopping: bool) -> bool:
        return bool(self.pool(torch.tensor(float(stopping), device=self.accelerator.device)) > 0)

    def stops_now(self) -> bool:
        # Asking the others at every step would cost a round trip, so epochs run to their end.
        return False
