"""Branches and loops. Every loop that is written has a bound."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._export.c_arithmetic import kind_of
from stlcbf._export.c_code import Assignment, Code, Scope, Symbol, Value, is_known, table_row
from stlcbf._export.c_indexing import row_of

Runner = Callable[[Any, Sequence[np.ndarray]], list[np.ndarray]]

_COUNTED = "for (long {0} = 0; {0} < {1}; ++{0})"


def _variables(code: Code, avals: Sequence[Any], length: int = 0) -> list[np.ndarray]:
    """For each array, one of new variables."""
    each = [
        [code.add(Symbol(kind_of(a.dtype), length=length)) for _ in range(a.size)] for a in avals
    ]
    return [np.array(row, object).reshape(a.shape) for row, a in zip(each, avals, strict=True)]


def _assign(
    code: Code, targets: Sequence[np.ndarray], values: Sequence[np.ndarray], index: Value = None
) -> None:
    for target, value in zip(targets, values, strict=True):
        for variable, entry in zip(target.flat, value.ravel().tolist(), strict=True):
            code.add(Assignment(variable, entry, index))


def _copies(code: Code, variables: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Their present values, which later assignments leave alone."""
    copy = np.frompyfunc(lambda variable: code.symbol(variable.type, "{0}", variable), 1, 1)
    return [np.asarray(copy(array), object) for array in variables]


def _cond(code: Code, run: Runner, equation: Any, operands: list[np.ndarray]) -> list[np.ndarray]:
    index, branches = operands[0].item(), equation.params["branches"]
    if is_known(index):
        return run(branches[index], operands[1:])
    results = _variables(code, [variable.aval for variable in equation.outvars])
    for number, branch in enumerate(branches):
        test = "else " * (number > 0) + "if ({0} == {1})" * (number < len(branches) - 1)
        with code.scope(test.strip(), index, number):
            _assign(code, results, run(branch, operands[1:]))
    return results


def _while(code: Code, run: Runner, equation: Any, operands: list[np.ndarray]) -> list[np.ndarray]:
    options = equation.params
    if not (bound := re.search(r"at most (\d+) rounds$", str(equation.source_info.name_stack))):
        raise SpecError("The model has a while_loop, and the C may have no loop without a bound.")
    tested, used = options["cond_nconsts"], options["cond_nconsts"] + options["body_nconsts"]
    carried = _variables(code, [variable.aval for variable in equation.outvars])
    _assign(code, carried, operands[used:])
    with code.scope(_COUNTED, Symbol(int), int(bound[1])):
        now = _copies(code, carried)
        goes_on = run(options["cond_jaxpr"], [*operands[:tested], *now])[0]
        if goes_on.ndim:  # under vmap, each row stops by itself
            raise SpecError("A loop under vmap has no C here.")
        code.add(Scope("", (goes_on.item(),)))
        _assign(code, carried, run(options["body_jaxpr"], [*operands[tested:used], *now]))
    return carried


def _scan(code: Code, run: Runner, equation: Any, operands: list[np.ndarray]) -> list[np.ndarray]:
    options = equation.params
    body, length = options["jaxpr"], options["length"]
    order = slice(None, None, -1 if options["reverse"] else 1)
    # The constants and the carry keep their rank. JAX's own counts differ between its releases.
    count = sum(
        a.ndim == b.aval.ndim for a, b in zip(body.out_avals, equation.outvars, strict=True)
    )
    fixed = sum(a.ndim == b.ndim for a, b in zip(body.in_avals, operands, strict=True)) - count
    if not length:
        return [*operands[fixed : fixed + count], *(np.zeros(0) for _ in body.out_avals[count:])]
    if length == 1:
        results = run(
            body, [*operands[: fixed + count], *(a[0, ...] for a in operands[fixed + count :])]
        )
        return results  # each is then given the shape that the equation says
    carried = _variables(code, body.out_avals[:count])
    stacked = _variables(code, body.out_avals[count:], length)
    _assign(code, carried, operands[fixed : fixed + count])
    with code.scope(_COUNTED, index := Symbol(int), length):
        scanned = zip(operands[fixed + count :], body.in_avals[fixed + count :], strict=True)
        rows = [row_of(code, index, array[order], kind_of(aval.dtype)) for array, aval in scanned]
        results = run(body, [*operands[:fixed], *_copies(code, carried), *rows])
        _assign(code, stacked, results[count:], index)
        _assign(code, carried, results[:count])

    def column(array: Symbol, value: Value) -> list[Value]:
        if is_known(value):
            return [value] * length
        if table_row(value) is index:
            return value.operands[0].values.tolist()
        return [code.symbol(array.type, "{0}[{1}]", array, row) for row in range(length)]

    for arrays, values in zip(stacked, results[count:], strict=True):
        columns = list(map(column, arrays.flat, values.ravel().tolist()))
        carried.append(np.array(columns, object).T.reshape(length, *arrays.shape)[order])
    return carried


RULES = {"cond": _cond, "while": _while, "scan": _scan}
