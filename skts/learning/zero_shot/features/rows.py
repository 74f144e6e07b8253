"""Statistics along the rows of a batch, each over that row's observed values alone."""

import numpy as np

TINY = 1e-12


def latest(values: np.ndarray, width: int) -> np.ndarray:
    """The last `width` columns, with zeros before them if there are fewer."""
    if values.shape[1] >= width:
        return values[:, -width:]
    padded = np.zeros((len(values), width), values.dtype)
    padded[:, width - values.shape[1] :] = values
    return padded


def average(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each row's weighted mean as a column; 0 where nothing has weight."""
    return (np.vecdot(values, weights) / (weights.sum(1) + TINY))[:, None]


def usual_size(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean absolute value, with the few largest cut down to size."""
    size = np.abs(values)
    total = weights.sum(1) + TINY
    usual = np.vecdot(size, weights) / total
    for _ in range(2):
        usual = np.vecdot(np.minimum(size, 3 * usual[:, None]), weights) / total
    return usual[:, None]


def ranked(values: np.ndarray, seen: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Quantiles along the last axis, which they replace; 0 where nothing was seen."""
    ordered = np.where(seen, values, np.float32(1e30)).reshape(-1, values.shape[-1])
    ordered.sort()
    count = (seen.reshape(ordered.shape) @ np.ones(ordered.shape[1], np.float32))[:, None]
    place = np.maximum(count - 1, 0) * np.array(shares, np.float32)
    start = np.arange(0, ordered.size, ordered.shape[1])[:, None]
    low = ordered.take(start + place.astype(int))
    high = ordered.take(start + np.ceil(place).astype(int))
    return ((low + high) * (0.5 * np.minimum(count, 1))).reshape(*values.shape[:-1], -1)


def carried(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Fill each gap with the value before it, and the padding with the first value."""
    if seen.all():
        return values
    source = np.maximum.accumulate(seen * np.arange(seen.shape[1], dtype=np.int32), axis=1)
    source = np.maximum(source, seen.argmax(1)[:, None])
    return values.take(source + np.arange(0, values.size, values.shape[1])[:, None])


def changes(values: np.ndarray, lag: int = 1) -> np.ndarray:
    """Each value less the one `lag` before it; the first `lag` columns are 0."""
    result = np.zeros_like(values)
    np.subtract(values[:, lag:], values[:, :-lag], out=result[:, lag:])
    return result


def pairs(seen: np.ndarray, lag: int = 1) -> np.ndarray:
    """Where a value and the one `lag` before it were both seen."""
    result = np.zeros_like(seen)
    np.multiply(seen[:, lag:], seen[:, :-lag], out=result[:, lag:])
    return result


def beyond(values: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Nothing of a value within the limit, all of one past twice the limit, and a ramp between."""
    return values * (np.abs(values) / (limit + TINY) - 1).clip(0, 1)


def squashed(values: np.ndarray) -> np.ndarray:
    """Nearly the identity near 0, and a signed logarithm far from it."""
    return np.copysign(np.log(1 + np.abs(values)), values)
