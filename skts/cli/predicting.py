"""Forecast with a fitted model, and lay the result out as one flat table."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from skts.files.reading import Data


@dataclass(frozen=True)
class Forecast:
    """Point forecasts and their intervals, as sktime returns them."""

    points: pd.DataFrame
    intervals: pd.DataFrame | None

    def table(self) -> pd.DataFrame:
        """Give the ids and the time, then each target followed by its bounds."""
        columns = []
        for name, values in self.points.items():
            columns.append(values.rename(str(name)))
            if self.intervals is not None:
                for (level, side), bound in self.intervals[name].items():
                    columns.append(bound.rename(f"{name}_{side}_{100 * level:g}"))
        table = pd.concat(columns, axis=1)
        if table.columns.has_duplicates:
            twice = table.columns[table.columns.duplicated()][0]
            raise ValueError(
                f"The column {twice!r} has the name of an interval's bound. Rename it."
            )
        return table.reset_index()


def predict(forecaster: Any, data: Data, horizon: int, coverage: list[float]) -> Forecast:
    """Forecast `horizon` steps of the series in `data`."""
    steps = range(1, horizon + 1)

    def present(frame: pd.DataFrame) -> pd.DataFrame:
        # A loaded model also knows series that are not in this file.
        if frame.index.nlevels > 1:
            frame = frame[frame.index.droplevel(-1).isin(data.y.index.droplevel(-1).unique())]
        return frame.rename_axis(data.y.index.names)

    points = present(pd.DataFrame(forecaster.predict(steps, data.future)))
    if not coverage:
        return Forecast(points, None)
    return Forecast(points, present(forecaster.predict_interval(steps, data.future, coverage)))
