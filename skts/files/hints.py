"""Try the options that might read a refused file, and name only those that do."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from skts.files.messages import ReadError, Remedy, options
from skts.files.request import Request

_MOST_TRIALS = 40
_MOST_WAYS = 4

# Each refusal on the way to a reading, with the remedy that overcame it.
Way = list[tuple[ReadError, Remedy]]


def explained(
    error: ReadError, source: str, request: Request, read: Callable[[Request], Any]
) -> str:
    """Word a refusal with every fault on the way, and whole sets of options that `read` takes."""
    search = _Search(read, request)
    with warnings.catch_warnings(action="ignore"):
        first = search.through(error, [])
        if first is None:
            return _told([str(error), *search.dead_ends[:1]], source)
        ways = [first, *search.beside(first)][:_MOST_WAYS]
    problems = _told([str(refusal) for refusal, _ in first], source)
    return f"{problems} Pass {'; or '.join(map(_spelled, ways))}."


@dataclass
class _Search:
    read: Callable[[Request], Any]
    request: Request
    trials: int = 0
    dead_ends: list[str] = field(default_factory=list)

    def through(self, error: ReadError, way: Way) -> Way | None:
        """Go on from `way` by the first remedy that leads to a reading, with times if any does."""
        timeless = None
        for remedy in error.remedies:
            if not remedy.secondary and (found := self._tried([*way, (error, remedy)])):
                if _gathered(found).get("time") != "none":
                    return found
                timeless = timeless or found
        return timeless

    def beside(self, way: Way) -> list[Way]:
        """Find the readings that turn off `way` once, for another purpose."""
        turns = [
            [*way[:step], (error, other)]
            for step, (error, taken) in enumerate(way)
            for other in error.remedies[error.remedies.index(taken) + 1 :]
            if other.purpose
        ]
        return [found for turn in turns if (found := self._tried(turn))]

    def _tried(self, way: Way) -> Way | None:
        before, request = (self.request.given(_gathered(part)) for part in (way[:-1], way))
        self.trials += 1
        if request == before or self.trials > _MOST_TRIALS:
            return None
        try:
            self.read(request)
        except ValueError as error:
            if isinstance(error, ReadError) and error.remedies:
                return self.through(error, way)
            self.dead_ends.append(str(error))
            return None
        return way


def _told(problems: list[str], source: str) -> str:
    """Name the file in the first problem only."""
    first, *others = dict.fromkeys(problems)
    name = re.compile(rf"^{re.escape(source)}[:,] (.)")
    return " ".join([first, *(name.sub(lambda found: found[1].upper(), text) for text in others)])


def _gathered(way: Way) -> dict[str, Any]:
    gathered: dict[str, Any] = {}
    for _, remedy in way:
        for name, value in remedy.options.items():
            more = isinstance(value, tuple)
            gathered[name] = (*gathered.get(name, ()), *value) if more else value
    return gathered


def _spelled(way: Way) -> str:
    purposes = dict.fromkeys(remedy.purpose for _, remedy in way if remedy.purpose)
    return f"{options(**_gathered(way))} to {' and '.join(purposes) or 'read it'}"
