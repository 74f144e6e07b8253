"""Read a folder of Parquet files as a Dask frame, and write another whole or not at all."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any, Self
from urllib.parse import unquote

import pandas as pd

from skts._atomic import DRAFTS, clear_drafts, draft_name, drafted, naming
from skts._extras import require
from skts.cluster.columns import dask_frames
from skts.files.locations import Location, Url, file_system, location
from skts.files.schema.series import is_integer

# A partition holds about this many values, for which a worker needs well under 2 GB.
_PARTITION_VALUES = 6_000_000
_NULL = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(path: str | os.PathLike[str]) -> Any:
    """Open Parquet files as a Dask frame, as `skts forecast --dask` does.

    Unlike in `dask.dataframe.read_parquet`, the folder `item=007` gives the id "007", a folder of
    null ids does no harm, and an index becomes columns.

    Parameters
    ----------
    path : path or fsspec URL
        A file, or a folder of files, which may lie in folders such as `month=2024-03`.

    Returns
    -------
    dask.dataframe.DataFrame
    """
    return Folder.read(location(os.fspath(path))).frame


@dataclass(frozen=True)
class Folder:
    """The rows of Parquet files in partitions of a handy size, and the columns of their index."""

    frame: Any
    rows: int
    index: list[str]

    @classmethod
    def read(cls, place: Location) -> Self:
        """Open the files at `place`. Folders named as in `shop=007` give a column."""
        arrow = require("pyarrow", "parquet", "Reading Parquet")
        datasets = require("pyarrow.dataset", "parquet", "--dask")
        system, path = file_system(place)
        if not system.exists(path):
            raise FileNotFoundError(f"There is nothing at {place}.")
        try:
            files = list(
                datasets.dataset(path, format="parquet", filesystem=system).get_fragments()
            )
            groups = [group for file in files for group in file.split_by_row_group()]
            sizes = [group.row_groups[0].num_rows for group in groups]
            if not sum(sizes):
                raise FileNotFoundError(f"{place} holds no Parquet file with rows.")
            schemas = [file.physical_schema for file in files]
            schema = arrow.unify_schemas(schemas, promote_options="permissive")
        except (ValueError, TypeError) as error:
            raise ValueError(
                f"With --dask, {place} must hold only Parquet files with like columns. {error}"
            ) from error
        keys = _keys([group.path.removeprefix(path) for group in groups])
        keys = keys.drop(columns=schema.names, errors="ignore")
        handy = min(_PARTITION_VALUES // (len(schema) + keys.shape[1]), math.ceil(sum(sizes) / 2))
        parts = pd.Series(sizes).cumsum().sub(sizes).floordiv(handy)
        pieces = [([groups[n] for n in own.index], own) for _, own in keys.groupby(parts)]
        meta = _load(([], keys[:0]), schema=schema)
        frame = dask_frames().from_map(_load, pieces, meta=meta, schema=schema)
        index = (schema.pandas_metadata or {}).get("index_columns", ())
        return cls(frame, sum(sizes), [n for n in index if isinstance(n, str) and n in meta])


def _keys(paths: list[str]) -> pd.DataFrame:
    """Give the values that each path's folders name; numbers only if all are plainly so."""
    pairs = (re.findall(r"([^/=]+)=([^/]*)/", path) for path in paths)
    rows = [{unquote(name): unquote(value) for name, value in found} for found in pairs]
    keys = pd.DataFrame(rows, range(len(paths)), dtype=object)
    for name, column in keys.items():
        column = column.mask(column == _NULL)
        whole = all(map(is_integer, column.dropna()))
        values = [None if pd.isna(text) else int(text) if whole else text for text in column]
        keys[name] = pd.Categorical(pd.array(values, "Int64" if whole else object))
    return keys


def _load(piece: tuple[list[Any], pd.DataFrame], schema: Any) -> pd.DataFrame:
    """Read row groups, each with its row of folder values. An index comes out as columns."""
    arrow, (groups, keys) = require("pyarrow", "parquet", "Reading Parquet"), piece
    tables = [group.to_table(schema=schema) for group in groups]
    # One null would turn whole numbers into floats, in its own partition alone.
    whole = {kind: pd.Int64Dtype() for kind in schema.types if arrow.types.is_signed_integer(kind)}
    kinds = whole | {arrow.bool_(): pd.BooleanDtype()}
    table = arrow.concat_tables(tables or [schema.empty_table()]).to_pandas(
        ignore_metadata=True, date_as_object=False, types_mapper=kinds.get
    )
    unnamed = [n for n in table if n.startswith("__index_level_") and table[n].dtype.kind != "M"]
    keys = keys.loc[keys.index.repeat([len(each) for each in tables])].reset_index(drop=True)
    return pd.concat([table.drop(columns=unnamed), keys], axis=1)


def check_out(out: Location, source: Location) -> None:
    """Refuse an output folder that holds anything, or that would be read as data."""
    (system, path), (reading, origin) = file_system(out), file_system(source)
    if system.protocol == reading.protocol and PurePosixPath(path).is_relative_to(origin):
        raise ValueError(f"--out {out} lies in {source}, and would be read as data next time.")
    if isinstance(out, Path):
        if not out.resolve().parent.is_dir():
            raise ValueError(f"--out {out}: the folder {out.resolve().parent} does not exist.")
        clear_drafts(out)
    if system.exists(path):
        names = {PurePosixPath(name).name for name in system.ls(path, detail=False)}
        # Drafts at a URL cannot be locked, and are taken for stale. A new disk has a lost+found.
        names = {name for name in names if not (isinstance(out, Url) and fnmatch(name, DRAFTS))}
        if not system.isdir(path) or names - {"lost+found"}:
            raise ValueError(f"--out {out} exists already. Name a new or empty folder.")


@contextmanager
def drafted_folder(out: Location) -> Iterator[Location]:
    """A hidden folder, whose files appear in `out` once all are written.

    An existing folder is filled and never replaced, since it may be a mount point.
    """
    if isinstance(out, Url):
        system, path = file_system(out)
        for stale in system.glob(f"{path}/{DRAFTS}"):
            system.rm(stale, recursive=True)
        system.makedirs(inner := f"{path}/{(name := draft_name())}", exist_ok=True)
        moving = False
        try:
            yield Url(f"{out.rstrip('/')}/{name}")
            moving = True
            system.invalidate_cache()
            for file in system.find(inner):
                system.mv(file, f"{path}/{PurePosixPath(file).name}")
            moving = False
        except OSError as error:
            raise _kept(f"{out.rstrip('/')}/{name}", error) if moving else error from None
        finally:
            with suppress(OSError):
                if not moving:
                    system.rm(inner, recursive=True)
        return
    out = out.resolve()
    existing = out.exists()
    with _drafted(out if existing else out.parent, out) as draft:
        yield draft
        try:
            for file in sorted(draft.iterdir()) if existing else ():
                file.rename(out / file.name)
            if not existing:
                draft.rename(out)
        except OSError as error:
            raise _kept(draft.rename(draft.with_name(draft.stem[1:])), error) from error


@contextmanager
def _drafted(parent: Path, out: Path) -> Iterator[Path]:
    with ExitStack() as stack:
        with naming(out):
            draft = stack.enter_context(drafted(parent))
        yield draft


def _kept(place: Any, error: OSError) -> OSError:
    return OSError(f"The forecasts could not be moved to --out ({error}). They are in {place}.")
