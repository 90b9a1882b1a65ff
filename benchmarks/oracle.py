"""Judge a run with a plant and Boolean semantics that share only the parser with stlcbf.

The reference evaluator would do, but its plain loops are too slow for a fine grid.
"""

import math
import re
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


class Plant:
    """The problem's model, read from its text and integrated by a power series.

    `finer` is the even number of points in a step. Without `dynamics` it is a single integrator.
    """

    def __init__(self, arguments: Mapping[str, Any], finer: int) -> None:
        self.start, dt = np.array(arguments["x0"], float), arguments["dt"]
        n = len(self.start)
        self.a, self.b, self.c, discrete = np.zeros((n, n)), np.eye(n), np.zeros(n), False
        if "dynamics" in arguments:
            self.a, self.b, self.c, discrete = _rates(arguments)
        a, h = self.a * (not discrete), dt / finer
        term = part = h * np.eye(n)
        for order in range(2, 25):
            term = term @ a * h / order
            part = part + term
        # How far a unit rate at the sample has moved the state by each point of the step.
        gains = [np.zeros((n, n))]
        for _ in range(finer):
            gains.append(gains[-1] + part @ (np.eye(n) + a @ gains[-1]))
        self.gains = np.array(gains[1:])
        self.late_gains = np.array([gains[0]] * (finer // 2) + gains[1 : finer // 2 + 1])
        if discrete:  # it moves on its chord, however it is pushed
            self.late_gains = self.gains / 2

    def flow(self, x: np.ndarray, u: np.ndarray, push: np.ndarray, late: np.ndarray) -> np.ndarray:
        """The points (..., finer, n) after x, if the push turns into `late` halfway."""
        rate = (x - self.start) @ self.a.T + u @ self.b.T + self.c + push
        moves = np.einsum("sij,...j->...si", self.gains, rate)
        return x[..., None, :] + moves + np.einsum("sij,...j->...si", self.late_gains, late - push)


def _rates(arguments: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """The rate of change as `a @ (x - x0) + b @ u + c`, and whether the model is discrete."""
    state, names = arguments["state"], arguments["state"] + arguments["inputs"]
    start, far = np.pad(arguments["x0"], (0, len(arguments["inputs"]))), 2.0**40
    probes = start + far * np.eye(len(names) + 1, len(names))  # far, or constants would drown them
    discrete, rows = "next(" in arguments["dynamics"], {}
    for equation in re.split(r"[;\n]", arguments["dynamics"].strip()):
        left, right = equation.split("=")
        name = left.strip().removeprefix("next(").rstrip("')")
        change = stlcbf.parse(f"{right} >= {name if discrete else 0}", arguments.get("define"))
        signals = dict(zip(names, probes.T, strict=True))
        rows[name] = _value(change.left, signals) - _value(change.right, signals) + 0 * probes[:, 0]
    rates = np.array([rows[name] for name in state], float) / (arguments["dt"] if discrete else 1)
    slopes = (rates[:, :-1] - rates[:, -1:]) / far
    return slopes[:, : len(state)], slopes[:, len(state) :], rates[:, -1], discrete


def fault(
    arguments: Mapping[str, Any],
    x: np.ndarray,
    u: np.ndarray,
    pushes: np.ndarray | None = None,
    finer: int = SUBSTEPS,
    late: np.ndarray | None = None,
) -> str | None:
    """What is wrong with states x and inputs u as a solution of the problem, if anything.

    `pushes` are added to the state's rate of change, or `late` in the second half of each step.
    The spec is also judged `finer` times a step.
    """
    pushes = np.zeros((len(u), x.shape[1])) if pushes is None else pushes
    late = pushes if late is None else late
    plant, dt, high = Plant(arguments, finer), arguments["dt"], np.array(arguments["u_max"])
    low = np.array(arguments.get("u_min", -high))
    if not all(np.isfinite(each).all() for each in (x, u, pushes, late)):
        return "not finite"
    sway = np.abs(plant.gains[-1] @ plant.b) @ np.resize(high - low, u.shape[1]) / 2
    spread = np.eye(len(sway)) + np.abs(plant.gains[-1] @ plant.a)
    rounding = 1e-9 * sway + spread @ (1e-11 * np.ptp(x, axis=0) + 8 * np.spacing(np.abs(x).max(0)))
    if len(x) != len(u) + 1 or (np.abs(x[0] - plant.start) > rounding).any():
        return "wrong start or length"
    fine = plant.flow(x[:-1], u, pushes, late)
    if (np.abs(fine[:, -1] - x[1:]) > rounding).any():
        return "x does not follow u"
    sizes = u if high.ndim else np.linalg.norm(u, axis=1)
    if (np.abs(2 * sizes - high - low) > (high - low) * (1 + 1e-9)).any():
        return "over u_max"
    strongest = np.linalg.norm([pushes, late], axis=2).max(initial=0)
    if strongest > arguments.get("disturbance", 0) * (1 + 1e-9):
        return "pushed beyond the disturbance"
    formula = stlcbf.parse(arguments["spec"], arguments.get("define"))
    fine[:, -1] = x[1:]
    grids = (x, 1, "on the samples"), (np.vstack([x[0], *fine]), finer, "between samples")
    for points, substeps, where in grids:
        truth = _truth(formula, dict(zip(arguments["state"], points.T, strict=True)), dt / substeps)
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
