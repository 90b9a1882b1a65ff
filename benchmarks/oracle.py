"""Judge a single integrator's run with Boolean semantics that share only the parser with stlcbf.

The reference evaluator would do, but its plain loops are too slow for a fine grid.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import stlcbf
from stlcbf._syntax import nodes as ast

SUBSTEPS = 4
OPERATORS = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
}


def fault(
    arguments: Mapping[str, Any],
    x: np.ndarray,
    u: np.ndarray,
    pushes: np.ndarray | None = None,
    finer: int = SUBSTEPS,
) -> str | None:
    """What is wrong with states x and inputs u as a solution of the problem, if anything.

    `pushes` are the velocities added to u, and the spec is also judged `finer` times a step.
    """
    pushes = np.zeros_like(u) if pushes is None else pushes
    dt, u_max = arguments["dt"], arguments["u_max"]
    rounding = 1e-9 * u_max * dt + 8 * np.spacing(np.abs(x).max())
    if not (np.isfinite(x).all() and np.isfinite(u + pushes).all()):
        return "not finite"
    if len(x) != len(u) + 1 or np.abs(x[0] - arguments["x0"]).max() > rounding:
        return "wrong start or length"
    if np.abs(np.diff(x, axis=0) - dt * (u + pushes)).max(initial=0) > rounding:
        return "x does not follow u"
    if np.linalg.norm(u, axis=1).max(initial=0) > u_max * (1 + 1e-9):
        return "over u_max"
    if np.linalg.norm(pushes, axis=1).max(initial=0) > arguments.get("disturbance", 0) * (1 + 1e-9):
        return "pushed beyond the disturbance"
    formula = stlcbf.parse(arguments["spec"], arguments.get("define"))
    for substeps, where in ((1, "on the samples"), (finer, "between samples")):
        ticks = np.arange(len(u) * substeps + 1) / substeps
        columns = (np.interp(ticks, np.arange(len(x)), column) for column in x.T)
        truth = _truth(formula, dict(zip(arguments["state"], columns, strict=True)), dt / substeps)
        if not len(truth):
            return "shorter than the horizon"
        if not truth[0]:
            return f"violated {where}"
    return None


def _truth(formula: ast.Formula, signals: Mapping[str, np.ndarray], dt: float) -> np.ndarray:
    """The formula's truth at each sample that has enough trace after it."""

    def of(*operands: ast.Formula) -> np.ndarray:
        truths = [_truth(operand, signals, dt) for operand in operands]
        return np.array([truth[: min(map(len, truths))] for truth in truths])

    match formula:
        case ast.Predicate(relation, left, right):
            return OPERATORS[relation](_value(left, signals), _value(right, signals))
        case ast.Not(operand):
            return ~of(operand)[0]
        case ast.And(operands):
            return of(*operands).all(axis=0)
        case ast.Or(operands):
            return of(*operands).any(axis=0)
        case ast.Implies(left, right):
            return of(ast.Not(left), right).any(axis=0)
        case ast.Eventually(interval, operand):
            return _until(interval, dt, None, of(operand)[0])
        case ast.Always(interval, operand):
            return ~_until(interval, dt, None, ~of(operand)[0])
        case ast.Until(interval, left, right):
            return _until(interval, dt, *of(left, right))
    raise NotImplementedError(f"the oracle does not read {formula}")


def _until(
    interval: ast.Interval, dt: float, left: np.ndarray | None, right: np.ndarray
) -> np.ndarray:
    n, first = len(right), math.ceil(interval.start / dt - 1e-6)
    bounded = math.isfinite(interval.end)
    last = math.floor(interval.end / dt + 1e-6) if bounded else n
    now = np.arange(max(0, n - (last if bounded else first)))
    stop = np.minimum(now + last + 1, n)
    if left is not None:
        next_break = np.minimum.accumulate(np.where(left, n, np.arange(n))[::-1])[::-1]
        stop = np.minimum(stop, next_break[now])
    count = np.concatenate([[0], np.cumsum(right)])
    return count[stop] > count[now + first]


def _value(expression: ast.Expression, signals: Mapping[str, np.ndarray]) -> Any:
    match expression:
        case ast.Number(value):
            return float(value)
        case ast.Variable(name):
            return signals[name]
        case ast.Negative(operand):
            return -_value(operand, signals)
        case ast.Arithmetic(symbol, left, right):
            return OPERATORS[symbol](_value(left, signals), _value(right, signals))
        case ast.Call("abs", (operand,)):
            return np.abs(_value(operand, signals))
    raise NotImplementedError(f"the oracle does not read {expression}")
