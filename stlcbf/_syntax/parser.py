"""The front door of the language: text and definitions in, a formula out."""

from collections.abc import Mapping
from functools import lru_cache

from stlcbf._errors import Span, SpecError
from stlcbf._syntax.definitions import named_definitions
from stlcbf._syntax.nodes import Expression, Formula
from stlcbf._syntax.resolve import Resolver
from stlcbf._syntax.walk import within_limits


def parse(text: str | Formula, define: Mapping[str, object] | None = None) -> Formula:
    """Read an STL formula.

    Args:
        text: the formula's text, or a Formula whose variables `define` may fill in.
        define: names for formulas, expressions, numbers, polygons or maps. Definitions may use
            each other.

    Returns:
        The formula with its definitions expanded. `str()` of it parses back equal; polygons and
        maps are printed by name, so they must be defined again.

    Raises:
        SpecError: the text or a definition that it uses is faulty, or is past a limit.
    """
    if not isinstance(text, str | Formula):
        raise SpecError(f"A spec is text or a Formula; got {type(text).__name__}.")
    named = named_definitions(define)
    if isinstance(text, Formula):
        if named.keys().isdisjoint(within_limits(text, "its definitions").variables):
            return text
    elif all(type(value) in (str, int, float) for value in named.values()):
        # Formulas make poor keys here: equal ones can differ in their spans and labels.
        return _parse_plain(text, tuple(named.items()))
    return Resolver(named).formula(text)


def parse_expression(text: Span, define: Mapping[str, object] | None) -> Expression:
    return Resolver(named_definitions(define)).expression(text)


@lru_cache(maxsize=128)
def _parse_plain(text: str, define: tuple[tuple[str, object], ...]) -> Formula:
    return Resolver(dict(define)).formula(text)
