"""Measure cells, here or on a Dask cluster, and record each as it finishes."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from time import process_time

import torch

from skts import __version__
from skts._extras import require
from skts.benchmarks.cells import Cell, cap_of, forecaster_of, protocol_of
from skts.benchmarks.results import Record, append_record, fingerprint, read_records

Job = tuple[Cell, Callable[[], Record]]


def measure(cell: Cell, max_time: float | None = None, checkpoint: Path | None = None) -> Record:
    """Fit the cell's forecaster and score it by the cell's protocol."""
    code, forecaster = fingerprint(), forecaster_of(cell, max_time)
    if checkpoint is not None and "checkpoint" in forecaster.get_param_names():
        forecaster.set_params(checkpoint=checkpoint / code)
    protocol, began = protocol_of(cell), process_time()
    outcome = protocol.score(forecaster)
    fitted, cpu_seconds = outcome.forecaster, process_time() - began
    lookback = None if cell.alone else getattr(fitted, "lookback_", None)
    return Record(
        cell=cell,
        scores=outcome.scores,
        windows=outcome.windows,
        fit_seconds=round(outcome.fit_seconds, 2),
        backtest_seconds=round(outcome.backtest_seconds, 2),
        lookback=None if lookback is None else int(lookback),
        max_time=fitted.get_params(deep=False).get("max_time"),
        timed_out=bool(getattr(fitted, "timed_out_", False)),
        threads=torch.get_num_threads(),
        version=__version__,
        code=code,
        shares={} if cell.alone else outcome.shares,
        cpu_seconds=round(cpu_seconds, 2),
    )


def run(
    cells: Sequence[Cell],
    results: Path,
    *,
    say: Callable[[str], object],
    max_time: float | None = None,
    dask: str | None = None,
    extend: bool = True,
    checkpoint: Path | None = None,
) -> list[Cell]:
    """Measure the cells that `results` lacks, and return those that failed.

    A cell that other code measured is measured again. With `extend`, so is one that a shorter cap
    than this run's cut off. A fit that this code left in the folder `checkpoint` goes on.
    """
    if max_time is not None and not 0 < max_time < float("inf"):
        raise ValueError(f"The time cap must be a positive number of seconds, not {max_time}.")

    code = fingerprint()

    def is_due(cell: Cell, records: dict[str, Record]) -> bool:
        record = records.get(cell.key)
        if record is None or record.code != code:
            return True
        return extend and _cut_shorter(record, cap_of(cell, max_time))

    work = partial(measure, max_time=max_time, checkpoint=checkpoint)
    records = read_records(results)
    due = [cell for cell in cells if is_due(cell, records)]
    if len(due) < len(cells):
        say(f"{len(cells) - len(due)} of {len(cells)} cells are already in {results}.")
    if stale := sum(cell.key in records and records[cell.key].code != code for cell in due):
        say(f"{stale} of the cells in {results} come from other code, and are measured again.")
    if not due:
        return []
    # A file that cannot be written should fail now, not after the first fit.
    results.open("ab").close()

    def here() -> Generator[Job, None, None]:
        for number, cell in enumerate(due, start=1):
            # Another process may have finished it meanwhile.
            if is_due(cell, read_records(results)):
                say(f"[{number}/{len(due)}] {cell}")
                yield cell, partial(work, cell)

    jobs = here() if dask is None else _on_cluster(due, work, dask, say)
    with closing(jobs):
        return [cell for cell, job in jobs if not _finish(job, results, say)]


def _cut_shorter(record: Record, cap: float | None) -> bool:
    return (
        record.timed_out and record.max_time is not None and (cap is None or cap > record.max_time)
    )


def _finish(job: Callable[[], Record], results: Path, say: Callable[[str], object]) -> bool:
    try:
        record = job()
    except OSError:
        # Data that cannot be fetched would fail the following cells too, each after a wait.
        raise
    except Exception as error:
        say(f"  failed: {type(error).__name__}: {error}")
        return False
    append_record(results, record)
    scores = ", ".join(f"{name} {value:.3f}" for name, value in record.scores.items())
    capped = ", ended by the cap" if record.timed_out else ""
    say(f"  {scores} in {record.fit_seconds + record.backtest_seconds:.1f} s{capped}")
    return True


def _on_cluster(
    cells: Sequence[Cell],
    work: Callable[[Cell], Record],
    address: str,
    say: Callable[[str], object],
) -> Generator[Job, None, None]:
    distributed = require("distributed", "dask", "Running benchmarks on a cluster")
    with distributed.Client(address, set_as_default=False) as client:
        say(f"Sending {len(cells)} cells to {address}.")
        futures = {client.submit(work, cell, pure=False): cell for cell in cells}
        finished = distributed.as_completed(futures, loop=client.loop)
        for number, future in enumerate(finished, start=1):
            say(f"[{number}/{len(cells)}] {futures[future]}")
            yield futures[future], future.result
