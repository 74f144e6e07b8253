"""Fit a layer: closures, then the panel's common effects, each group's, and each series' own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skts.learning.effects import candidates
from skts.learning.effects.background import Background, Rhythm
from skts.learning.effects.closures import find_closures, while_open
from skts.learning.effects.evidence import Evidence
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.layer import Grouping, Layer, Stage, total
from skts.learning.effects.observations import Observations
from skts.learning.effects.stages import beyond_one_change, settle, untried
from skts.learning.effects.terms import Term
from skts.learning.effects.units import Unit, means_by, measured

_FEWEST_ROWS = 16
# Choices and shared effects come from a sample of so many rows; own effects from all.
_SAMPLE_ROWS = 150_000
# A panel of many series settles on fewer whether effects add or multiply.
_TRIAL_ROWS = 15_000
# Bounds on the numbers in the levels' equations, and in those of all the units of a stage.
_LEVEL_CELLS, _UNIT_CELLS = 4_000_000, 500_000
_MOST_GROUPINGS = 3


def fit_layer(
    evidence: Evidence, targets: tuple[int, ...], calendar: bool, holidays: Holidays | None
) -> Layer | None:
    """The effects on `targets`, added or multiplying as fits better; None if there are none."""
    seen = evidence.observations(targets)
    if len(seen) < _FEWEST_ROWS:
        return None
    closures = find_closures(seen, evidence.categorical, calendar, holidays)
    blank = Layer(targets, False, np.empty(0), (), holidays, closures, untried([]))
    seen = while_open(seen, closures, holidays)
    if not len(seen):
        return _scaled(blank, seen)
    seen = _launched(seen)
    sample = seen.sample(_SAMPLE_ROWS // max(seen.points.known.shape[1] // 8, 1))

    def fit(multiplies: bool, rows: Observations) -> tuple[Layer, np.ndarray]:
        return _fit(replace(blank, multiplies=multiplies), evidence, seen, rows, calendar)

    if seen.y.min() < 0 or (sample.y == 0).mean() > 0.2:
        layer, _ = fit(bool(seen.y.min() >= 0), sample)
    else:
        many = (
            len(sample) > 3 * _TRIAL_ROWS and len(sample) > 32 * np.bincount(sample.channel).max()
        )
        trial = sample.sample(_TRIAL_ROWS) if many else sample
        layer, errors = fit(False, trial)
        if layer.stages:
            other, rival = fit(True, trial)
            # In doubt take the smaller, or else factors, which follow a series that grows.
            doubt = 0.02 if _size(other) <= _size(layer) else -0.02
            if other.stages and np.log((rival + 1e-300) / (errors + 1e-300)).mean() < doubt:
                layer = other
        if many:
            layer, _ = fit(layer.multiplies or not layer.stages, sample)
    if len(sample) < len(seen):
        layer = _with_own(layer, seen, evidence.rhythm)
    return layer if closures or layer.stages else None


def extend_layer(layer: Layer, evidence: Evidence) -> Layer:
    """Take in the series that `layer` does not know, each by itself, with the choices made."""
    known = len(layer.scales)
    seen = evidence.observations(layer.targets)
    seen = while_open(seen[seen.channel >= known], layer.closures, layer.holidays)
    groupings = []
    for grouping in layer.groupings:
        if (labels := evidence.groups.get(grouping.source)) is None:
            labels = pd.Index([None] * evidence.series)
        added = grouping.labels.get_indexer(labels[len(grouping.member) :])
        groupings.append(replace(grouping, member=np.r_[grouping.member, added]))
    units = tuple(unit.extended(seen.points, evidence.series) for unit in layer.units)
    layer = replace(_scaled(layer, seen), units=units, groupings=tuple(groupings))
    return _with_own(layer, seen, evidence.rhythm, apart=True)


def for_other_series(layer: Layer) -> Layer:
    """Forget the series, and keep what they have in common."""
    own = layer.own and replace(layer.own, coefficients=layer.own.coefficients[:0])
    return replace(
        layer,
        scales=layer.scales[:0],
        units=tuple(
            u if u.centres is None else replace(u, centres=u.centres[:0]) for u in layer.units
        ),
        closures=tuple(replace(closure, own=closure.own[:0]) for closure in layer.closures),
        groupings=tuple(replace(group, member=group.member[:0]) for group in layer.groupings),
        own=own,
    )


def _size(layer: Layer) -> int:
    return sum(sum(stage.sizes) for stage in layer.stages)


def _launched(seen: Observations) -> Observations:
    """Without the zeros before each channel's first other value, if any channel has one."""
    count = np.cumsum(seen.y != 0)
    heads = np.searchsorted(seen.channel, np.arange(seen.channels)).clip(max=len(seen) - 1)
    started = count > (count - (seen.y != 0))[heads][seen.channel]
    return seen[started] if started.any() and not started.all() else seen


