"""Keep each training run's state after every epoch, and go on from it."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from skorch.callbacks import Callback
from skorch.history import History
from torch.serialization import default_restore_location

from skts._atomic import write_atomically
from skts.training.callbacks import Clock
from skts.training.net import WindowNet


@dataclass
class Checkpoints:
    """The `folder` of one fit, with a file for each of its training runs, in their order.

    Once the time limit has cut a run short, later ones set out from weights that a full fit never
    has, so nothing more is read or written.
    """

    folder: Path
    runs: int = 0
    cut_short: bool = False

    def next_file(self) -> Path:
        """The file of the run that begins now."""
        self.runs += 1
        return self.folder / f"run-{self.runs}.pt"


def _restored(device: str, storage: Any, saved_on: str) -> Any:
    """Put what lay on an accelerator on this run's, which may be another."""
    return storage if saved_on == "cpu" else default_restore_location(storage, device)


class Resume(Callback):
    """Comes after all other callbacks, and restores what those in `own` name as `lasting`."""

    def __init__(
        self,
        checkpoints: Checkpoints,
        own: Mapping[str, Any],
        draws: np.random.Generator,
        noise: torch.Generator,
    ) -> None:
        self.checkpoints, self.own, self.draws, self.noise = checkpoints, own, draws, noise

    def __getstate__(self) -> dict[str, Any]:
        # A user's callback may pickle the net, and older versions of torch pickle no generator.
        return vars(self) | {"noise": None}

    def on_train_begin(self, net: WindowNet, **_: Any) -> None:
        self.file_ = self.checkpoints.next_file()
        if self.checkpoints.cut_short or not self.file_.exists():
            return
        try:
            state = torch.load(self.file_, partial(_restored, str(net.device)), weights_only=True)
        except Exception as error:
            raise ValueError(
                f"The checkpoint {self.file_} cannot be read. Delete its folder to start afresh."
            ) from error
        net.module_.load_state_dict(state["module"])
        for group, saved in zip(net.optimizer_.param_groups, state["optimizer"], strict=True):
            group["lr"] = saved["lr"]
            net.optimizer_.state.update(zip(group["params"], saved["moments"], strict=True))
        for name, callback in self.own.items():
            vars(callback).update(state["callbacks"][name])
        self.noise.set_state(state["noise"])
        self.draws.bit_generator.state = json.loads(state["draws"])
        net.history = History(json.loads(state["history"]))
        net.epochs_done_, net.stopping_ = len(net.history), state["stopping"]

    def on_epoch_end(self, net: WindowNet, **_: Any) -> None:
        if any(isinstance(each, Clock) and each.timed_out_ for each in self.own.values()):
            self.checkpoints.cut_short = True
        if self.checkpoints.cut_short:
            return
        moments = net.optimizer_.state
        state = {
            "module": net.module_.state_dict(),
            "optimizer": [
                {"lr": float(group["lr"]), "moments": [moments[each] for each in group["params"]]}
                for group in net.optimizer_.param_groups
            ],
            "callbacks": {
                name: {attribute: getattr(callback, attribute) for attribute in callback.lasting}
                for name, callback in self.own.items()
            },
            "noise": self.noise.get_state(),
            "draws": json.dumps(self.draws.bit_generator.state),
            "history": json.dumps(net.history, default=str),
            "stopping": net.stopping_,
        }
        torch.save(state, buffer := io.BytesIO())
        write_atomically(self.file_, buffer.getvalue())
