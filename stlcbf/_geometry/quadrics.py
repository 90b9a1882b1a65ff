"""The set where a polynomial of degree at most two is negative, found in exact arithmetic."""

import math
from typing import Any, TypeAlias

import numpy as np
from sympy.polys.domains import QQ

from stlcbf._geometry import forms
from stlcbf._geometry.convex import Ellipsoid
from stlcbf._geometry.forms import Face, Form

Polynomial: TypeAlias = Any  # an element of a SymPy ring over the rationals
Rational: TypeAlias = Any


class Unrecognised(Exception):
    """The set is not made of half-spaces and ellipsoids."""


def degree(polynomial: Polynomial) -> int:
    return max(map(sum, polynomial), default=0)


def sublevel_set(polynomial: Polynomial, strict: bool) -> Form:
    """Where the polynomial is at most 0, or below 0 if strict."""
    match degree(polynomial):
        case 0:
            value = _constant(polynomial)
            return forms.TRUE if value < 0 or (value == 0 and not strict) else forms.FALSE
        case 1:
            return forms.inside((_face(polynomial, strict),))
        case 2:
            return _quadric(polynomial, strict)
    raise Unrecognised


def _constant(polynomial: Polynomial) -> Rational:
    return polynomial.get(polynomial.ring.zero_monom, QQ.zero)


def _slopes(linear: Polynomial) -> list[Rational]:
    slopes = [QQ.zero] * linear.ring.ngens
    for powers, coefficient in linear.items():
        if 1 in powers:
            slopes[powers.index(1)] = coefficient
    return slopes


def _face(linear: Polynomial, strict: bool) -> Face:
    # Dividing exactly first makes parallel planes round to the same normal, however scaled.
    slopes = _slopes(linear)
    largest = max(map(abs, slopes))
    direction = [float(slope / largest) for slope in slopes]
    length = math.hypot(*direction)
    offset = float(-_constant(linear) / largest) / length
    return Face(tuple(entry / length for entry in direction), offset, strict)


def _quadric(polynomial: Polynomial, strict: bool) -> Form:
    squares, level = _completed_squares(polynomial)
    if all(weight > 0 for _, weight, _ in squares):
        return _within(squares, level, strict)
    if any(weight > 0 for _, weight, _ in squares):
        raise Unrecognised
    match _within([(i, -weight, line) for i, weight, line in squares], -level, not strict):
        case (((Face() as one, Face() as other),),):
            return forms.any_of(forms.inside((face.complement(),)) for face in (one, other))
        case ((tuple() as room,),):
            return forms.outside(room)
    return forms.TRUE


Square = tuple[int, Rational, Polynomial]  # (i, w, l): w * l^2, where l = x_i + later variables


def _completed_squares(polynomial: Polynomial) -> tuple[list[Square], Rational]:
    """The squares and the level for which the polynomial is `sum(squares) - level`."""
    ring, squares = polynomial.ring, []
    for index, variable in enumerate(ring.gens):
        slope = polynomial.diff(variable)
        if weight := _slopes(slope)[index] / 2:
            line = slope.quo_ground(2 * weight)
            polynomial = polynomial - line.square().mul_ground(weight)
            squares.append((index, weight, line))
        elif slope:
            raise Unrecognised  # a paraboloid or a saddle
    return squares, -_constant(polynomial)


def _within(squares: list[Square], level: Rational, strict: bool) -> Form:
    if level < 0 or (level == 0 and strict):
        return forms.FALSE
    if len(squares) == 1:
        _, weight, line = squares[0]
        reach = _root(level / weight)
        return forms.inside((_face(line - reach, strict), _face(-line - reach, strict)))
    dimension = squares[0][2].ring.ngens
    heaviest = max(weight for _, weight, _ in squares)
    centre, matrix = [QQ.zero] * dimension, np.zeros((dimension, dimension))
    for index, weight, line in reversed(squares):
        slopes = _slopes(line)
        centre[index] = -sum((s * c for s, c in zip(slopes, centre, strict=True)), _constant(line))
        matrix[index] = [math.sqrt(weight / heaviest) * float(slope) for slope in slopes]
    stretch = 1.0 if np.count_nonzero(matrix) == len(squares) else float(np.linalg.norm(matrix, 2))
    radius = float(_root(level / heaviest)) / stretch
    return forms.inside((Ellipsoid(matrix / stretch, np.array(list(map(float, centre))), radius),))


def _root(value: Rational) -> Rational:
    """The square root: exact if it is rational, else far finer than a float."""
    top, bottom = int(value.numerator), int(value.denominator)
    return QQ(math.isqrt(top * bottom << 160), bottom << 80)
