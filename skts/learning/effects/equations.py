"""The normal equations of effects, by fold and unit, with the local level and season eliminated."""

import numpy as np
from scipy import sparse

from skts.learning.effects.local_level import FOLDS, LocalLevel
from skts.learning.effects.terms import Entries

# The most numbers in the equations of the season, beyond which it is taken as it stands.
_SEASON_CELLS = 2_000_000


def design(entries: list[Entries], sizes: np.ndarray | list[int]) -> sparse.csr_array:
    """Set the columns of several terms side by side."""
    starts = np.cumsum([0, *sizes])
    shifted = [own + start for (own, _), start in zip(entries, starts, strict=False)]
    columns, values = np.hstack(shifted, dtype=np.int32), np.hstack([own for _, own in entries])
    heads = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    matrix = sparse.csr_array((values.ravel(), columns.ravel(), heads), (len(values), starts[-1]))
    matrix.eliminate_zeros()
    return matrix


def apart(matrix: sparse.csr_array, cell: np.ndarray, cells: int) -> sparse.csr_array:
    """Give the rows of each cell columns of their own."""
    rows, width = matrix.shape
    columns = matrix.indices + np.repeat((cell * width).astype(np.int32), np.diff(matrix.indptr))
    return sparse.csr_array((matrix.data, columns, matrix.indptr), (rows, cells * width))


def normal_equations(
    X: sparse.csr_array, effect: np.ndarray, level: LocalLevel, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """X'WX as (folds, units, columns, columns), and X'Wz as (folds, units, columns).

    `effect` is what the columns `X` account for so far, and `unit` says for each channel which
    set of coefficients it uses.
    """
    (rows, width), units, ones = X.shape, int(unit.max()) + 1, np.ones((len(effect), 1))
    extra = [(0 * level.phase[:, None], (level.response + effect)[:, None])]
    if seasonal := 1 < level.period < _SEASON_CELLS / (units * (level.period + width)):
        extra.append((level.phase[:, None], ones))
    full = sparse.hstack([X, design(extra, [1, level.period][: len(extra)])], format="csr")
    weighted = full.copy()
    weighted.data *= np.repeat(level.weight, np.diff(full.indptr))

    cell = level.block_fold * units + unit[level.block_channel]
    gram = (apart(full, cell[level.block], FOLDS * units).T @ weighted).toarray()
    gram = gram.reshape(FOLDS, units, full.shape[1], -1)
    before = np.einsum("fuii->ui", gram)[:, :width]
    heads = np.searchsorted(level.block, np.arange(len(cell) + 1))
    sums = sparse.csr_array((ones[:, 0], np.arange(rows), heads)) @ weighted
    levels = level.smooth(sums.toarray(order="F"))
    gram -= (apart(sums, cell, FOLDS * units).T @ levels).reshape(gram.shape)
    gram = _without_season(gram, width + 1) if seasonal else gram
    # Of a column that the season explains, such as the weekday, only rounding is left.
    alive = np.einsum("fuii->ui", gram)[:, :width] > 1e-6 * before
    squares = gram[..., :width, :width] * (alive[:, :, None] & alive[:, None])
    return squares, gram[..., :width, width] * alive


def _without_season(gram: np.ndarray, width: int) -> np.ndarray:
    """Take from the first `width` columns what the others explain over all folds."""
    season, cross = gram[..., width:, width:], gram[..., width:, :width]
    total = season.sum(0)
    ridge = 1e-9 * np.einsum("uii->u", total)[:, None, None] + 1e-9
    shares = np.linalg.solve(total + ridge * np.eye(total.shape[-1]), cross.sum(0))
    overlap = shares.mT @ (cross - season @ shares / 2)
    return gram[..., :width, :width] - overlap - overlap.mT
