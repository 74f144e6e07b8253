"""`skts forecast --dask`: from a folder of Parquet files to another, on a Dask cluster."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import skts
from skts._atomic import naming
from skts._extras import require
from skts.cli.reporting import Report
from skts.cli.summary import summarise
from skts.cluster import sampling
from skts.cluster.columns import Columns
from skts.cluster.folders import Folder, check_out, drafted_folder
from skts.cluster.forecasting import forecasts_of
from skts.cluster.labels import with_times, without_nulls
from skts.cluster.mapping import Job
from skts.cluster.screening import REASON, describe_skipped
from skts.files.locations import Location, Url, file_system
from skts.files.messages import counted
from skts.files.reading import Data
from skts.files.request import Request
from skts.files.writing import write_table

_SKIPPED = "_skipped.csv"


@dataclass(frozen=True)
class FolderJob:
    """The command's options. `model` is a saved forecaster, or else builds one for a sample."""

    source: Location
    out: Location
    future: Location | None
    request: Request
    model: Path | Callable[[Data], Any]
    save: Path | None
    horizon: int
    coverage: list[float]
    memory: str | None

    def run(self, address: str, report: Report) -> None:
        """Learn from a sample, then forecast every series."""
        check_out(self.out, self.source)
        folder = Folder.read(self.source)
        frame, rows = folder.frame, folder.rows
        future = None if self.future is None else Folder.read(self.future).frame
        names = self.request.time, self.request.ids, self.request.targets
        # A file system in memory is that of one process.
        processes = not any(str(p).startswith("memory://") for p in (self.source, self.out))
        with drafted_folder(self.out) as draft, _connected(address, processes) as client:
            if isinstance(self.model, Path):
                fitted = skts.load(self.model)
                time = Columns.of(fitted.layout_, frame, *names).time
                frame = self._dated(frame, time, fitted.layout_.axis)
                report.understood(str(self.source), f"{self.source} has {counted(rows, 'row')}.")
            else:
                columns = _columns(folder, self.request)
                frame = self._dated(frame, time := columns.time)
                data = self._sample(client, frame, future, columns, report, rows)
                fitted = self.model(data).fit(data.y, data.X, range(1, self.horizon + 1))
            if self.save is not None:
                skts.save(fitted, self.save)
            future = None if future is None else self._dated(future, time, fitted.layout_.axis)
            job = Job.of(fitted, frame, names)
            if job.known and future is None:
                raise ValueError(
                    f"The model needs the future of {', '.join(map(str, job.known))}. Pass it with "
                    "--future."
                )
            future = future if job.known else None
            results = forecasts_of(job, frame, future, self.horizon, self.coverage, None)
            _write(client, results, job.columns, draft, self.out)

    def _dated(self, frame: Any, time: str, axis: Any = None) -> Any:
        """Read the times once, for the sample and the forecasts."""
        return with_times(frame, time, axis, self.request.date_format) if time in frame else frame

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


def _columns(folder: Folder, request: Request) -> Columns:
    """Find the columns. The index of a panel ends with its time, unless another level has dates."""
    time, ids = request.time, request.ids
    if len(folder.index) > 1:
        dates = [name for name in folder.index if folder.frame.dtypes[name].kind == "M"]
        time = time or (dates or folder.index)[-1]
        ids = ids or tuple(name for name in folder.index if name != time)
    return Columns.find(folder.frame, time, ids, request.targets, None)


@contextmanager
def _connected(address: str, processes: bool) -> Iterator[Any]:
    distributed = require("distributed", "dask", "--dask")
    with ExitStack() as stack:
        if address == "local":
            quiet = {"env": {"PYTHONWARNINGS": "ignore"}} if processes else {"n_workers": 1}
            cluster = distributed.LocalCluster(
                threads_per_worker=1,
                processes=processes,
                protocol="tcp",
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
                **quiet,
            )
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


def _write(client: Any, results: Any, columns: Columns, draft: Location, out: Location) -> None:
    save = require("dask", "dask", "--dask").delayed(_save)
    parts = results.to_delayed()
    paths = [_within(draft, f"part-{number:05}.parquet") for number in range(len(parts))]
    saves = [save(part, path, str(out)) for part, path in zip(parts, paths, strict=True)]
    counts, skipped = zip(*_computed(client, *saves), strict=True)
    table = pd.concat(skipped)[[*columns.ids, REASON]].sort_values(list(columns.ids))
    if not sum(counts):
        raise ValueError(f"No series could be forecast. {describe_skipped(table, columns)}")
    if len(table):
        with naming(out):
            write_table(table.rename(columns={REASON: "reason"}), _within(draft, _SKIPPED))
        listing = f"{_SKIPPED} in the output lists them."
        warnings.warn(f"{describe_skipped(table, columns)} {listing}", stacklevel=2)


def _within(folder: Location, name: str) -> Location:
    return Url(f"{folder}/{name}") if isinstance(folder, Url) else folder / name


def _save(results: pd.DataFrame, path: Location, out: str) -> tuple[int, pd.DataFrame]:
    """Write a partition's forecasts; return their count, and the rows of the skipped series."""
    system, inner = file_system(path)
    if "file" in system.protocol and not Path(inner).parent.is_dir():
        raise OSError(f"A worker cannot see {out}. Put --out on a shared drive.")
    skipped = results[REASON].notna()
    if not skipped.all():
        forecasts = without_nulls(results[~skipped].drop(columns=REASON))
        with naming(out):
            system.pipe_file(inner, forecasts.to_parquet(index=False))
    return int((~skipped).sum()), results[skipped]
