"""Show warnings and mistakes on standard error, one line each."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

# These speak to the authors of skts and its dependencies, not to its users.
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


@contextmanager
def reported() -> Iterator[None]:
    """Print each distinct warning once, and end with status 1 and a message on a mistake."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if not issubclass(category, _FOR_DEVELOPERS) and str(message) not in shown:
            shown.add(str(message))
            _say("Warning", str(message))

    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = show
        try:
            yield
        except BrokenPipeError:
            # Typer ends quietly when a reader such as `head` has had enough.
            raise
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            _say("Error", _explain(error))
            raise typer.Exit(1) from error


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer rows or a shorter --horizon."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)


def _say(level: str, message: str) -> None:
    typer.echo(f"{level}: {' '.join(message.split())}", err=True)
