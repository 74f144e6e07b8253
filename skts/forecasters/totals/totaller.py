"""Tables of totals for one forecast, which share its parts and its paths."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skts._constraints import COUNT, NONE, Allowed, check, number
from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.tables import plain
from skts.forecasters.totals.periods import periods_of
from skts.forecasters.totals.reconciliation import reconciled
from skts.forecasters.totals.rows import TotalRows
from skts.forecasters.totals.sampling import Sampler
from skts.learning.model import Model, NoIntervalsError

# A series that ends at most this long before the others is late, and has not ceased.
_LATE_STEPS, _LATE = 3, pd.Timedelta(days=2)
_PERIOD = Allowed('a period such as "Q"', lambda value: isinstance(value, str))


@dataclass(frozen=True)
class Totaller:
    """`steps_after` gives the steps to sum after some ends, and their covariates.

    `history` has the actual rows. The rest are as the arguments of `predict_total`.
    """

    model: Model
    context: Panel
    history: Panel
    steps_after: Callable[[np.ndarray], tuple[np.ndarray, Any]]
    reconcile: bool | str
    n: int
    seed: int
    _made: dict[bool, tuple[Sampler, np.ndarray, np.ndarray | None]] = field(default_factory=dict)

    def table(self, every: Any, by: Any, coverage: Any = None) -> pd.DataFrame:
        """What `predict_total` returns."""
        layout = self.model.layout
        shares = [] if coverage is None else list(dict.fromkeys(np.ravel(coverage).tolist()))
        for share in shares:
            check("predict_total", "coverage", share, number(0, 1, ends="()"))
        names, levels = column_names(layout.columns, shares), kept_levels(layout, every, by)
        across = layout.keys is not None and len(levels) < layout.keys.nlevels
        context = _ending_together(self.context, layout) if across else self.context
        steps, X = self.steps_after(context.ends)
        rows = TotalRows.of(layout, context.ends, steps, every, levels)
        history = self.history if context is self.context else self.history.updated(context)
        actuals = rows.actuals(history, context.ends, len(layout.columns))
        if (kind := context is self.context) not in self._made:
            early = context.ends > self.context.ends
            X = _with_rows_for(X, layout, early, context.ends.max(), steps[-1])
            sampler = Sampler(self.model, context, X, steps[-1])
            self._made[kind] = sampler, *_parts(sampler, self.reconcile)
        sampler, points, means = self._made[kind]
        totals = rows.add(points)[..., None]
        if shares:
            ends = [(1 + side * share) / 2 for share in shares for side in (-1, 1)]
            bounds = rows.quantiles(sampler.paths(self.n, self.seed, rows.order, means), ends)
            totals = np.concatenate([totals, bounds], axis=-1)
        values = (totals + actuals[..., None]).reshape(len(totals), -1)
        return pd.DataFrame(values, rows.index, names)


def _parts(sampler: Sampler, reconcile: bool | str) -> tuple[np.ndarray, np.ndarray | None]:
    """The (series, steps, columns) forecasts to add up, and the means that paths are moved to."""
    if not reconcile:
        return sampler.points(), None
    try:
        margins = sampler.margins()
    except NoIntervalsError:
        if reconcile != "auto":
            raise
        return sampler.points(), None
    means, matters = reconciled(sampler, margins)
    if not (matters := matters | (reconcile != "auto")).any():
        return margins.point, None
    return np.where(matters, means, margins.point), np.where(matters, means, margins.mean)


def column_names(columns: pd.Index, shares: list[float]) -> pd.Index:
    """Each column, followed by its intervals' ends, such as "sales_lower_90"."""
    ends = [f"{side}_{100 * share:g}" for share in shares for side in ("lower", "upper")]
    names = [[name, *(f"{name}_{end}" for end in ends)] for name in columns]
    index = pd.Index([name for each in names for name in each], tupleize_cols=False)
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise ValueError(f"The column {twice!r} has the name of an interval's bound. Rename it.")
    return index


def kept_levels(layout: Layout, every: Any, by: Any) -> list[int]:
    """Check a request, and return the positions of the id's levels that `by` names or numbers."""
    check("predict_total", "every", every, COUNT | _PERIOD | NONE)
    if isinstance(every, str):
        periods_of(layout.axis, np.zeros(1, int), every)
    names = [] if layout.keys is None else list(layout.keys.names)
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


def _ending_together(context: Panel, layout: Layout) -> Panel:
    """A sum over series is of the same times: a late series gets gaps, and a ceased one zeros."""
    end, duration = context.ends.max(), layout.axis.duration
    if (context.ends == end).all() or layout.keys is None:
        return context
    late = max(_LATE_STEPS, 0 if duration is None else _LATE // duration)
    ceased = end - context.ends > late
    for kind, fate in (
        (ceased, f"end over {late} steps before the others, and count as having ceased"),
        (~ceased & (context.ends < end), "end before the others, and are forecast with them"),
    ):
        if kind.any():
            warnings.warn(
                f"In totals over series, {kind.sum():,} of them, such as "
                f"{plain(layout.keys[kind.argmax()])!r}, {fate}.",
                stacklevel=4,
            )
    whole = context.between(context.first, np.full_like(context.ends, end))
    rows = spans(whole.starts + context.lengths, (end - context.ends) * ceased)
    whole.values[rows, : len(layout.columns)] = 0
    return whole


def _with_rows_for(X: Any, layout: Layout, early: np.ndarray, end: int, steps: int) -> Any:
    """The covariates of a series that ends early need not reach as far as the others'."""
    if not isinstance(X, pd.DataFrame) or not early.any() or X.index.nlevels == 1:
        return X
    series = np.flatnonzero(early)
    rows = layout.index_of(series.repeat(steps), np.tile(end + np.arange(steps), len(series)))
    return X.reindex(X.index.union(rows))
