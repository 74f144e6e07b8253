"""Find the checkpoints that an interrupted fit of the same model to the same data has left."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from skts._atomic import write_atomically
from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.learning.config import FitConfig
from skts.learning.model import Model
from skts.training.checkpoints import Checkpoints


def identity(settings: Any, panel: Panel, layout: Layout, earlier: Model | None) -> str:
    """A digest of all that decides a fit. Functions and callbacks count by their names."""
    names = layout.axis, list(layout.columns), layout.known, layout.static, layout.past
    digest = hashlib.sha256(re.sub(r" at 0x\w+", "", repr((settings, names))).encode())
    arrays = [panel.values, panel.first, panel.lengths]
    if earlier is not None and earlier.trained is not None:
        states = (module.state_dict() for module in earlier.trained.modules.values())
        arrays += [each.cpu().numpy() for state in states for each in state.values()]
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:16]


@contextmanager
def resumable(config: FitConfig, parent: str | os.PathLike[str], name: str) -> Iterator[FitConfig]:
    """Give the fit a folder of its own in `parent`, which goes once the fit has run in full."""
    folder = Path(parent) / f"fit-{name}"
    folder.mkdir(parents=True, exist_ok=True)
    # Without a random_state, the first attempt's seed holds for the others.
    if not (seed := folder / "seed").exists():
        write_atomically(seed, str(config.seed).encode())
    checkpoints = Checkpoints(folder)
    yield replace(config, seed=int(seed.read_bytes()), checkpoints=checkpoints)
    if not checkpoints.cut_short:
        shutil.rmtree(folder, ignore_errors=True)
