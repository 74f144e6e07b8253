"""A file of measurements, one line of JSON each, from which a stopped script goes on."""

import json
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from skts import __version__
from skts.benchmarks.results import append_line, fingerprint

Row = dict[str, Any]


def code_of(package: str = "skts") -> str:
    """Name the code that a measurement depends on."""
    if package == "skts":
        return f"skts {__version__} ({fingerprint()})"
    return f"{package} {version(package)}"


def measured_on(rows: Iterable[Row]) -> str:
    """Return a sentence that names the code behind `rows`."""
    return f"Measured on: {', '.join(sorted({row['code'] for row in rows})) or 'nothing yet'}."


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


@dataclass(frozen=True)
class Ledger:
    path: Path

    def rows(self) -> list[Row]:
        lines = self.path.read_text(encoding="utf-8").splitlines() if self.path.exists() else []
        return [json.loads(line) for line in lines]

    def find(self, **what: Any) -> Row | None:
        """Return the latest row with these values."""
        return next((row for row in reversed(self.rows()) if what.items() <= row.items()), None)

    def add(self, row: Row) -> None:
        append_line(self.path, json.dumps(row))

    def measure(self, action: Callable[[], Row], **what: Any) -> None:
        """Add the figures of `action` under `what`, unless they are there."""
        if self.find(**what) is None:
            row = what | action()
            self.add(row)
            print(row, flush=True)
