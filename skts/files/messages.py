"""Word the reader's messages for whoever is calling: flags in the command, keywords in Python."""

import inspect
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

_FLAGS = ContextVar("flags", default=False)
_SECONDS = {"year": 31_557_600, "month": 2_629_800, "week": 604_800, "day": 86_400}
_SECONDS |= {"hour": 3600, "minute": 60, "second": 1}
_PACKAGE = str(Path(__file__).parent)


class Remedy(NamedTuple):
    """Options that may overcome a refusal, and to what end.

    A `secondary` one is offered only beside another that works.
    """

    options: dict[str, Any]
    purpose: str = ""
    secondary: bool = False


IN_ROW_ORDER = Remedy({"time": "none"}, "take the rows in their order")


class ReadError(ValueError):
    """A refusal, with the remedies to try, the likeliest first. `rows` marks the cells at fault."""

    def __init__(self, problem: str, *remedies: Remedy, rows: Any = None) -> None:
        super().__init__(problem)
        self.remedies, self.rows = remedies, rows


@contextmanager
def as_flags() -> Iterator[None]:
    """Name options as the command does."""
    token = _FLAGS.set(True)
    try:
        yield
    finally:
        _FLAGS.reset(token)


def in_command() -> bool:
    """Whether the messages are for a user of the command."""
    return _FLAGS.get()


def option(name: str, *values: Any) -> str:
    """Spell an option, with values if any are given, so that it can be pasted."""
    if not _FLAGS.get():
        return f"{name}={list(values) if values[1:] else values[0]!r}" if values else f"{name}="
    flag = "--" + name.replace("_", "-")
    given = (value for value in values if value is not True)
    return " ".join(f"{flag} {_quoted(str(value))}" for value in given) or flag


def options(**values: Any) -> str:
    """Spell several options that go together; a tuple repeats its option."""
    spelled = (
        option(name, *(value if isinstance(value, tuple) else [value]))
        for name, value in values.items()
    )
    return (" " if _FLAGS.get() else ", ").join(spelled)


def _quoted(text: str) -> str:
    if re.fullmatch(r"[\w%/.,:+-]+", text):
        return text
    # Windows knows double quotes only, and in them other shells expand these few characters.
    return "'" + text.replace("'", "'\\''") + "'" if re.search(r'["$`!]', text) else f'"{text}"'


def listed(items: Sequence[Any], most: int = 12) -> str:
    """List the first few items."""
    shown = ", ".join(map(repr, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Put a number before a noun with a regular plural."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(time: Any) -> str:
    """Spell a time without the parts that are zero."""
    return re.sub(r"(?: 00:00:00|(?<=\d\d:\d\d):00)$", "", str(time))


def warn(message: str) -> None:
    """Warn at the line that called the reader."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def spoken(seconds: float) -> str:
    """Spell a length of time in the largest unit that nearly divides it."""
    for unit, size in _SECONDS.items():
        if (count := round(seconds / size)) and abs(seconds / size - count) < 0.012 * count:
            return counted(count, unit)
    return f"{seconds:.3g} seconds"
