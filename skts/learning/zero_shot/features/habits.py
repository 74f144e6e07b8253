"""What a series has done over its whole history: its range, its bounds, its jumps and rests."""

import numpy as np

from skts.learning.zero_shot.features.rows import average, changes, pairs, ranked, squashed

LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)
LAGS = (96, 240)


def habits(
    values: np.ndarray, adjusted: np.ndarray, seen: np.ndarray, zeros: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles at 0, LEVELS and 1, and the features. `adjusted` lacks the seasons."""
    known = seen.astype(np.float32)
    both = pairs(known)
    ranks = ranked(values, seen, (0, *LEVELS, 1))
    moves, steps = changes(values), changes(adjusted) * both
    size = np.abs(steps)
    largest = size.max(1, keepdims=True)
    jumps = size > 0.45 * largest + 1e-3
    age = jumps[:, ::-1].argmax(1)[:, None]
    rows = np.arange(len(values))[:, None]
    count = known.sum(1, keepdims=True)
    shares = [
        average(values >= ranks[:, -1:] - 1e-3, known),
        average(values <= ranks[:, :1] + 1e-3, known),
        average(moves > 1e-3, both),
        average(moves < -1e-3, both),
    ]
    counts = [
        age,
        jumps.sum(1, keepdims=True),
        _since((np.abs(moves) * both > 1e-3), count),
        _since(seen & ~zeros, count),
        (zeros[:, :-1] & seen[:, 1:] & ~zeros[:, 1:]).sum(1, keepdims=True),
    ]
    far = [
        average(np.abs(adjusted[:, lag:] - adjusted[:, :-lag]), known[:, lag:] * known[:, :-lag])
        for lag in LAGS
    ]
    sizes = [
        ranks[:, [0, 2, 4, 6, 8, 10, 12, 14, 16]],
        ranks[:, [12, 16]] - ranks[:, [4, 0]],
        steps.max(1, keepdims=True),
        steps.min(1, keepdims=True),
        steps[rows, -1 - age],
        *far,
    ]
    features = [
        2 * np.sqrt(np.concatenate(shares, 1)),
        np.log(1 + np.concatenate(counts, 1, dtype=np.float32)) / 2,
        squashed(np.concatenate(sizes, 1) / 2),
    ]
    return ranks, np.concatenate(features, 1)


def _since(events: np.ndarray, never: np.ndarray) -> np.ndarray:
    """How many rows have come after each row's latest event."""
    return np.where(events.any(1, keepdims=True), events[:, ::-1].argmax(1)[:, None], never)
