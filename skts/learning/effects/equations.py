"""The normal equations of effects, by era and unit, with the background eliminated."""

import numpy as np
from scipy import sparse

from skts.learning.effects.background import FOLDS, Background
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


def normal_equations(
    X: sparse.csr_array, effect: np.ndarray, background: Background, unit: np.ndarray, by_era: bool
) -> tuple[np.ndarray, np.ndarray]:
    """X'WX as (eras, units, columns, columns), and X'Wz as (eras, units, columns).

    `effect` is what the columns `X` account for so far, and `unit` says for each channel which
    set of coefficients it uses. Without `by_era`, only the sum over the eras has a meaning.
    """
    rows, width = X.shape
    units, period = int(unit.max()) + 1, background.period
    if period == 1 or units * period * (period + width) > _SEASON_CELLS:
        period = 0
    ones = np.ones((rows, 1))
    extra = [(np.zeros((rows, 1), dtype=np.int32), (background.response + effect)[:, None])]
    extra += [(background.phase[:, None], ones)] * bool(period)
    full = sparse.hstack([X, design(extra, [1, period][: len(extra)])], format="csr")
    weighted = full.copy()
    weighted.data *= np.repeat(background.weight, np.diff(full.indptr))

    cell = background.block_fold * units + unit[background.block_channel]
    gram = (_apart(full, cell[background.block], FOLDS * units).T @ weighted).toarray()
    gram = gram.reshape(FOLDS, units, full.shape[1], -1)
    before = np.einsum("fuii->ui", gram)[:, :width]
    heads = np.searchsorted(background.block, np.arange(len(cell) + 1))
    sums = sparse.csr_array((ones[:, 0], np.arange(rows), heads)) @ weighted
    levels = background.smooth(sums.toarray(order="F"), by_era)
    gram -= (_apart(sums, cell, FOLDS * units).T @ levels).reshape(gram.shape)
    if period:
        gram = _without_season(gram, width + 1)
    # Of a column that the background explains, such as the weekday, only rounding is left.
    alive = np.einsum("fuii->ui", gram)[:, :width] > 1e-6 * before
    squares = gram[..., :width, :width] * (alive[:, :, None] & alive[:, None])
    return squares, gram[..., :width, width] * alive


def _apart(matrix: sparse.csr_array, cell: np.ndarray, cells: int) -> sparse.csr_array:
    """Give the rows of each cell columns of their own."""
    rows, width = matrix.shape
    columns = matrix.indices + np.repeat((cell * width).astype(np.int32), np.diff(matrix.indptr))
    return sparse.csr_array((matrix.data, columns, matrix.indptr), (rows, cells * width))


def _without_season(gram: np.ndarray, width: int) -> np.ndarray:
    """Take from the first `width` columns what the others explain over all eras."""
    season, cross = gram[..., width:, width:], gram[..., width:, :width]
    total = season.sum(0)
    ridge = 1e-9 * np.einsum("uii->u", total)[:, None, None] + 1e-9
    shares = np.linalg.solve(total + ridge * np.eye(total.shape[-1]), cross.sum(0))
    overlap = shares.mT @ (cross - season @ shares / 2)
    return gram[..., :width, :width] - overlap - overlap.mT
