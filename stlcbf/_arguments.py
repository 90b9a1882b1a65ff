"""Checks on the numbers and names that a user passes, with errors that name the argument."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._limits import MAX_CONSTANT
from stlcbf._numerics import is_traced


def number(name: str, value: Any, zero: bool = False) -> float:
    """A finite number above 0, or from 0 on."""
    _require_concrete(name, value)
    value = value.item() if getattr(value, "shape", None) == () else value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and (1 / MAX_CONSTANT <= value <= MAX_CONSTANT or (zero and value == 0))):
        kind = "a finite number of at least 0" if zero else "a positive, finite number"
        raise SpecError(f"{name} must be {kind}; got {short(value)}.")
    return float(value)


def numbers(name: str, value: Any, signed: bool) -> tuple[float, ...]:
    """One number or a list of them, each above 0 unless they are `signed`."""
    values = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
    if not signed:
        return tuple(number(name, entry) for entry in values)
    array = floats(name, values)
    if array.ndim != 1 or not (np.abs(array) <= MAX_CONSTANT).all():
        raise SpecError(f"{name} must list finite numbers; got {short(value)}.")
    return tuple(array.tolist())


def floats(name: str, value: Any) -> np.ndarray:
    """An array of float64, from numbers only."""
    _require_concrete(name, value)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise SpecError(f"{name} must be numbers, in rows of equal length; got {short(value)}.")
    return array.astype(float, copy=False)


def float_type(given: Any) -> np.dtype:
    for dtype in map(np.dtype, ("float64", "float32")):
        try:
            if np.dtype(given) == dtype:
                return dtype
        except (TypeError, ValueError):
            break
    raise SpecError(f'dtype must be "float64" or "float32"; got {given!r}.')


def one_of(name: str, value: object, options: Collection[str]) -> str:
    if not (isinstance(value, str) and value in options):
        listed = ", ".join(f'"{option}"' for option in options)
        hint = did_you_mean(str(value), options)
        raise SpecError(f"{name} must be one of {listed}; got {short(value)}.{hint}")
    return value


def short(value: object) -> str:
    if isinstance(value, int) and abs(value) > MAX_CONSTANT:
        return f"a number of {math.floor(math.log10(abs(value))) + 1} digits"
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def _require_concrete(name: str, value: Any) -> None:
    if is_traced(value):
        raise SpecError(
            f"{name} shapes the plan, which is searched for on the host, so it cannot be traced by "
            "JAX and has no gradient. A run can be differentiated in its start, its pushes and its "
            "nominal; for other values, compare a few with sweep(grid=...)."
        )
