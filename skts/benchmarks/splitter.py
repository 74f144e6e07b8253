"""An sktime splitter over the forecast windows inside one part of a series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sktime.split.base import BaseSplitter


class PartSplitter(BaseSplitter):
    """Every `stride`-th window of `horizon` rows in `[start:stop]`, after all the rows before it.

    sktime's own expanding window runs to the end of whatever it is given, so a search on the
    validation part would walk on into the test part.
    """

    def __init__(self, start: int, stop: int | None, horizon: int, stride: int = 1) -> None:
        self.start = start
        self.stop = stop
        self.horizon = horizon
        self.stride = stride
        super().__init__()
        self.fh = np.arange(1, horizon + 1)

    def _split(self, y: pd.Index) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        needed = max(self.stop or 0, 1 - self.start)
        if len(y) < needed:
            raise ValueError(f"This part needs {needed} rows, but the series has {len(y)}.")
        part = range(len(y))[self.start : self.stop]
        for origin in range(part.start, part.stop - self.horizon + 1, self.stride):
            yield np.arange(origin), np.arange(origin, origin + self.horizon)
