"""The methods `predict_paths` and `predict_total`, which every forecaster has."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skts._constraints import AUTO, COUNT, FLAG, NONE, Allowed, check, number, whole
from skts.data.panel import Panel
from skts.data.tables import checked, plain
from skts.forecasters.totals.reconciliation import reconciled
from skts.forecasters.totals.sampling import Sampler
from skts.forecasters.totals.table import TotalRows, bound_name
from skts.learning.model import Model

_MOST_VALUES = 2**28
_PERIOD = Allowed('a period such as "Q"', lambda value: isinstance(value, str))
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
        n, random_state : int, optional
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
        self.check_is_fitted()
        seed, layout = self._path_seed("predict_total", n, random_state), self._model.layout
        check("predict_total", "every", every, COUNT | _PERIOD | NONE)
        check("predict_total", "reconcile", reconcile, FLAG | AUTO)
        shares = [] if coverage is None else list(dict.fromkeys(np.ravel(coverage).tolist()))
        for share in shares:
            check("predict_total", "coverage", share, number(0, 1, ends="()"))
        names = _names(layout.columns, shares)
        levels = _levels(layout.keys, by)
        across = layout.keys is not None and len(levels) < layout.keys.nlevels
        context = _ending_together(self._context, layout.keys) if across else self._context
        steps, X = self._steps_ahead(fh, X, context.ends)
        rows = TotalRows.of(layout, context.ends, steps, every, levels)
        actuals = rows.actuals(self._history(y), context.ends, len(layout.columns))

        sampler = Sampler(self._model, context, X, steps[-1])
        points, means = _parts(sampler, reconcile)
        totals = rows.add(points)[..., None]
        if shares:
            ends = [(1 + side * share) / 2 for share in shares for side in (-1, 1)]
            bounds = rows.quantiles(sampler.paths(n, seed, rows.order, means), ends)
            totals = np.concatenate([totals, bounds], axis=-1)
        return pd.DataFrame(
            (totals + actuals[..., None]).reshape(len(totals), -1), rows.index, names
        )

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


def _parts(sampler: Sampler, reconcile: bool | str) -> tuple[np.ndarray, np.ndarray | None]:
    """The (series, steps, columns) forecasts to add up, and the means that paths are moved to."""
    if not reconcile:
        return sampler.points(), None
    try:
        margins = sampler.margins()
    except ValueError:
        if reconcile != "auto":
            raise
        return sampler.points(), None
    means, matters = reconciled(sampler, margins)
    if not (matters := matters | (reconcile != "auto")).any():
        return margins.point, None
    return np.where(matters, means, margins.point), np.where(matters, means, margins.mean)


def _names(columns: pd.Index, shares: list[float]) -> pd.Index:
    bounds = [(side, share) for share in shares for side in ("lower", "upper")]
    names = [[name, *(bound_name(name, *bound) for bound in bounds)] for name in columns]
    index = pd.Index([name for each in names for name in each], tupleize_cols=False)
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise ValueError(f"The column {twice!r} has the name of an interval's bound. Rename it.")
    return index


def _levels(keys: pd.Index | None, by: Any) -> list[int]:
    """The positions of the id's levels that `by` names or numbers."""
    names = [] if keys is None else list(keys.names)
    if by is None:
        return list(range(len(names)))
    levels = []
    for name in by if isinstance(by, list | tuple | pd.Index) else [by]:
        if name in names:
            levels.append(names.index(name))
        elif isinstance(name, Integral) and 0 <= int(name) < len(names):
            levels.append(int(name))
        else:
            known = f"the levels of the id are {names}" if names else "the series has no id"
            raise ValueError(f"Cannot total by {name!r}: {known}.")
    return list(dict.fromkeys(levels))


def _ending_together(context: Panel, keys: Any) -> Panel:
    """A sum over series is of the same times, so those that end early get missing rows."""
    early = np.flatnonzero(context.ends < context.ends.max())
    if not len(early):
        return context
    warnings.warn(
        f"{len(early):,} series, such as {plain(keys[early[0]])!r}, end before the others. In "
        "totals over series they are forecast for the same times as the rest; if they have "
        "ceased, give them zeros up to the end, or leave them out.",
        stacklevel=3,
    )
    return context.between(context.first, np.full_like(context.ends, context.ends.max()))
