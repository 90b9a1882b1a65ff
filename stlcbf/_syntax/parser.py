"""The front door of the language: text and definitions in, a formula out."""

from collections.abc import Mapping
from functools import lru_cache

from stlcbf._errors import Span, SpecError
from stlcbf._syntax.definitions import named_definitions
from stlcbf._syntax.flags import refuse_flags
from stlcbf._syntax.nodes import Expression, Formula
from stlcbf._syntax.resolve import Resolver
from stlcbf._syntax.scripts import Statements, opened
from stlcbf._syntax.walk import within_limits


def parse(text: str | Formula, define: Mapping[str, object] | None = None) -> Formula:
    """Read an STL formula.

    Args:
        text: the formula's text, a whole Breach or RTAMT file, or a Formula whose variables
            `define` may fill in.
        define: names for formulas, expressions, numbers, polygons or maps. Definitions may use
            each other.

    Returns:
        The formula with its definitions expanded. `str()` of it parses back equal; polygons and
        maps are printed by name, so they must be defined again.

    Raises:
        SpecError: the text or a definition that it uses is faulty, or is past a limit.
    """
    formula, named = _parsed(text, define)
    if isinstance(text, str):
        refuse_flags(formula, named, only_slips=True)
    return formula


def parse_for_signals(text: str | Span | Formula, define: Mapping[str, object] | None) -> Formula:
    """Any name that stands as a formula, and is not defined, is a Boolean signal."""
    return _parsed(text, define)[0]


def parse_for_state(text: str | Formula, define: Mapping[str, object] | None) -> Formula:
    """A robot has no Boolean signals, so each name that stands as a formula must be defined."""
    formula, named = _parsed(text, define)
    refuse_flags(formula, named, only_slips=False)
    return formula


def parse_expression(text: Span, define: Mapping[str, object] | None) -> Expression:
    return Resolver(named_definitions(define)).expression(text)


def _parsed(text: object, define: Mapping[str, object] | None) -> tuple[Formula, dict[str, object]]:
    if not isinstance(text, str | Span | Formula):
        raise SpecError(f"A spec is text or a Formula; got {type(text).__name__}.")
    spec, named = opened(text, named_definitions(define))
    if isinstance(spec, Formula):
        if named.keys().isdisjoint(within_limits(spec, "its definitions").variables):
            return spec, named
    elif all(type(value) in (str, int, float, Statements) for value in named.values()):
        # Formulas make poor keys here: equal ones can differ in their spans and labels.
        return _parse_plain(spec, tuple(named.items())), named
    return Resolver(named).formula(spec), named


@lru_cache(maxsize=128)
def _parse_plain(text: str | Span, define: tuple[tuple[str, object], ...]) -> Formula:
    return Resolver(dict(define)).formula(text)
