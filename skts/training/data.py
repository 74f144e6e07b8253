"""The data and the means of one round of learning."""

import time
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from skts.data.dataset import WindowDataset, WindowShape
from skts.data.windows import Windows
from skts.networks.base import Sizes
from skts.networks.module import ForecastModule, ModuleConfig
from skts.training.checkpoints import Checkpoints
from skts.training.device import seeded
from skts.training.progress import Progress


@dataclass(frozen=True)
class TrainingData:
    """Learn from each series' first `train` rows, and validate on those up to `valid`."""

    dataset: WindowDataset
    horizon: int
    train: np.ndarray
    valid: np.ndarray
    seed: int
    half_life: float | None = None
    deadline: float | None = None
    progress: Progress = field(default_factory=Progress)
    logarithm: bool = False
    checkpoints: Checkpoints | None = None
    #: Whether the targets may be modelled in logarithms.
    positive: bool = False
    #: The rising periods that the panel shows, and those that it may have.
    seasons: tuple[int, ...] = ()
    periods: tuple[int, ...] = ()

    @property
    def validates(self) -> bool:
        """Whether any rows are held out."""
        return bool(self.valid.sum() > self.train.sum())

    def training(self, shape: WindowShape) -> Windows:
        """The windows to learn from."""
        return Windows.for_training(self.dataset, shape, self.train, self.half_life)

    def validation(self, shape: WindowShape) -> Windows:
        """The windows to choose by; there may be none."""
        return Windows.for_validation(self.dataset, shape, self.train, self.valid)

    def sizes(self, lookback: int, period: int | None = None) -> Sizes:
        """The dimensions of a model of this data."""
        layout = self.dataset.layout
        return Sizes(
            lookback,
            self.horizon,
            columns=self.dataset.targets,
            channels=self.dataset.targets * layout.n_series,
            covariates=len(layout.covariates),
            known=len(layout.known + layout.static),
            period=period,
            logarithm=self.logarithm,
        )

    def build(self, config: ModuleConfig) -> ForecastModule:
        """A fresh frame on the data's device, in evaluation mode."""
        with seeded(self.seed):
            return ForecastModule(config).to(self.dataset.device).eval()

    def part(self, begin: float, end: float) -> Self:
        """The task for the stretch of work from `begin` to `end`, with its share of time left."""
        deadline = self.deadline
        if deadline is not None:
            now = time.monotonic()
            deadline = now + (deadline - now) * (end - begin) / (1 - begin)
        return replace(self, deadline=deadline, progress=self.progress.part(begin, end))
