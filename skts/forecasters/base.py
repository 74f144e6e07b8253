"""The base of every forecaster: the shared parameters, and tables in and out of a model."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skts._constraints import AUTO, NONE, POSITIVE, Allowed, check_all, number, whole
from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.tables import as_panel
from skts.forecasters.adapter import Adapter, as_horizon, steps_of
from skts.forecasters.sklearn_support import SklearnSupport
from skts.learning import sizing
from skts.learning.fitting import Plan, fit_model, warm_start
from skts.learning.model import Model
from skts.learning.protocol import Learner
from skts.saving.container import pack, unpack
from skts.saving.state import Fitted, Snapshot

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
# Rows of each series kept, beyond one window, for `update` to train on.
_RECENT_ROWS = 1024
# What sktime and scikit-learn hang on an estimator, which pickle carries as it is.
_LIVE_ATTRIBUTES = ("_y", "_X", "_tags_dynamic", "_config_dynamic")
_NAMES = Allowed("a column name or a list of them", lambda v: isinstance(v, str) or np.ndim(v) == 1)
_GENERATOR = Allowed("a numpy RandomState", lambda v: isinstance(v, np.random.RandomState))


@dataclass(kw_only=True, eq=False, repr=False)
class WindowForecaster(SklearnSupport, Adapter):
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

    lookback: int | str = "auto"
    horizon: int | None = None
    validation: int | float | str = "auto"
    past_covariates: Sequence[Any] | None = None
    half_life: float | None = None
    random_state: int | None = None

    _constraints = {
        "lookback": whole(1, sizing.MAX_WINDOW) | AUTO,
        "horizon": whole(1, sizing.MAX_WINDOW) | NONE,
        "validation": whole(0) | number(0, 1) | AUTO,
        "past_covariates": _NAMES | NONE,
        "half_life": POSITIVE | NONE,
        "random_state": whole(0, 2**32 - 1) | _GENERATOR | NONE,
    }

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

    def _learner(self) -> Learner:
        raise NotImplementedError

    def _plan(self) -> Plan:
        given = self.lookback, self.horizon, self.validation, self.half_life
        device = self._device()
        return Plan(self._learner(), *given, self._seed(), device, type(self).__name__)

    def _device(self, or_cpu: bool = False) -> torch.device:
        return torch.device("cpu")

    def _seed(self) -> int:
        if isinstance(self.random_state, np.random.RandomState):
            return int(copy.deepcopy(self.random_state).randint(2**31))
        return int(np.random.default_rng(self.random_state).integers(2**31))

    def _check_parameters(self) -> None:
        tables = [vars(cls).get("_constraints", {}) for cls in type(self).__mro__]
        check_all(type(self).__name__, vars(self), tables)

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
        return fit_model(self._plan(), panel, layout, furthest, earlier), panel

    def _update(self, y: pd.DataFrame, X: Any = None, update_params: bool = True) -> None:
        ends = self._context.ends
        self._remember(self._model.layout.read(y, X, after=self._context))
        if update_params:
            fresh = max(int((self._context.ends - ends).max()), 1)
            self._model = warm_start(self._plan(), self._model, self._context, fresh)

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

    def _snapshot(self) -> Snapshot:
        """Everything but the parameters."""
        fitted = None
        if self.is_fitted:
            fitted = Fitted(self._model, self._context, **self._conventions())
        return Snapshot(vars(self).get("pretrained_"), fitted)

    def _restore(self, snapshot: Snapshot) -> None:
        """Give a freshly constructed forecaster the state that `_snapshot` took."""
        if snapshot.pretrained is not None:
            self.pretrained_ = snapshot.pretrained
            self._pretrained_attrs, self._state = ["pretrained_"], "pretrained"
        if (fitted := snapshot.fitted) is not None:
            self._model = fitted.model
            self._model.module.to(self._device(or_cpu=True))
            self._remember(fitted.context)
            self._adopt(fitted.fh, fitted.container, fitted.container_names)

    def __getstate__(self) -> dict[str, Any]:
        """The packed state, beside the parameters, which pickle can carry even if they are code."""
        live = {name: vars(self)[name] for name in _LIVE_ATTRIBUTES if name in vars(self)}
        state = pack(self._snapshot().describe())
        return {"parameters": self.get_params(deep=False), "live": live, "state": state}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        content = unpack(pickled["state"], "The pickled forecaster")
        type(self).__init__(self, **pickled["parameters"])
        vars(self).update(pickled["live"])
        self._restore(Snapshot.restore(content))
