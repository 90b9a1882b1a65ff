"""Bounds on one variable, and balls, as they are commonly written. They need no algebra."""

import math

import numpy as np

from stlcbf._geometry import forms
from stlcbf._geometry.convex import Ellipsoid
from stlcbf._geometry.forms import Face, Form
from stlcbf._syntax import nodes as n


def standard_form(predicate: n.Predicate, variables: tuple[str, ...]) -> Form | None:
    """The predicate's set, if its numbers can be read off the text."""
    if predicate.relation in ("==", "!="):
        return None
    is_below, strict = predicate.relation[0] == "<", len(predicate.relation) == 1
    match predicate.left, predicate.right:
        case n.Variable(name), n.Number(bound):
            face = Face(tuple(float(name == one) for one in variables), bound, strict == is_below)
            return forms.inside((face if is_below else face.complement(),))
        case (n.Call("sqrt", (squares,)), n.Number(radius)) | (
            squares,
            n.Arithmetic("^", n.Number(radius), n.Number(2.0)),
        ):
            pass
        case squares, n.Number(level) if level > 0:
            radius = math.sqrt(level)
        case _:
            return None
    centre = _centre(squares)
    if centre is None or len(centre) < 2 or radius <= 0:
        return None
    matrix = np.diag([float(name in centre) for name in variables])
    ball = Ellipsoid(matrix, np.array([centre.get(name, 0.0) for name in variables]), radius)
    return (forms.inside if is_below else forms.outside)((ball,))


def _centre(squares: n.Expression) -> dict[str, float] | None:
    """Of a sum such as `(x - 1)^2 + y^2`, in which no variable comes twice."""
    match squares:
        case n.Arithmetic("+", left, right):
            first, second = _centre(left), _centre(right)
            if first and second and first.keys().isdisjoint(second):
                return first | second
        case n.Arithmetic("^", base, n.Number(2.0)):
            match base:
                case n.Variable(name):
                    return {name: 0.0}
                case n.Arithmetic("+" | "-" as sign, n.Variable(name), n.Number(shift)):
                    return {name: shift if sign == "-" else -shift}
    return None
