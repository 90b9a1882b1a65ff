"""Texts of several statements: a Breach `.stl` file, or an RTAMT specification."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from stlcbf._errors import Span, SpecError
from stlcbf._limits import MAX_TEXT_LENGTH
from stlcbf._syntax.spellings import INFIX_WORDS
from stlcbf._syntax.tokens import is_name, plain_name, without_comments

_KEYWORDS = (
    "param|const|signal|input|output|internal|float|real|int|long|bool|complex|specification|from"
)
# A keyword is a name like any other where an operator follows it, as in `input and output`.
_DECLARATION = (
    rf"(?:(?:{_KEYWORDS})[ \t]+(?!(?i:{'|'.join(w for w in INFIX_WORDS if len(w) > 1)})\b"
    rf"|[{''.join(w for w in INFIX_WORDS if len(w) == 1)}](?![a-zA-Z0-9])(?![ \t]*[=,;\n]))[^\W\d]"
    r"|@[ \t]*topic\b)[^;\n]*"
)
_NAMING = re.compile(r"\s*(?P<name>(?!\d)[\w\\.]+)\s*(?::=|=(?![=>]))")
_IS_SCRIPT = re.compile(rf":=|(?:^|;)[ \t]*{_DECLARATION}|;\s*[^\s;$]", re.MULTILINE)
_ASSIGNMENT = re.compile(r"(?P<name>\w+)\s*=\s*(?P<value>.+?)(?=[\s,]+\w+\s*=|[\s,]*$)")
_PERCENT_COMMENT = re.compile(r"%(?![ \t]*[\d.]++[ \t]*+(?!\w)).*|^[ \t]*%.*", re.MULTILINE)


class Statements(NamedTuple):
    """What a script defines a name as. Each body holds from where it stands to the next."""

    bodies: tuple[Span, ...]

    def seen_from(self, use: Span | None) -> Span:
        if use is None or use.source != self.bodies[0].source:
            return self.bodies[-1]
        return next((body for body in self.bodies[::-1] if body.end <= use.start), self.bodies[0])


def opened(spec: Any, define: Mapping[str, object]) -> tuple[Any, dict[str, object]]:
    """A script's last formula, and its definitions under `define`. Any other spec as it is."""
    if not isinstance(spec, str) or len(spec) > MAX_TEXT_LENGTH:
        return spec, dict(define)
    source = _PERCENT_COMMENT.sub(lambda found: " " * len(found[0]), without_comments(spec))
    if not _IS_SCRIPT.search(bare := re.sub(r"\\[;:]|`[^`\n]*`", _masked, source)):
        return spec, dict(define)
    bodies: dict[str, list[Span]] = {}
    last: str | Span | None = None
    for start, end in _statements(bare):
        if re.match(_DECLARATION, bare[start:end]):
            for name, body in _constants(Span(source, start, end), bare):
                bodies.setdefault(name, []).append(body)
        elif naming := _NAMING.match(bare, start, end):
            body = Span(source, naming.end(), end)
            if not is_name(naming["name"]) or not bare[naming.end() : end].strip():
                raise SpecError("A definition is written name := formula.", body.part(start, end))
            last = plain_name(naming["name"])
            bodies.setdefault(last, []).append(body)
        else:
            if isinstance(last, Span):
                raise SpecError(
                    "This is a second formula with no name. Join the two with '&'.",
                    Span(source, start, end),
                )
            last = Span(source, start, end)
    if last is None:
        raise SpecError("The spec has declarations, but no formula.")
    statements = {name: Statements(tuple(spans)) for name, spans in bodies.items()}
    return last, statements | dict(define)


def after_name(spec: Any) -> Span | None:
    """What follows `name =` at the start of a text, which may as well be an equality."""
    naming = _NAMING.match(without_comments(spec)) if isinstance(spec, str) else None
    return Span(spec, naming.end(), len(spec)) if naming else None


def _masked(found: re.Match[str]) -> str:
    """LaTeX's spaces and quoted names hold marks that part nothing."""
    return "`" * len(found[0])


def _statements(bare: str) -> Iterator[tuple[int, int]]:
    """A declaration ends with its line, and a formula where the next statement starts."""
    sign = ":=" if ":=" in bare else "=(?![=>])"
    marks = rf"(?:^|(?<=;))[ \t]*(?:(?P<whole>{_DECLARATION})|[\w\\.]+[ \t]*{sign})|;"
    cuts = {0, len(bare)}
    for found in re.finditer(marks, bare, re.MULTILINE):
        cuts.update(found.span() if found["whole"] or found[0] == ";" else [found.start()])
    for start, end in pairwise(sorted(cuts)):
        if (text := bare[start:end]).strip() not in ("", ";"):
            yield end - len(text.lstrip()), start + len(text.rstrip())


def _constants(declaration: Span, bare: str) -> Iterator[tuple[str, Span]]:
    """Those that it gives values. Signals need no declaring, so the rest says nothing."""
    if bare.startswith(("param", "const"), declaration.start):
        found = list(_ASSIGNMENT.finditer(bare, declaration.start, declaration.end))
        if not found:
            raise SpecError("A constant needs a value, as in 'param limit = 1'.", declaration)
        yield from ((one["name"], declaration.part(*one.span("value"))) for one in found)
