"""Check and copy the skorch callbacks that a user gives."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.metrics import get_scorer
from skorch.callbacks import InputShapeSetter, TensorBoard
from skorch.callbacks.scoring import ScoringBase


def check_callbacks(callbacks: Sequence[Any] | None) -> None:
    """Refuse the callbacks that would fail once training is under way."""
    for callback in map(_unnamed, callbacks or ()):
        if not hasattr(callback, "initialize"):
            raise TypeError(f"callbacks must be skorch callbacks; got {callback!r}.")
        if isinstance(callback, InputShapeSetter):
            raise ValueError("Leave out InputShapeSetter: a forecaster sizes its network itself.")
        if isinstance(callback, ScoringBase):
            _check_scoring(callback)


def copy_callbacks(callbacks: Sequence[Any] | None, validated: bool) -> list[Any]:
    """Copy them for one run, since skorch changes them; drop those that lack their monitor."""
    check_callbacks(callbacks)
    copies = [
        (entry[0], _copy(entry[1])) if isinstance(entry, tuple) else _copy(entry)
        for entry in callbacks or ()
    ]
    if validated:
        return copies
    scorers = [callback for callback in map(_unnamed, copies) if isinstance(callback, ScoringBase)]
    absent = {scorer.initialize().name_ for scorer in scorers if not scorer.on_train}

    def applies(callback: Any) -> bool:
        monitor = str(getattr(callback, "monitor", ""))
        return not monitor.startswith("valid") and monitor.removesuffix("_best") not in absent

    return [entry for entry in copies if applies(_unnamed(entry))]


def _unnamed(entry: Any) -> Any:
    return entry[1] if isinstance(entry, tuple) else entry


def _copy(callback: Any) -> Any:
    """A logger keeps its writer, and any callback keeps what cannot be copied, such as a file."""
    if isinstance(callback, type):
        return callback
    if any(kind.__module__ == TensorBoard.__module__ for kind in type(callback).__mro__):
        return copy.copy(callback)
    shared = {id(value): value for value in vars(callback).values() if not _can_copy(value)}
    own = copy.deepcopy(callback, shared)
    # The criterion is a function, which has no state for a checkpoint to load.
    for part in (own, getattr(own, "checkpoint", None)):
        if hasattr(part, "f_criterion"):
            part.f_criterion = None  # type: ignore[union-attr]
    return own


def _can_copy(value: Any) -> bool:
    try:
        copy.deepcopy(value)
    except (TypeError, RuntimeError, copy.Error):
        return False
    return True


def _check_scoring(callback: ScoringBase) -> None:
    name, scoring = type(callback).__name__, callback.scoring
    advice = "Name a regression metric, such as 'neg_mean_absolute_error'."
    if scoring is None:
        raise ValueError(f"{name} needs a scoring. {advice}")
    if not (isinstance(scoring, str) or getattr(scoring, "__module__", "").startswith("sklearn.")):
        return
    if not callback.use_caching:
        raise ValueError(
            f"{name} scores the forecasts that an epoch has made, and cannot make them again. "
            "Leave use_caching=True."
        )
    # Standardised values are neither classes nor all positive.
    values = np.array([-1.5, 0.25, 0.5])
    scorer = _copy(callback).initialize().scoring_
    try:
        get_scorer(scorer)(DummyRegressor().fit(values, values), values, values)
    except (ValueError, AttributeError) as error:
        raise ValueError(
            f"{name} cannot score standardised forecasts by {scoring!r}. {advice}"
        ) from error
