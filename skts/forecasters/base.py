"""The base of every forecaster: the shared parameters, and tables in and out of a model."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skts._constraints import (
    AUTO,
    FLAG,
    NONE,
    POSITIVE,
    Allowed,
    check_all,
    number,
    one_of,
    several,
    whole,
)
from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.tables import as_panel, group_rows
from skts.forecasters.adapter import Adapter, as_horizon, steps_of
from skts.forecasters.sklearn_support import SklearnSupport
from skts.learning import sizing
from skts.learning.config import FitConfig
from skts.learning.effects import check_holidays, warn_of_dropped
from skts.learning.fit import fit_model
from skts.learning.learners.protocol import Learner
from skts.learning.model import Model
from skts.learning.update import placed, warm_start, warn_of_short_series, with_series
from skts.saving.container import pack, unpack
from skts.saving.state import Fitted, Snapshot
from skts.training.device import T

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
# Rows kept of each series, beyond one window, for `update` and in-sample forecasts: as many as
# make up this many values, within bounds.
_KEPT_VALUES, _FEWEST_KEPT, _MOST_KEPT = 2**21, 1024, 4096
# What sktime and scikit-learn hang on an estimator, which pickle carries as it is.
_LIVE_ATTRIBUTES = ("_y", "_X", "_tags_dynamic", "_config_dynamic")
_NAMES = Allowed("a column name or a list of them", lambda v: isinstance(v, str) or np.ndim(v) == 1)
_HOLIDAYS = Allowed(
    "a country code, a list of dates or a dict from dates to names",
    lambda v: isinstance(v, str | Mapping) or np.ndim(v) == 1,
)
_PERIOD = whole(1, sizing.MAX_STEPS)
_PERIODS = several(_PERIOD)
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
    sp : int, list of int, "auto" or None, default="auto"
        The seasonal period, or two of them, in steps; None or 1 for no seasonality. "auto" finds
        each series' own, from the frequency and from its values.
    robust : bool, default=True
        Clean the history of outliers and level shifts, let simple baselines take over a series
        that the other members fail on, and keep covariates near the range seen in training.
    floor : float, "auto" or None, default="auto"
        The least value of points and quantiles. "auto" is 0 for a series never seen below 0, and
        the last value for a running total.
    cap : float, "auto" or None, default="auto"
        The greatest value of points and quantiles. "auto" is a maximum that the series keeps
        reaching, if it has one.
    point : {"auto", "mean", "median"} or None, default="auto"
        What `predict` gives. "auto" is the mean where a series is intermittent or covariates
        multiply it, so that totals are right, and otherwise the model's own forecast. None is
        always that.
    calendar : "auto" or False, default="auto"
        Learn effects of the day of the year and of the month, where the data shows any.
    holidays : str, list of dates or dict of dates to names, optional
        A country such as "US", a region such as "DE-BY", or dates. Each holiday gets its own
        effect, with the days around it. A code needs the extra `holidays`.
    verbose : bool or "auto", default="auto"
        Show a progress bar; "auto" does on a terminal or in a notebook.
    random_state : int, optional
        Makes a fit on a CPU repeatable. Global generators are never used.

    Attributes
    ----------
    lookback_, horizon_ : int
        The look-back and the trained horizon.
    shares_ : Series
        The weight of each member of the ensemble, averaged over the series, the columns and the
        trained steps.
    layout_
        The names found in the data: `columns`, series `keys`, and the `known`, `static` and
        `past` covariates.
    """

    lookback: int | str = "auto"
    horizon: int | None = None
    validation: int | float | str = "auto"
    past_covariates: Sequence[Any] | None = None
    half_life: float | None = None
    sp: int | Sequence[int] | str | None = "auto"
    robust: bool = True
    floor: float | str | None = "auto"
    cap: float | str | None = "auto"
    point: str | None = "auto"
    calendar: bool | str = "auto"
    holidays: Any = None
    verbose: bool | str = "auto"
    random_state: int | None = None

    _constraints = {
        "lookback": whole(1, sizing.MAX_WINDOW) | AUTO,
        "horizon": whole(1, sizing.MAX_WINDOW) | NONE,
        "validation": whole(0) | number(0, 1) | AUTO,
        "past_covariates": _NAMES | NONE,
        "half_life": POSITIVE | NONE,
        "sp": _PERIOD | _PERIODS | AUTO | NONE,
        "robust": FLAG,
        "floor": number(-math.inf, ends="()") | AUTO | NONE,
        "cap": number(-math.inf, ends="()") | AUTO | NONE,
        "point": one_of("auto", "mean", "median", None),
        "calendar": FLAG | AUTO,
        "holidays": _HOLIDAYS | NONE,
        "verbose": FLAG | whole(0) | AUTO,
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
        "capability:insample": True,
        "capability:pred_int:insample": True,
        "capability:categorical_in_X": True,
        "property:randomness": "derandomized",
    }
    #: The parameters that `set_params` can change without dropping the pretraining.
    _training_parameters = frozenset(
        {"validation", "half_life", "random_state", "floor", "cap", "point", "verbose"}
    )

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
        """Move to the end of `y`; with `update_params`, also train briefly on the latest rows.

        Series that `fit` did not see are forecast with the others from then on.
        """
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
        return self._fitted.lookback

    @property
    def horizon_(self) -> int:
        return self._fitted.horizon

    @property
    def shares_(self) -> pd.Series:
        means = self._fitted.weights.means().items()
        return pd.Series({name: mean for name, mean in means if mean > 0}, name="share")

    @property
    def layout_(self) -> Layout:
        return self._fitted.layout

    @property
    def _fitted(self) -> Model:
        self.check_is_fitted()
        return self._model

    def _learner(self) -> Learner | None:
        raise NotImplementedError

    def _fit_config(self, device: torch.device) -> FitConfig:
        names = ("lookback", "horizon", "validation", "half_life", "robust", "floor", "cap")
        return FitConfig(
            **{name: getattr(self, name) for name in (*names, "point", "holidays", "verbose")},
            learner=self._learner(),
            sp=None if isinstance(self.sp, str) else _periods(self.sp),
            calendar=bool(self.calendar),
            seed=self._seed(),
            device=device,
            title=type(self).__name__,
        )

    def _on_device(self, work: Callable[[torch.device], T], or_cpu: bool = False) -> T:
        """Do the work where the forecaster runs; with `or_cpu`, also if that device is absent."""
        return work(torch.device("cpu"))

    def _seed(self) -> int:
        if isinstance(self.random_state, np.random.RandomState):
            return int(copy.deepcopy(self.random_state).randint(2**31))
        return int(np.random.default_rng(self.random_state).integers(2**31))

    def _check_parameters(self) -> None:
        tables = [vars(cls).get("_constraints", {}) for cls in type(self).__mro__]
        check_all(type(self).__name__, vars(self), tables)
        check_holidays(self.holidays)
        if isinstance(self.floor, Real) and isinstance(self.cap, Real) and self.cap < self.floor:
            raise ValueError(f"cap={self.cap} lies below floor={self.floor}. Swap or drop one.")

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> None:
        self._model, panel = self._train_on(y, X, fh)
        self._remember(panel)
        warn_of_short_series(model := self._model, panel)
        if model.trained is not None:
            warn_of_dropped(model.effects, model.layout, model.trained.unread)

    def _pretrain(self, y: pd.DataFrame, X: pd.DataFrame | None = None, fh: Any = None) -> None:
        self.pretrained_, _ = self._for_pretraining()._train_on(y, X, fh)

    def _for_pretraining(self) -> Self:
        return self

    def _train_on(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> tuple[Model, Panel]:
        self._check_parameters()
        earlier = vars(self).get("pretrained_")
        if earlier is None:
            past = self.past_covariates if self.get_tag("capability:exogenous") else None
            names = [past] if isinstance(past, str) else [] if past is None else list(past)
            layout = Layout.infer(y, X, names)
        else:
            own = Layout.infer(y, None, [], earlier.layout.axis.step)
            layout = replace(earlier.layout, axis=own.axis, keys=own.keys, columns=own.columns)
            if set(own.columns) == set(earlier.layout.columns):
                layout = replace(layout, columns=earlier.layout.columns)
        layout = layout if X is None else layout.including(group_rows(X.index).keys)
        panel = layout.read(y, X).without_empty()
        furthest = 0 if fh is None else int(steps_of(fh, layout.axis, panel.ends).max(initial=0))

        def fit(device: torch.device) -> Model:
            return self._fit_model(
                self._fit_config(device), panel, layout, furthest or None, earlier
            )

        return self._on_device(fit), panel

    def _fit_model(
        self,
        config: FitConfig,
        panel: Panel,
        layout: Layout,
        furthest: int | None,
        earlier: Model | None,
    ) -> Model:
        return fit_model(config, panel, layout, furthest, earlier)

    def _update(self, y: pd.DataFrame, X: Any = None, update_params: bool = True) -> None:
        ends, layout = self._context.ends, self._model.layout.including(group_rows(y.index).keys)
        self._move_to(layout.read(y, X, after=self._context.with_room(layout.n_series)), layout)
        if update_params:
            model, fresh = self._model, max(int((self._context.ends[: len(ends)] - ends).max()), 1)
            self._model = self._on_device(
                lambda device: warm_start(self._fit_config(device), model, self._context, fresh),
                or_cpu=not getattr(self, "distributed", False),
            )

    def _move_to(self, context: Panel, layout: Layout) -> None:
        """Forecast from the end of `context`, whose `layout` may have further series."""
        model, known = self._model, self._model.layout.n_series
        if layout.n_series > known:
            model = with_series(self._fit_config(torch.device("cpu")), model, context, layout)
            warn_of_short_series(model, context, known)
        self._model = model.seeing(context)
        self._remember(context)

    def _forecast(self, fh: ForecastingHorizon, X: Any, *options: Any) -> Any:
        """Series that only `X` has are forecast too, by a copy that takes them in."""
        own = self._model.layout
        if X is None or (layout := own.including(group_rows(X.index).keys)) is own:
            return super()._forecast(fh, X, *options)
        wider = object.__new__(type(self))
        wider.__dict__.update(vars(self))
        wider._move_to(self._context.with_room(layout.n_series).without_empty(), layout)
        return wider._forecast(fh, X, *options)

    def _remember(self, panel: Panel) -> None:
        model = self._model
        more = int(np.clip(_KEPT_VALUES // model.statistics.scale.size, _FEWEST_KEPT, _MOST_KEPT))
        self._context = panel.tail(max(model.lookback + model.horizon + more, model.reach))
        self._cutoff = model.layout.axis.index(panel.ends.max(keepdims=True) - 1)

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
            self._model = self._on_device(
                lambda device: placed(fitted.model, fitted.context, device), or_cpu=True
            )
            self._remember(fitted.context)
            self._adopt(fitted.fh, fitted.container, fitted.container_names)

    def __getstate__(self) -> dict[str, Any]:
        """The packed state, beside the parameters, which pickle can carry even if they are code."""
        live = {name: vars(self)[name] for name in _LIVE_ATTRIBUTES if name in vars(self)}
        state = pack(self._snapshot().describe())
        return {"parameters": self.get_params(deep=False), "live": live, "state": state}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        content = unpack(pickled["state"], "The pickled forecaster", pickled["parameters"])
        type(self).__init__(self, **content["parameters"])
        self.__dict__.update(pickled["live"])
        self._restore(Snapshot.restore(content))


def _periods(sp: int | Sequence[int] | None) -> tuple[int, ...]:
    return tuple(sorted({int(each) for each in np.ravel(sp or 1)} - {1}))
