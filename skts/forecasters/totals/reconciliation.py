"""Move the series' forecasts towards those of their totals, which are often easier to forecast."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from skts.data.panel import Panel, spans
from skts.forecasters.totals.past import PastErrors
from skts.forecasters.totals.sampling import Margins, Sampler

# The coarsest tiers are forecast, up to this many totals, each crossing at most so many levels.
_MOST_TOTALS, _MOST_CROSSED = 1024, 3
# A total that moves by less than this share of its usual error gains little by it.
_NEGLIGIBLE = 0.4


def reconciled(sampler: Sampler, margins: Margins) -> tuple[np.ndarray, np.ndarray]:
    """The (series, steps, columns) reconciled means, and the columns in which that matters.

    Tier by tier, from the finest, each total's own forecast and the sum of its parts are weighted
    by their past errors. The parts share the difference by their standard deviations.
    """
    means, errors = margins.mean.copy(), np.nan_to_num(sampler.past.errors)
    usual = errors.sum(0)
    if tiers := _tiers(sampler):
        direct, direct_errors = _forecast_totals(sampler, tiers)
        ends = np.cumsum([tier.max() + 1 for tier in tiers])
        for tier, end in zip(tiers, ends, strict=True):
            own = slice(end - tier.max() - 1, end)
            summed_loss = np.square(sums(tier, errors)).sum((0, 2, 3))
            loss = summed_loss + np.square(direct_errors[own]).sum((0, 2, 3))
            weight = np.divide(summed_loss, loss, out=np.zeros_like(loss), where=loss > 0)
            gap, spread = (
                direct[own] - sums(tier, means - margins.effect),
                sums(tier, margins.deviation),
            )
            means += weight * margins.deviation * (gap / np.where(spread > 0, spread, np.inf))[tier]
        usual += weight[:, None, None] * (direct_errors[-1] - usual)
    means = means.clip(margins.floor, margins.cap)
    moves = (means - margins.point).sum(0).T[:, None, : usual.shape[-1]]
    return means, (_sizes(moves) > _NEGLIGIBLE * _sizes(usual)).any(0)


def groups_of(keys: pd.Index, levels: list[int]) -> np.ndarray:
    """Number the series by their ids at those levels, in order of first appearance."""
    groups = np.zeros(len(keys), np.int64)
    for level in levels:
        codes, distinct = pd.factorize(keys.get_level_values(level))
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def sums(groups: np.ndarray, values: np.ndarray, count: int | None = None) -> np.ndarray:
    """Add up `values` along their first axis, by group; the group -1 is left out."""
    rows = np.flatnonzero(groups >= 0)
    shape = groups.max() + 1 if count is None else count, len(groups)
    adding = sparse.csr_array((np.ones(len(rows)), (groups[rows], rows)), shape)
    return (adding @ values.reshape(len(groups), -1)).reshape(-1, *values.shape[1:])


def _sizes(errors: np.ndarray) -> np.ndarray:
    """For (columns, origins, steps) errors, the root mean square of a step's, and of their sum."""
    return np.sqrt([np.square(errors).mean((1, 2)), np.square(errors.sum(2)).mean(1)])


def _tiers(sampler: Sampler) -> list[np.ndarray]:
    """The groups by every choice of the id's levels, finest first, of series that end together."""
    keys = sampler.model.layout.keys
    if keys is None or np.ptp(sampler.context.ends):
        return []
    choices = (combinations(range(keys.nlevels), size) for size in range(_MOST_CROSSED + 1))
    found = (groups_of(keys, list(levels)) for choice in choices for levels in choice)
    distinct = {tier.tobytes(): tier for tier in found if 2 * (tier.max() + 1) <= len(keys)}
    tiers = sorted(distinct.values(), key=np.max)
    within = np.cumsum([tier.max() + 1 for tier in tiers]) <= _MOST_TOTALS
    return tiers[: int(within.sum())][::-1]


def _forecast_totals(sampler: Sampler, tiers: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The zero-shot model's means for the totals, and its errors at the sampler's past origins.

    A total has no covariates of its own, so it is forecast without the effects on its parts.
    """
    from skts.forecasters.zeroshot import ZeroShotForecaster

    layout, first = sampler.model.layout, int(np.median(sampler.context.first))
    history = _summed(sampler.model.baseline(sampler.context), tiers, first, len(layout.columns))
    count, rows, columns = history.shape
    index = pd.MultiIndex.from_product([range(count), layout.axis.labels(first + np.arange(rows))])
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fitted = ZeroShotForecaster(calendar=False)
        fitted.fit(pd.DataFrame(history.reshape(-1, columns), index), fh=sampler.horizon)
    model, context = fitted._model, fitted._context
    ticks, steps = sampler.origins
    ticks = context.ends[:, None] + ticks[0] - sampler.context.ends[0]
    errors = PastErrors.at(model, context, ticks, steps).errors
    return Sampler(model, context, None, sampler.horizon).margins().mean, np.nan_to_num(errors)


def _summed(panel: Panel, tiers: list[np.ndarray], first: int, columns: int) -> np.ndarray:
    """The (totals, rows, columns) history from the tick `first` on, with gaps filled."""
    series = np.repeat(np.arange(len(panel.lengths)), panel.lengths)
    values = pd.DataFrame(panel.values[:, :columns]).groupby(series).ffill().fillna(0).to_numpy()
    position, rows = spans(panel.first, panel.lengths) - first, int(panel.ends.max() - first)
    totals = [
        sums(
            np.where(position < 0, -1, tier[series] * rows + position),
            values,
            (tier.max() + 1) * rows,
        )
        for tier in tiers
    ]
    return np.concatenate(totals).reshape(-1, rows, columns)
