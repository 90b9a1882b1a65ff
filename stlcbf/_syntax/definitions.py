"""What `define` may hold."""

import sys
from collections.abc import Mapping
from numbers import Real
from typing import cast

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_CONSTANT
from stlcbf._syntax.nodes import Expression, Formula, Node, Number, Truth
from stlcbf._syntax.tokens import is_name, plain_name


def named_definitions(define: object) -> dict[str, object]:
    """`define`, keyed by names as the parser reads them, with concrete scalars as Python's."""
    if define is None:
        return {}
    if not isinstance(define, Mapping):
        raise SpecError(
            "define maps names to formulas, expressions or numbers, as in {'goal': 'x > 1'}; "
            f"got {type(define).__name__}."
        )
    named = {}
    for key, value in define.items():
        if not isinstance(key, str) or not is_name(key):
            raise SpecError(
                f"{key!r} cannot be defined: a name is a letter or '_', "
                "and then letters, digits or '_'."
            )
        name = plain_name(key)
        if name in named:
            raise SpecError(f"'{name}' is defined twice, once as '{key}'.")
        is_scalar = getattr(value, "shape", None) == () and hasattr(value, "tolist")
        # `item` would read a masked number as 0.
        named[name] = value.tolist() if is_scalar and not _is_tracer(value) else value
    return named


def definition_body(name: str, value: object) -> str | Node:
    """A definition as text to parse, or as a tree."""
    if isinstance(value, str | Formula | Expression):
        return value
    if _is_tracer(value):
        raise SpecError(
            f"The definition of {name} must be a concrete number here, but JAX is tracing it: "
            f"written into a formula, it would lose its gradient. Leave {name} undefined in parse, "
            "and pass define to robustness itself. To vary it in a controller, use sweep's grid."
        )
    if isinstance(value, bool):
        return Truth(value)
    if not isinstance(value, Real):
        raise SpecError(
            f"The definition of {name} must be text, one number or a Formula; "
            f"got {type(value).__name__}."
        )
    if not abs(cast(float, value)) <= MAX_CONSTANT:  # NaN fails too
        raise SpecError(
            f"The definition of {name} must be a finite number, at most {MAX_CONSTANT:g} in size."
        )
    return Number(float(value))


def _is_tracer(value: object) -> bool:
    jax = sys.modules.get("jax")  # slow to import, and until someone has, nothing is traced
    return jax is not None and isinstance(value, jax.core.Tracer)
