"""What the user said about a file. Whatever is left unset is found from its content."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that name a file's columns and settle how it is spelled."""

    time: str | None = None
    ids: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
