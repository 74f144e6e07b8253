"""The results file: one line of JSON for each finished cell."""

import hashlib
import json
import math
import os
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from skts.benchmarks.cells import Cell

_OPENING = '{"model": '


@dataclass(frozen=True)
class Record:
    """What was measured for a cell.

    `timed_out` says whether `max_time` ended the fit. `code` is the `fingerprint` of the package
    that made the record; version 0.1.0 wrote none. `shares` are the weights of the ensemble's
    members, and `cpu_seconds` covers the fit and the scoring; versions before 0.3.0 wrote neither.
    """

    cell: Cell
    scores: dict[str, float]
    windows: int
    fit_seconds: float
    backtest_seconds: float
    lookback: int | None
    max_time: float | None
    timed_out: bool
    threads: int
    version: str
    code: str = ""
    shares: dict[str, float] = field(default_factory=dict)
    cpu_seconds: float | None = None


@cache
def fingerprint(package: Path = Path(__file__).parents[1]) -> str:
    """Return a digest of the package's source and weights, which any edit changes."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*")):
        if name.endswith((".py", ".safetensors")):
            digest.update(name.encode() + hashlib.sha256((package / name).read_bytes()).digest())
    return digest.hexdigest()[:12]


def append_record(path: Path, record: Record) -> None:
    """Add a record to the file."""
    entry = asdict(record)
    # JSON has no NaN, which is the correlation of a constant forecast.
    entry["scores"] = {
        name: value if math.isfinite(value) else None for name, value in record.scores.items()
    }
    append_line(path, json.dumps(entry.pop("cell") | entry))


def append_line(path: Path, text: str) -> None:
    """Add a line under a lock, so that several processes can share the file."""
    line = text.encode() + b"\n"
    # Appending is not atomic on Windows, nor on network file systems.
    with FileLock(f"{path.resolve()}.lock"), path.open("a+b", buffering=0) as file:
        if file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":
                line = b"\n" + line
        if file.write(line) != len(line):
            raise OSError(f"Only part of a result could be written to {path}. Is the disk full?")
        os.fsync(file.fileno())


def read_records(path: Path) -> dict[str, Record]:
    """Return the latest record of each cell, by the cell's key; none if there is no file."""
    if not path.exists():
        return {}
    records = {}
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    for number, line in enumerate(lines, start=1):
        try:
            record = _record(json.loads(line))
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            # An interrupted write leaves the start of a record, and later runs append after it.
            if isinstance(error, json.JSONDecodeError) and _OPENING.startswith(
                line[: len(_OPENING)]
            ):
                continue
            raise ValueError(f"Line {number} of {path} is not a benchmark result.") from error
        records[record.cell.key] = record
    return records


def _record(entry: dict[str, Any]) -> Record:
    def given(kind: Any) -> dict[str, Any]:
        return {part.name: entry[part.name] for part in fields(kind) if part.name in entry}

    scores = {name: math.nan if value is None else value for name, value in entry["scores"].items()}
    facts = given(Record)
    facts["scores"] = scores
    return Record(Cell(**given(Cell)), **facts)
