"""The semantics of STL as plain loops: slow, and sharing no evaluation code with the monitor."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, Literal

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._footprints.shapes import Grid
from stlcbf._numerics import is_traced
from stlcbf._syntax import nodes as ast
from stlcbf._syntax.parser import parse
from stlcbf._syntax.walk import nodes

_TOLERANCE = 1e-6  # of a time step, so that 3 * 0.1 lies within [0, 0.3]
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def reference_robustness(
    spec: str | ast.Formula,
    signals: Mapping[str, Any],
    dt: float = 1.0,
    *,
    times: Sequence[float] | None = None,
    until: Literal["closed", "open"] = "closed",
    truncate: bool = False,
    at: int = 0,
) -> float:
    """The exact robustness of one trace at sample `at`. The rest is as in `stlcbf.robustness`."""
    return _evaluate(_margin, spec, signals, dt, times, until, truncate, at)


def reference_satisfied(
    spec: str | ast.Formula,
    signals: Mapping[str, Any],
    dt: float = 1.0,
    *,
    times: Sequence[float] | None = None,
    until: Literal["closed", "open"] = "closed",
    truncate: bool = False,
    at: int = 0,
) -> bool:
    """Whether one trace satisfies the spec at sample `at`, by the Boolean semantics."""
    return _evaluate(_truth, spec, signals, dt, times, until, truncate, at) > 0


def _margin(relation: str, left: float, right: float) -> float:
    if relation in ("==", "!="):
        return abs(left - right) if relation == "!=" else -abs(left - right)
    return left - right if relation in (">", ">=") else right - left


def _truth(relation: str, left: float, right: float) -> float:
    """True is 1 and false is -1, which makes minimum, maximum and minus into and, or and not."""
    if math.isnan(left - right):
        return math.nan
    return 1.0 if _COMPARISONS[relation](left, right) else -1.0


def _all(values: Iterable[float]) -> float:
    listed = list(values)
    return math.nan if any(map(math.isnan, listed)) else min(listed, default=math.inf)


def _any(values: Iterable[float]) -> float:
    return -_all(-value for value in values)


def _number(expression: ast.Expression, sample: Mapping[Any, float]) -> float:
    match expression:
        case ast.Number(value):
            return float(value)
        case ast.Variable(name):
            return sample[name]
        case ast.Shifted():
            return sample[expression]
        case ast.Flag(operand):
            return {1.0: math.inf, 0.0: -math.inf}.get(_number(operand, sample), math.nan)
        case ast.Negative(operand):
            return -_number(operand, sample)
        case ast.Arithmetic(symbol, left, right):
            return float(_ARITHMETIC[symbol](_number(left, sample), _number(right, sample)))
        case ast.Call(function, arguments):
            values = [_number(argument, sample) for argument in arguments]
            if function in ("min", "max"):
                return _all(values) if function == "min" else _any(values)
            return float(getattr(np, function)(*values))
        case ast.Table(knots, time):
            return float(np.interp(_number(time, sample), knots.times, knots.values))
        case ast.Depth(footprint, x, y):
            return _depth(
                footprint.edges, isinstance(footprint, Grid), _number(x, sample), _number(y, sample)
            )
    raise TypeError(f"not an expression: {expression!r}")


def _depth(edges: np.ndarray, is_unbounded: bool, x: float, y: float) -> float:
    """The distance to the nearest edge. Each edge that a ray to the left crosses flips its sign."""
    (x0, y0), (dx, dy) = (edges[:, 0] - (x, y)).T, (edges[:, 1] - edges[:, 0]).T
    along = np.clip(-(x0 * dx + y0 * dy) / (dx**2 + dy**2), 0, 1)
    distance = float(np.hypot(x0 + along * dx, y0 + along * dy).min())
    spans = (edges[:, 0, 1] > y) != (edges[:, 1, 1] > y)
    crossings = int((spans & (x0 - y0 * dx / dy < 0)).sum())
    return distance if (crossings + is_unbounded) % 2 else -distance


def _evaluate(
    atom: Callable[[str, float, float], float],
    spec: str | ast.Formula,
    signals: Mapping[str, Any],
    dt: float,
    times: Sequence[float] | None,
    until: str,
    truncate: bool,
    at: int,
) -> float:
    if is_traced(dict(signals), dt, times):
        raise SpecError("The reference takes concrete signals and times. Trace stlcbf.robustness.")
    rows = zip(*(map(float, column) for column in signals.values()), strict=True)
    samples: list[dict[Any, float]] = [dict(zip(signals, row, strict=True)) for row in rows]
    t = [i * dt for i in range(len(samples))] if times is None else [float(x) for x in times]
    for sample, time in zip(samples, t, strict=False):
        sample[ast.CLOCK] = sample.setdefault("t", time - t[0])
    slack = _TOLERANCE * min(np.diff(t), default=dt)

    @cache
    def last_decided(node: ast.Node) -> float:
        """The latest time that has enough trace after it."""
        last = min(map(last_decided, node.children), default=t[-1])
        if truncate or not isinstance(node, ast.FutureTemporal | ast.Shifted):
            return last
        start, end = node.interval.start, node.interval.end
        if isinstance(node.interval, ast.Step):
            inside = [time for time in t if time <= last + slack]
            return inside[-1 - int(end)] if len(inside) > end else -math.inf
        if times is None:  # an even trace needs no sample beyond the last one inside a window
            start, end = dt * np.ceil(start / dt - _TOLERANCE), dt * np.floor(end / dt + _TOLERANCE)
        return last - (start if math.isinf(end) else end)

    def decided(formula: ast.Formula) -> list[int]:
        return [j for j in range(len(t)) if t[j] <= last_decided(formula) + slack]

    def window(formula: Any, i: int) -> list[int]:
        """The samples that a temporal operator reads from sample i."""
        start, end = formula.interval.start - slack, formula.interval.end + slack
        is_future = isinstance(formula, ast.FutureTemporal)
        among = decided(ast.And(formula.children)) if is_future else range(i + 1)
        if isinstance(formula.interval, ast.Step):
            return [j for j in among if j == (i + 1 if is_future else i - 1)]
        return [j for j in among if start <= (t[j] - t[i] if is_future else t[i] - t[j]) <= end]

    def read_by(shift: ast.Shifted, i: int) -> int:
        """The sample that a shifted signal reads from sample i."""
        if shift.in_samples:
            return min(max(i + int(shift.by), 0), len(t) - 1)
        wanted = min(max(t[i] + shift.by, t[0]), t[-1])
        for j, time in enumerate(t):
            if abs(time - wanted) <= slack:
                return j
        raise SpecError(f"{shift} falls between samples.")

    def reached(left: ast.Formula, right: ast.Formula, i: int, j: int) -> float:
        """The right side holds at j, and the left side on the way from i."""
        way = [k for k in range(min(i, j), max(i, j) + 1) if until == "closed" or k != j]
        return _all([value(right, j), *(value(left, k) for k in way)])

    @cache
    def value(formula: ast.Formula, i: int) -> float:
        match formula:
            case ast.Truth(holds):
                return math.inf if holds else -math.inf
            case ast.Predicate(relation, a, b):
                return atom(relation, _number(a, samples[i]), _number(b, samples[i]))
            case ast.Not(operand):
                return -value(operand, i)
            case ast.And(operands):
                return _all(value(operand, i) for operand in operands)
            case ast.Or(operands):
                return _any(value(operand, i) for operand in operands)
            case ast.Implies(left, right):
                return _any([-value(left, i), value(right, i)])
            case ast.Iff(left, right):
                return _all(
                    [value(ast.Implies(left, right), i), value(ast.Implies(right, left), i)]
                )
            case ast.Xor(left, right):
                return -value(ast.Iff(left, right), i)
            case ast.Eventually(_, operand) | ast.Once(_, operand):
                return _any(value(operand, j) for j in window(formula, i))
            case ast.Always(_, operand) | ast.Historically(_, operand):
                return _all(value(operand, j) for j in window(formula, i))
            case ast.Until(_, left, right) | ast.Since(_, left, right):
                return _any(reached(left, right, i, j) for j in window(formula, i))
            case ast.Release(interval, left, right):
                return -value(ast.Until(interval, ast.Not(left), ast.Not(right)), i)
            case ast.Trigger(interval, left, right):
                return -value(ast.Since(interval, ast.Not(left), ast.Not(right)), i)
            case ast.WeakUntil(interval, left, right):
                throughout = ast.Always(ast.Interval(0.0, interval.end), left)
                return _any([value(ast.Until(interval, left, right), i), value(throughout, i)])
        raise TypeError(f"not a formula: {formula!r}")

    root = parse(spec) if isinstance(spec, str) else spec
    for shift in (node for node in nodes(root) if isinstance(node, ast.Shifted)):
        for i, sample in enumerate(samples):
            sample[shift] = samples[read_by(shift, i)][shift.operand.name]
    if at not in decided(root):
        raise SpecError(
            f"A trace of {len(t)} samples is too short to decide the spec at sample {at}. "
            "Give a longer one, or pass truncate=True."
        )
    with np.errstate(all="ignore"):
        return value(root, at)
