"""Resolve an sktime horizon on a time axis."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skts.data.time_axis import TimeAxis
from skts.forecasters.sizing import MAX_STEPS


def as_horizon(fh: Any) -> ForecastingHorizon | None:
    """Wrap `fh`, unless it has too many steps: sktime would build them all."""
    count = len(fh) if isinstance(fh, range) else int(fh) if isinstance(fh, Integral) else 0
    if count > MAX_STEPS:
        raise ValueError(f"fh asks for {count:,} steps; the limit is {MAX_STEPS:,}.")
    return fh if fh is None or isinstance(fh, ForecastingHorizon) else ForecastingHorizon(fh)


def steps_of(fh: ForecastingHorizon, axis: TimeAxis, ends: np.ndarray) -> np.ndarray:
    """The steps that `fh` asks for, counted from 1 after the series' `ends`."""
    values = fh.to_pandas()
    if not len(values):
        raise ValueError("fh must not be empty.")
    if fh.is_relative and pd.api.types.is_integer_dtype(values):
        steps = values.to_numpy(dtype=np.int64)
    else:
        if (ends != ends[0]).any():
            raise ValueError(
                "The series end at different times, so fh must be relative: pass steps such as "
                "range(1, 13), which each series counts from its own end."
            )
        if fh.is_relative:
            values = axis.labels(ends[:1] - 1)[0] + values
        steps = axis.ticks(values, "fh") - ends[0] + 1
    if steps.min() < 1:
        raise NotImplementedError(
            f"fh asks for step {steps.min()}, which is in-sample; steps start at 1. Use "
            "skts.backtest to forecast from origins within the data."
        )
    if steps.max() > MAX_STEPS:
        raise ValueError(f"fh asks for step {steps.max():,}; the limit is {MAX_STEPS:,}.")
    return steps
