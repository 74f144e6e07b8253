"""The sktime side of every forecaster: checks, cutoffs, horizons, frames in and out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.tables import as_panel, checked, indexed_like, is_table
from skts.forecasters import state
from skts.forecasters.horizons import as_horizon, steps_of
from skts.forecasters.learner import Learner
from skts.forecasters.model import Model
from skts.forecasters.sklearn_support import SklearnSupport

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
# Rows of each series kept, beyond one window, for `update` to train on.
_RECENT_ROWS = 1024


@dataclass(kw_only=True, eq=False, repr=False)
class WindowForecaster(Learner, SklearnSupport, BaseForecaster):
    """Forecasts the next steps of every series from a window of its history.

    Parameters
    ----------
    lookback : int or "auto", default="auto"
        Steps of history, at most 10,000. "auto" picks by the linear model's validation error,
        favouring the shorter.
    horizon : int, optional
        Steps trained directly, at most 10,000. By default `max(fh)` if `fit` has one, else 96,
        or fewer on a short series. `predict` goes further by feeding forecasts back.
    validation : int, float or "auto", default="auto"
        The tail of each series that is held out for choices, stopping and intervals: a count
        of steps, or a fraction. Nothing is trained on or scaled by a tail that you set. "auto"
        holds out about 15%, and then trains again on everything.
    past_covariates : list of column names, optional
        The columns of `X` whose future is unknown. The others are known ahead.
    half_life : float, optional
        Favour recent windows: one that is this many steps older counts half as much.
    random_state : int, optional
        Makes a fit repeatable. Global generators are never used.

    Attributes
    ----------
    lookback_, horizon_ : int
        The look-back and the trained horizon.
    layout_
        The names found in the data: `columns`, series `keys`, and the `known`, `static` and
        `past` covariates.
    """

    _tags = {
        "authors": "skts developers",
        "maintainers": "skts developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
        "capability:pretrain": True,
        "capability:random_state": True,
        "capability:non_contiguous_X": False,
        "capability:insample": False,
        "capability:pred_int:insample": False,
        "capability:categorical_in_X": False,
        "property:randomness": "derandomized",
    }
    #: The parameters that `set_params` can change without dropping the pretraining.
    _training_parameters = frozenset({"validation", "half_life", "random_state"})

    def __post_init__(self) -> None:
        # The dataclass calls this, and so does the constructor called here. A reset deletes
        # `_state` before it constructs again.
        if "_state" not in vars(self):
            BaseForecaster.__init__(self)

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Train on `y`, afresh or from the pretrained weights. A failed fit changes nothing.

        Parameters
        ----------
        y : Series, DataFrame or array
            Columns are forecast together. A MultiIndex of (series id, ..., time) is a panel.
        X : DataFrame, optional
            Covariates, with a row for each row of `y`.
        fh : int, list or ForecastingHorizon, optional
            The steps to forecast; it can also wait for `predict`.
        """
        with self._unchanged_on_error():
            return super().fit(y, X, fh)

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict with `X_pred`, or with the later rows of `X`."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Move to the end of `y`; with `update_params`, also train briefly on the latest rows."""
        self.check_is_fitted()
        with self._unchanged_on_error():
            return super().update(y, X, update_params)

    def pretrain(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Train on a panel, so that `fit` fine-tunes those weights on other series."""
        with self._unchanged_on_error():
            return super().pretrain(as_panel(y), X, as_horizon(fh))

    def set_params(self, **params: Any) -> Self:
        """Set parameters and reset. Pretraining survives if they concern training alone."""
        if set(params) <= self._training_parameters:
            return self._set_params_at("pretrained", params)
        return super().set_params(**params)

    @property
    def lookback_(self) -> int:
        return self._fitted.module.shape.lookback

    @property
    def horizon_(self) -> int:
        return self._fitted.module.shape.horizon

    @property
    def layout_(self) -> Layout:
        return self._fitted.layout

    @property
    def _fitted(self) -> Model:
        self.check_is_fitted()
        return self._model

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> None:
        self._model, panel = self._train_on(y, X, fh)
        self._remember(panel)

    def _pretrain(self, y: pd.DataFrame, X: pd.DataFrame | None = None, fh: Any = None) -> None:
        self.pretrained_, _ = self._for_pretraining()._train_on(y, X, fh)

    def _for_pretraining(self) -> Self:
        return self

    def _train_on(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> tuple[Model, Panel]:
        self._check_parameters()
        earlier = vars(self).get("pretrained_")
        if earlier is None:
            past = self.past_covariates
            names = [past] if isinstance(past, str) else [] if past is None else list(past)
            layout = Layout.infer(y, X, names)
        else:
            own = Layout.infer(y, None, [], earlier.layout.axis.step)
            layout = replace(earlier.layout, axis=own.axis, keys=own.keys, columns=own.columns)
            if set(own.columns) == set(earlier.layout.columns):
                layout = replace(layout, columns=earlier.layout.columns)
        panel = layout.read(y, X)
        furthest = None if fh is None else int(steps_of(fh, layout.axis, panel.ends).max())
        return self._train(panel, layout, furthest, earlier), panel

    def _update(self, y: pd.DataFrame, X: Any = None, update_params: bool = True) -> None:
        ends = self._context.ends
        self._remember(self._model.layout.read(y, X, after=self._context))
        if update_params:
            fresh = max(int((self._context.ends - ends).max()), 1)
            self._model = self._warm_start(self._model, self._context, fresh)

    def _remember(self, panel: Panel) -> None:
        shape = self._model.module.shape
        self._context = panel.tail(shape.lookback + shape.horizon + _RECENT_ROWS)
        self._cutoff = self._model.layout.axis.index(panel.ends.max(keepdims=True) - 1)

    def _forecast(self, fh: ForecastingHorizon, X: Any) -> tuple[np.ndarray, np.ndarray, pd.Index]:
        layout, ends = self._model.layout, self._context.ends
        steps = steps_of(fh, layout.axis, ends)
        future = layout.read_future(X, ends, int(steps.max()))
        forecast = self._model.forecast(self._context, future)[:, steps - 1]
        return forecast, steps, layout.index(ends, steps)

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        forecast, _, index = self._forecast(fh, X)
        return pd.DataFrame(forecast.reshape(len(index), -1), index, self._model.layout.columns)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        forecast, steps, index = self._forecast(fh, X)
        quantiles = self._model.quantiles(forecast, steps, alpha).reshape(len(index), -1)
        return pd.DataFrame(quantiles, index, self._get_columns("predict_quantiles", alpha=alpha))

    def _get_varnames(self) -> list[Any]:
        return list(self._model.layout.columns)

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

    def __getstate__(self) -> dict[str, Any]:
        return state.to_pickle(self)

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        state.from_pickle(self, pickled)
