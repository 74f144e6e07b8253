"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each matrix's gradients.

The features are strongly correlated, so it gets much further than Adam in the time allowed.
Torch has no such optimizer.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM, MEMORY, REFRESH = 0.9, 0.99, 50


class Soap:
    """Updates parameters from their gradients. `state` is all that a checkpoint needs."""

    def __init__(self, parameters: Iterable[Tensor], decay: float) -> None:
        self.parameters, self.decay = list(parameters), decay
        self.state = [_start(parameter) for parameter in self.parameters]

    @torch.no_grad()
    def step(self, rate: float, count: int) -> None:
        """Take step number `count`, counted from 1, and clear the gradients."""
        rate *= (1 - MEMORY**count) ** 0.5 / (1 - MOMENTUM**count)
        for parameter, state in zip(self.parameters, self.state, strict=True):
            gradient, parameter.grad = parameter.grad, None
            assert gradient is not None
            if gradient.ndim == 2:
                _track(state, gradient, count)
                gradient = state["bases"][0].T @ gradient @ state["bases"][1]
            state["mean"].lerp_(gradient, 1 - MOMENTUM)
            state["square"].lerp_(gradient.square() + 1e-24, 1 - MEMORY)
            move = state["mean"] / (state["square"].sqrt() + 1e-9)
            if gradient.ndim == 2:
                move = state["bases"][0] @ move @ state["bases"][1].T
                parameter.mul_(1 - rate * self.decay)
            parameter.sub_(move, alpha=rate)


def _start(parameter: Tensor) -> dict[str, Any]:
    sides = parameter.shape if parameter.ndim == 2 else ()
    return {
        "mean": torch.zeros_like(parameter),
        "square": torch.zeros_like(parameter),
        "products": [1e-12 * torch.eye(side) for side in sides],
        "bases": [torch.eye(side) for side in sides],
    }


def _track(state: dict[str, Any], gradient: Tensor, count: int) -> None:
    """Follow the gradients' covariance on each side, and now and then turn to its eigenbasis."""
    if count % 2:
        return
    for product, side in zip(state["products"], (gradient, gradient.T), strict=True):
        product.addmm_(side, side.T, beta=MEMORY**2, alpha=1 - MEMORY**2)
    if count % REFRESH and count not in (4, 10, 20):
        return
    bases = [torch.linalg.eigh(product.double())[1].float() for product in state["products"]]
    left, right = (new.T @ old for new, old in zip(bases, state["bases"], strict=True))
    state["mean"] = left @ state["mean"] @ right.T
    state["square"] = left.square() @ state["square"] @ right.square().T
    state["bases"] = bases
