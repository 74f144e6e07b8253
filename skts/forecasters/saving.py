"""Save and load a forecaster without pickle."""

import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from torch import nn

from skts._atomic import write_atomically
from skts.forecasters import FORECASTERS
from skts.forecasters.base import WindowForecaster
from skts.forecasters.user import TorchForecaster
from skts.networks.user import Factory
from skts.saving.codec import Encoder, UnsavableError
from skts.saving.container import pack, unpack
from skts.saving.state import Snapshot

_KINDS: dict[str, type[WindowForecaster]] = {**FORECASTERS, "torch": TorchForecaster}


def save(forecaster: WindowForecaster, path: str | os.PathLike[str]) -> None:
    """Write a forecaster to one file, which every later release of skts can load.

    The file holds the parameters, the weights and the latest rows of each series. If writing
    fails, a file already at `path` stays whole. A parameter that is code, such as a loss
    function or a callback, is left out with a warning; forecasts do not depend on it. Nor is
    the class of a `TorchForecaster` stored: `load` is given it again.

    Parameters
    ----------
    forecaster
        One of this library's forecasters: fitted, pretrained or new.
    path : str or path
        By convention it ends in `.skts`.
    """
    names = {cls: name for name, cls in _KINDS.items()}
    if type(forecaster) not in names:
        raise TypeError(
            f"skts.save takes one of skts's forecasters, not a {type(forecaster).__name__}. For a "
            "search, save its best_estimator_; store a pipeline with pickle or joblib."
        )
    parameters = {}
    for name, value in forecaster.get_params(deep=False).items():
        if name == "device" or (name == "checkpoint" and value is not None):
            value = str(value)
        elif name == "module":
            value = str(Factory.of(value, None))
        elif name == "past_covariates" and not isinstance(value, str | tuple | None):
            value = list(value)
        if _is_savable(value):
            parameters[name] = value
        elif name == "module_params":
            warnings.warn(
                "module_params is not plain data, so it is not saved. Give it to skts.load again.",
                stacklevel=2,
            )
        else:
            warnings.warn(
                f"The parameter {name} is not plain data, so it is not saved; the loaded model "
                "has the default. Its forecasts are the same, but further training will differ.",
                stacklevel=2,
            )
    header = {"forecaster": names[type(forecaster)], "parameters": parameters}
    write_atomically(path, pack(header | forecaster._snapshot().describe()))


def load(
    path: str | os.PathLike[str],
    *,
    module: Callable[..., nn.Module] | None = None,
    module_params: Mapping[str, Any] | None = None,
) -> WindowForecaster:
    """Read a forecaster that `save` wrote. No code from the file is run.

    The model moves to its `device` if this machine has it, and otherwise to the CPU.

    Parameters
    ----------
    path : str or path
    module : class, optional
        For a `TorchForecaster`, the class that it was made with.
    module_params : dict, optional
        For a `TorchForecaster` whose `module_params` held code, and so were not saved.

    Raises
    ------
    ValueError
        If the file is cut short, damaged, of another kind, or from a newer format.
    """
    content = unpack(Path(path).read_bytes(), str(path))
    given = {"module": module, "module_params": module_params}
    given = {name: value for name, value in given.items() if value is not None}
    advice = "If a newer release wrote it, upgrade skts."
    with ExitStack() as stack:
        if content.get("forecaster") == "torch":
            stack.enter_context(_factory(path, content["parameters"], given).supplied())
            advice = "Is module the class that it was trained with?"
        elif given:
            raise ValueError(f"{path} holds no TorchForecaster, so it takes no {min(given)}.")
        try:
            forecaster = _KINDS[content["forecaster"]](**content["parameters"] | given)
            forecaster._restore(Snapshot.restore(content))
        except (KeyError, TypeError, RuntimeError) as error:
            raise ValueError(
                f"{path} holds a model that this skts cannot build ({error!r}). {advice}"
            ) from error
    return forecaster


def _factory(path: Any, saved: Mapping[str, Any], given: Mapping[str, Any]) -> Factory:
    """Join the code that the caller gives to the parameters that the file has."""
    if not callable(given.get("module")):
        raise ValueError(
            f"{path} holds the weights of a module of your own, but no code. Give the class "
            f"again: skts.load(path, module={saved['module']})."
        )
    if "module_params" not in (parameters := {**saved, **given}):
        raise ValueError(
            f"The module_params of {path} held code, so they were not saved. Give them again: "
            "skts.load(path, module=..., module_params=...)."
        )
    return Factory.of(parameters["module"], parameters["module_params"])


def _is_savable(value: Any) -> bool:
    try:
        Encoder()(value)
    except UnsavableError:
        return False
    return True
