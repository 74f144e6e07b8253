"""Fit closures, then the panel's common effects, each group's, and each series' own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skts.learning.effects import candidates
from skts.learning.effects.backfit import WIDE, backfit
from skts.learning.effects.closures import find_closures
from skts.learning.effects.covariates import CovariateScale, means_by, scaled
from skts.learning.effects.data import Observations, RegressionData
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.local_level import LocalLevel
from skts.learning.effects.stages import Grouping, Stage, TargetEffects
from skts.learning.effects.terms import Term
from skts.learning.effects.validation import ForecastErrors

_FEWEST_ROWS = 16
# Choices and shared effects come from a sample of so many rows; own effects from all.
_SAMPLE_ROWS = 80_000
# Fewer settle whether effects add or multiply.
_TRIAL_ROWS = 8_000
# Bounds on the numbers in the levels' equations, and in those of all the units of a stage.
_LEVEL_CELLS, _UNIT_CELLS = 4_000_000, 500_000
_MOST_GROUPINGS = 3


def fit_targets(
    data: RegressionData, targets: tuple[int, ...], calendar: bool, holidays: Holidays | None
) -> TargetEffects | None:
    """The effects on `targets`, added or multiplying, whichever forecasts better."""
    if len(seen := data.observations(targets)) < _FEWEST_ROWS:
        return None
    closures, seen = find_closures(seen, data.categorical, calendar, holidays)
    sample = seen.sample(_SAMPLE_ROWS // max(seen.rows.known.shape[1] // 8, 1))

    def fit(multiplies: bool, rows: Observations) -> tuple[TargetEffects, float]:
        blank = TargetEffects(targets, multiplies, np.empty(0), (), holidays, closures)
        return _fit(_with_scales(blank, seen), data, seen, rows, calendar, rows is not sample)

    if (seen.y < 0).any() or (seen.y == 0).sum() >= 0.2 * len(seen):
        effects, _ = fit(not (seen.y < 0).any(), sample)
    else:
        trial = sample.sample(_TRIAL_ROWS) if len(sample) > 2 * _TRIAL_ROWS else sample
        (added, error), (effects, rival) = fit(False, trial), fit(True, trial)
        # In doubt take factors, which follow a series that grows.
        if added.owners and (1.01 * error < rival or not effects.owners):
            effects = added
        if trial is not sample:
            effects, _ = fit(effects.multiplies, sample)
    if len(sample) < len(seen):
        effects = _with_own(effects, seen, data)
    return effects if closures or effects.owners else None


def for_new_series(effects: TargetEffects, data: RegressionData) -> TargetEffects:
    """Take in the series that `effects` do not know, each by itself, with the choices made."""
    seen = data.observations(effects.targets)
    seen = seen[seen.channel >= len(effects.scales)]
    for closure in effects.closures:
        seen = seen[~closure.at(seen.rows, seen.channel, effects.holidays)]
    groupings = []
    for group in effects.groupings:
        labels = data.groups.get(group.source, pd.Index([None] * data.series))
        added = group.labels.get_indexer(labels[len(group.member) :])
        groupings.append(replace(group, member=np.r_[group.member, added]))
    covariates = tuple(each.extended(seen.rows, data.series) for each in effects.covariates)
    effects = replace(_with_scales(effects, seen), covariates=covariates, groupings=(*groupings,))
    return _with_own(effects, seen, data, effects.stiffness)


def without_series(effects: TargetEffects) -> TargetEffects:
    """Forget the series, and keep what they have in common."""
    none = np.empty(0, dtype=np.int64)
    return replace(
        effects,
        scales=none,
        covariates=tuple(
            c if c.centres is None else replace(c, centres=none) for c in effects.covariates
        ),
        closures=tuple(replace(closure, own=none) for closure in effects.closures),
        groupings=tuple(replace(group, member=none) for group in effects.groupings),
        own=effects.own and replace(effects.own, coefficients=effects.own.coefficients[:0]),
    )


def _with_scales(effects: TargetEffects, seen: Observations) -> TargetEffects:
    """Give the channels that lack a scale their mean, or their usual size if effects add."""
    scales = means_by(seen.channel, seen.y, seen.channels)
    if not effects.multiplies:
        # Promotions hardly move the median. A level far above the changes is only an offset.
        size = pd.Series(np.abs(seen.y)).groupby(seen.channel).median().reindex(range(len(scales)))
        spread = means_by(seen.channel, np.abs(seen.y - scales[seen.channel]), seen.channels)
        scales = size.to_numpy().clip(spread, 10 * spread)
    scales = np.r_[effects.scales, scales[len(effects.scales) :]]
    others = effects.scales if len(effects.scales) else scales[scales > 0]
    usual = np.median(others) if len(others) else 1.0
    return replace(effects, scales=np.where(scales > 0, scales, usual))


def _varying(seen: Observations, effects: TargetEffects) -> Observations:
    """Scaled, and without the channels that are constant and so tell nothing."""
    moves = (np.diff(seen.y) != 0) & (np.diff(seen.channel) == 0)
    seen = seen[np.isin(seen.channel, seen.channel[1:][moves])]
    y = (seen.y.clip(min=0) if effects.multiplies else seen.y) / effects.scales[seen.channel]
    return replace(seen, rows=scaled(seen.rows, effects.covariates), y=y)


def _fit(
    effects: TargetEffects,
    data: RegressionData,
    seen: Observations,
    sample: Observations,
    calendar: bool,
    quick: bool,
) -> tuple[TargetEffects, float]:
    """Fit to `sample`, if `quick` without wide terms; also return the held-out error."""
    numeric = [at for at in range(seen.rows.known.shape[1]) if at not in data.categorical]
    found = (CovariateScale.fit(seen.rows, at, data.series, effects.multiplies) for at in numeric)
    effects = replace(effects, covariates=tuple(filter(None, found)))
    if len(sample := _varying(sample, effects)) < _FEWEST_ROWS:
        return effects, np.inf
    rows, holidays = sample.rows, effects.holidays
    terms = candidates.covariate_terms(rows, effects.covariates, data.categorical)
    terms += candidates.holiday_terms(rows, holidays) if holidays else []
    terms += candidates.year_terms(rows) if calendar else []
    terms = [term for term in terms if term.size <= WIDE or not quick]
    cells = len(sample) * (sum(term.size for term in terms) + int(data.phase.max()) + 1)
    block = data.block * -(-cells // (data.block * _LEVEL_CELLS))
    level = LocalLevel(sample, data.phase, block, effects.multiplies)
    total, held_out = np.zeros((2, len(sample)))
    level.refit(total, 3)
    terms += candidates.month_terms(rows, holidays, level.residual) if calendar else []
    errors, series = ForecastErrors(sample, level, data), level.channels // len(effects.targets)

    def fitted(unit: np.ndarray) -> Stage:
        stage = _deviations(terms, effects.common, unit) if unit.any() else Stage(tuple(terms))
        entries = stage.entries(rows, holidays, effects.common_parts(rows))
        stage, *added = backfit(stage, entries, level, total, unit, errors)
        total[:], held_out[:] = total + added[0], held_out + added[1]
        return stage

    effects = replace(effects, common=fitted(0 * series))
    counts = {source: labels[series].nunique() for source, labels in data.groups.items()}
    useful = [source for source, count in counts.items() if 2 <= count <= len(series) / 2]
    for source in sorted(useful, key=counts.__getitem__)[:_MOST_GROUPINGS]:
        unit, labels = pd.factorize(data.groups[source][series], use_na_sentinel=False)
        if (stage := fitted(unit)).sizes:
            grouping = Grouping(source, labels, labels.get_indexer(data.groups[source]), stage)
            effects = replace(effects, groupings=(*effects.groupings, grouping))
    if len(series) > 1 and (own := fitted(np.arange(len(series)))).sizes:
        coefficients = np.zeros((seen.channels, own.coefficients.shape[1]))
        coefficients[level.channels] = own.coefficients
        effects = replace(effects, own=replace(own, coefficients=coefficients))
    return replace(effects, stiffness=level.stiffness), errors(held_out).sum()


def _deviations(terms: list[Term], common: Stage, unit: np.ndarray) -> Stage:
    """The terms in which the units may differ: the smallest, as far as there is room."""
    sizes = np.array([term.size for term in terms], dtype=np.int64)
    order, room = np.argsort(sizes, kind="stable"), np.sqrt(_UNIT_CELLS / (unit.max() + 1))
    chosen = np.sort(order[np.cumsum(sizes[order]) <= max(room, 12)])
    shaped = dict.fromkeys(term.owner for term in common.terms if term.size > 1)
    return Stage(tuple(terms[at] for at in chosen), tuple(shaped))


def _with_own(
    effects: TargetEffects, seen: Observations, data: RegressionData, stiffness: float | None = None
) -> TargetEffects:
    """Fit the own effects of the channels in `seen`, under the priors already chosen."""
    if (own := effects.own) is None:
        return effects
    known, columns = own.coefficients.shape
    coefficients = np.pad(own.coefficients, ((0, seen.channels - known), (0, 0)))
    most = _UNIT_CELLS // (columns + 8) ** 2 + 1
    for chunk in _varying(seen, effects).chunks(_SAMPLE_ROWS, most):
        level = LocalLevel(chunk, data.phase, data.block, effects.multiplies, stiffness)
        shared = replace(effects, own=None).parts(chunk.rows, [chunk.channel])[0]
        level.refit(offset := sum(shared.values(), 0 * chunk.y), 3)
        entries = own.entries(chunk.rows, effects.holidays, effects.common_parts(chunk.rows))
        stage, *_ = backfit(own, entries, level, offset, np.arange(len(level.channels)))
        coefficients[level.channels] = stage.coefficients
    return replace(effects, own=replace(own, coefficients=coefficients))
