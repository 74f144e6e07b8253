"""Solve an autoregression for each series and column, shrunk towards that of the others."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from skts.data.windows import Windows
from skts.learning import sizing
from skts.learning.learners.damping import LARGEST_WINDOW, damping
from skts.learning.learners.protocol import Earlier, Learned, finished
from skts.networks.autoregression import Autoregression
from skts.networks.module import ForecastModule, ModuleConfig
from skts.training.data import TrainingData

_WINDOWS_A_CHANNEL = 1024
_MOST_WINDOWS = 2**19
# A prior counts as much as this many windows whose lags are as large as its errors.
_PRIOR_WINDOWS = 30.0
# A forecast that gets this far from a ramp of unit height is taken for an explosion.
_EXPLOSION = 30.0


@dataclass(frozen=True)
class AutoregressiveLearner:
    """A seasonal autoregression for each series and column. It does not read covariates."""

    lookback: int | str = "auto"

    def learn(self, data: TrainingData) -> dict[str, Learned]:
        season, auto = data.dataset.season, isinstance(self.lookback, str)
        lags = seasonal_lags(season, sizing.longest_lookback(data) if auto else int(self.lookback))
        naive = torch.tensor(lags) == (season if season in lags else 1)
        config = ModuleConfig(data.sizes(lags[-1]), "autoregression", {"lags": lags}, False)
        return {"autoregression": _solve(data, config, naive)}

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        module = earlier.module
        assert isinstance(module.network, Autoregression)
        if earlier.fresh is None:
            return _solve(data, module.config, module.network.coefficients.mean(0))
        return finished(module)


def _solve(data: TrainingData, config: ModuleConfig, prior: Tensor) -> Learned:
    module = data.build(config)
    solve_autoregression(module, data, prior)
    return Learned(module, lambda data: _solve(data, config, prior))


def seasonal_lags(season: int | None, longest: int) -> list[int]:
    """The last steps, and those around the same time in each of seven seasons, up to `longest`."""
    if not season:
        return list(range(1, min(longest, 8) + 1))
    lags = {1, 2, 3}
    lags |= {season * count + shift for count in range(1, 8) for shift in (0, 1)}
    lags |= {season * count + shift for count in (1, 7) for shift in (-1, 2)}
    return sorted(lag for lag in lags if 1 <= lag <= longest)


@torch.no_grad()
def solve_autoregression(module: ForecastModule, data: TrainingData, prior: Tensor) -> None:
    """Set the coefficients by one-step errors; `prior` (lags,) stands where the data is silent."""
    network = module.network
    assert isinstance(network, Autoregression)
    moments, counts = _moments(module, network, data.training(replace(module.shape, horizon=1)))
    prior = prior.cpu().double().expand(len(counts), -1)
    others = _shrunk(moments.sum(0) - moments, counts.sum() - counts, prior)
    choices = [_shrunk(moments, counts, others), others, prior]
    network.coefficients.copy_(_first_calm(network, choices))


def _shrunk(moments: Tensor, counts: Tensor, prior: Tensor) -> Tensor:
    """Ridge towards `prior` (channels, lags), the stronger the larger that prior's errors are."""
    contrast = torch.cat([prior, -torch.ones_like(prior[:, :1])], -1)
    squares = torch.einsum("ci,cij,cj->c", contrast, moments, contrast).clamp_min(0)
    penalty = (_PRIOR_WINDOWS * squares / counts.clamp_min(1) + 1e-6)[:, None]
    gram = moments[:, :-1, :-1] + torch.diag_embed(penalty.expand_as(prior))
    return torch.linalg.solve(gram, (moments[:, :-1, -1] + penalty * prior)[..., None])[..., 0]


def _moments(
    module: ForecastModule, network: Autoregression, windows: Windows
) -> tuple[Tensor, Tensor]:
    """Each channel's sums of products of the lags and the next step, and its count of windows."""
    channels, lags = network.coefficients.shape
    moments = torch.zeros(channels, lags + 1, lags + 1, dtype=torch.float64)
    counts = torch.zeros(channels, dtype=torch.float64)
    if not len(windows):
        return moments, counts
    most = min(max(_WINDOWS_A_CHANNEL * channels, 2**16), _MOST_WINDOWS, len(windows))
    for batch in windows.batches(windows.sample(most), 1024):
        normalised = module.normalise(batch)
        recent = normalised.history[..., network.positions] * normalised.deviation
        rows = torch.cat([recent, normalised.centre(batch.target)], -1)
        rows = rows * damping(rows.norm(dim=-1, keepdim=True), LARGEST_WINDOW)
        seen = torch.ones_like(batch.target) if batch.observed is None else batch.observed
        # On the CPU, where the order of the additions is fixed.
        rows, owners = (rows * seen).flatten(0, 1).cpu().double(), batch.channels.flatten().cpu()
        moments.index_add_(0, owners, rows[:, :, None] * rows[:, None])
        counts.index_add_(0, owners, seen.flatten().cpu().double())
    return moments, counts


def _first_calm(network: Autoregression, choices: list[Tensor]) -> Tensor:
    """For each channel, the first of the (channels, lags) `choices` that does not explode."""
    device = network.coefficients.device
    probe = torch.linspace(-1, 1, network.lookback)
    probe[-1] += 0.1
    probe = probe.to(device).expand(len(choices[0]), -1)
    chosen = choices[-1].float().to(device)
    for choice in reversed(choices[:-1]):
        choice = choice.float().to(device)
        calm = network.continue_from(probe, choice).abs().amax(-1, keepdim=True) < _EXPLOSION
        chosen = torch.where(calm, choice, chosen)
    return chosen
