"""Where sktime's own handling gives way to ours: checks, containers, cutoffs and horizons."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skts.data.panel import Panel
from skts.data.tables import as_panel, checked, indexed_like, is_table
from skts.data.time_axis import TimeAxis
from skts.learning.model import Model
from skts.learning.sizing import MAX_STEPS


class Adapter(BaseForecaster):
    """Overrides private methods of sktime, which is why the package caps sktime's version."""

    _model: Model
    _context: Panel

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        """Check first, since sktime refuses text and unsorted rows without naming the cause."""
        X = indexed_like(y, X)
        # Only pretrain passes options, and its arrays are other series.
        if self.is_fitted and not options:
            y, X = self._continuing(y), self._continuing(X)
        y = checked(as_panel(y), "y") if is_table(y) else y
        X = checked(X, "X") if is_table(X) else X
        if isinstance(X, pd.Series):
            X = X.to_frame()
        if self.is_fitted and y is not None:
            # Forecasts keep the container and the names that fit was given.
            with self._restoring("_y_metadata", "_converter_store_y"):
                self._converter_store_y: dict[str, Any] = {}
                converted = super()._check_X_y(X, y, **options)
        else:
            converted = super()._check_X_y(X, y, **options)
        X_inner, y_inner, *schemas = converted
        if y is not None and not is_table(y):
            y_inner = checked(y_inner, "y")
        if X is not None and not is_table(X):
            X_inner = checked(X_inner, "X")
        return X_inner, y_inner, *schemas

    def _continuing(self, table: Any) -> Any:
        """Give a plain array the times that follow the cutoff."""
        if not isinstance(table, np.ndarray):
            return table
        layout, ends = self._model.layout, self._context.ends
        series = table.swapaxes(1, 2) if table.ndim == 3 else table[None]
        if len(series) != len(ends):
            raise ValueError(f"The array holds {len(series)} series, but fit saw {len(ends)}.")
        index = layout.index(ends, np.arange(series.shape[1]) + 1)
        return pd.DataFrame(np.concatenate(series), index)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon | None:
        """Only keep `fh`: the time axis resolves it, where sktime's periods would lose zones."""
        if fh is not None:
            self._fh = as_horizon(fh)
        elif self.is_fitted and self._fh is None:
            raise ValueError("Pass the steps to forecast, fh, to either fit or predict.")
        return self._fh

    def _set_cutoff_from_y(self, y: Any) -> None:
        """The cutoff comes from the time axis, which knows the frequency when `y` does not."""

    @contextmanager
    def _restoring(self, *names: str) -> Iterator[None]:
        before = {name: getattr(self, name) for name in names}
        try:
            yield
        finally:
            self.__dict__.update(before)

    @contextmanager
    def _unchanged_on_error(self) -> Iterator[None]:
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _conventions(self) -> dict[str, Any]:
        """The last `fh` and the kind of `y`, as plain values."""
        fh = self._fh
        return {
            "fh": None if fh is None else {"values": fh.to_pandas(), "is_relative": fh.is_relative},
            "container": self._y_metadata["mtype"],
            "container_names": dict(self._converter_store_y),
        }

    def _adopt(self, fh: dict[str, Any] | None, container: str, names: dict[str, Any]) -> None:
        """Become fitted, with the conventions that `_conventions` gave."""
        self._fh = None if fh is None else ForecastingHorizon(**fh)
        self._y_metadata, self._converter_store_y = {"mtype": container}, names
        self._is_vectorized, self._state = False, "fitted"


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
