"""The transformer behind STAR's global-shape forecaster and refiner."""

import torch
from torch import Tensor, nn

from skts.networks.layers import Dropout, feed_forward

# Up to this many heads times features, torch's fused attention trains at half the speed.
_NARROW = 64


def attend(query: Tensor, memory: Tensor, heads: int) -> Tensor:
    """Attention of (batch, queries, width) over keys and values, (batch, keys, 2 width)."""
    if query.requires_grad and query.is_cpu and heads * query.shape[-1] <= _NARROW:
        return _attend_narrow(query, memory, heads)
    key, value = memory.unflatten(-1, (2, heads, -1)).permute(2, 0, 3, 1, 4)
    query = query.unflatten(-1, (heads, -1)).transpose(1, 2)
    mixed = nn.functional.scaled_dot_product_attention(query, key, value)
    return mixed.transpose(1, 2).flatten(2)


def _attend_narrow(query: Tensor, memory: Tensor, heads: int) -> Tensor:
    """Each head is a copy of the query, zero outside the head's features: one product in all."""
    key, value = memory.chunk(2, -1)
    size = query.shape[-1] // heads
    if heads == 1:
        return (query.bmm(key.mT) / size**0.5).softmax(-1).bmm(value)
    own = torch.eye(heads, dtype=query.dtype).repeat_interleave(size, 1)
    weights = (query[:, :, None] * (own / size**0.5)).flatten(1, 2).bmm(key.mT).softmax(-1)
    return (weights.bmm(value).unflatten(1, (-1, heads)) * own).sum(2)


class CachedLayer(nn.Module):
    """A pre-norm transformer layer whose keys and values can be kept for later calls."""

    def __init__(self, width: int, heads: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.heads = heads
        self.norm = nn.LayerNorm(width)
        self.query = nn.Linear(width, width)
        self.key_value = nn.Linear(width, 2 * width)
        self.mix = nn.Sequential(nn.Linear(width, width), Dropout(dropout))
        self.feed_forward = nn.Sequential(nn.LayerNorm(width), feed_forward(width, hidden, dropout))

    def remember(self, tokens: Tensor) -> Tensor:
        """The keys and values of `tokens`."""
        return self.key_value(self.norm(tokens))

    def forward(self, tokens: Tensor, earlier: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Attend to `earlier` keys and values and to `tokens`; return all of those too."""
        normed = self.norm(tokens)
        memory = self.key_value(normed)
        if earlier is not None:
            memory = torch.cat([earlier, memory], 1)
        tokens = tokens + self.mix(attend(self.query(normed), memory, self.heads))
        return tokens + self.feed_forward(tokens), memory


class CovariateReader(nn.Module):
    """TimeXer's bridge: the target's global token attends to one token a covariate."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.query = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, width))
        self.key_value = nn.Linear(width, 2 * width)
        self.mix = nn.Linear(width, width)

    def forward(self, tokens: Tensor, covariates: Tensor) -> Tensor:
        """Update the last of `tokens`, which is the global one."""
        patches, summary = tokens[:, :-1], tokens[:, -1:]
        read = attend(self.query(summary), self.key_value(covariates), self.heads)
        return torch.cat([patches, summary + self.mix(read)], 1)
