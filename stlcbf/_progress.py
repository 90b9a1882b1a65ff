"""A line on the terminal that says what a long search is doing. Time decides nothing else."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_QUIET, _EVERY = 2.0, 0.25  # seconds before the first line, and between lines
_WIPE = "\r\033[K"


@dataclass
class _Line:
    purpose: str
    began: float
    shown: float = 0.0


_line: ContextVar[_Line | None] = ContextVar("line", default=None)


@contextmanager
def progress(purpose: str) -> Iterator[None]:
    """Within this, reports are shown if standard error is a terminal. The line is wiped after."""
    outer, is_seen = _line.get(), sys.stderr is not None and sys.stderr.isatty()
    line = _Line(purpose, outer.began if outer else time.monotonic())
    token = _line.set(line if is_seen else None)
    try:
        yield
    finally:
        _line.reset(token)
        if line.shown:
            print(_WIPE, end="", file=sys.stderr, flush=True)


def report(doing: str) -> None:
    line = _line.get()
    if line and (spent := time.monotonic() - line.began) >= max(_QUIET, line.shown + _EVERY):
        line.shown = spent
        print(f"{_WIPE}{line.purpose}, {spent:.0f} s: {doing}", end="", file=sys.stderr, flush=True)
