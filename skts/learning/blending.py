"""Find the weights of a blend on validation windows."""

import numpy as np
import torch
from scipy.optimize import nnls
from scipy.special import softmax

from skts.learning import sizing
from skts.networks.blend import Blend
from skts.training.data import TrainingData
from skts.training.losses import Loss

_WINDOWS = 2**13
_BLOCKS = 16
_RESAMPLES = 100
_SMALLEST_WEIGHT = 0.02
# With a tail of this many horizons, the fitted weights and the cautious ones have equal say.
_EVEN_HORIZONS = 3.0
# A cautious weight is the squared error to a negative power: one for so many rows, up to a limit.
_ROWS_A_POWER, _STEEPEST = 8.0, 2.0


@torch.no_grad()
def weigh_members(blend: Blend, data: TrainingData, loss: Loss) -> list[tuple[float, float, float]]:
    """Each member's weight, MSE and MAE. Without validation windows, the first has all weight.

    The weights minimise the squared error. Under the sMAPE loss it is relative to the median
    member's in each window, so that series that are easy to forecast count as much as the rest.
    They are averaged over resampled blocks of the windows, so that no one stretch decides,
    and lean towards cautious weights where the tail holds few horizons.
    """
    windows, members = data.validation(blend.shape), len(blend.frames)
    if not len(windows):
        return [(float(member == 0), np.nan, np.nan) for member in range(members)]
    index = windows.sample(_WINDOWS)
    order = np.lexsort((index.origin, index.series))
    index = type(index)(*(part[order] for part in index))
    size = max(len(order) // _BLOCKS, 1)
    grams, squares, sizes, count = [], torch.zeros(members), torch.zeros(members), 1e-12
    for batch in windows.batches(index, size):
        errors = blend.each(batch) - batch.target[..., None]
        observed = torch.ones_like(batch.target) if batch.observed is None else batch.observed
        errors = errors * observed[..., None]
        squares += errors.square().sum((0, 1, 2)).cpu()
        sizes += errors.abs().sum((0, 1, 2)).cpu()
        count += float(observed.sum())
        if loss == "smape":
            usual = errors.abs().mean(-2, keepdim=True).median(-1, keepdim=True).values
            errors = errors / (usual + 1e-3)
        elif loss == "mae":
            # One step of reweighting turns squared errors into absolute ones.
            errors = errors / (errors.abs().mean((-1, -2), keepdim=True) + 1e-6).sqrt()
        flat = errors.flatten(0, 2).cpu().double()
        grams.append((flat.T @ flat).numpy())
    draws = np.random.default_rng(0).multinomial(
        len(grams), [1 / len(grams)] * len(grams), _RESAMPLES
    )
    weights = np.mean([_on_simplex(gram) for gram in np.tensordot(draws, grams, 1)], axis=0)
    rows = sizing.independent_rows(data.valid - data.train)
    caution = _EVEN_HORIZONS / (_EVEN_HORIZONS + rows / data.horizon)
    weights += caution * (_cautious(np.sum(grams, 0).diagonal(), rows) - weights)
    weights[weights < _SMALLEST_WEIGHT] = 0
    columns = (
        (weights / weights.sum()).tolist(),
        (squares / count).tolist(),
        (sizes / count).tolist(),
    )
    return list(zip(*columns, strict=True))


def _cautious(squares: np.ndarray, rows: float) -> np.ndarray:
    """Weights from each member's own error alone, which are the more even the fewer the rows."""
    return softmax(-min(rows / _ROWS_A_POWER, _STEEPEST) * np.log(squares + 1e-30))


def _on_simplex(gram: np.ndarray) -> np.ndarray:
    """Minimise w'Gw over non-negative weights that sum to one."""
    gram = (gram + 1e-30 * np.eye(len(gram))) / (gram.diagonal().min() + 1e-30)
    # A little ridge shares weight among members that the data cannot tell apart.
    root = np.linalg.cholesky(gram + np.diag(0.02 * gram.diagonal())).T
    weights = nnls(np.vstack([root, np.ones(len(gram))]), np.eye(len(gram) + 1)[-1])[0]
    return weights / weights.sum()
