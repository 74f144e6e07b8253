"""Paths on this machine, and URLs such as `s3://bucket/sales`, which fsspec opens."""

import re
from pathlib import Path, PurePosixPath
from typing import Any

from skts._extras import require


class Url(str):
    """A URL, with the little of `Path` that the command needs."""

    @property
    def name(self) -> str:
        """The last part."""
        return PurePosixPath(self).name

    @property
    def suffix(self) -> str:
        """The ending of the last part."""
        return PurePosixPath(self).suffix

    def is_dir(self) -> bool:
        """False, since telling would take a connection. Reading a folder as a file says so."""
        return False


Location = Path | Url


def location(given: str) -> Location:
    """Tell a URL from a path. `Path` would merge the slashes of the former."""
    if re.match(r"(?:\w{2,}::)*[A-Za-z][\w+.-]+://", given):
        return Url(given)
    return Path(given)


def file_system(place: Location) -> tuple[Any, str]:
    """Give fsspec's file system for `place`, and the path within it."""
    fsspec = require("fsspec", "dask", f"The URL {place}")
    if isinstance(place, Path):
        return fsspec.filesystem("file"), place.resolve().as_posix()
    system, path = fsspec.url_to_fs(str(place))
    return system, path.rstrip("/")
