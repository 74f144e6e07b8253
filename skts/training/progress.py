"""One progress bar for a whole fit."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self


@dataclass(frozen=True)
class Progress:
    """The stretch of a bar from `begin` to `end` that one piece of work fills."""

    bar: Any = None
    begin: float = 0.0
    end: float = 1.0

    def part(self, begin: float, end: float) -> Self:
        """A part of this stretch, given in shares of it."""
        return replace(self, begin=self._at(begin), end=self._at(end))

    def reach(self, share: float) -> None:
        """Move the bar to `share` of this stretch."""
        if self.bar is not None:
            self.bar.update(max(self._at(share) - self.bar.n, 0))

    def note(self, text: str) -> None:
        """Show `text` beside the bar."""
        if self.bar is not None:
            self.bar.set_postfix_str(text, refresh=False)

    def _at(self, share: float) -> float:
        return self.begin + min(share, 1) * (self.end - self.begin)


@contextmanager
def progress_bar(verbose: bool | int | str, title: str) -> Iterator[Progress]:
    """Show a bar if asked to, or with "auto" if someone is there to watch it."""
    if not (_is_watched() if verbose == "auto" else verbose):
        yield Progress()
        return
    from tqdm.auto import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(total=1.0, desc=title, bar_format=layout, leave=verbose != "auto") as bar:
        yield Progress(bar)
        bar.update(1 - bar.n)


def _is_watched() -> bool:
    worker = (
        multiprocessing.current_process().name != "MainProcess"
        or threading.current_thread() is not threading.main_thread()
        or os.environ.get("RANK", "0") != "0"
    )
    terminal = sys.stderr is not None and sys.stderr.isatty()
    return not worker and (terminal or "ipykernel" in type(sys.stderr).__module__)
