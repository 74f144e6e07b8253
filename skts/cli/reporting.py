"""Show what was understood, warnings and mistakes on standard error."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from skts.cli.rewording import reworded
from skts.files.messages import as_flags

# These speak to the authors of skts and its dependencies, not to its users.
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


class Report:
    """The messages of one run. Those that follow the reading come from a forecaster."""

    def __init__(self) -> None:
        self._source: str | None = None
        self._shown: set[str] = set()
        self.warnings: list[str] = []

    def understood(self, source: str, summary: str) -> None:
        """Print what was read, and from now on put messages in the command's terms."""
        self._source = source
        typer.echo(summary, err=True)

    def say(self, level: str, message: str) -> None:
        """Print a message on one line, once."""
        message = " ".join(message.split())
        if message not in self._shown:
            self._shown.add(message)
            message = message if self._source is None else reworded(message, self._source)
            if level == "Warning":
                self.warnings.append(message)
            typer.echo(f"{level}: {message}", err=True)


@contextmanager
def reported() -> Iterator[Report]:
    """Print each distinct warning once, and end with status 1 and a message on a mistake."""
    report = Report()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if not issubclass(category, _FOR_DEVELOPERS):
            report.say("Warning", str(message))

    with warnings.catch_warnings(action="always", category=UserWarning), as_flags():
        warnings.showwarning = show
        try:
            yield report
        except BrokenPipeError:
            # Typer ends quietly when a reader such as `head` has had enough.
            raise
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            report.say("Error", _explain(error))
            raise typer.Exit(1) from error


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer rows or a shorter --horizon."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error)
