"""A forecaster's parameters, as the steps of a fit need them."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from skts.data.dataset import WindowDataset
from skts.learning.learners.protocol import Learner
from skts.training.checkpoints import Checkpoints
from skts.training.data import TrainingData
from skts.training.progress import Progress


@dataclass(frozen=True, kw_only=True)
class FitConfig:
    """The fields without a note mean what the forecasters' parameters of the same names do."""

    #: None trains nothing, and leaves the forecast to the zero-shot member.
    learner: Learner | None
    lookback: int | str
    horizon: int | None
    validation: int | float | str
    half_life: float | None
    robust: bool
    floor: float | str | None
    cap: float | str | None
    point: str | None
    sp: tuple[int, ...] | None
    calendar: bool
    holidays: Any
    verbose: bool | str
    seed: int
    device: torch.device
    #: The name of the progress bar.
    title: str
    loss: Any = "mse"
    zero_shot: float | str = 0.0
    max_time: float | None = None
    #: The member that the user named, which always has a say.
    network: str = ""
    #: Whether the simple baselines are members.
    baselines: bool = False
    #: Whether even a tail of few horizons keeps its last quarter for the calibration.
    calibrates_apart: bool = False
    linear_start: bool = True
    checkpoints: Checkpoints | None = None

    @property
    def has_effects(self) -> bool:
        """Whether effects are fitted. A network as published learns those of covariates itself."""
        return self.linear_start or self.calendar or self.holidays is not None

    def data(
        self, dataset: WindowDataset, horizon: int, train: np.ndarray, progress: Progress
    ) -> TrainingData:
        """Learn from each series' first `train` rows, and validate on the rest."""
        deadline = None if self.max_time is None else time.monotonic() + self.max_time
        means = self.seed, self.half_life, deadline, progress
        return TrainingData(
            dataset, horizon, train, dataset.lengths, *means, checkpoints=self.checkpoints
        )
