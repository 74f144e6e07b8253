"""The covariate path that every model shares.

A forecast step reads known-ahead covariates up to its own time only. So the rows after it need
not exist, and a longer forecast starts with the shorter one.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skts.networks.base import Sizes
from skts.networks.layers import zero

_MOST_LAG_FEATURES = 256
_MOST_LAG_WEIGHTS = 2**22


class LinearCovariates(nn.Module):
    """Per target column: the same-step effect of known covariates, and recent lags of all."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.sizes = sizes
        features = min(_MOST_LAG_FEATURES, _MOST_LAG_WEIGHTS // (sizes.columns * sizes.horizon))
        self.lags = min(sizes.lookback, max(features // sizes.covariates, 1))
        self.direct = nn.Parameter(torch.zeros(sizes.columns, sizes.known))
        self.lagged: Tensor
        self.register_buffer(
            "lagged", torch.zeros(sizes.columns, sizes.covariates * self.lags, sizes.horizon)
        )

    def effect(self, covariates: Tensor, columns: Tensor) -> Tensor:
        """The same-step effect over the whole window, (batch, columns, lookback + horizon)."""
        return self.direct[columns] @ covariates[:, : self.sizes.known]

    def recent(self, covariates: Tensor) -> Tensor:
        """The last steps of every covariate less its window's mean, (batch, features)."""
        history = covariates[..., : self.sizes.lookback]
        return (history[..., -self.lags :] - history.mean(-1, keepdim=True)).flatten(1)

    def lag_effect(self, covariates: Tensor, columns: Tensor) -> Tensor:
        """What the recent covariates add to the forecast, (batch, columns, horizon)."""
        every = torch.einsum("bf,cfh->bch", self.recent(covariates), self.lagged)
        return every.gather(1, columns[..., None].expand(-1, -1, self.sizes.horizon))


class CovariateNetwork(nn.Module):
    """A summary of the histories, then a small MLP at each step on that step's covariates."""

    def __init__(self, sizes: Sizes, hidden: int = 128, step_hidden: int = 32) -> None:
        super().__init__()
        self.sizes = sizes
        self.own = nn.Linear(sizes.lookback, hidden)
        self.others = nn.Linear(sizes.covariates * (sizes.lookback + 1), hidden, bias=False)
        self.column = nn.Parameter(torch.zeros(sizes.columns, hidden))
        self.head = nn.Linear(hidden, sizes.horizon)
        self.context = nn.Linear(hidden, step_hidden)
        self.step = nn.Linear(3 * sizes.known + 1, step_hidden)
        self.position = nn.Parameter(torch.zeros(sizes.horizon, step_hidden))
        self.step_head = nn.Sequential(
            nn.GELU(), nn.Linear(step_hidden, step_hidden), nn.GELU(), nn.Linear(step_hidden, 1)
        )
        zero(self.head, self.step_head[-1])

    def forward(
        self,
        history: Tensor,
        forecast: Tensor,
        covariates: Tensor,
        surprise: Tensor,
        columns: Tensor,
    ) -> Tensor:
        """Correct `forecast`; `surprise` is the known covariates less their linear forecast."""
        past, future = covariates.split([self.sizes.lookback, self.sizes.horizon], -1)
        level = past.mean(-1, keepdim=True)
        others = self.others(torch.cat([past - level, level], -1).flatten(1))
        summary = F.gelu(self.own(history) + others[:, None] + self.column[columns])
        correction = self.head(summary)
        if known := self.sizes.known:
            ahead = torch.cat([future[:, :known], (future - level)[:, :known], surprise], 1)
            ahead = ahead.mT[:, None].expand(-1, history.shape[1], -1, -1)
            steps = self.step(torch.cat([ahead, forecast[..., None]], -1))
            steps = steps + self.context(summary)[:, :, None] + self.position
            correction = correction + self.step_head(steps).squeeze(-1)
        return correction
