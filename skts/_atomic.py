"""Write a file whole or not at all."""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

DRAFTS = ".skts-*.part"
# Where nothing can be locked, a draft is stale once it has not changed for so many seconds.
_STALE = 86_400


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace `path` by `content`; on any failure the old file stays as it was."""
    target = Path(path)
    if target.exists() and not target.is_file():
        # A pipe or a device cannot be replaced, and a folder fails here with its own name.
        with naming(path):
            target.write_bytes(content)
        return
    target = target.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    with naming(path), drafted(target.parent) as folder:
        with (draft := folder / "draft").open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the user's path in an error such as a full disk, which names a draft or nothing."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error


def draft_name() -> str:
    """Make up a hidden name that `DRAFTS` matches."""
    return DRAFTS.replace("*", secrets.token_hex(8))


@contextmanager
def drafted(parent: Path) -> Iterator[Path]:
    """Make a hidden folder in `parent`, and delete it afterwards.

    It is locked meanwhile, so one without a lock was left by a killed run, and is deleted too.
    """
    clear_drafts(parent)
    while True:
        (draft := parent / draft_name()).mkdir()
        # Another run may take the folder for stale before it is locked.
        with suppress(FileNotFoundError, BlockingIOError):
            lock = _locked(draft)
            if draft.exists():
                break
            _unlock(lock)
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        _unlock(lock)


def clear_drafts(parent: Path) -> None:
    """Delete the drafts in `parent` that no run is writing."""
    for draft in parent.glob(DRAFTS):
        with suppress(OSError):
            lock = _locked(draft)
            try:
                if lock is None and time.time() - draft.stat().st_mtime < _STALE:
                    continue
                shutil.rmtree(draft) if draft.is_dir() else draft.unlink()
            finally:
                _unlock(lock)


def _locked(path: Path) -> int | None:
    """Lock `path` until this process ends, or give None where there are no locks."""
    if sys.platform == "win32":
        return None
    handle = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(handle)
        if isinstance(error, BlockingIOError):
            raise
        return None
    return handle


def _unlock(handle: int | None) -> None:
    if handle is not None:
        os.close(handle)
