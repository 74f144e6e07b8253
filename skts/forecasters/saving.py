"""Save and load a forecaster without pickle."""

import os
import warnings
from pathlib import Path
from typing import Any

from skts._atomic import write_atomically
from skts.forecasters import FORECASTERS
from skts.forecasters.base import WindowForecaster
from skts.saving.codec import Encoder, UnsavableError
from skts.saving.container import pack, unpack
from skts.saving.state import Snapshot


def save(forecaster: WindowForecaster, path: str | os.PathLike[str]) -> None:
    """Write a forecaster to one file, which every later release of skts can load.

    The file holds the parameters, the weights and the latest rows of each series. If writing
    fails, a file already at `path` stays whole. A parameter that is code, such as a loss
    function or a callback, is left out with a warning; forecasts do not depend on it.

    Parameters
    ----------
    forecaster
        One of this library's forecasters: fitted, pretrained or new.
    path : str or path
        By convention it ends in `.skts`.
    """
    names = {cls: name for name, cls in FORECASTERS.items()}
    if type(forecaster) not in names:
        raise TypeError(
            f"skts.save takes one of skts's forecasters, not a {type(forecaster).__name__}. For a "
            "search, save its best_estimator_; store a pipeline with pickle or joblib."
        )
    parameters = {}
    for name, value in forecaster.get_params(deep=False).items():
        if name == "device" or (name == "checkpoint" and value is not None):
            value = str(value)
        elif name == "past_covariates" and not isinstance(value, str | tuple | None):
            value = list(value)
        if _is_savable(value):
            parameters[name] = value
        else:
            warnings.warn(
                f"The parameter {name} is not plain data, so it is not saved; the loaded model "
                "has the default. Its forecasts are the same, but further training will differ.",
                stacklevel=2,
            )
    header = {"forecaster": names[type(forecaster)], "parameters": parameters}
    write_atomically(path, pack(header | forecaster._snapshot().describe()))


def load(path: str | os.PathLike[str]) -> WindowForecaster:
    """Read a forecaster that `save` wrote. No code from the file is run.

    The model moves to its `device` if this machine has it, and otherwise to the CPU.

    Raises
    ------
    ValueError
        If the file is cut short, damaged, of another kind, or from a newer format.
    """
    content = unpack(Path(path).read_bytes(), str(path))
    try:
        forecaster = FORECASTERS[content["forecaster"]](**content["parameters"])
        forecaster._restore(Snapshot.restore(content))
    except (KeyError, TypeError, RuntimeError) as error:
        raise ValueError(
            f"{path} holds a model that this skts cannot build ({error!r}). If a newer release "
            "wrote it, upgrade skts."
        ) from error
    return forecaster


def _is_savable(value: Any) -> bool:
    try:
        Encoder()(value)
    except UnsavableError:
        return False
    return True
