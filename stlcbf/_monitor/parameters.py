"""Numeric definitions as inputs of the monitor, so that they have gradients and share a kernel."""

from collections.abc import Mapping
from functools import lru_cache
from numbers import Real

from stlcbf._errors import SpecError
from stlcbf._footprints.drawing import Drawing
from stlcbf._monitor.inputs import real_array
from stlcbf._numerics import Array
from stlcbf._syntax.definitions import Applied, definition_body, named_definitions
from stlcbf._syntax.nodes import Formula, Node
from stlcbf._syntax.parser import parse
from stlcbf._syntax.resolve import Resolver

_Written = str | Node | Drawing | Applied | bool | None  # definitions that cannot be inputs


def parse_with_parameters(
    spec: str | Formula, define: Mapping[str, object] | None
) -> tuple[Formula, dict[str, Array]]:
    """The formula with its numeric definitions left as variables, and the values of those.

    A number that sets the end of a window is written into the formula instead.
    """
    named = named_definitions(define)
    numbers = {name: value for name, value in named.items() if not isinstance(value, _Written)}
    # Left undefined, `pi` would be read as the constant rather than as a variable.
    if not isinstance(numbers.pop("pi", 0), Real):
        raise SpecError("'pi' is built in, so it cannot be traced or be an array. Rename it.")
    if not numbers or not isinstance(spec, str | Formula):
        return parse(spec, named), {}
    written = {name: value for name, value in named.items() if name not in numbers}
    plain = {name: value for name, value in numbers.items() if isinstance(value, Real)}
    try:
        needed = plain.keys() & _window_names(spec, tuple(written.items()))
        formula = parse(spec, written | {name: plain[name] for name in needed})
    except SpecError:
        # With every number written in, the message does not call one of them undefined.
        formula = _parse_without(spec, written | plain, [k for k in numbers if k not in plain])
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
        return parse(spec, define)
    except SpecError as error:
        if blamed := [name for name in inputs if f"'{name}'" in str(error)]:
            raise SpecError(
                f"'{blamed[0]}' is traced or is an array, so it can stand only inside a "
                f"predicate. {error}"
            ) from None
        raise
