"""Predicates as exact sets: abs, min and max are moved outermost, over quadratics and roots."""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
from sympy.polys.domains import QQ
from sympy.polys.rings import ring

from stlcbf._errors import Span, SpecError
from stlcbf._geometry import forms
from stlcbf._geometry.forms import Form
from stlcbf._geometry.quadrics import Polynomial, Rational, Unrecognised, degree, sublevel_set
from stlcbf._limits import MAX_DNF_TERMS
from stlcbf._syntax import nodes as n
from stlcbf._syntax.constants import constant_value

# Past these a predicate is left to interval arithmetic, which never multiplies it out.
_MAX_DEGREE = 2
_MAX_BITS = 4_096


@dataclass(frozen=True)
class _Smooth:
    """`polynomial + weight * sqrt(radicand)`."""

    polynomial: Polynomial
    weight: Rational = 0
    radicand: Polynomial = None
    pieces = 1

    @property
    def constant(self) -> Rational | None:
        return self.polynomial.LC if not self.weight and self.polynomial.is_ground else None


@dataclass(frozen=True)
class _Extreme:
    """The largest or the smallest of the parts."""

    largest: bool
    parts: tuple["_Value", ...]
    pieces: int
    constant = None


_Value = _Smooth | _Extreme


def expanded_form(predicate: n.Predicate, variables: tuple[str, ...]) -> Form | None:
    """The predicate's set, or None if it is not made of half-spaces and ellipsoids."""
    expander = _Algebra(variables, predicate.span)
    try:
        left, right = predicate.left.constant, predicate.right.constant
        if left is None or right is None:
            value = expander.read(n.Arithmetic("-", predicate.left, predicate.right))
        else:  # as the monitor has it, where 0.1 + 0.2 is above 0.3
            value = expander.number(left - right)
        strict = predicate.relation in ("<", ">", "!=")
        signs = {"<": [1], ">": [-1]}.get(predicate.relation[0], [1, -1])
        sides = [_negative_set(_scaled(value, sign), strict, predicate.span) for sign in signs]
        form = forms.any_of(sides, predicate.span) if predicate.relation == "!=" else None
        domain = [sublevel_set(-radicand, strict=False) for radicand in expander.radicands]
        return forms.all_of([*(sides if form is None else [form]), *domain])
    except (Unrecognised, OverflowError):
        return None


def affine_form(expression: n.Expression, variables: tuple[str, ...]) -> np.ndarray | None:
    """The coefficient of each variable and then the constant, or None if it is not affine."""
    algebra = _Algebra(variables, expression.span)
    try:
        value = algebra.read(expression)
        if isinstance(value, _Extreme) or algebra.radicands or degree(value.polynomial) > 1:
            return None
        terms = (*value.polynomial.ring.gens, 1)
        return np.array([float(value.polynomial.coeff(term)) for term in terms])
    except (Unrecognised, OverflowError):
        return None


@lru_cache(maxsize=64)
def _ring(dimension: int) -> Any:
    return ring([f"x{index}" for index in range(dimension)], QQ)[0]


