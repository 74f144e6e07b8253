"""Where sktime's own handling gives way to ours: checks, containers, cutoffs and horizons."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skts.data.misplaced import check_not_long
from skts.data.panel import Panel, spans
from skts.data.tables import as_panel, checked, indexed_like, is_table
from skts.data.time_axis import TimeAxis
from skts.forecasters.totals.methods import Totals
from skts.learning.model import Forecast, Model
from skts.learning.predict import at_steps, one_step
from skts.learning.sizing import MAX_STEPS
from skts.learning.uncertainty import tabulated


class Adapter(Totals, BaseForecaster):
    """Overrides private methods of sktime, which is why the package caps sktime's version."""

    _model: Model
    _context: Panel

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Each value less its forecast from one step before.

        Parameters
        ----------
        y, X : optional
            The rows to use, with their covariates; by default those that the forecaster keeps.
        """
        self.check_is_fitted()
        layout, panel = self._model.layout, self._context
        own = panel
        if y is not None:
            if isinstance(y, np.ndarray):
                y, X = (self._labelled(table, ending=True) for table in (y, X))
            y, X = pd.DataFrame(checked(as_panel(y), "y")), indexed_like(y, self._covariates(X))
            read = layout if X is not None else replace(layout, known=(), static=(), past=())
            own = read.read(y, X if X is None else pd.DataFrame(checked(X, "X")))
            panel = panel.around(own)
        series = np.repeat(np.arange(layout.n_series), own.lengths)
        ticks = spans(own.first, own.lengths)
        forecast = one_step(self._model, panel, series, ticks).point[:, 0]
        errors = own.values[:, : len(layout.columns)] - forecast
        index = layout.axis.index(ticks) if layout.keys is None else layout.index_of(series, ticks)
        residuals = pd.DataFrame(errors, index, layout.columns)
        residuals = residuals if y is None else residuals.loc[y.index]
        kind = self._y_metadata["mtype"]
        return convert_to(residuals, kind, store=self._converter_store_y, store_behaviour="freeze")

    def _forecast(
        self, fh: ForecastingHorizon, X: Any, levels: Sequence[float] = ()
    ) -> tuple[Forecast, pd.Index]:
        """Arrays of (rows, columns), and the rows' labels."""
        layout, ends = self._model.layout, self._context.ends
        steps = steps_of(fh, layout.axis, ends)
        future = layout.read_future(X, ends, int(steps.max())) if steps.max() > 0 else None
        forecast = at_steps(self._model, self._context, future, steps, levels)
        index = layout.index(ends, steps)
        return forecast.map(lambda each: each.reshape(len(index), *each.shape[2:])), index

    def _steps_ahead(self, fh: Any, X: Any, ends: np.ndarray) -> tuple[np.ndarray, Any]:
        """The steps after `ends` of `fh`, or else of the last one given, and the checked `X`."""
        fh = self._fh if fh is None else as_horizon(fh)
        if fh is None:
            raise ValueError("Pass the steps to forecast, fh.")
        steps = steps_of(fh, self._model.layout.axis, ends)
        if steps.min() < 1:
            raise ValueError(
                f"Paths and totals take steps from 1 on, but fh asks for step {steps.min()}."
            )
        return steps, self._check_X_y(X=X)[0]

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        forecast, index = self._forecast(fh, X)
        return pd.DataFrame(forecast.point, index, self._model.layout.columns)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        forecast, index = self._forecast(fh, X, alpha)
        names = self._get_columns("predict_quantiles", alpha=alpha)
        return pd.DataFrame(forecast.quantiles.reshape(len(index), -1), index, names)

    def _predict_proba(self, fh: ForecastingHorizon, X: Any, marginal: bool = True) -> Any:
        # Importing skpro takes long, and few programs need it.
        from skts.forecasters.distribution import Tabulated

        forecast, index = self._forecast(fh, X, list(tabulated.GRID))
        columns = self._model.layout.columns
        return Tabulated(forecast.unbounded, forecast.floor, index, columns, forecast.cap)

    def _predict_var(
        self, fh: ForecastingHorizon, X: Any = None, cov: bool = False
    ) -> pd.DataFrame:
        return self._predict_proba(fh, X).var()

    def _get_varnames(self) -> list[Any]:
        return list(self._model.layout.columns)

    def _covariates(self, X: Any) -> Any:
        """What the forecaster takes of `X`."""
        return X

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> Any:
        """Check first, since sktime refuses text and unsorted rows without naming the cause."""
        check_not_long(y)
        X = indexed_like(y, self._covariates(X))
        # Only pretrain passes options, and its arrays are other series.
        if self.is_fitted and not options:
            y, X = self._labelled(y), self._labelled(X)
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

    def _labelled(self, table: Any, ending: bool = False) -> Any:
        """Give a plain array the times that follow the cutoff, or those `ending` at it."""
        if not isinstance(table, np.ndarray):
            return table
        layout, ends = self._model.layout, self._context.ends
        series = table.swapaxes(1, 2) if table.ndim == 3 else table[None]
        if len(series) != len(ends):
            raise ValueError(f"The array holds {len(series)} series, but fit saw {len(ends)}.")
        index = layout.index(ends, np.arange(series.shape[1]) + 1 - ending * series.shape[1])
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


def __getattr__(name: str) -> Any:
    """Pickles of earlier releases look for the distribution here."""
    if name != "Tabulated":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from skts.forecasters.distribution import Tabulated

    return Tabulated


def as_horizon(fh: Any) -> ForecastingHorizon | None:
    """Wrap `fh`, unless it has too many steps: sktime would build them all."""
    count = len(fh) if isinstance(fh, range) else int(fh) if isinstance(fh, Integral) else 0
    if count > MAX_STEPS:
        raise ValueError(f"fh asks for {count:,} steps; the limit is {MAX_STEPS:,}.")
    return fh if fh is None or isinstance(fh, ForecastingHorizon) else ForecastingHorizon(fh)


def steps_of(fh: ForecastingHorizon, axis: TimeAxis, ends: np.ndarray) -> np.ndarray:
    """The steps that `fh` asks for, counted from 1 after the series' `ends`; 0 is their last."""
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
    if (furthest := steps[np.abs(steps).argmax()]) and abs(furthest) > MAX_STEPS:
        raise ValueError(f"fh asks for step {furthest:,}; the limit is {MAX_STEPS:,}.")
    return steps
