"""What a fit asks of a learner."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from skts.networks.module import ForecastModule
from skts.training.data import TrainingData


@dataclass(frozen=True)
class Learned:
    """A trained module, and how to `refit` it to more rows with the same choices."""

    module: ForecastModule
    refit: Callable[[TrainingData], "Learned"]
    report: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Earlier:
    """The member `name`, whose module is the learner's to change, trained on `seen` windows.

    `fresh` counts the new rows of an update; None means other series altogether.
    """

    name: str
    module: ForecastModule
    seen: int
    fresh: int | None = None


class Learner(Protocol):
    """Makes the fitted members of an ensemble. It keeps no state of its own."""

    def learn(self, data: TrainingData) -> dict[str, Learned]:
        """Train new members, by name, making every choice on the validation windows."""

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        """Train one further in place: in full on other series, briefly for fresh rows."""


def finished(module: ForecastModule) -> Learned:
    """A module that more rows would not change."""
    return Learned(module, lambda _: finished(module))
