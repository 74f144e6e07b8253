"""What `predict_proba` returns: a distribution of skpro's, or else sktime's plainer one."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd

from skts.learning.uncertainty import tabulated

try:
    from skpro.distributions.base import BaseDistribution
except ImportError:
    from sktime.base._proba._base import BaseDistribution


class Tabulated(BaseDistribution):
    """The distribution behind `predict_quantiles`, for each row and column by itself.

    `knots` are its (rows, columns, levels) quantiles, which the `floor` and the `cap` cut off.
    Without an index it is the distribution of one value.
    """

    _tags = {
        "capabilities:approx": ["energy", "pdfnorm"],
        "capabilities:exact": ["mean", "var", "pdf", "log_pdf", "pmf", "cdf", "surv", "ppf"],
        "distr:measuretype": "mixed",
        "distr:paramtype": "nonparametric",
    }

    def __init__(
        self, knots: Any, floor: Any, index: Any = None, columns: Any = None, cap: Any = np.inf
    ) -> None:
        self.knots, self.floor, self.cap = knots, floor, cap
        super().__init__(index, columns)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # It may have been pickled under the other base class.
        type(self).__init__(self, **{key: state[key] for key in _PARAMETERS if key in state})

    def ppf(self, p: Any) -> Any:
        """The quantile at each entry's level."""
        return self._apply(tabulated.quantile, p)

    def cdf(self, x: Any) -> Any:
        """The probability of at most each entry."""
        return self._apply(tabulated.probability, x)

    def surv(self, x: Any) -> Any:
        """The probability of more than each entry."""
        return 1 - self.cdf(x)

    def pdf(self, x: Any) -> Any:
        """The density at each entry, without the mass on the bounds."""
        return self._apply(tabulated.density, x)

    def pmf(self, x: Any) -> Any:
        """The probability of exactly each entry, which only a bound has."""
        return self._apply(tabulated.mass, x)

    def mean(self) -> Any:
        """The mean of the quantile function."""
        return self._labelled(tabulated.moments(*self._arrays())[0])

    def var(self) -> Any:
        """The variance of the quantile function."""
        return self._labelled(tabulated.moments(*self._arrays())[1])

    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shape = np.shape(self.knots)[:-1]
        floor, cap = (np.broadcast_to(bound, shape) for bound in (self.floor, self.cap))
        return np.asarray(self.knots), floor, cap

    def _labelled(self, values: np.ndarray) -> Any:
        if self.index is None:
            return np.asarray(values)[()]
        return pd.DataFrame(values, self.index, self.columns)

    def _apply(self, function: Callable[..., np.ndarray], at: Any) -> Any:
        own = self
        if isinstance(at, pd.DataFrame) and self.index is not None:
            # A table made from an array has no names to match.
            unnamed = at.columns.equals(pd.RangeIndex(len(self.columns)))
            own = self._loc(at.index, None if unnamed and 0 not in self.columns else at.columns)
        knots, floor, cap = own._arrays()
        at = np.asarray(at, dtype=float)
        at = at[:, None] if at.ndim == 1 and floor.ndim else at
        at, floor, cap = np.broadcast_arrays(at, floor, cap)
        knots = np.broadcast_to(knots, (*at.shape, knots.shape[-1]))
        return own._labelled(function(knots, floor, cap, at))

    # Both base classes take a label that they do not find for the last position.
    def _loc(self, rowidx: Any = None, colidx: Any = None) -> Self:
        return self._iloc(_positions(self.index, rowidx), _positions(self.columns, colidx))

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> Self:
        rows, columns = (
            np.arange(len(labels))[slice(None) if wanted is None else wanted]
            for labels, wanted in ((self.index, rowidx), (self.columns, colidx))
        )
        if not rows.ndim and not columns.ndim:
            knots, floor, cap = (each[rows, columns] for each in self._arrays())
            return type(self)(knots, floor, cap=cap)
        rows, columns = np.atleast_1d(rows, columns)
        knots, floor, cap = (each[np.ix_(rows, columns)] for each in self._arrays())
        return type(self)(knots, floor, self.index[rows], self.columns[columns], cap)

    _at, _iat = _loc, _iloc


_PARAMETERS = ("knots", "floor", "index", "columns", "cap")


def _positions(labels: pd.Index, wanted: Any) -> Any:
    """Where pandas' `loc` finds `wanted`."""
    if wanted is None or (isinstance(wanted, pd.Index) and wanted.equals(labels)):
        return None
    try:
        return np.asarray(pd.Series(np.arange(len(labels)), labels).loc[wanted])
    except KeyError as error:
        raise KeyError(
            f"The distribution covers {labels[0]} to {labels[-1]}, and lacks a label: {error}"
        ) from None
