"""Adam without the import of torch's compiler."""

from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam


class Adam(torch.optim.Adam):
    """torch's Adam, step for step, but for `amsgrad` and decoupled weight decay.

    The three methods replaced here import `torch._dynamo` in the original, which takes longer
    than a whole fit of a short series. Nothing in this library is compiled.
    """

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        parameters = param_group["params"]
        listed = [parameters] if isinstance(parameters, Tensor) else list(parameters)
        group = self.defaults | param_group | {"params": listed}
        if group["amsgrad"] or group.get("decoupled_weight_decay"):
            raise ValueError("This Adam has neither amsgrad nor decoupled weight decay.")
        self.param_groups.append(group)

    def zero_grad(self, set_to_none: bool = True) -> None:
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    parameter.grad = None if set_to_none else torch.zeros_like(parameter)

    def step(self, closure: Any = None) -> Any:
        loss = None if closure is None else torch.enable_grad()(closure)()
        with torch.no_grad():
            for group in self.param_groups:
                self._step_group(group)
        return loss

    def _step_group(self, group: dict[str, Any]) -> None:
        moved = [parameter for parameter in group["params"] if parameter.grad is not None]
        for parameter in moved:
            if not self.state[parameter]:
                self.state[parameter] = {
                    "step": torch.zeros((), device=parameter.device if group["fused"] else "cpu"),
                    "exp_avg": torch.zeros_like(parameter),
                    "exp_avg_sq": torch.zeros_like(parameter),
                }
        means, squares, steps = (
            [self.state[parameter][name] for parameter in moved]
            for name in ("exp_avg", "exp_avg_sq", "step")
        )
        names = ("lr", "eps", "weight_decay", "maximize", "foreach", "fused")
        options = {name: group[name] for name in names}
        options["beta1"], options["beta2"] = group["betas"]
        gradients = [parameter.grad for parameter in moved]
        adam(moved, gradients, means, squares, [], steps, amsgrad=False, **options)
