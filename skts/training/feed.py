"""The batches of each epoch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skts.data.dataset import Batch, WindowIndex
from skts.data.windows import Windows


@dataclass
class Feed:
    """Iterates over one epoch of freshly drawn windows each time.

    Every one of `ranks` processes draws the same windows, and keeps its own part of them.
    """

    windows: Windows
    batch_size: int
    steps: int
    generator: np.random.Generator
    rank: int = 0
    ranks: int = 1

    def __len__(self) -> int:
        return self.steps

    def draw(self) -> WindowIndex:
        """This process's windows for the next epoch."""
        size = max(self.batch_size // self.ranks, 1)
        index = self.windows.draw(self.steps * size * self.ranks, self.generator)
        return WindowIndex(*(part[self.rank :: self.ranks] for part in index))

    def __iter__(self) -> Iterator[Batch]:
        index = self.draw()
        return self.windows.batches(index, len(index.series) // self.steps)
