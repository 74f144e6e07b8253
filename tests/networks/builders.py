"""Small networks in double precision, and inputs for them."""

import torch

from skts.networks.base import Window
from skts.networks.catalogue import NETWORKS


def scrambled(module, spread=0.3):
    """Move every weight off its start, where zeros and ones would hide a mistake."""
    module = module.double().eval()
    with torch.no_grad():
        for parameter in module.parameters():
            parameter.add_(spread * torch.randn_like(parameter))
    return module


def options_of(forecaster, sizes):
    return forecaster._learner().config(sizes).options


def network_of(forecaster, sizes):
    return NETWORKS[forecaster._network](sizes, **options_of(forecaster, sizes))


def noise(*shape):
    return torch.randn(*shape, dtype=torch.float64)


def window_of(sizes, batch=2, calendar=None):
    return Window(
        noise(batch, sizes.columns, sizes.lookback),
        noise(batch, sizes.columns, sizes.horizon),
        noise(batch, sizes.covariates, sizes.lookback) if sizes.covariates else None,
        noise(batch, sizes.lookback, calendar) if calendar else None,
    )


def moved(before, after, axis):
    """For each position along `axis`, whether anything there differs."""
    return ((before - after).abs().movedim(axis, 0).flatten(1).amax(1) > 1e-10).tolist()
