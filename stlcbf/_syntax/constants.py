"""The values of constant expressions, which must be real and within the limits."""

import math
from operator import add, mul, sub, truediv
from types import ModuleType
from typing import Any

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_CONSTANT, MAX_EXPONENT

_BUILT_IN = {"+": add, "-": sub, "*": mul, "/": truediv, "abs": abs, "min": min, "max": max}


def operation(name: str, library: ModuleType) -> Any:
    """An operator or a function of the language, from `math` or from an array library."""
    return _BUILT_IN.get(name) or getattr(library, "pow" if name == "^" else name)


def constant_value(node: Any, operands: list[float | None]) -> float | None:
    """An expression's value given those of its children; None where it depends on a signal."""
    match node.term[:2], operands:
        case ("Arithmetic", "^"), [_, float(exponent)] if abs(exponent) > MAX_EXPONENT:
            message = f"The exponent {exponent:g} is too large: the limit is {MAX_EXPONENT:,}."
            raise SpecError(message, node.span)
        case ("Arithmetic", "/"), [_, 0.0]:
            raise SpecError("This divides by zero.", node.span)
    if None in operands:
        return None
    try:
        match node.term[:2]:
            case "Number", number:
                value = float(number)
            case "Negative", _:
                value = operation("-", math)(0.0, *operands)
            case "Arithmetic" | "Call", name:
                value = operation(name, math)(*operands)
            case _:
                return None
    except OverflowError:
        value = math.inf
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise SpecError("This constant is not a real number.", node.span)
    if abs(value) > MAX_CONSTANT:
        raise SpecError(f"This constant is too large: the limit is {MAX_CONSTANT:g}.", node.span)
    return value
