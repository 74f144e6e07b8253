"""Import optional dependencies, naming the extra that brings them."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or explain which extra `purpose` needs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the extra "
            f"skts[{extra}]. In a clone of skts, run: pip install '.[{extra}]'"
        ) from error
