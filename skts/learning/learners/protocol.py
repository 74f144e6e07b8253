"""What a fit asks of a learner."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from skts.training.data import TrainingData


@dataclass(frozen=True)
class Learned:
    """A trained module, and how to repeat its training on another task with the same choices.

    `calibrate_from` is where the validation rows that took no part in any choice begin.
    """

    module: Any
    repeat: Callable[[TrainingData], "Learned"]
    report: dict[str, Any] = field(default_factory=dict)
    calibrate_from: np.ndarray | None = None


@dataclass(frozen=True)
class Earlier:
    """A module that is the learner's to change, trained on `seen` windows as `report` tells.

    `fresh` counts the new rows of an update; None means other series altogether.
    """

    module: Any
    seen: int
    report: dict[str, Any]
    fresh: int | None = None


class Learner(Protocol):
    """Makes a module from a task. It keeps no state of its own."""

    def learn(self, data: TrainingData) -> Learned:
        """Train a new module, making every choice on the task's validation windows."""

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        """Train further in place: in full on other series, briefly for fresh rows."""


def finished(module: Any) -> Learned:
    """A module that more rows would not change."""
    return Learned(module, lambda _: finished(module))
