"""What commands hand back: text, JSON, pictures and an exit status."""

import json
import os
import sys
import warnings
from collections.abc import Callable
from enum import IntEnum
from pathlib import Path
from typing import Any

from stlcbf._atomic import atomic_output, check_writable
from stlcbf._errors import SpecError

_SUFFIXES = {"plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg"), "animation": (".gif",)}


class Exit(IntEnum):
    SATISFIED = 0
    VIOLATED = 1
    BAD_INPUT = 2
    BUG = 3
    INTERRUPTED = 130


def print_text(text: str, error: bool = False, end: str = "\n") -> None:
    """Prints on any console. A reader that has gone, as in `| head`, changes no exit status."""
    stream = sys.stderr if error else sys.stdout
    if stream is None:
        return
    # A user's text may hold escape codes, which must not reach the terminal.
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + end)
        stream.flush()
    except OSError as failure:
        # Python flushes again on its way out, and would fail again.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not error and not isinstance(failure, BrokenPipeError):
            raise SpecError(f"Cannot write the output: {failure.strerror}.") from None


def print_json(report: dict[str, Any]) -> None:
    """Prints strict JSON, in which a number that is not finite is null. NumPy values may occur."""
    loose = json.dumps(report, default=lambda value: value.tolist())  # it may say NaN or Infinity
    print_text(json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2))


def check_output(path: str | None, kind: str) -> None:
    """Raises the error that writing this kind of file would, so a command can fail early."""
    if path is not None:
        check_writable(path)
        if (endings := _SUFFIXES.get(kind)) and Path(path).suffix.lower() not in endings:
            raise SpecError(f"The name of the {kind} {path} must end in {', '.join(endings)}.")


def save_picture(draw: Callable[[], Any], path: str) -> None:
    """Saves the figure or the animation that `draw` makes."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")  # a command opens no window, whatever the user's settings
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the picture shows it as a box
        picture = draw()
        with atomic_output(path) as draft:
            if isinstance(picture, pyplot.Figure):
                picture.savefig(draft, dpi=150)
            else:
                picture.save(draft, writer="pillow", dpi=90)
    pyplot.close()
