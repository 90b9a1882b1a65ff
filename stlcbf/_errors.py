"""The exceptions that the package raises, and the places in a user's text that they point at."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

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


class Unsettled(SpecError):
    """A fault in the start of a table that more of it could clear."""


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
    """A sentence that offers the known word of which this is a slip, or nothing."""
    slips = [(count, name) for name in known if (count := _slips(word, name)) is not None]
    return f" Did you mean '{min(slips)[1]}'?" if slips else ""


def _slips(word: str, name: str) -> float | None:
    """How far a word is from a name, if one could be typed for the other."""
    typed, meant = (re.sub(r"[\W_]", "", text).casefold() or text for text in (word, name))
    if typed == meant:
        return 0 if word.casefold() == name.casefold() else 0.5
    numbers = [re.findall(r"\d+", text) for text in (typed, meant)]
    shorter = min(len(typed), len(meant))
    if (all(numbers) and numbers[0] != numbers[1]) or shorter > 100:  # R1 is no slip for R2
        return None
    if re.sub(r"(.)\1", r"\1", typed) == re.sub(r"(.)\1", r"\1", meant):
        return 1
    # Short names differ in one letter on purpose: vx and vy, min and sin.
    most = 0 if shorter < 3 else 1 if shorter < 8 else 2
    edits = (n for n in range(1, most + 1) if _is_within(typed, meant, n, shorter > 3))
    is_last_part = re.split(r"[./]", name)[-1] == word  # x for /odom/x
    return next(edits, 3 if is_last_part else None)


def _is_within(one: str, other: str, edits: int, replacing: bool) -> bool:
    """Whether so many letters dropped, added, swapped or replaced make one text of the other."""
    while one and one[0] == other[:1]:
        one, other = one[1:], other[1:]
    if one == other or not edits:
        return one == other
    rests = [(one[1:], other), (one, other[1:])] + [(one[1:], other[1:])] * replacing
    rests += [(one[2:], other[2:])] * (one[:2] == other[1::-1])
    return any(_is_within(*rest, edits - 1, replacing) for rest in rests)
