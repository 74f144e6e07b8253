"""Take a file's bytes out of their archive, within a limit on their size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

MOST_BYTES = 500_000_000
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


class _UnfitError(ValueError):
    """The archive is sound, but is not read."""


def limited(stream: Any, source: str) -> bytes:
    """Read a stream of unknown length."""
    content = bytearray()
    while chunk := stream.read(1 << 22):
        content += chunk.encode() if isinstance(chunk, str) else chunk
        _check_size(len(content), source)
    return bytes(content)


def decompressed(content: bytes, source: str) -> bytes:
    """Undo gzip, bzip2 or xz, and leave anything else as it is."""
    for mark, opened in _STREAMS.items():
        if re.match(mark, content):
            with _undamaged(source, "archive"):
                return limited(opened(io.BytesIO(content)), source)
    return content


def members(content: bytes, source: str) -> dict[str, bytes] | None:
    """Unpack a zip archive into memory, or return None if it is an xlsx workbook."""
    with _undamaged(source, "zip or xlsx file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never reads more of a member than the size stated here.
        _check_size(sum(member.file_size for member in archive.infolist()), source)
        names = archive.namelist()
        if "[Content_Types].xml" in names:
            return None
        if "mimetype" in names:
            raise _UnfitError(f"{source} is an OpenDocument file. Save it as xlsx or CSV.")
        return {
            name: archive.read(name)
            for name in names
            if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
        }


def _check_size(size: int, source: str) -> None:
    if size > MOST_BYTES:
        raise _UnfitError(
            f"{source} holds more than {MOST_BYTES / 1e6:g} MB, the limit for archives and "
            "streams. Give it as a plain CSV or Parquet file."
        )


@contextmanager
def _undamaged(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except _UnfitError:
        raise
    except (
        *(OSError, EOFError, RuntimeError, ValueError, OverflowError),
        *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
    ) as error:
        raise ValueError(f"{source} is a damaged or encrypted {kind} ({error}).") from error