def _scaled(layer: Layer, seen: Observations) -> Layer:
    """Give the channels that lack a scale their mean, or their mean deviation if effects add."""
    scales = means_by(seen.channel, seen.y, seen.channels)
    if not layer.multiplies:
        scales = means_by(seen.channel, np.abs(seen.y - scales[seen.channel]), seen.channels)
    scales = np.r_[layer.scales, scales[len(layer.scales) :]]
    others = layer.scales if len(layer.scales) else scales[scales > 0]
    usual = np.median(others) if len(others) else 1.0
    return replace(layer, scales=np.where(scales > 0, scales, usual))


def _varying(seen: Observations, layer: Layer) -> Observations:
    """In measured units, without the channels that are constant and so tell nothing."""
    moves = (np.diff(seen.y) != 0) & (np.diff(seen.channel) == 0)
    seen = seen[np.bincount(seen.channel[1:], moves, seen.channels)[seen.channel] > 0]
    y = seen.y.clip(min=0) if layer.multiplies else seen.y
    return replace(seen, points=measured(seen.points, layer.units), y=y)


def _background(seen: Observations, layer: Layer, rhythm: Rhythm, columns: int) -> Background:
    longer = -(-len(seen) * (columns + rhythm.period) // (rhythm.block * _LEVEL_CELLS))
    rhythm = replace(rhythm, block=rhythm.block * longer)
    return Background(seen, layer.scales, rhythm, layer.multiplies)


def _fit(
    layer: Layer, evidence: Evidence, seen: Observations, sample: Observations, calendar: bool
) -> tuple[Layer, np.ndarray]:
    """Fit all stages to `sample`; also return its channels' errors."""
    numeric = [at for at in range(seen.points.known.shape[1]) if at not in evidence.categorical]
    units = (Unit.fit(seen.points, at, evidence.series, layer.multiplies) for at in numeric)
    layer = replace(_scaled(layer, seen), units=tuple(filter(None, units)))
    sample = _varying(sample, layer)
    if len(sample) < _FEWEST_ROWS:
        return layer, np.ones(1)
    points, holidays = sample.points, layer.holidays
    terms = candidates.covariate_terms(points, layer.units, evidence.categorical)
    terms += candidates.holiday_terms(points, holidays) if holidays else []
    terms += candidates.calendar_terms(points) if calendar else []
    background = _background(sample, layer, evidence.rhythm, sum(term.size for term in terms))
    channels, effect = background.channels, np.zeros(len(sample))
    background.refit(effect, rounds=3)

    stage = untried(terms)
    entries = stage.entries(points, holidays, {})
    stage, effect = settle(stage, entries, background, effect, np.zeros_like(channels))
    layer = replace(layer, common=stage)
    common = layer.common_shares(points)

    def deviations(unit: np.ndarray) -> Stage | None:
        nonlocal effect
        stage = _deviating(terms, layer.common, int(unit.max()) + 1)
        entries = beyond_one_change(stage.entries(points, holidays, common), background.channel)
        stage, added = settle(stage, entries, background, effect, unit)
        effect = effect + added
        return stage if stage.sizes else None

    for source, labels in _groupings(evidence, channels // len(layer.targets)):
        unit, distinct = pd.factorize(labels[channels // len(layer.targets)], use_na_sentinel=False)
        if shared := deviations(unit):
            grouping = Grouping(source, distinct, distinct.get_indexer(labels), shared)
            layer = replace(layer, groupings=(*layer.groupings, grouping))
    if len(channels) > 1 and (own := deviations(np.arange(len(channels)))):
        coefficients = np.zeros((seen.channels, own.coefficients.shape[1]))
        coefficients[channels] = own.coefficients
        layer = replace(layer, own=replace(own, coefficients=coefficients))
    if (layer.groupings or layer.own) and len(sample) <= _TRIAL_ROWS:
        # What the series' differences drowned out may show now, which matters where data is scarce.
        stage = untried([term for term in terms if not any(term is t for t in layer.common.terms)])
        entries = stage.entries(points, holidays, {})
        stage, added = settle(stage, entries, background, effect, np.zeros_like(channels))
        layer, effect = replace(layer, common=layer.common.joined(stage)), effect + added
    layer = replace(layer, stiffness=background.stiffness)
    if layer.stages:
        background.refit(effect, rounds=1, stiffness=10)
    return layer, background.errors(effect) * layer.scales[channels]


def _groupings(evidence: Evidence, series: np.ndarray) -> list[tuple[int, pd.Index]]:
    """The groupings that put several of `series` together, coarsest first."""
    counts = {source: labels[series].nunique() for source, labels in evidence.groups.items()}
    useful = [source for source, count in counts.items() if 2 <= count <= len(series) / 2]
    useful.sort(key=counts.__getitem__)
    return [(source, evidence.groups[source]) for source in useful[:_MOST_GROUPINGS]]


def _deviating(terms: list[Term], common: Stage, units: int) -> Stage:
    """The terms in which so many units may differ: the smallest, as far as there is room."""
    room = max(int(np.sqrt(_UNIT_CELLS / units)), 12)
    sizes = np.array([term.size for term in terms], dtype=np.int64)
    order = np.argsort(sizes, kind="stable")
    chosen = np.sort(order[np.cumsum(sizes[order]) <= room])
    shaped = dict.fromkeys(term.owner for term in common.terms if term.size > 1)
    return untried([terms[at] for at in chosen], tuple(shaped))


def _with_own(layer: Layer, seen: Observations, rhythm: Rhythm, apart: bool = False) -> Layer:
    """Fit the own effects of the channels in `seen`, under the priors already chosen."""
    if layer.own is None:
        return layer
    known, columns = layer.own.coefficients.shape
    coefficients = np.pad(layer.own.coefficients, ((0, seen.channels - known), (0, 0)))
    shared = replace(layer, own=None)
    for chunk in seen.chunks(_SAMPLE_ROWS, _UNIT_CELLS // (columns + 8) ** 2 + 1):
        if not len(chunk := _varying(chunk, layer)):
            continue
        if apart:
            background = Background(chunk, layer.scales, rhythm, layer.multiplies, layer.stiffness)
        else:
            background = _background(chunk, layer, rhythm, columns)
        offset = total(shared.shares(chunk.points, [chunk.channel])[0], len(chunk))
        background.refit(offset, rounds=3)
        entries = layer.own.entries(chunk.points, layer.holidays, layer.common_shares(chunk.points))
        entries = beyond_one_change(entries, background.channel)
        own, _ = settle(layer.own, entries, background, offset, np.arange(len(background.channels)))
        coefficients[background.channels] = own.coefficients
    return replace(layer, own=replace(layer.own, coefficients=coefficients))
