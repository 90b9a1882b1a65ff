"""Texts of several statements: a Breach `.stl` file, or an RTAMT specification."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

from stlcbf._errors import Span, SpecError
from stlcbf._limits import MAX_TEXT_LENGTH
from stlcbf._syntax.phrases import read_phrase
from stlcbf._syntax.spellings import INFIX_WORDS
from stlcbf._syntax.tokens import is_name, plain_name, without_comments

_TYPES = "input|output|internal|float|real|int|long|bool|complex"
_OPERATORS = "|".join(word for word in INFIX_WORDS if len(word) > 1)
_DECLARATION = (
    rf"(?:(?:param|const|signal|specification|from|{_TYPES})[ \t]++(?!(?:{_OPERATORS})\b)[^\W\d]"
    r"|@[ \t]*topic\b)[^;\n]*"
)
_NAME = r"(?!\d)[\w\\.{}]++"
# A type before the name makes no difference to a formula, but a number after it is a first value.
_NAMING = re.compile(
    rf"\s*+(?:(?:(?:{_TYPES})[ \t]++)++(?!{_NAME}\s*+=[\s\d.+-]*+(?![^;\n])))?"
    rf"(?P<name>{_NAME})\s*+(?::=|=(?![=>]))"
)
_IS_SCRIPT = re.compile(
    rf":=|(?:^|;)[ \t]*+{_DECLARATION}|;\s*+[^;$]"
    rf"|\A\s*+{_NAME}\s*+=(?s:.*?)^[ \t]*+{_NAME}[ \t]*+=[^=>]",
    re.MULTILINE,
)
_CONSTANT = re.compile(r"(?<![\w.])([\w.]++)\s*+=")
_PERCENT_COMMENT = re.compile(r"%(?![ \t]*+[\d.]++[ \t]*+(?!\w)).*|^[ \t]*+%.*", re.MULTILINE)
_LAYOUT = str.maketrans("\r\ufeff\u200b\u2060", "\n   ")


@dataclass(frozen=True, eq=False)
class Statements:
    """What a script defines a name as. Each body holds from where it stands to the next."""

    bodies: list[Span]

    def seen_from(self, use: Span | None) -> Span:
        if use is None or use.source != self.bodies[0].source:
            return self.bodies[-1]
        return self.bodies[max(bisect_right(self.bodies, use.start, key=lambda b: b.end) - 1, 0)]


def opened(spec: Any, define: Mapping[str, object]) -> tuple[Any, dict[str, object]]:
    """A script's last formula, and its definitions under `define`. Any other spec as it is."""
    script = _script(spec) if isinstance(spec, str) and len(spec) <= MAX_TEXT_LENGTH else None
    return (script[0], {**script[1], **define}) if script else (spec, dict(define))


def after_name(spec: Any, define: Mapping[str, object]) -> Span | None:
    """What follows `name =` at the start of a text, which may as well be an equality."""
    naming = _NAMING.match(without_comments(spec)) if isinstance(spec, str) else None
    return Span(spec, naming.end(), len(spec)) if naming and naming["name"] not in define else None


@lru_cache(maxsize=128)
def _script(text: str) -> tuple[str | Span, dict[str, Statements]] | None:
    with suppress(SpecError):
        read_phrase(Span(text, 0, len(text)))
        return None  # one formula, even if it has a signal called input
    source = without_comments(text.replace("\r\n", " \n").translate(_LAYOUT))
    source = _PERCENT_COMMENT.sub(lambda found: " " * len(found[0]), source)
    # LaTeX's spaces and quoted names hold marks that part nothing.
    bare = re.sub(r"\\[;:]|`[^`\n]*`", lambda found: "`" * len(found[0]), source)
    if not _IS_SCRIPT.search(bare):
        return None
    defined: dict[str, Statements] = {}
    last: str | Span | None = None
    for start, end in _statements(bare):
        if isinstance(last, Span):
            raise SpecError(
                "Only the last statement may be a formula with no name. Name this one, or join it "
                "to the next with '&'.",
                last,
            )
        whole, found = Span(source, start, end), []
        if naming := _NAMING.match(bare, start, end):
            if not is_name(naming["name"]) or not bare[naming.end() : end].strip():
                raise SpecError("A definition is written name := formula.", whole)
            last = plain_name(naming["name"])
            found = [(last, whole.part(naming.end(), end))]
        elif re.match(_DECLARATION, bare[start:end]):
            found = list(_constants(whole))
        else:
            last = whole
        for name, body in found:
            defined.setdefault(name, Statements([])).bodies.append(body)
    if last is None:
        raise SpecError("The spec has declarations, but no formula.")
    return last, defined


def _statements(bare: str) -> Iterator[tuple[int, int]]:
    """A declaration ends with its line, and a formula where the next statement starts."""
    sign = ":=" if ":=" in bare else "=(?![=>])"
    marks = rf"(?:^|(?<=;))[ \t]*+(?:(?P<whole>{_DECLARATION})|{_NAME}[ \t]*+{sign})|;"
    cuts = {0, len(bare)}
    for found in re.finditer(marks, bare, re.MULTILINE):
        is_whole = found[0] == ";" or (found["whole"] and not _NAMING.match(found[0]))
        cuts.update(found.span() if is_whole else [found.start()])
    for start, end in pairwise(sorted(cuts)):
        if (text := bare[start:end]).strip() not in ("", ";"):
            yield end - len(text.lstrip()), start + len(text.rstrip())


def _constants(declaration: Span) -> Iterator[tuple[str, Span]]:
    """Those that it gives values. Signals need no declaring, so the rest says nothing."""
    source, start, end = declaration.source, declaration.start, declaration.end
    if source.startswith(("param", "const"), start):
        if not (heads := list(_CONSTANT.finditer(source, start, end))):
            raise SpecError("A constant needs a value, as in 'param limit = 1'.", declaration)
        for head, stop in zip(heads, [*(head.start() for head in heads[1:]), end], strict=True):
            value = source[head.end() : stop].rstrip(" \t,")
            yield head[1], declaration.part(head.end(), head.end() + len(value))
