"""Fit one stage of effects, turn by turn with the local level."""

from itertools import compress

import numpy as np
from scipy import sparse

from skts.learning.effects.equations import apart, design, normal_equations
from skts.learning.effects.local_level import FOLDS, LocalLevel
from skts.learning.effects.shrinkage import choose, seen_once, solve
from skts.learning.effects.stages import Stage
from skts.learning.effects.terms import Entries
from skts.learning.effects.validation import ForecastErrors, improves

#: A term with more columns than this is tried only if a quick look is promising.
WIDE = 100
# The held-out gain that a term needs; chance gives a wide one 2 z^2, for a standard normal z.
# What the user named needs least, and the calendar, for which nobody asked, most.
_NAMED_GAIN, _GAIN, _CALENDAR_GAIN = 4.0, 12.0, 32.0
_TURNS, _CHOOSING_TURNS = 6, 3


def backfit(
    stage: Stage,
    entries: list[Entries],
    level: LocalLevel,
    offset: np.ndarray,
    unit: np.ndarray,
    errors: ForecastErrors | None = None,
) -> tuple[Stage, np.ndarray, np.ndarray]:
    """Fit `stage` to what `offset` leaves; return it, its effect, and that effect out of fold.

    `unit` gives each of the level's channels its row of coefficients. Given `errors`, it chooses
    the stage's priors, and keeps only what lowers them.
    """
    sizes, named, units = np.array(stage.sizes, np.int64), stage.named, int(unit.max()) + 1
    dated = np.array([owner == "calendar" for owner in stage.owners], bool)
    minimum = np.select([named, dated], [_NAMED_GAIN, _CALENDAR_GAIN], _GAIN)
    flags = np.array([not v.any() or np.ptp(v[v != 0]) == 0 for _, v in entries], bool)
    occasional = flags | np.array([(v == 0).all(1).mean() > 0.5 for _, v in entries], bool)
    # One series' slope must not escape its penalty.
    sharp = flags | (units == 1)
    priors = np.full((len(sizes), 2), np.nan) if errors else stage.priors
    effect = held_out = np.zeros(len(offset))
    for turn in range(_TURNS if level.pooled else _TURNS // 2):
        tried = ~np.isnan(priors[:, 0])
        # A term gets a second chance once the greater effects are out of the way.
        for at in np.flatnonzero(~tried & (turn < 2)):
            tried[at] = sizes[at] <= WIDE or named[at] or _promising(entries[at], level)
        if not tried.any():
            return Stage(), held_out, held_out
        X = design(list(compress(entries, tried)), sizes[tried])
        H, g = normal_equations(X, effect, level, unit)
        if errors and turn < _CHOOSING_TURNS:
            options = minimum[tried], named[tried], sharp[tried], level.inflation
            priors[tried] = choose(H, g, sizes[tried], *options)
        coefficients = solve(H.sum(0), g.sum(0), sizes[tried], priors[tried])
        by_unit, before = apart(X, unit[level.channel], units), effect
        effect = by_unit @ coefficients.ravel()
        level.refit(offset + effect, 2)
        # Beside the noise or the effect, so small a step changes neither choices nor weights.
        moved, size = (level.weight @ values**2 for values in (effect - before, effect))
        leaps = level.multiplies and np.mean(np.abs(effect - before) > 0.7) > 1e-3
        if level.pooled and moved < max(0.03 * len(effect), 1e-3 * size) and not leaps:
            break
    stage = Stage(stage.terms, stage.scaled, priors).only(tried, coefficients)
    if errors and not np.isnan(priors).all():
        cell = level.block_fold[level.block] * units + unit[level.channel]
        by_fold = apart(X, cell, FOLDS * units)
        stage, held_out = _validated(stage, occasional[tried], H, g, by_fold, offset, errors)
        effect = by_unit @ stage.coefficients.ravel()
        level.refit(offset + effect, 1)
    kept = ~np.isnan(stage.priors[:, 0])
    return stage.only(kept, stage.coefficients[:, kept.repeat(sizes[tried])]), effect, held_out


def _validated(
    stage: Stage,
    occasional: np.ndarray,
    H: np.ndarray,
    g: np.ndarray,
    by_fold: sparse.csr_array,
    offset: np.ndarray,
    errors: ForecastErrors,
) -> tuple[Stage, np.ndarray]:
    """Take out, in turn, each covariate and each kind of date that forecasts can do without."""
    sizes, priors, once = np.array(stage.sizes), stage.priors, seen_once(H)
    rest = H.sum(0) - H, g.sum(0) - g

    def forecast(priors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        folds = solve(*rest, sizes, priors)
        # A flag or holiday that one fold alone has was judged by `choose`, as no forecast can.
        vouched = once & (stage.named & ~np.isnan(priors[:, 0])).repeat(sizes)
        held_out = by_fold @ np.where(vouched, stage.coefficients, folds).ravel()
        return errors(offset + held_out), held_out, folds

    best = forecast(priors)
    sources = [t.bases[0].source if t.owner == "calendar" else t.owner for t in stage.terms]
    sources += stage.scaled
    for source in dict.fromkeys(sources[::-1]):
        own = np.array([each == source for each in sources])
        # First its bends and crossings, which must beat its plain effect, and then all of it.
        for part in (own & ~stage.named, own) if (own & stage.named).any() else (own,):
            if np.isnan(priors[part]).all():
                continue
            without = forecast(fewer := np.where(part[:, None], np.nan, priors))
            if not improves(best[0], without[0], occasional[part].any()):
                priors, best = fewer, without
    coefficients = solve(H.sum(0), g.sum(0), sizes, priors)
    # A date that several folds have must not owe its effect to one, as to a moving feast.
    bound = 1.5 * np.where(once, np.inf, best[2] * np.sign(coefficients)).min(0).clip(min=0)
    dates = [t.owner == "calendar" and t.bases[0].shape == "levels" for t in stage.terms]
    bound[:, ~np.repeat(dates + [False] * len(stage.scaled), sizes)] = np.inf
    return Stage(stage.terms, stage.scaled, priors, coefficients.clip(-bound, bound)), best[1]


def _promising(entries: Entries, level: LocalLevel) -> bool:
    """Do the folds agree in a term's columns, or strongly in one?"""
    columns, values = entries
    cell = (columns * FOLDS + level.block_fold[level.block, None]).ravel()
    cells, weighted = (columns.max() + 1) * FOLDS, level.weight[:, None] * values
    pulls, weights = (
        np.bincount(cell, (weighted * other).ravel(), cells).reshape(-1, FOLDS)
        for other in (level.residual[:, None], values)
    )
    weight = weights.sum(1) + 1e-100
    agreement = (pulls.sum(1) ** 2 - (pulls**2).sum(1)) / weight
    spread = np.sqrt(2 * ((weight**2 - (weights**2).sum(1)) / weight**2)[weights.any(1)].sum())
    return bool(agreement.sum() > 3 * spread + 1 or agreement.max() > 15)
