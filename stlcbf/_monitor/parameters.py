"""Numeric definitions as inputs of the monitor, so that they have gradients and share a kernel."""

from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.inputs import real_array
from stlcbf._numerics import Array, is_traced
from stlcbf._syntax.definitions import definition_body, named_definitions
from stlcbf._syntax.nodes import Formula, Node
from stlcbf._syntax.parser import parse

_Items = tuple[tuple[str, Any], ...]
_Written = str | Node | bool | np.bool_ | None  # definitions that cannot be inputs


def parse_with_parameters(
    spec: str | Formula, define: Mapping[str, object] | None
) -> tuple[Formula, dict[str, Array]]:
    """The formula with its numeric definitions left as variables, and the values of those.

    A number that sets the end of a window is written into the formula instead.
    """
    named = named_definitions(define)
    numbers = {name: value for name, value in named.items() if not isinstance(value, _Written)}
    # Left undefined, `pi` would be read as the constant rather than as a variable.
    if not _is_plain(numbers.pop("pi", 0)):
        raise SpecError("'pi' is built in, so it cannot be traced or be an array. Rename it.")
    if not numbers or not isinstance(spec, str | Formula):
        return parse(spec, named), {}
    written = {name: value for name, value in named.items() if name not in numbers}
    plain: dict[str, Any] = {name: value for name, value in numbers.items() if _is_plain(value)}
    try:
        needed = _window_names(spec, tuple(written.items()), _Candidates(plain))
    except SpecError as error:
        if variable := [
            name for name in numbers if name not in plain and f"'{name}'" in str(error)
        ]:
            raise SpecError(
                f"'{variable[0]}' is traced or is an array, so it can stand only inside a "
                f"predicate. {error}"
            ) from None
        raise
    formula = parse(spec, written | {name: float(plain[name]) for name in needed})
    used = [name for name in formula.variables if name in numbers]
    for name in plain.keys() & used:
        definition_body(name, plain[name])  # the parser's own check on a number
    return formula, {name: real_array(numbers[name], f"The definition of {name}") for name in used}


class _Candidates(dict[str, Any]):
    """Numbers that count as the same cache key whatever their values."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Candidates) and self.keys() == other.keys()


@lru_cache(maxsize=128)
def _window_names(spec: str | Formula, written: _Items, numbers: _Candidates) -> frozenset[str]:
    """The numbers without which the spec does not parse, found by leaving out halves."""
    needed = dict(numbers)
    pending = [list(numbers)]
    while pending:
        names = pending.pop()
        fewer = {name: needed[name] for name in needed.keys() - names}
        try:
            parse(spec, dict(written) | fewer)
            needed = fewer
        except SpecError:
            if len(names) == len(numbers):
                parse(spec, dict(written) | numbers)  # a fault of any other kind is raised here
            if len(names) > 1:
                pending += [names[::2], names[1::2]]
    return frozenset(needed)


def _is_plain(value: object) -> bool:
    is_scalar = isinstance(value, Real) or getattr(value, "shape", None) == ()
    return is_scalar and not is_traced(value)
