"""`skts forecast --dask`: from a folder of Parquet files to another, on a Dask cluster."""

import logging
import math
import secrets
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import skts
from skts._extras import require
from skts.cli.reporting import Report
from skts.cli.summary import summarise
from skts.cluster import sampling
from skts.cluster.columns import Columns, dask_frames
from skts.cluster.forecasting import forecasts_of
from skts.cluster.mapping import Job
from skts.cluster.screening import REASON, describe_skipped
from skts.files.messages import counted
from skts.files.reading import Data
from skts.files.request import Request

# A partition holds about this many values, for which a worker needs well under 2 GB.
_PARTITION_VALUES = 6_000_000
_SKIPPED = "_skipped.csv"


@dataclass(frozen=True)
class FolderJob:
    """The command's options. `model` is a saved forecaster, or else builds one for a sample."""

    source: Path
    out: Path
    future: Path | None
    request: Request
    model: Path | Callable[[Data], Any]
    save: Path | None
    horizon: int
    coverage: list[float]
    memory: str | None

    def run(self, address: str, report: Report) -> None:
        """Learn from a sample, then forecast every series."""
        _check_out(self.out, self.source)
        frame, rows = _read(self.source)
        future = None if self.future is None else _read(self.future)[0]
        names = self.request.time, self.request.ids, self.request.targets
        with _connected(address) as client:
            if isinstance(self.model, Path):
                fitted = skts.load(self.model)
                report.understood(str(self.source), f"{self.source} has {counted(rows, 'row')}.")
            else:
                columns = Columns.find(frame, *names, None)
                data = self._sample(client, frame, future, columns, report, rows)
                fitted = self.model(data).fit(data.y, data.X, range(1, self.horizon + 1))
            job = Job.of(fitted, frame, names)
            if job.known and future is None:
                raise ValueError(
                    f"The model needs the future of {', '.join(map(str, job.known))}. Pass it with "
                    "--future."
                )
            future = future if job.known else None
            results = forecasts_of(job, frame, future, self.horizon, self.coverage, None)
            with _drafted(self.out) as draft:
                _write(client, results, job.columns, draft)
                if self.save is not None:
                    skts.save(fitted, self.save)

    def _sample(
        self, client: Any, frame: Any, future: Any, columns: Columns, report: Report, rows: int
    ) -> Data:
        if future is not None and not self.request.targets:
            targets = [name for name in columns.targets if name not in future.columns]
            columns = Columns.find(frame, columns.time, columns.ids, targets, None)
        known = [name for name in columns.covariates if future is not None and name in future]
        if future is not None and not known:
            raise ValueError(f"{self.future} has no covariate that {self.source} has too.")
        memory = self.memory or sampling.MEMORY
        (sample,) = _computed(client, sampling.draw(frame, columns, memory))
        y, X, _ = sampling.tables(sample, columns, memory, None, chosen=False)
        ahead = None if X is None or not known else X.iloc[:0].filter(known)
        data = Data(y, X, ahead, f"a sample of {self.source}")
        whole = f"{self.source} has {counted(rows, 'row')}."
        report.understood(str(self.source), f"{whole}\n{summarise(data)}")
        return data


def _check_out(out: Path, source: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ValueError(f"--out {out} exists already. Name a new or empty folder.")
    if not out.resolve().parent.is_dir():
        raise ValueError(f"--out {out}: the folder {out.resolve().parent} does not exist.")
    if source.resolve() in out.resolve().parents or source.resolve() == out.resolve():
        raise ValueError(f"--out {out} lies in {source}, and would be read as data next time.")


def _read(path: Path) -> tuple[Any, int]:
    """The Parquet files at `path` in partitions of a handy size, and the count of their rows."""
    require("pyarrow", "parquet", "Reading Parquet")
    read, datasets = dask_frames().read_parquet, require("pyarrow.dataset", "parquet", "--dask")
    try:
        dataset = datasets.dataset(path, format="parquet")
        groups = [group.num_rows for file in dataset.get_fragments() for group in file.row_groups]
    except ValueError as error:
        raise ValueError(f"With --dask, {path} must hold Parquet files only. {error}") from error
    if not sum(groups):
        raise ValueError(f"{path} holds no Parquet file with rows.")
    handy = _PARTITION_VALUES // len(dataset.schema)
    # Dask would size partitions by their packed bytes, which ids and dates make few.
    frame = read(
        path.resolve(),
        split_row_groups=max(handy // max(groups), 1),
        parquet_file_extension=None,
    )
    wanted = max(math.ceil(sum(groups) / handy), 2)
    if frame.npartitions > 4 * wanted:
        frame = frame.repartition(npartitions=2 * wanted)
    return frame, sum(groups)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    distributed = require("distributed", "dask", "--dask")
    with ExitStack() as stack:
        if address == "local":
            quiet = {"silence_logs": logging.CRITICAL, "env": {"PYTHONWARNINGS": "ignore"}}
            loopback = {"host": "127.0.0.1", "dashboard_address": None}
            cluster = distributed.LocalCluster(threads_per_worker=1, **loopback, **quiet)
            address = stack.enter_context(cluster).scheduler_address
        try:
            yield stack.enter_context(distributed.Client(address))
        except distributed.KilledWorker as error:
            raise OSError(
                "Workers died again and again on one task, most likely for lack of memory. Give "
                "them more, or write the files in smaller row groups."
            ) from error


def _computed(client: Any, *lazy: Any) -> list[Any]:
    futures = client.compute(list(lazy))
    if sys.stderr.isatty():
        with redirect_stdout(sys.stderr):
            require("distributed", "dask", "--dask").progress(futures, notebook=False)
    return list(client.gather(futures))


@contextmanager
def _drafted(out: Path) -> Iterator[Path]:
    """A hidden folder, which gets the name `out` only once all is written."""
    out = out.resolve()
    draft = out.with_name(f".skts-{secrets.token_hex(8)}.part")
    draft.mkdir()
    try:
        yield draft
        if out.exists():
            out.rmdir()
        draft.rename(out)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write(client: Any, results: Any, columns: Columns, draft: Path) -> None:
    save = require("dask", "dask", "--dask").delayed(_save)
    parts = results.to_delayed()
    paths = [draft / f"part-{number:05}.parquet" for number in range(len(parts))]
    counts, skipped = zip(*_computed(client, *map(save, parts, paths)), strict=True)
    table = pd.concat(skipped)[[*columns.ids, REASON]].sort_values(list(columns.ids))
    if not sum(counts):
        raise ValueError(f"No series could be forecast. {describe_skipped(table, columns)}")
    if len(table):
        table.rename(columns={REASON: "reason"}).to_csv(draft / _SKIPPED, index=False)
        listing = f"{_SKIPPED} in the output lists them."
        warnings.warn(f"{describe_skipped(table, columns)} {listing}", stacklevel=2)


def _save(results: pd.DataFrame, path: Path) -> tuple[int, pd.DataFrame]:
    """Write a partition's forecasts; return their count, and the rows of the skipped series."""
    if not path.parent.is_dir():
        raise OSError(f"A worker cannot see {path.parent.parent}. Put --out on a shared drive.")
    skipped = results[REASON].notna()
    if not skipped.all():
        results[~skipped].drop(columns=REASON).to_parquet(path, index=False)
    return int((~skipped).sum()), results[skipped]
