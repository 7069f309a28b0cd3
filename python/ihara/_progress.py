"""Shows the progress of long work."""

import sys
import time
from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = bool | Callable[[str, int, int], object] | None

# Work that ends within this many seconds shows nothing.
PATIENCE = 1.0


class Meter:
    """Hears from the engine. Used as a context around each call, it draws one line and wipes it at the end."""

    def __init__(self, progress: Progress) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise TypeError(f"progress must be True, False, None or a function, not {progress!r}")
        self._progress = progress
        self._start = time.monotonic()
        self._width = 0

    def __enter__(self) -> None:
        self._start = time.monotonic()

    def __exit__(self, *_: object) -> None:
        if self._width:
            self._draw(" " * self._width + "\r")
            self._width = 0

    def __call__(self, stage: str, done: int, expected: int) -> None:
        seconds = time.monotonic() - self._start
        if callable(self._progress):
            self._progress(stage, done, expected)
        elif seconds >= PATIENCE and (_is_watched() if self._progress is None else self._progress):
            share = f" {min(done / expected, 1):.0%}" if expected else ""
            line = f"ihara: {stage}{share}, {seconds:.0f} s".ljust(self._width)
            self._width = len(line)
            self._draw(line)

    def _draw(self, line: str) -> None:
        try:
            sys.stderr.write("\r" + line)
            sys.stderr.flush()
        except (AttributeError, OSError, ValueError):
            # An exception here would interrupt the work, which a missing or closed stream is no reason to do.
            self._progress = False


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    try:
        return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False
