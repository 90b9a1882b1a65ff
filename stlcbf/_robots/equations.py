"""A linear model from a user's equations, or from any object with `A`, `B` and `dt`."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stlcbf._arguments import floats
from stlcbf._errors import Span, SpecError, did_you_mean
from stlcbf._robots.linear import Affine
from stlcbf._syntax import nodes as n
from stlcbf._syntax.parser import parse_expression
from stlcbf._syntax.tokens import plain_name
from stlcbf._syntax.walk import nodes

_EQUATION = re.compile(r"(?:#|//)[^\n]*|(?P<text>[^;\n#\s](?:(?!//)[^;\n#])*)")
_LEFT = re.compile(r"(?:next\s*\(\s*(?P<next>\w+)\s*\)|(?P<rate>\w+)\s*['’′])\s*=(?!=)")
_EXAMPLE = 'as in "x\' = v; v\' = u", or "next(x) = x + 0.1*u"'


def from_equations(
    text: str, state: tuple[str, ...], inputs: tuple[str, ...], define: Mapping[str, object] | None
) -> Affine:
    rows: dict[str, np.ndarray] = {}
    kinds: set[bool] = set()
    for name, is_discrete, left, right in _equations(text):
        if name not in state:
            hint = did_you_mean(name, state)
            raise SpecError(
                f"'{name}' has an equation, but is not in state ({', '.join(state)}).{hint}", left
            )
        if name in rows:
            raise SpecError(f"'{name}' has two equations. Keep one.", left)
        kinds.add(is_discrete)
        if len(kinds) > 1:
            raise SpecError(
                "The equations mix x' and next(x). Write them all as rates of change, or all as "
                "next states.",
                left,
            )
        rows[name] = _row(parse_expression(right, define), state + inputs)
    if missing := [name for name in state if name not in rows]:
        still = f"next({missing[0]}) = {missing[0]}" if True in kinds else f"{missing[0]}' = 0"
        raise SpecError(
            f"dynamics has no equation for {', '.join(missing)}. Give one for each entry of the "
            f"state; for a constant, write {still}."
        )
    a, b, c = np.split(np.array([rows[name] for name in state]), [len(state), -1], axis=1)
    return Affine(a, b, c[:, 0], True in kinds)


def from_matrices(system: Any, state: tuple[str, ...], dt: float) -> Affine:
    """As in SciPy and python-control, a `dt` of None or 0 means continuous, and True any step."""
    a, b = (np.array(floats(f"The dynamics' {name}", getattr(system, name))) for name in "AB")
    a, b, count = np.atleast_2d(a), b.reshape(-1, 1) if b.ndim < 2 else b, len(state)
    if a.shape != (count, count) or b.ndim != 2 or len(b) != count or not b.size:
        raise SpecError(
            f"With {count} entries in state, A must have shape ({count}, {count}) and B "
            f"({count}, inputs); got {a.shape} and {b.shape}."
        )
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        raise SpecError("The dynamics' A and B must be finite.")
    step = (
        dt
        if system.dt is True
        else floats("The dynamics' dt", 0 if system.dt is None else system.dt)
    )
    if np.ndim(step) or (step and not math.isclose(step, dt, rel_tol=1e-9)):
        raise SpecError(
            f"The dynamics are sampled at dt = {system.dt}, but the controller's dt is {dt:g}. "
            "Make them equal, or pass the continuous model."
        )
    return Affine(a, b, np.zeros(count), bool(step))


def _equations(text: str) -> Iterator[tuple[str, bool, Span, Span]]:
    """For each: the name, whether it gives the next state, and where its two sides are."""
    whole = Span(text, 0, len(text), "dynamics")
    for equation in (found for found in _EQUATION.finditer(text) if found["text"]):
        start, end = equation.span()
        if not (left := _LEFT.match(text, start, end)):
            raise SpecError(
                f"This is no equation for one entry of the state, {_EXAMPLE}. Each stands on one "
                "line, and a second derivative needs an entry of its own.",
                whole.part(start, end),
            )
        if not text[left.end() : end].strip():
            raise SpecError("This equation has no right side.", whole.part(start, end))
        name = plain_name(left["next"] or left["rate"])
        yield (
            name,
            bool(left["next"]),
            whole.part(start, left.end() - 1),
            whole.part(left.end(), end),
        )


def _row(expression: n.Expression, names: tuple[str, ...]) -> np.ndarray:
    """The coefficient of each name, and then the constant."""
    for node in nodes(expression):
        if isinstance(node, n.Variable) and node.name not in names:
            raise SpecError(
                f"'{node.name}' is not in state, inputs or define.{did_you_mean(node.name, names)}",
                node.span,
            )
    from stlcbf._geometry.algebra import affine_form  # SymPy is slow to import

    if (row := affine_form(expression, names)) is not None:
        return row
    culprit: Any = expression
    while inner := next((c for c in culprit.children if affine_form(c, names) is None), None):
        culprit = inner
    raise SpecError(
        "This term is not affine: an equation may only add up states, inputs and constants, each "
        "times a number. Linearise it, and cover what that leaves out with disturbance.",
        culprit.span,
    )
