"""What commands hand back: text, JSON, pictures and an exit status."""

import json
import math
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stlcbf._errors import SpecError
from stlcbf._files.atomic import atomic_output, check_writable

if TYPE_CHECKING:
    from matplotlib.animation import Animation
    from matplotlib.figure import Figure

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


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


def print_json(report: Mapping[str, Any]) -> None:
    """Prints strict JSON, in which a number that is not finite is null. NumPy values may occur."""
    print_text(json.dumps(_plain(report), indent=2, allow_nan=False))


def check_picture_path(path: str) -> None:
    """Raises the error that `save_figure` would, so that a command can fail before its work."""
    check_writable(path)
    if Path(path).suffix.lower() not in _PICTURE_SUFFIXES:
        raise SpecError(f"The name of the plot {path} must end in {', '.join(_PICTURE_SUFFIXES)}.")


def save_figure(figure: "Figure", path: str) -> None:
    check_picture_path(path)
    with _drawing(path) as draft:
        figure.savefig(draft, dpi=150)


def check_animation_path(path: str) -> None:
    check_writable(path)
    if Path(path).suffix.lower() != ".gif":
        raise SpecError(f"The name of the animation {path} must end in .gif.")


def save_animation(animation: "Animation", path: str) -> None:
    with _drawing(path) as draft:
        animation.save(draft, writer="pillow", dpi=90)


@contextmanager
def _drawing(path: str) -> Iterator[Path]:
    with atomic_output(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the picture shows it as a box
        yield draft


def _plain(value: Any) -> Any:
    match value.tolist() if hasattr(value, "tolist") else value:
        case Mapping() as entries:
            return {key: _plain(entry) for key, entry in entries.items()}
        case list() | tuple() as entries:
            return [_plain(entry) for entry in entries]
        case float() as number if not math.isfinite(number):
            return None
        case other:
            return other
