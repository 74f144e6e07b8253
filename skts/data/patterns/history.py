"""The rows before some origins, cleaned, as every member of an ensemble reads them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from skts.data.origins import Origins
from skts.data.patterns.statistics import Reader, SeriesStatistics


@dataclass(frozen=True)
class History:
    """Right-aligned (origins, length) `values`, and which rows of them cleaning `changed`.

    `doubt` and `chance` describe the other reading of a fresh jump, as in `Cleaned`.
    """

    origins: Origins
    statistics: SeriesStatistics
    values: np.ndarray
    changed: np.ndarray
    doubt: np.ndarray
    chance: np.ndarray

    @classmethod
    def read(
        cls,
        reader: Reader,
        origins: Origins,
        statistics: SeriesStatistics,
        reach: Callable[[int], int],
    ) -> Self:
        """Read as many rows as `reach` gives for each series' season, whatever the others' are."""
        count, parts = len(origins), []
        for season, own in statistics.by_season():
            given = origins[own].history(reach(season))
            parts.append((own, given, reader.cleaned(given, season, statistics.jump[own])))
        values = np.full((count, max(given.shape[1] for _, given, _ in parts)), np.nan)
        changed, chance = np.zeros(count, bool), np.zeros(count)
        doubt = np.zeros((count, statistics.season.max()))
        for own, given, cleaned in parts:
            values[own, -given.shape[1] :], chance[own] = cleaned.values, cleaned.chance
            changed[own] = ((cleaned.values != given) & ~np.isnan(given)).any(1)
            doubt[own, : cleaned.doubt.shape[1]] = cleaned.doubt
        return cls(origins, statistics, values, changed, doubt, chance)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(part[rows] for part in vars(self).values()))

    def __len__(self) -> int:
        return len(self.values)
