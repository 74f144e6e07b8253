"""Make the wait for torch and sktime short, and visible."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_NOTICE = "Loading the models..."


@contextmanager
def loading_models() -> Iterator[None]:
    """Wrap the heavy imports.

    They make a million objects that live to the end, which the garbage collector would go through
    again and again, and once more at the exit.
    """
    if "torch" in sys.modules:
        yield
        return
    shown = sys.stderr.isatty()
    print(_NOTICE * shown, end="", file=sys.stderr, flush=True)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        print(f"\r{' ' * len(_NOTICE)}\r" * shown, end="", file=sys.stderr, flush=True)
