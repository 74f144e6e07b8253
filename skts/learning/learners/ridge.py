"""Ridge regression from a frame's normalised history to the future, by Gram matrices.

The weights shrink towards a simple rule, such as repeating the last season, so that a short
series gets that rule and a long one whatever its data supports.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from skts.data.dataset import Batch
from skts.data.windows import Windows
from skts.networks.module import ForecastModule

#: Relative to the mean of the Gram matrix's diagonal.
PENALTIES = (1e-5, 1e-3, 1e-2, 0.1, 0.5, 3.0, 100.0)
_SMOOTHING = 0.75
_CHUNK_WINDOWS = 1024


def repeat_rule(lookback: int, horizon: int, season: int) -> Tensor:
    """The (lookback + 1, horizon) weights that repeat the last `season` steps."""
    rule = torch.zeros(lookback + 1, horizon, dtype=torch.float64)
    steps = torch.arange(horizon)
    rule[lookback - season + steps % season, steps] = 1
    return rule


def simple_rules(lookback: int, horizon: int, seasons: tuple[int, ...]) -> Tensor:
    """The window's mean; then by step and by season: the last, a smoothed one, and a drift."""
    rules = [torch.zeros(lookback + 1, horizon, dtype=torch.float64)]
    for lag in (1, *seasons):
        if lag > lookback:
            continue
        last = repeat_rule(lookback, horizon, lag)
        fading = _SMOOTHING ** torch.arange(min(lookback // lag, 16), dtype=torch.float64)
        smoothed = sum(share * last.roll(-age * lag, 0) for age, share in enumerate(fading))
        rules += [smoothed / fading.sum(), last]
        if lag < lookback:
            change = torch.zeros(lookback + 1, 1, dtype=torch.float64)
            change[lag:lookback] += 1 / (lookback - lag)
            change[: lookback - lag] -= 1 / (lookback - lag)
            rules.append(last + change * (torch.arange(horizon) // lag + 1))
    return torch.stack(rules)


@torch.no_grad()
def design(module: ForecastModule, batch: Batch) -> tuple[Tensor, Tensor]:
    """Features (windows, lookback + 1) and targets (windows, horizon), in the data's scale."""
    normalised = module.normalise(batch)
    features = torch.cat([normalised.history * normalised.deviation, normalised.deviation], -1)
    return features.flatten(0, 1), normalised.centre(batch.target).flatten(0, 1)


def weights_of(module: ForecastModule) -> Tensor:
    """The frame's linear map as (lookback + 1, horizon)."""
    assert module.linear is not None
    return torch.cat([module.linear.weight.T, module.linear.bias[None]]).detach()


@torch.no_grad()
def set_weights(module: ForecastModule, weights: Tensor) -> None:
    """Make (lookback + 1, horizon) `weights` the frame's linear map."""
    assert module.linear is not None
    module.linear.weight.copy_(weights[:-1].T.float())
    module.linear.bias.copy_(weights[-1].float())


@dataclass(frozen=True)
class Moments:
    """The eigensystem of X'X, X'Y and Y's `squares`; the share `missing`."""

    vectors: Tensor
    values: Tensor
    cross: Tensor
    squares: float
    missing: float

    @classmethod
    def of(
        cls,
        module: ForecastModule,
        windows: Windows,
        most: int,
        steps: Tensor | slice = slice(None),
        impute: bool = False,
    ) -> "Moments":
        """Sum over at most `most` windows; `impute` fills missing targets by the frame's map."""
        gram = cross = torch.zeros((), dtype=torch.float64)
        missing, count, squares = 0, 0, 0.0
        for batch in windows.batches(windows.sample(most), _CHUNK_WINDOWS):
            features, target = design(module, batch)
            if batch.observed is not None and not batch.observed.all():
                missing += int((~batch.observed).sum())
                if impute:
                    fitted = features @ weights_of(module)
                    target = torch.where(batch.observed.flatten(0, 1), target, fitted)
            count += target.numel()
            gram = gram + (features.T @ features).cpu().double()
            cross = cross + (features.T @ target[:, steps]).cpu().double()
            squares += float(target[:, steps].square().sum())
        values, vectors = torch.linalg.eigh(gram)
        return cls(vectors, values.clamp_min(0), cross, squares, missing / max(count, 1))

    def pull(self, rules: Tensor) -> Tensor:
        """What each rule leaves unexplained, in the eigenbasis: (rules, features, steps)."""
        return self.vectors.T @ self.cross - self.values[:, None] * (self.vectors.T @ rules)

    def errors(self, weights: Tensor) -> Tensor:
        """The sum of squared errors of each of (..., features, steps) `weights`."""
        turned = self.vectors.T @ weights
        gained = turned * (2 * self.vectors.T @ self.cross - self.values[:, None] * turned)
        return (self.squares - gained.sum((-2, -1))).clamp_min(1e-6 * self.squares + 1e-12)

    def gains(self, penalties: Tensor) -> Tensor:
        """The inverse of each penalised eigenvalue, (penalties, features)."""
        return 1 / (self.values + penalties[:, None] * self.values.mean() + 1e-12)

    def solutions(self, rules: Tensor, penalties: Tensor) -> Tensor:
        """One solution for each rule and penalty, (rules, penalties, features, steps)."""
        shrunk = self.gains(penalties)[..., None] * self.pull(rules)[:, None]
        return rules[:, None] + self.vectors @ shrunk

    def mixture(self, rules: Tensor, penalties: Tensor, shares: Tensor) -> Tensor:
        """The mean of `solutions` under (rules, penalties) `shares`, without building them."""
        shrunk = ((shares @ self.gains(penalties))[..., None] * self.pull(rules)).sum(0)
        return torch.einsum("r,rfs->fs", shares.sum(1), rules) + self.vectors @ shrunk
