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
    count = (seen.reshape(ordered.shape) @ np.ones(ordered.shape[1], np.float32)).astype(int)
    # Where each quantile is, by the count of values.
    lasts = np.arange(-1, ordered.shape[1], dtype=np.float32).clip(0)
    places = lasts[:, None] * np.array(shares, np.float32)
    start = np.arange(0, ordered.size, ordered.shape[1])[:, None]
    found = ordered.take(start + places.astype(int).take(count, 0))
    found += ordered.take(start + np.ceil(places).astype(int).take(count, 0))
    found *= 0.5
    found[count == 0] = 0
    return found.reshape(*values.shape[:-1], -1)


def carried(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Fill each gap with the value before it, and the padding with the first value."""
    if seen.all():
        return values
    source = np.maximum.accumulate(seen * np.arange(seen.shape[1], dtype=np.int32), axis=1)
    source = np.maximum(source, seen.argmax(1)[:, None])
    return values.take(source + np.arange(0, values.size, values.shape[1])[:, None])


def changes(values: np.ndarray, lag: int = 1) -> np.ndarray:
    """Each value less the one `lag` before it; the first `lag` columns are 0."""
    return _lagged(np.subtract, values, lag)


def pairs(seen: np.ndarray, lag: int = 1) -> np.ndarray:
    """Where a value and the one `lag` before it were both seen."""
    return _lagged(np.multiply, seen, lag)


def _lagged(operation: np.ufunc, values: np.ndarray, lag: int) -> np.ndarray:
    """All rows in one pass, which is far quicker for short ones; what spans two is then zeroed."""
    result, flat = np.empty(values.shape, values.dtype), values.ravel()
    operation(flat[lag:], flat[:-lag], out=result.ravel()[lag:])
    result[:, :lag] = 0
    return result


def beyond(values: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Nothing of a value within the limit, all of one past twice the limit, and a ramp between."""
    return values * (np.abs(values) / (limit + TINY) - 1).clip(0, 1)


def squashed(values: np.ndarray) -> np.ndarray:
    """Nearly the identity near 0, and a signed logarithm far from it."""
    size = np.abs(values)
    size += 1
    return np.copysign(np.log(size, out=size), values, out=size)


def at_phases(table: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Look (rows, steps) phases up in (rows, period, columns)."""
    starts = np.arange(len(table))[:, None] * table.shape[1]
    return table.reshape(-1, table.shape[2]).take(starts + phases, 0)
