"""Numeric definitions as inputs of the monitor, so that they have gradients and share a kernel."""

from collections.abc import Mapping
from functools import lru_cache
from numbers import Real

from stlcbf._errors import Span, SpecError
from stlcbf._footprints.drawing import Drawing
from stlcbf._monitor.inputs import real_array
from stlcbf._numerics import Array
from stlcbf._syntax.definitions import Applied, definition_body, named_definitions
from stlcbf._syntax.nodes import Flag, Formula, Node
from stlcbf._syntax.parser import parse_for_signals
from stlcbf._syntax.resolve import Resolver
from stlcbf._syntax.scripts import Statements, opened
from stlcbf._syntax.walk import parts_of

_Written = (
    str | Node | Drawing | Applied | Statements | bool | None
)  # definitions that cannot be inputs


def parse_with_parameters(
    spec: str | Formula, define: Mapping[str, object] | None
) -> tuple[Formula, dict[str, Array]]:
    """The formula with its numeric definitions left as variables, and the values of those.

    A number that sets the end of a window is written into the formula instead.
    """
    spec, named = opened(spec, named_definitions(define))
    numbers = {name: value for name, value in named.items() if not isinstance(value, _Written)}
    # Left undefined, `pi` would be read as the constant rather than as a variable.
    if not isinstance(numbers.pop("pi", 0), Real):
        raise SpecError("'pi' is built in, so it cannot be traced or be an array. Rename it.")
    if not numbers or not isinstance(spec, str | Span | Formula):
        return parse_for_signals(spec, named), {}
    written = {name: value for name, value in named.items() if name not in numbers}
    plain = {name: value for name, value in numbers.items() if isinstance(value, Real)}
    try:
        needed = plain.keys() & _window_names(spec, tuple(written.items()))
        formula = parse_for_signals(spec, written | {name: plain[name] for name in needed})
    except SpecError:
        # With every number written in, the message does not call one of them undefined.
        formula = _parse_without(spec, written | plain, [k for k in numbers if k not in plain])
    if numbers.keys() & {flag.variables[0] for flag in parts_of(Flag, formula)}:
        parse_for_signals(spec, written | plain)  # which refuses a number where a formula is needed
    used = [name for name in formula.variables if name in numbers]
    for name in plain.keys() & used:
        definition_body(name, plain[name])  # the parser's own check on a number
    return formula, {name: real_array(numbers[name], f"The definition of {name}") for name in used}


@lru_cache(maxsize=128)
def _window_names(spec: str | Formula, written: tuple[tuple[str, object], ...]) -> set[str]:
    names: set[str] = set()
    Resolver(dict(written), names).formula(spec)
    return names


def _parse_without(spec: str | Formula, define: dict[str, object], inputs: list[str]) -> Formula:
    try:
        return parse_for_signals(spec, define)
    except SpecError as error:
        if blamed := [name for name in inputs if f"'{name}'" in str(error)]:
            raise SpecError(
                f"'{blamed[0]}' is traced or is an array, so it can stand only inside a "
                f"predicate. {error}"
            ) from None
        raise
