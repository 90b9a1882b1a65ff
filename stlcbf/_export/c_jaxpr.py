"""Runs a jaxpr on arrays of C variables, which writes its C.

An array is of NumPy's own numbers while all of it is known, and of objects otherwise. So slicing
and reshaping leave no trace, and neither does whatever depends on the plan alone.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import numpy as np
from jax.extend.core import ClosedJaxpr, Literal

from stlcbf._errors import SpecError
from stlcbf._export import c_control, c_indexing
from stlcbf._export.c_arithmetic import OPERATIONS, applied, computed, converted, kind_of, selected
from stlcbf._export.c_code import Code, is_known

_UNCHANGED = ("stop_gradient", "copy", "optimization_barrier", "name")
_CALLS = (
    "jit",
    "pjit",
    "closed_call",
    "custom_jvp_call",
    "custom_vjp_call",
    "checkpoint",
    "remat2",
)
_REDUCTIONS = {"sum": "add", "prod": "mul"}


def run(code: Code, jaxpr: Any, arguments: Sequence[np.ndarray]) -> list[np.ndarray]:
    constants = jaxpr.consts if isinstance(jaxpr, ClosedJaxpr) else []
    jaxpr = getattr(jaxpr, "jaxpr", jaxpr)
    given = map(np.asarray, [*constants, *arguments])
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], given, strict=True))

    def read(atom: Any) -> np.ndarray:
        return (
            _tidied(np.asarray(atom.val), atom.aval) if isinstance(atom, Literal) else values[atom]
        )

    for equation in jaxpr.eqns:
        results = _results(code, equation, list(map(read, equation.invars)))
        results = results if equation.primitive.multiple_results else [results]
        for variable, result in zip(equation.outvars, results, strict=True):
            values[variable] = _tidied(np.asarray(result), variable.aval)
    return list(map(read, jaxpr.outvars))


def _tidied(array: np.ndarray, aval: Any) -> np.ndarray:
    array = array.reshape(aval.shape)
    is_whole = array.dtype != object or all(map(is_known, array.flat))
    return array.astype(aval.dtype, copy=False) if is_whole else array


def _results(code: Code, equation: Any, operands: list[np.ndarray]) -> Any:
    name, options = equation.primitive.name, equation.params
    dtype = equation.invars[0].aval.dtype if equation.invars else None
    apply = partial(_elementwise, code, dtype)
    if name in OPERATIONS:
        return apply(name, *operands)
    if name in _UNCHANGED:
        return operands if equation.primitive.multiple_results else operands[0]
    if name in _CALLS:
        return run(code, options.get("jaxpr") or options["call_jaxpr"], operands)
    if name in c_control.RULES:
        return c_control.RULES[name](code, partial(run, code), equation, operands)
    if name in c_indexing.RULES:
        return c_indexing.RULES[name](code, equation, *operands)
    kind, x = kind_of(equation.outvars[0].aval.dtype), operands[0] if operands else np.zeros(0)
    one = np.ones((), dtype)
    match name:
        case "convert_element_type" if kind is not int or options["new_dtype"].itemsize >= 4:
            return x if x.dtype != object else _each(lambda v: _cast(code, kind, v), x)
        case "select_n":
            chosen = operands[1]
            for number, option in enumerate(operands[2:], 1):
                is_it = x if dtype == np.bool else apply("eq", x, np.asarray(number))
                chosen = _each(partial(selected, code, kind), is_it, chosen, option)
            return chosen
        case "clamp":
            return apply("min", apply("max", operands[1], x), operands[2])
        case "round":
            return apply(options["rounding_method"].name, x)
        case "logistic":
            return apply("div", one, apply("add", one, apply("exp", apply("neg", x))))
        case "cumsum":
            order = slice(None, None, -1 if options["reverse"] else 1)
            sums = accumulate(
                _rows(np.moveaxis(x, options["axis"], 0)[order]), partial(apply, "add")
            )
            return np.stack(list(sums)[order], options["axis"])
        case "scatter-add" | "scatter-mul" if operands[1].dtype != object:
            return _scattered(code, equation, *operands)
        case "square" | "integer_pow":
            power = options.get("y", 2)
            product = reduce(partial(apply, "mul"), [x] * abs(power), np.ones(x.shape, dtype))
            return product if power >= 0 else apply("div", one, product)
        case "rsqrt":
            return apply("div", one, apply("sqrt", x))
        case "iota":
            return np.indices(options["shape"])[options["dimension"]]
        case "dot_general" if x.size and operands[1].size:
            return reduce(partial(apply, "add"), apply("mul", *_aligned(options, *operands)))
        case "argmax" | "argmin" if x.dtype == object:
            return _index_of_best(code, dtype, name, np.moveaxis(x, options["axes"][0], 0))
    if name == "dot_general":
        return np.zeros(equation.outvars[0].aval.shape)
    if all(operand.dtype != object for operand in operands):
        return equation.primitive.bind(*operands, **options)
    if found := re.fullmatch("reduce_(sum|prod|max|min|and|or)", name):
        axes = options["axes"]
        rows = np.moveaxis(x, axes, range(len(axes))).reshape(-1, *equation.outvars[0].aval.shape)
        return reduce(partial(apply, _REDUCTIONS.get(found[1], found[1])), _rows(rows))
    raise SpecError(
        f"The model uses JAX's '{name}', which has no C here. Write it with arithmetic, elementary "
        "functions, where, indexing and products of matrices."
    )


def _each(function: Callable[..., Any], *arrays: Any) -> np.ndarray:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def _elementwise(code: Code, dtype: Any, name: str, *operands: Any) -> np.ndarray:
    if all(np.asarray(operand).dtype != object for operand in operands):
        return np.asarray(computed(name, dtype, *operands))
    return _each(partial(applied, code, name, dtype), *operands)


def _cast(code: Code, kind: type, value: Any) -> Any:
    return kind(value) if is_known(value) else converted(code, kind, value)


def _scattered(
    code: Code, equation: Any, array: np.ndarray, at: np.ndarray, changes: np.ndarray
) -> np.ndarray:
    """`array.at[at].add(changes)`, or `multiply`. JAX says where each change goes."""
    dtype, name, array = (
        equation.invars[0].aval.dtype,
        equation.primitive.name[-3:],
        array.astype(object),
    )
    ones = np.ones(array.shape, dtype)
    for change, only in zip(changes.flat, np.eye(changes.size, dtype=dtype), strict=True):
        marked = (only + (name == "mul")).reshape(changes.shape)
        is_hit = np.asarray(equation.primitive.bind(ones, at, marked, **equation.params)) != 1
        array[is_hit] = _elementwise(code, dtype, name, array[is_hit], change)
    return array


def _rows(array: np.ndarray) -> list[np.ndarray]:
    return [array[row, ...] for row in range(len(array))]


def _aligned(options: dict[str, Any], left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
    """The factors of a product of tensors, each as (summed, batch, left's, right's)."""
    factors = []
    for array, summed, batch in zip((left, right), *options["dimension_numbers"], strict=True):
        sizes = [int(np.prod([array.shape[axis] for axis in axes])) for axes in (summed, batch)]
        first = np.moveaxis(array, (*summed, *batch), range(len(summed) + len(batch)))
        factors.append(first.reshape(*sizes, -1))
    return [factors[0][..., None], factors[1][..., None, :]]


def _index_of_best(code: Code, dtype: Any, name: str, rows: np.ndarray) -> np.ndarray:
    apply, (best, *rest) = partial(_elementwise, code, dtype), _rows(rows)
    index = np.zeros(best.shape, int)
    for place, row in enumerate(rest, 1):
        # The first NaN is the best.
        is_no_better = apply("le" if name == "argmax" else "ge", row, best)
        is_better = _elementwise(code, bool, "gt", apply("eq", best, best), is_no_better)
        index = _each(partial(selected, code, int), is_better, index, place)
        best = apply(name[3:], best, row)
    return index
