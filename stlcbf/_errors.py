"""The exceptions that the package raises, and the places in a user's text that they point at."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_CONTEXT = 60  # characters of a long line shown on each side of the caret


@dataclass(frozen=True)
class Span:
    """The characters `source[start:end]` of a spec, or of the definition called `origin`.

    `negated` marks a node that a pass has turned into the opposite of these characters.
    """

    source: str
    start: int
    end: int
    origin: str | None = None
    negated: bool = False

    @property
    def text(self) -> str:
        """The user's own words, on one line."""
        return " ".join(self.source[self.start : self.end].split())

    @property
    def line(self) -> int:
        return self.source.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.rfind("\n", 0, self.start)

    def part(self, start: int, end: int) -> "Span":
        """Other characters of the same source."""
        return Span(self.source, start, end, self.origin)

    def excerpt(self) -> str:
        """The first line of the span, with carets under it."""
        line = self.source.split("\n")[self.line - 1].rstrip("\r")
        at = self.column - 1
        first = max(0, at - _CONTEXT)
        # Tabs would move the text off its carets, and escape codes would reach the terminal.
        shown = "".join(c if c.isprintable() else " " for c in line[first : at + _CONTEXT])
        width = max(1, min(self.end - self.start, len(shown) - (at - first)))
        return f"  {shown}\n  {' ' * (at - first)}{'^' * width}"


class StlError(Exception):
    """The root of every error that stlcbf raises on purpose."""


class SpecError(StlError):
    """Bad input. `line` and `column` count from 1, and are None where the fault has no place."""

    def __init__(self, message: str, span: Span | None = None) -> None:
        self.line = span.line if span else None
        self.column = span.column if span else None
        if span:
            where = f" of the definition of {span.origin}" if span.origin else ""
            message += f"\nat line {span.line}, column {span.column}{where}:\n{span.excerpt()}"
        super().__init__(message)


class Infeasible(StlError):
    """No certified plan was found.

    Attributes:
        subtasks: the subtasks in conflict, in the user's own text.
        proven: True only if no path exists; False if the search merely found none.
        u_max: an input bound with which a plan was found, or None if more speed did not help.
    """

    def __init__(
        self,
        message: str,
        subtasks: tuple[str, ...] = (),
        proven: bool = False,
        u_max: float | tuple[float, ...] | None = None,
    ) -> None:
        super().__init__(message)
        self.subtasks = subtasks
        self.proven = proven
        self.u_max = u_max


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or nothing if none is close."""
    by_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_case, n=1)
    return f" Did you mean '{by_case[close[0]]}'?" if close else ""
