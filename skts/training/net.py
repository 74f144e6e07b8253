"""The skorch net that trains every model."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from skorch import NeuralNet
from skorch.callbacks import EarlyStopping, PassthroughScoring
from skorch.callbacks.scoring import ScoringBase
from skorch.utils import TeeGenerator
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

from skts.data.dataset import Batch
from skts.training.feed import Feed


class WindowNet(NeuralNet):
    """Trains a module that maps a `Batch` to an `Output`.

    Fit it with `partial_fit(feed, validation_batches)`. A callback ends training by setting
    `stopping_`, so a `KeyboardInterrupt` is left to mean Ctrl-C; one that resumes a run sets
    `epochs_done_`. Callbacks may also define `on_validation_begin`.
    """

    stopping_ = False

    @property
    def _default_callbacks(self) -> list[tuple[str, Any]]:
        return [
            (name, callback)
            for name, callback in super()._default_callbacks
            if name == "epoch_timer" or isinstance(callback, PassthroughScoring)
        ]

    def initialize_module(self) -> "WindowNet":
        super().initialize_module()
        self.learnable_ = {name for name, p in self.module_.named_parameters() if p.requires_grad}
        return self

    def get_all_learnable_params(self) -> Iterable[tuple[str, Tensor]]:
        """Those that were learnable at the start, whatever a callback has frozen since."""
        wrapped = isinstance(self.module_, DistributedDataParallel)
        named = (self.module_.module if wrapped else self.module_).named_parameters()
        return ((name, parameter) for name, parameter in named if name in self.learnable_)

    def notify(self, method_name: str, **cb_kwargs: Any) -> None:
        for listener in (self, *(callback for _, callback in self.callbacks_)):
            try:
                if method := getattr(listener, method_name, None):
                    scores = method_name == "on_batch_end" and isinstance(listener, ScoringBase)
                    method(self, **_as_regression(**cb_kwargs) if scores else cb_kwargs)
            except KeyboardInterrupt:
                if not isinstance(listener, EarlyStopping) or listener.misses_ < listener.patience:
                    raise
                self.stopping_ = True

    def partial_fit(self, X: Feed, y: Sequence[Batch] = (), **_: Any) -> "WindowNet":
        """Train on the epochs of `X`, validating on the batches `y`."""
        if not self.initialized_:
            self.initialize()
        self.stopping_, self.epochs_done_ = False, 0
        datasets = {"dataset_train": X, "dataset_valid": y or None}
        self.notify("on_train_begin", X=X, y=y or None)
        for _epoch in range(self.epochs_done_, self.max_epochs):
            if self.agree(self.stopping_):
                break
            self.notify("on_epoch_begin", **datasets)
            self.run_single_epoch(X, True, "train", self.train_step)
            self.notify("on_validation_begin")
            self.run_single_epoch(y, False, "valid", self.validation_step)
            self.notify("on_epoch_end", **datasets)
        self.notify("on_train_end", X=X, y=y or None)
        for _name, parameter in self.get_all_learnable_params():
            parameter.requires_grad_(True)
        self.module_.eval()
        return self

    def run_single_epoch(
        self,
        iterator: Iterable[Batch],
        training: bool,
        prefix: str,
        step_fn: Callable[[Batch], dict[str, Any]],
    ) -> None:
        """Losses stay on the device until the epoch ends, so that no step waits for one."""
        self.module_.train(training)
        losses, rows = [], []
        for batch in iterator:
            self.notify("on_batch_begin", batch=batch, training=training)
            step = step_fn(batch)
            losses.append(step["loss"].detach())
            rows.append(self.history[-1]["batches"][-1])
            rows[-1][f"{prefix}_batch_size"] = len(batch.tick)
            self.notify("on_batch_end", batch=batch, training=training, **step)
            if training and self.stops_now():
                break
        if losses:
            for row, loss in zip(rows, self.pool(torch.stack(losses)).tolist(), strict=True):
                row[f"{prefix}_loss"] = loss
        self.history.record(f"{prefix}_batch_count", len(losses))

    def train_step(self, batch: Batch, **_: Any) -> dict[str, Any]:
        self.optimizer_.zero_grad()
        output = self.module_(batch)
        loss = self.criterion_(output, batch)
        # A callback may have frozen every weight.
        if loss.requires_grad:
            self.backward(loss)
        parameters = TeeGenerator(self.get_all_learnable_params())
        self.notify("on_grad_computed", named_parameters=parameters, batch=batch, training=True)
        self.optimizer_.step()
        return {"loss": loss, "y_pred": output.forecast}

    @torch.no_grad()
    def validation_step(self, batch: Batch, **_: Any) -> dict[str, Any]:
        output = self.module_(batch)
        return {"loss": self.criterion_(output, batch), "y_pred": output.forecast}

    def validation_loss(self, batches: Sequence[Batch]) -> float:
        """The loss of the present weights, outside the history."""
        self.module_.eval()
        losses = torch.stack([self.validation_step(batch)["loss"] for batch in batches])
        sizes = losses.new_tensor([len(batch.tick) for batch in batches])
        return float(self.pool(losses) @ sizes / sizes.sum())

    def backward(self, loss: Tensor) -> None:
        """Compute the gradients."""
        loss.backward()

    def pool(self, losses: Tensor) -> Tensor:
        """Average over the processes that train together."""
        return losses

    def agree(self, stopping: bool) -> bool:
        """Whether any of the processes that train together wants to stop."""
        return stopping

    def stops_now(self) -> bool:
        """Whether to cut the running epoch short."""
        return self.stopping_


def _as_regression(batch: Batch, y_pred: Tensor, **others: Any) -> dict[str, Any]:
    """A step as skorch's scoring takes it: the observed targets and their forecasts, both flat."""
    seen = ... if batch.observed is None else batch.observed
    target, forecast = batch.target[seen].flatten(), y_pred.detach()[seen].flatten()
    return {"batch": (batch, target), "y_pred": forecast, **others}