@dataclass
class _Algebra:
    variables: tuple[str, ...]
    span: Span | None
    radicands: list[Polynomial] = field(default_factory=list)

    def number(self, value: float) -> _Smooth:
        exact = QQ(*Decimal(repr(float(value))).as_integer_ratio())
        return _Smooth(_ring(len(self.variables)).ground_new(exact))

    def read(self, expression: n.Expression) -> _Value:
        match expression:
            case n.Number(number):
                return self.number(number)
            case n.Variable(name):
                return _Smooth(_ring(len(self.variables)).gens[self.variables.index(name)])
            case n.Arithmetic("^", n.Call("abs", (base,)), n.Number(2.0) as two):
                return self.read(n.Arithmetic("^", base, two))
        operands = [self.read(child) for child in expression.children]
        try:
            return self._combine(expression, operands)
        except Unrecognised:
            if any(operand.constant is None for operand in operands):
                raise
        try:
            value = constant_value(expression, [float(o.constant or 0) for o in operands])
        except SpecError:  # undefined only once its variables cancel, as in 1 / (x - x)
            raise Unrecognised from None
        return self.number(value or 0.0)

    def _combine(self, expression: n.Expression, operands: list[_Value]) -> _Value:
        match expression, operands:
            case n.Negative(), [operand]:
                return _scaled(operand, -1)
            case n.Arithmetic("+" | "-" as sign), [left, right]:
                self._check(left.pieces * right.pieces)
                return _sum(left, right if sign == "+" else _scaled(right, -1))
            case n.Arithmetic("*"), [left, right]:
                return _product(left, right)
            case n.Arithmetic("/"), [left, right] if right.constant:
                return _scaled(left, 1 / right.constant)
            case n.Arithmetic("^"), [base, power] if power.constant == QQ(1, 2):
                return self._root(base)
            case n.Arithmetic("^"), [base, power] if power.constant in (1, 2):
                return base if power.constant == 1 else _product(base, base)
            case n.Call("sqrt"), [radicand]:
                return self._root(radicand)
            case n.Call("abs"), [operand]:
                return self._extreme(True, [operand, _scaled(operand, -1)])
            case n.Call("min" | "max" as name), _:
                return self._extreme(name == "max", operands)
        raise Unrecognised

    def _root(self, value: _Value) -> _Value:
        if isinstance(value, _Extreme) or value.weight or value.constant is not None:
            raise Unrecognised
        self.radicands.append(value.polynomial)
        return _Smooth(value.polynomial.ring.zero, QQ.one, value.polynomial)

    def _extreme(self, largest: bool, parts: list[_Value]) -> _Value:
        if all(part.constant is not None for part in parts):
            return (max if largest else min)(parts, key=lambda part: part.constant or 0)
        pieces = sum(part.pieces for part in parts)
        self._check(pieces)
        return _Extreme(largest, tuple(parts), pieces)

    def _check(self, pieces: int) -> None:
        if pieces > MAX_DNF_TERMS:
            raise SpecError(
                f"With abs, min and max written out, this has more than {MAX_DNF_TERMS:,} faces, "
                "which is the limit. Add fewer of them together, or use a box or a ball.",
                self.span,
            )


def _scaled(value: _Value, factor: Rational) -> _Value:
    if factor == 1:
        return value
    if isinstance(value, _Extreme):
        parts = tuple(_scaled(part, factor) for part in value.parts)
        return _Extreme(value.largest == (factor > 0), parts, value.pieces)
    polynomial = _modest(value.polynomial.mul_ground(factor))
    return _Smooth(polynomial, value.weight * factor, value.radicand)


def _sum(left: _Value, right: _Value) -> _Value:
    if isinstance(left, _Extreme):
        parts = tuple(_sum(part, right) for part in left.parts)
        return _Extreme(left.largest, parts, left.pieces * right.pieces)
    if isinstance(right, _Extreme):
        return _sum(right, left)
    if left.weight and right.weight and left.radicand != right.radicand:
        raise Unrecognised
    radicand = left.radicand if left.weight else right.radicand
    return _Smooth(left.polynomial + right.polynomial, left.weight + right.weight, radicand)


def _product(left: _Value, right: _Value) -> _Value:
    for factor, other in ((left, right), (right, left)):
        if factor.constant is not None:
            return _scaled(other, factor.constant)
    if isinstance(left, _Extreme) or isinstance(right, _Extreme):
        raise Unrecognised
    if left.weight and left == right and not left.polynomial:
        return _Smooth(left.radicand.mul_ground(left.weight**2))
    too_high = degree(left.polynomial) + degree(right.polynomial) > _MAX_DEGREE
    if left.weight or right.weight or too_high:
        raise Unrecognised
    return _Smooth(_modest(left.polynomial * right.polynomial))


def _modest(polynomial: Polynomial) -> Polynomial:
    for coefficient in polynomial.values():
        if (abs(coefficient.numerator) | coefficient.denominator).bit_length() > _MAX_BITS:
            raise Unrecognised
    return polynomial


def _negative_set(value: _Value, strict: bool, span: Span | None) -> Form:
    if isinstance(value, _Extreme):
        parts = [_negative_set(part, strict, span) for part in value.parts]
        return forms.all_of(parts) if value.largest else forms.any_of(parts, span)
    plain = sublevel_set(value.polynomial, strict)
    if not value.weight:
        return plain
    # p + w sqrt(q) <= 0 compares p^2 with w^2 q, on the side where the signs leave a doubt.
    difference = value.radicand.mul_ground(value.weight**2) - value.polynomial.square()
    if value.weight > 0:
        return forms.all_of([plain, sublevel_set(difference, strict)])
    return forms.any_of([plain, sublevel_set(-difference, strict)], span)
