"""Shows how far long work has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Callback: TypeAlias = Callable[[str, int, int], None]
Progress: TypeAlias = bool | Callback

# Seconds before the first sign of progress, and between two, on a screen and in a log.
ON_SCREEN = (1.0, 0.2)
IN_A_LOG = (10.0, 10.0)


class _Line:
    """One line on standard error, which a terminal or a notebook overwrites."""

    def __init__(self) -> None:
        is_a_terminal = getattr(sys.stderr, "isatty", lambda: False)()
        self.overwrites = is_a_terminal or "ipykernel" in sys.modules
        patience, self.interval = ON_SCREEN if self.overwrites else IN_A_LOG
        self.due = time.monotonic() + patience
        self.width = 0

    def show(self, task: str, done: int, total: int) -> None:
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + self.interval
            self.write(f"{task}: {100 * done // total}%")

    def write(self, text: str) -> None:
        start, end = ("\r", "" if text else "\r") if self.overwrites else ("", "\n")
        print(start + text.ljust(self.width), end=end, file=sys.stderr, flush=True)
        self.width = len(text) * self.overwrites


@contextmanager
def shown(progress: Progress) -> Iterator[Callback | None]:
    """The callback for work within the block."""
    if callable(progress) or not progress:
        yield progress if callable(progress) else None
        return
    line = _Line()
    try:
        yield line.show
    finally:
        if line.width:
            line.write("")
