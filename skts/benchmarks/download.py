"""Find a published file on disk, or download it into the cache."""

import os
import warnings
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import pooch

_LINES = files(__package__).joinpath("hashes.txt").read_text(encoding="utf-8").splitlines()
HASHES = dict(line.split() for line in _LINES if not line.startswith("#"))


def local_copy(name: str) -> Path | None:
    """Return the file `name` in the folder `SKTS_DATA`, plain or gzipped, if it is there."""
    if not (folder := os.environ.get("SKTS_DATA")):
        return None
    plain = Path(folder).expanduser() / name.removesuffix(".gz")
    return next((p for p in (plain, plain.with_name(f"{plain.name}.gz")) if p.is_file()), None)


def fetch(name: str, address: str, check: Callable[[Path], object]) -> Path:
    """Return the file `name` from `SKTS_DATA`, the cache, or `address`, in that order.

    A download enters the cache only once `check` has read it and its hash, if known, matches.
    """
    if path := local_copy(name):
        return path
    if mirror := os.environ.get("SKTS_MIRROR"):
        address = f"{mirror.rstrip('/')}/{name}"
    cached = Path(os.environ.get("SKTS_CACHE") or pooch.os_cache("skts")).expanduser() / name

    def download(url: str, draft: str, owner: Any) -> None:
        pooch.HTTPDownloader(timeout=60)(url, draft, owner)
        check(Path(draft))
        if name not in HASHES:
            warnings.warn(
                f"No hash is known for {name}: only its layout and size were checked.", stacklevel=1
            )

    try:
        pooch.retrieve(address, HASHES.get(name), cached.name, cached.parent, downloader=download)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download {name} from {address}: {error}\n"
            f"To work offline, save it as {name} in a folder and point SKTS_DATA at that folder."
        ) from error
    return cached
