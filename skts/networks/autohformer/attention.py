"""Dynamic windowed masked attention (Section II-D), and the layer built on it."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skts.networks.layers import Dropout, feed_forward


def relative_encodings(distance: Tensor, width: int) -> Tensor:
    """The sinusoids of Eq. 9, (*distance.shape, width)."""
    feature = torch.arange(width, device=distance.device)
    angle = distance[..., None] / 10_000 ** (feature // 2 * 2 / width)
    return torch.where(feature % 2 == 0, angle.sin(), angle.cos())


class WindowedAttention(nn.Module):
    """Each token attends to itself and the `reach` before it, with a learned decay (Eq. 11).

    With `reach=None` it is the ablation: every token attends to all that are present.
    `decay` is the initial rate, and `temperature` divides the scores: by default, the root of a
    head's size.
    """

    def __init__(
        self,
        width: int,
        heads: int,
        reach: int | None,
        relative: bool,
        decay: float = 0.1,
        temperature: float | None = None,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.heads, self.reach, self.relative = heads, reach, relative
        self.project = nn.Linear(width, 3 * width)
        self.mix = nn.Linear(width, width)
        self.log_decay = nn.Parameter(torch.tensor(math.log(decay)))
        self.temperature = temperature or (width // heads) ** 0.5
        self.dropout = Dropout(dropout)

    def weights(self, query: Tensor, key: Tensor) -> Tensor:
        """The attention of (..., queries, size) over keys that end with those same tokens."""
        queries, keys, size = query.shape[-2], key.shape[-2], query.shape[-1]
        position = torch.arange(keys, device=query.device)
        distance = position[keys - queries :, None] - position
        scores = query @ key.mT
        if self.relative:
            encodings = relative_encodings(distance, size).to(query.dtype)
            scores = scores + torch.einsum("...qd,qkd->...qk", query, encodings)
        if self.reach is None:
            return self.dropout((scores / self.temperature).softmax(-1))
        decay = (-self.log_decay.exp() * distance.abs()).exp() / self.temperature
        hidden = torch.where((distance < 0) | (distance > self.reach), -torch.inf, 0.0)
        return self.dropout(torch.addcmul(hidden, scores, decay).softmax(-1))

    def split(self, tokens: Tensor) -> tuple[Tensor, Tensor]:
        """Queries (batch, heads, tokens, size), and keys and values stacked before that shape."""
        parts = self.project(tokens).unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        query, memory = parts.split([1, 2])
        return query[0], memory

    def forward(self, tokens: Tensor, earlier: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Map (batch, tokens, width) to the same; add the keys and values still in reach."""
        query, memory = self.split(tokens)
        if earlier is not None:
            memory = torch.cat([earlier, memory], -2)
        key, value = memory
        reach = self.reach
        if reach is None or query.shape[-2] <= 3 * reach:
            mixed = self.weights(query, key) @ value
        else:
            mixed = self._in_blocks(query, key, value, reach)
        kept = memory if reach is None else memory[..., -reach:, :]
        return self.mix(mixed.transpose(1, 2).flatten(2)), kept

    def _in_blocks(self, query: Tensor, key: Tensor, value: Tensor, reach: int) -> Tensor:
        """Attend `reach` queries at a time to twice as many keys, which is linear in length."""
        earlier = key.shape[-2] - query.shape[-2]
        lead = reach + query.shape[-2] % reach
        seen = earlier + lead
        first = self.weights(query[..., :lead, :], key[..., :seen, :]) @ value[..., :seen, :]
        key, value = (
            part[..., seen - reach :, :].unfold(-2, 2 * reach, reach).mT for part in (key, value)
        )
        rest = self.weights(query[..., lead:, :].unflatten(-2, (-1, reach)), key) @ value
        return torch.cat([first, rest.flatten(-3, -2)], -2)


class WindowedLayer(nn.Module):
    """Windowed attention and a feed-forward network, each with a residual (Eq. 8)."""

    def __init__(
        self, attention: WindowedAttention, hidden: int, dropout: float, layer_norm: bool
    ) -> None:
        super().__init__()
        width = attention.mix.in_features
        self.attention, self.dropout = attention, Dropout(dropout)
        self.feed_forward = feed_forward(width, hidden, dropout)
        self.layer_norm = layer_norm
        self.gain = nn.Parameter(torch.ones(2, width))

    def forward(self, tokens: Tensor, earlier: Tensor | None = None) -> tuple[Tensor, Tensor]:
        attended, memory = self.attention(tokens, earlier)
        tokens = self._normed(tokens + self.dropout(attended), 0)
        return self._normed(tokens + self.feed_forward(tokens), 1), memory

    def _normed(self, tokens: Tensor, which: int) -> Tensor:
        if not self.layer_norm:
            return tokens
        return F.layer_norm(tokens, tokens.shape[-1:], self.gain[which])


class Stack(nn.ModuleList):
    """Layers in sequence, each with its own keys and values from earlier calls."""

    def forward(
        self, tokens: Tensor, earlier: list[Tensor] | None = None
    ) -> tuple[Tensor, list[Tensor]]:
        memories = []
        for depth, layer in enumerate(self):
            tokens, memory = layer(tokens, None if earlier is None else earlier[depth])
            memories.append(memory)
        return tokens, memories
