"""Terminals to phrases, by the LALR grammar. Names are not yet looked up."""

import re
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stlcbf._errors import Span, SpecError, did_you_mean
from stlcbf._syntax.spellings import INFIX_WORDS, PREFIX_WORDS, word_operator
from stlcbf._syntax.tokens import ENDS_OPERAND, Token, tokenize

if TYPE_CHECKING:
    from lark import Lark

_OPERATOR_WORDS = (*PREFIX_WORDS, *INFIX_WORDS)
_TWO_ENDS = "A window has a start and an end, as in F[0,5]."


class Phrase:
    """One rule of the grammar, with its tokens and phrases. Lark fixes the attributes' names."""

    __slots__ = ("children", "data", "end", "start")

    def __init__(self, data: str, children: list[Any]) -> None:
        self.data = data
        self.children = children
        self.start: int = children[0].start
        self.end: int = children[-1].end


def grammar_text() -> str:
    """The grammar, which a wheel carries beside this file and a checkout at its top level."""
    here = Path(__file__).resolve()
    shipped = here.parent / "grammar" / "stl.lark"
    path = shipped if shipped.exists() else here.parents[2] / "grammar" / "stl.lark"
    return path.read_text(encoding="utf-8")


@cache
def _parser() -> "Lark":
    from lark import Lark

    return Lark(grammar_text(), parser="lalr", lexer="basic", tree_class=Phrase)


@lru_cache(maxsize=512)
def read_phrase(whole: Span) -> Phrase:
    """Parse the characters of a span."""
    from lark import Token as LarkToken
    from lark import UnexpectedToken

    tokens = tokenize(whole)
    if not tokens:
        what = f"The definition of {whole.origin}" if whole.origin else "The spec"
        raise SpecError(f"{what} is empty. Write a formula such as 'F[0,5] x > 1'.")
    parser = _parser().parse_interactive("")
    for index, token in enumerate(tokens):
        try:
            parser.feed_token(token)  # type: ignore[arg-type]
        except UnexpectedToken as error:
            raise _unexpected(tokens, index, error.expected, whole) from None
    try:
        return parser.feed_token(LarkToken("$END", ""))
    except UnexpectedToken:
        last = whole.part(tokens[-1].start, tokens[-1].end)
        message = f"The text ends too soon: a formula or a value must follow '{last.text}'."
        raise SpecError(message, last) from None


def _unexpected(tokens: list[Token], index: int, expected: set[str], whole: Span) -> SpecError:
    token = tokens[index]
    place = whole.part(token.start, token.end)
    if index == 0:
        return SpecError(f"A formula cannot start with '{place.text}'.", place)
    last = tokens[index - 1]
    for word in last, token:  # F[5] is a name, as q[5] is, but was hardly meant as one
        if word.value.endswith("]") and word_operator(
            word.value.split("[")[0], PREFIX_WORDS | INFIX_WORDS
        ):
            return SpecError(_TWO_ENDS, whole.part(word.end - 1, word.end))
    before = whole.part(last.start, last.end).text
    return SpecError(
        f"Unexpected '{place.text}' after '{before}'. {_advice(tokens, index, expected)}", place
    )


def _advice(tokens: list[Token], index: int, expected: set[str]) -> str:
    """What would work in place of `tokens[index]`."""
    last, token = tokens[index - 1], tokens[index]
    brackets = [t.type for t in tokens[:index] if t.type.endswith("WINDOW") or t.type == "CLOSE"]
    if brackets[-1:] == ["OPEN_WINDOW"] or last.type == "UNDERSCORE":
        return _TWO_ENDS
    if expected == {"OPEN"}:
        return r"A fraction is written \frac{a}{b}."
    if last.type not in ENDS_OPERAND:
        if "NOT" in expected:
            return "A formula must come here, such as 'x > 1' or a defined name."
        return "A number, a variable or a bracket must come here."
    if re.fullmatch("[FG]{2,}", last.value):
        return f"Operators are written apart, as in '{' '.join(last.value[:3])}'."
    if token.type in ("COMMA", "COLON", "STOP"):
        return "Formulas are joined by '&' or '|', windows are written [0,5], and decimals 0.5."
    if token.type in ("OPEN_WINDOW", "UNDERSCORE"):
        if last.value in PREFIX_WORDS:
            return "A temporal formula cannot be compared or used in arithmetic."
        guess = did_you_mean(last.value, _OPERATOR_WORDS) if last.type == "NAME" else ""
        return f"Only a temporal operator, such as F, G or U, takes a window.{guess}"
    if token.type in ("NOW", "OPEN_SHIFT"):
        return "Only a variable takes [t]; a window has a start and an end, as in F[0,5]."
    if last.type == "NUMBER" and last.end == token.start:
        return "Multiplication is written with '*', and only the bounds of a window take units."
    guesses = (did_you_mean(t.value, _OPERATOR_WORDS) for t in (token, last) if len(t.value) > 2)
    return f"An operator, such as '&', '<' or '*', is missing.{next(filter(None, guesses), '')}"
