"""JAX's elementwise primitives on single numbers: their values if known, and else their C."""

import operator
from typing import Any

import numpy as np

from stlcbf._export.c_code import Code, Value, is_known, table_row

# `{f}` is the suffix of C's functions of floats.
_LIBRARY = """
    sqrt cbrt exp exp2 expm1 log log1p floor ceil
    sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh
"""
OPERATIONS: dict[str, tuple[str, Any]] = {
    "add": ("{0} + {1}", operator.add),
    "sub": ("{0} - {1}", operator.sub),
    "mul": ("{0} * {1}", operator.mul),
    "div": ("{0} / {1}", operator.truediv),
    "rem": ("fmod{f}({0}, {1})", np.fmod),
    "neg": ("-{0}", operator.neg),
    "abs": ("fabs{f}({0})", abs),
    "sign": ("{0} > 0 ? 1 : {0} < 0 ? -1 : {0}", np.sign),
    "pow": ("pow{f}({0}, {1})", np.power),
    "atan2": ("atan2{f}({0}, {1})", np.arctan2),
    "TO_NEAREST_EVEN": ("nearbyint{f}({0})", np.rint),
    "AWAY_FROM_ZERO": ("round{f}({0})", lambda x: np.trunc(x) + np.trunc(2 * (x - np.trunc(x)))),
    # Unlike fmax and fmin, JAX's keep a NaN, which is how the step learns of a failure.
    "max": ("{0} > {1} || {0} != {0} ? {0} : {1}", np.maximum),
    "min": ("{0} < {1} || {0} != {0} ? {0} : {1}", np.minimum),
    "and": ("{0} & {1}", operator.and_),
    "or": ("{0} | {1}", operator.or_),
    "xor": ("{0} ^ {1}", operator.xor),
    "not": ("!{0}", np.logical_not),
    "eq": ("{0} == {1}", operator.eq),
    "ne": ("{0} != {1}", operator.ne),
    "lt": ("{0} < {1}", operator.lt),
    "le": ("{0} <= {1}", operator.le),
    "gt": ("{0} > {1}", operator.gt),
    "ge": ("{0} >= {1}", operator.ge),
    "is_finite": ("isfinite({0}) != 0", np.isfinite),
} | {name: (f"{name}{{f}}({{0}})", getattr(np, name)) for name in _LIBRARY.split()}

_ON_INTEGERS: dict[str, tuple[str, Any]] = {
    "max": ("{0} > {1} ? {0} : {1}", np.maximum),
    "min": ("{0} < {1} ? {0} : {1}", np.minimum),
    "not": ("~{0}", np.invert),
    "abs": ("{0} < 0 ? -{0} : {0}", abs),
    "div": ("{1} ? {0} / {1} : -1", lambda a, b: np.where(b, np.trunc(a / b), -1).astype(int)),
    "rem": ("{1} ? {0} % {1} : {0}", lambda a, b: np.where(b, np.fmod(a, b), a)),
}
_TESTS = ("eq", "ne", "lt", "le", "gt", "ge", "is_finite")
# x * 0 is not among them, since x may be NaN.
_NEUTRAL = {"add": 0, "sub": 0, "mul": 1, "div": 1, "max": -np.inf, "min": np.inf}
_COMMUTES = ("add", "mul", "max", "min", "and", "or")
_LARGEST_INDEX = 2**30


def kind_of(dtype: Any) -> type:
    return {"b": bool, "f": float}.get(np.dtype(dtype).kind, int)


def computed(name: str, dtype: Any, *operands: Any) -> Any:
    """On known numbers or arrays, in the precision of the C."""
    with np.errstate(all="ignore"):
        return _operation(name, dtype)[1](*(np.asarray(operand, dtype) for operand in operands))


def applied(code: Code, name: str, dtype: Any, *operands: Value) -> Value:
    """`dtype` is that of the operands."""
    if all(map(is_known, operands)):
        return computed(name, dtype, *operands).item()
    kind = kind_of(dtype)
    name = {"max": "or", "min": "and"}.get(name, name) if kind is bool else name
    if name in _COMMUTES and is_known(operands[0]):
        operands = operands[::-1]
    if is_known(operands[-1]) and operands[-1] == _NEUTRAL.get(name):
        return operands[0]
    if is_known(operands[-1]) and kind is bool and name in ("and", "or"):
        return operands[0] if operands[-1] == (name == "and") else operands[-1]
    if len(operands) == 2 and operands[0] is operands[1]:
        if name in ("max", "min", "and", "or"):
            return operands[0]
        if name in _TESTS and kind is not float:
            return name in ("eq", "le", "ge")
    return code.symbol(bool if name in _TESTS else kind, _operation(name, dtype)[0], *operands)


def selected(code: Code, kind: type, condition: Value, otherwise: Value, chosen: Value) -> Value:
    if is_known(condition):
        return chosen if condition else otherwise
    if repr(chosen) == repr(otherwise):  # the same symbol or number; 0 is not -0
        return chosen
    return code.symbol(kind, "{0} ? {1} : {2}", condition, chosen, otherwise)


def converted(code: Code, kind: type, value: Value) -> Value:
    """For a symbol. C leaves a cast of NaN or of a huge number undefined."""
    if value.type is kind:
        return value
    if row := table_row(value):  # such as the columns of a team's robots
        return code.chosen(row, value.operands[0].values, kind)
    if kind is int and value.type is float:
        cast = "{0} > {1} ? (long){1} : {0} > -{1} ? (long){0} : {0} < 0 ? -(long){1} : 0"
        return code.symbol(int, cast, value, float(_LARGEST_INDEX))
    return code.symbol(kind, "{0} != 0" if kind is bool else "({type}){0}", value)


def _operation(name: str, dtype: Any) -> tuple[str, Any]:
    return (kind_of(dtype) is int and _ON_INTEGERS.get(name)) or OPERATIONS[name]
