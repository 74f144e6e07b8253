"""Fit one stage of effects, turn by turn with the background."""

from dataclasses import replace
from itertools import compress

import numpy as np

from skts.learning.effects.background import FOLDS, Background
from skts.learning.effects.equations import design, normal_equations
from skts.learning.effects.layer import Stage, total
from skts.learning.effects.shrinkage import WIDE, choose, gained, solve
from skts.learning.effects.terms import Entries, Term

# The held-out gain that a term needs; chance gives a wide one 2 z^2, for a standard normal z.
# What the user named needs least, and the calendar, for which nobody asked, most.
_NAMED_HURDLE, _HURDLE, _CALENDAR_HURDLE = 4.0, 12.0, 32.0
_TURNS, _CHOOSING_TURNS, _UNPOOLED_TURNS = 6, 3, 3
_SLIGHT, _FEW_ROWS = 0.03, 20_000


def untried(terms: list[Term], scaled: tuple[int | str, ...] = ()) -> Stage:
    """A stage whose terms are yet to be chosen."""
    return Stage(tuple(terms), scaled, np.empty((0, 2)), np.zeros((1, 0)))


def settle(
    stage: Stage,
    entries: list[Entries],
    background: Background,
    offset: np.ndarray,
    unit: np.ndarray,
) -> tuple[Stage, np.ndarray]:
    """Fit `stage` to what `offset` leaves, and return it with its effect on each row.

    `unit` gives each of the background's channels its row of coefficients. A stage that has no
    priors yet chooses them, and keeps only the terms that earn a place.
    """
    sizes, choosing = np.array(stage.sizes, dtype=np.int64), not len(stage.priors)
    named = np.array([term.named for term in stage.terms] + [False] * len(stage.scaled), bool)
    hurdles = np.where(named, _NAMED_HURDLE, _HURDLE)
    hurdles[[owner == "calendar" for owner in stage.owners]] = _CALENDAR_HURDLE
    # One series' slope must not escape its penalty.
    sharp = np.array([not unit.any() or _is_indicator(values) for _, values in entries], bool)
    priors = np.full((len(sizes), 2), np.nan) if choosing else stage.priors
    fitted, effect, optimism = untried([]), np.zeros(len(offset)), 0.0
    for turn in range(_TURNS if background.pooled else _UNPOOLED_TURNS):
        choosing = choosing and turn < _CHOOSING_TURNS
        tried = ~np.isnan(priors[:, 0])
        # A term gets a second chance once the greater effects are out of the way.
        if choosing and turn < 2:
            for at in np.flatnonzero(~tried):
                tried[at] = sizes[at] <= WIDE or named[at] or _promising(entries[at], background)
        if not tried.any():
            break
        X = design(list(compress(entries, tried)), sizes[tried])
        H, g = normal_equations(X, effect, background, unit, choosing)
        if choosing:
            options = hurdles[tried], named[tried], sharp[tried], background.inflation
            priors[tried], held_out = choose(H, g, sizes[tried], *options)
        kept = ~np.isnan(priors[:, 0])
        if not kept.any():
            if turn:
                background.refit(offset)
            return untried([]), np.zeros(len(offset))
        H, g = H.sum(0), g.sum(0)
        coefficients = solve(H, g, sizes[tried], priors[tried])
        if choosing:
            optimism = gained(H, g, coefficients) - held_out
        fitted = replace(
            stage,
            terms=tuple(compress(stage.terms, kept)),
            scaled=tuple(compress(stage.scaled, kept[len(stage.terms) :])),
            priors=priors[kept],
            coefficients=coefficients.compress(np.repeat(kept[tried], sizes[tried]), axis=1),
        )
        shares = fitted.shares(list(compress(entries, kept)), unit[background.channel])
        before, effect = effect, total(shares, len(offset))
        if not background.pooled:
            # When to stop would be a choice that the channels share.
            background.refit(offset + effect)
            continue
        step = effect - before
        moved, size = (background.weight @ values**2 for values in (step, effect))
        # Beside the noise, so small a step changes neither the choices nor the weights.
        slight = moved < _SLIGHT * len(offset)
        leaps = background.multiplies and np.mean(np.abs(step) > 0.7) > 1e-3
        background.refit(offset + effect, rounds=1 if slight else 2)
        settled = (slight and not leaps) or moved < 1e-3 * size
        # A level that starts afresh in each era hides part of a yearly shape.
        if settled and not (choosing and "calendar" in fitted.owners and len(offset) < _FEW_ROWS):
            break
        choosing = choosing and not (slight or settled)
    background.optimism += max(optimism, 0)
    return fitted, effect


def beyond_one_change(entries: list[Entries], channel: np.ndarray) -> list[Entries]:
    """Blank a term in the channels where it changes only once: that can coincide with anything."""
    kept, within = [], np.diff(channel) == 0
    for columns, values in entries:
        moves = (np.diff(columns, axis=0) != 0) | (np.diff(values, axis=0) != 0)
        changes = np.bincount(channel[1:], moves.any(1) & within, channel[-1] + 1)
        kept.append((columns, values * (changes > 1)[channel, None]))
    return kept


def _is_indicator(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == values.flat[np.abs(values).argmax()])).all())


def _promising(entries: Entries, background: Background) -> bool:
    """A quick look at a wide term: do the eras agree in its columns, or strongly in one?"""
    columns, values = entries
    cell = (columns * FOLDS + background.block_fold[background.block, None]).ravel()
    cells, weighted = (columns.max() + 1) * FOLDS, background.weight[:, None] * values
    pulls, weights = (
        np.bincount(cell, (weighted * other).ravel(), cells).reshape(-1, FOLDS)
        for other in (background.residual[:, None], values)
    )
    weight = weights.sum(1) + 1e-100
    agreement = (pulls.sum(1) ** 2 - (pulls**2).sum(1)) / weight
    spread = np.sqrt(2 * ((weight**2 - (weights**2).sum(1)) / weight**2)[weights.any(1)].sum())
    return bool(agreement.sum() > 3 * spread + 1 or agreement.max() > 15)
