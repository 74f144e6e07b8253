"""The methods `predict_paths` and `predict_total`, which every forecaster has."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skts._constraints import AUTO, COUNT, FLAG, NONE, check, whole
from skts.data.panel import Panel
from skts.data.tables import checked
from skts.forecasters.totals.sampling import Sampler
from skts.forecasters.totals.totaller import Totaller
from skts.learning.model import Model

_MOST_VALUES = 2**28
_SEED = whole(0, 2**32 - 1) | NONE


class Totals:
    """What follows from a forecaster's margins and the dependence of its past errors."""

    _model: Model
    _context: Panel
    check_is_fitted: Callable[[], None]
    _seed: Callable[[], int]
    _steps_ahead: Callable[..., tuple[np.ndarray, Any]]

    def predict_paths(
        self, fh: Any = None, X: Any = None, *, n: int = 1000, random_state: int | None = None
    ) -> pd.DataFrame:
        """Draw futures whose steps, series and columns move together as their past errors did.

        Each value by itself has the distribution of `predict_quantiles`. The paths keep the
        forecaster's bounds, and are whole numbers where the history is.

        Parameters
        ----------
        fh, X : optional
            As for `predict`; the steps start at 1.
        n : int, default=1000
            The number of paths.
        random_state : int, optional
            Draws other paths. By default the forecaster's own, or else 0, so a call repeats.

        Returns
        -------
        DataFrame
            The rows of `predict` for each path, under a first index level "path".

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from skts import LinearForecaster
        >>> paths = LinearForecaster().fit(load_airline()).predict_paths(range(1, 13), n=200)
        >>> paths.groupby("path").max().shape
        (200, 1)
        """
        self.check_is_fitted()
        seed, layout = self._path_seed("predict_paths", n, random_state), self._model.layout
        steps, X = self._steps_ahead(fh, X, self._context.ends)
        shape = n, layout.n_series, len(steps), len(layout.columns)
        if (size := np.prod(shape, dtype=float)) > _MOST_VALUES:
            raise ValueError(
                f"{n:,} paths make {size:,.0f} values; the limit is {_MOST_VALUES:,}. Lower n, or "
                "use predict_total, which adds the paths up without keeping them."
            )
        values = np.empty(shape)
        for series, paths in Sampler(self._model, self._context, X, steps[-1]).paths(n, seed):
            values[:, series] = np.moveaxis(paths[:, steps - 1], -1, 0)
        rows = layout.index(self._context.ends, steps)
        rows = rows if isinstance(rows, pd.MultiIndex) else pd.MultiIndex.from_arrays([rows])
        index = pd.MultiIndex(
            [pd.RangeIndex(n), *rows.levels],
            [np.arange(n, dtype=np.int32).repeat(len(rows)), *(np.tile(c, n) for c in rows.codes)],
            names=["path", *rows.names],
        )
        return pd.DataFrame(values.reshape(len(index), -1), index, layout.columns, copy=False)

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        every: int | str | None = None,
        by: Any = None,
        coverage: Any = None,
        *,
        reconcile: bool | str = "auto",
        y: Any = None,
        n: int = 1000,
        random_state: int | None = None,
    ) -> pd.DataFrame:
        """Sum the forecast over time and over series, with intervals from sample paths.

        Totals by any `every` and `by` add up to one another; their intervals do not.

        Parameters
        ----------
        fh, X : optional
            As for `predict`; the steps start at 1.
        every : int or str, optional
            Sum this many steps at a time, or by a calendar period such as "W", "M", "Q" or "Y".
            A period that has begun includes its actual rows. By default, sum all of `fh`.
        by : name or list of names, optional
            The levels of the id to keep; `[]` gives the grand total. By default, keep each series.
        coverage : float or list of floats, optional
            Add an interval for each, such as 0.9.
        reconcile : bool or "auto", default="auto"
            False sums what `predict` gives. True sums means, after weighing them against forecasts
            of the totals over the id's levels. "auto" does so where it makes a real difference.
        y : Series or DataFrame, optional
            The history, if a period began before the rows that the forecaster keeps.
        n : int, optional
            As for `predict_paths`.
        random_state : int, optional
            As for `predict_paths`.

        Returns
        -------
        DataFrame
            Indexed by the levels kept, and by the period or the first time summed. Each column,
            say "sales", is followed by its intervals' ends: "sales_lower_90", "sales_upper_90".

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from skts import LinearForecaster
        >>> fitted = LinearForecaster().fit(load_airline().rename("trips"))
        >>> totals = fitted.predict_total(range(1, 7), every="Q", coverage=0.9)
        >>> list(totals.index.astype(str)), list(totals.columns)
        (['1961Q1', '1961Q2'], ['trips', 'trips_lower_90', 'trips_upper_90'])
        """
        return self._totaller(fh, X, reconcile, y, n, random_state).table(every, by, coverage)

    def _totaller(
        self,
        fh: Any,
        X: Any,
        reconcile: bool | str = "auto",
        y: Any = None,
        n: int = 1000,
        random_state: int | None = None,
    ) -> Totaller:
        self.check_is_fitted()
        seed = self._path_seed("predict_total", n, random_state)
        check("predict_total", "reconcile", reconcile, FLAG | AUTO)
        steps = partial(self._steps_ahead, fh, X)
        return Totaller(self._model, self._context, self._history(y), steps, reconcile, n, seed)

    def _path_seed(self, method: str, n: int, random_state: int | None) -> int:
        check(method, "n", n, COUNT)
        check(method, "random_state", random_state, _SEED)
        if random_state is not None:
            return random_state
        return 0 if getattr(self, "random_state", None) is None else self._seed()

    def _history(self, y: Any) -> Panel:
        """The rows kept, with those of `y` laid over them."""
        if y is None:
            return self._context
        layout = replace(self._model.layout, known=(), static=(), past=())
        return self._context.around(layout.read(pd.DataFrame(checked(y, "y")), None))
