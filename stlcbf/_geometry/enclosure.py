"""Bounds on an expression and on its slopes over many boxes at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from stlcbf._geometry.intervals import ANYTHING, ONE, ZERO, Range
from stlcbf._syntax import nodes as n

_Mask = np.ndarray | np.bool_  # one entry for each box, or one for all

_ANGLES = Range(np.array(-3.1415926535897936), np.array(3.1415926535897936))


@dataclass(frozen=True)
class Enclosure:
    """`value` holds wherever the expression is defined, and `slopes` unless it is `doubtful`.

    It is `doubtful` in the boxes where it may be undefined, and `void` in those where it always is.
    """

    value: Range
    slopes: Mapping[str, Range] = field(default_factory=dict)
    doubtful: _Mask = np.False_
    void: _Mask = np.False_


def enclose(
    expression: n.Expression, boxes: Mapping[str, Range], slopes: bool = False
) -> Enclosure:
    """Enclose the expression, given the range of each variable in each box."""

    def visit(node: n.Expression) -> Enclosure:
        if isinstance(node, n.Variable):
            return Enclosure(boxes[node.name], {node.name: ONE} if slopes else {})
        if node.constant is not None:  # rounded as the monitor does, so `x^(1+1)` is a square
            return Enclosure(Range.point(node.constant))
        return _apply(node, [visit(child) for child in node.children])

    with np.errstate(all="ignore"):
        return visit(expression)


def _apply(node: n.Node, parts: list[Enclosure]) -> Enclosure:
    match node, parts:
        case n.Negative(), [operand]:
            return _negated(operand)
        case n.Arithmetic("+"), [left, right]:
            return _sum(left, right)
        case n.Arithmetic("-"), [left, right]:
            return _sum(left, _negated(right))
        case n.Arithmetic("*", first, second), [left, right]:
            return _power(left, 2) if first == second else _product(left, right)
        case n.Arithmetic("/"), [left, right]:
            return _product(left, _power(right, -1))
        case n.Arithmetic("^", _, power), [base, _] if power.constant is not None:
            return _power(base, power.constant)
        case n.Arithmetic("^"), [base, exponent]:
            return _function("exp", _product(exponent, _function("log", base)))
        case n.Table(knots), [time]:
            return _interpolated(knots, time)
        case n.Call("sqrt"), [radicand]:
            return _power(radicand, 0.5)
        case n.Call("max"), _:
            return reduce(_larger, parts)
        case n.Call("min"), _:
            return _negated(reduce(_larger, map(_negated, parts)))
        case n.Call("atan2"), [y, x]:
            return _angle(y, x)
        case n.Call(name), [operand]:
            return _function(name, operand)
    raise TypeError(f"{node!r} is not an expression.")


def _chain(
    value: Range,
    *links: tuple[Enclosure, Range],
    doubtful: _Mask = np.False_,
    void: _Mask = np.False_,
) -> Enclosure:
    """The chain rule. Each link is an operand and the partial derivative with respect to it."""
    slopes: dict[str, Range] = {}
    for operand, partial in links:
        doubtful, void = doubtful | operand.doubtful, void | operand.void
        for name, slope in operand.slopes.items():
            term = slope if partial is ONE else partial if slope is ONE else slope * partial
            slopes[name] = slopes[name] + term if name in slopes else term
    return Enclosure(value, slopes, doubtful, void)


def _negated(operand: Enclosure) -> Enclosure:
    slopes = {name: -slope for name, slope in operand.slopes.items()}
    return Enclosure(-operand.value, slopes, operand.doubtful, operand.void)


def _sum(left: Enclosure, right: Enclosure) -> Enclosure:
    return _chain(left.value + right.value, (left, ONE), (right, ONE))


def _product(left: Enclosure, right: Enclosure) -> Enclosure:
    return _chain(left.value * right.value, (left, right.value), (right, left.value))


def _power(base: Enclosure, exponent: float) -> Enclosure:
    x, slope = base.value, ONE
    value = x.power(exponent)
    doubtful = x.may_be_zero & (exponent < 0)
    if exponent % 1:  # `exponent - 1` might round, so the slope divides instead
        if base.slopes:
            slope = Range.point(exponent) * value * x.reciprocal()
        return _chain(value, (base, slope), doubtful=doubtful | ~(x.low >= 0), void=x.high < 0)
    if base.slopes:
        slope = Range.point(exponent) * x.power(exponent - 1)
    return _chain(value, (base, slope), doubtful=doubtful)


def _larger(left: Enclosure, right: Enclosure) -> Enclosure:
    a, b = left.value, right.value
    slopes = {}
    for name in {**left.slopes, **right.slopes}:
        first, second = left.slopes.get(name, ZERO), right.slopes.get(name, ZERO)
        either = first.hull(second)
        slopes[name] = either.unless(a.low > b.high, first).unless(b.low > a.high, second)
    value = Range(np.maximum(a.low, b.low), np.maximum(a.high, b.high))
    return Enclosure(value, slopes, left.doubtful | right.doubtful, left.void | right.void)


def _interpolated(knots: n.Knots, time: Enclosure) -> Enclosure:
    times, values = np.array(knots.times), np.array(knots.values)
    slopes = np.pad(np.diff(values) / np.diff(times), (1, 2))
    low, high = np.atleast_1d(time.value.low, time.value.high)
    # The pieces that each range meets, as a stretch of `slopes`.
    pieces = np.searchsorted(times, np.column_stack([low, high]), "right") + np.array([0, 1])
    slope = Range(*(f.reduceat(slopes, pieces.ravel())[::2] for f in (np.minimum, np.maximum)))
    value = Range.point(np.interp(low, times, values)) + slope * Range(0 * low, high - low)
    return _chain(value, (time, slope))


def _angle(y: Enclosure, x: Enclosure) -> Enclosure:
    # Off the cut along the negative x axis, the extreme angles of a box are at its corners.
    jumps = y.value.may_be_zero & ~(x.value.low > 0)
    sides = (
        y.value.through(lambda ends, at=at: np.arctan2(ends, at))  # type: ignore[misc]
        for at in (x.value.low, x.value.high)
    )
    inverse = (x.value.power(2) + y.value.power(2)).reciprocal().unless(jumps, ANYTHING)
    value = reduce(Range.hull, sides).unless(jumps, _ANGLES)
    return _chain(value, (y, x.value * inverse), (x, -y.value * inverse))


def _function(name: str, operand: Enclosure) -> Enclosure:
    x = operand.value
    doubtful: _Mask = np.False_
    void: _Mask = np.False_
    match name:
        case "abs":
            value = abs(x)
            slope = Range(np.where(x.low > 0, 1.0, -1.0), np.where(x.high < 0, -1.0, 1.0))
        case "exp":
            value = slope = x.through(np.exp).clipped(0)
        case "log":
            value, slope = x.clipped(0).through(np.log), x.reciprocal()
            doubtful, void = ~(x.low > 0), x.high <= 0
        case "sin":
            value, slope = x.sin(), x.cos()
        case "cos":
            value, slope = x.cos(), -x.sin()
        case "tan":
            doubtful = x.meets(np.pi / 2, np.pi)
            value = x.through(np.tan).unless(doubtful, ANYTHING)
            slope = ONE + value.power(2)
        case "asin" | "acos":
            value = x.clipped(-1, 1).through(getattr(np, name))
            slope = (ONE - x.power(2)).power(-0.5)
            slope = slope if name == "asin" else -slope
            doubtful, void = ~(abs(x).high <= 1), abs(x).low > 1
        case "atan":
            value, slope = x.through(np.arctan), (ONE + x.power(2)).reciprocal()
        case "sinh":
            value, slope = x.through(np.sinh), abs(x).through(np.cosh)
        case "cosh":
            value, slope = abs(x).through(np.cosh), x.through(np.sinh)
        case "tanh":
            value = x.through(np.tanh)
            slope = ONE - value.power(2)
        case _:
            raise TypeError(f"No interval rule is known for {name}.")
    return _chain(value, (operand, slope), doubtful=doubtful, void=void)
