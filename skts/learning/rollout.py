"""Forecast many windows in chunks, also beyond a module's horizon."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from skts.data.scaling import LARGEST
from skts.data.store import Picks, Store
from skts.data.windows import Windows
from skts.networks.blend import Blend
from skts.networks.frame import Frame

_CHUNK_WINDOWS = 1024


def forecast_chunks(
    module: Frame | Blend, store: Store, series: np.ndarray, origins: np.ndarray, steps: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield a slice of the windows with their scaled forecasts, (windows, steps, columns)."""
    shape = module.shape
    whole = replace(shape, horizon=-(-steps // shape.horizon) * shape.horizon)
    columns = np.broadcast_to(np.arange(store.targets), (len(series), store.targets))
    values = (store.targets + len(store.layout.covariates)) * (whole.lookback + whole.horizon)
    size = max(min(_CHUNK_WINDOWS // store.targets, 2**20 // values), 1)
    batches = store.batches(Picks(series, origins, columns), whole, store.lengths, size)
    for at, batch in zip(range(0, len(series), size), batches, strict=True):
        history, parts = batch.history, []
        with torch.no_grad():
            for ahead in range(0, steps, shape.horizon):
                forecast = module(batch.view(history, shape.horizon, ahead)).forecast
                parts.append(forecast.clamp(-LARGEST, LARGEST))
                history = torch.cat([history, parts[-1]], -1)[..., -shape.lookback :]
        yield slice(at, at + size), torch.cat(parts, -1)[..., :steps].mT.cpu().numpy()


@torch.no_grad()
def errors_on(module: Frame | Blend, windows: Windows, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Scaled errors (windows, horizon), NaN where unobserved, and each window's channel."""
    errors, channels = [], []
    size = max(_CHUNK_WINDOWS // windows.width, 1)
    for batch in windows.batches(windows.sample(most), size):
        error = module(batch).forecast - batch.target
        if batch.observed is not None:
            error = error.masked_fill(~batch.observed, torch.nan)
        errors.append(error.flatten(0, 1).cpu())
        channels.append(batch.channels.flatten().cpu())
    return torch.cat(errors).numpy(), torch.cat(channels).numpy()
