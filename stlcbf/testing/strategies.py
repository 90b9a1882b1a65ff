"""Hypothesis strategies for formulas and signals."""

import math
from collections.abc import Sequence

import numpy as np
from hypothesis import strategies as st

from stlcbf._syntax import nodes as ast
from stlcbf._syntax.steps import stepped

# Halves add and multiply without rounding, and are few enough for ties to be common.
_HALVES = st.integers(-8, 8).map(lambda k: k / 2)
_RELATIONS: tuple[ast.Relation, ...] = (">", ">=", "<", "<=", "==", "!=")


def formulas(
    variables: Sequence[str] = ("x", "y"),
    *,
    max_depth: int = 3,
    max_bound: int = 4,
    dt: float = 1.0,
    past: bool = True,
    unbounded: bool = True,
    steps: bool = True,
    shifts: bool = False,
) -> st.SearchStrategy[ast.Formula]:
    """Formulas over every operator, whose predicates are finite on finite signals.

    Args:
        variables: the names that predicates may use.
        max_depth: how deep operators nest. `max_depth * max_bound + 1` samples always suffice.
        max_bound: the largest finite interval bound, in steps of `dt`.
        dt: interval bounds are multiples of this.
        past: whether to draw once, historically, since and trigger.
        unbounded: whether an interval may end at infinity.
        steps: whether to draw next, and with `past` also prev, rise and fall.
        shifts: whether predicates may read signals one step later or earlier, as x[t+1] and
            prev(x) do. That takes one more sample, and even times.
    """
    read: list[ast.Expression] = [ast.Variable(name) for name in variables]
    if shifts:
        ways = [(dt, False), (1.0, True), *([(-dt, False), (-1.0, True)] if past else [])]
        read += [ast.Shifted(ast.Variable(name), *way) for name in variables for way in ways]
    predicates = st.builds(
        ast.Predicate,
        st.sampled_from(_RELATIONS),
        _expressions(st.sampled_from(read)),
        _HALVES.map(ast.Number),
    )
    bounds = range(max_bound + 1)
    ends = [*bounds, math.inf] if unbounded else [*bounds]
    intervals = st.sampled_from(
        [ast.Interval(a * dt, b * dt) for a in bounds for b in ends if a <= b]
    )
    unary = [ast.Eventually, ast.Always, *([ast.Once, ast.Historically] if past else [])]
    binary = [ast.Until, ast.Release, ast.WeakUntil, *([ast.Since, ast.Trigger] if past else [])]
    connectives = [ast.Implies, ast.Iff, ast.Xor]
    kinds = [ast.Predicate, ast.Not, ast.And, ast.Or, *unary, *binary, *connectives]
    kinds += [ast.Step] * (steps and max_bound > 0)
    words = ["next", "s_next", *(["prev", "s_prev", "rise", "fall"] if past else [])]

    @st.composite
    def formula(draw: st.DrawFn, depth: int) -> ast.Formula:
        kind = draw(st.sampled_from(kinds)) if depth else ast.Predicate
        if kind is ast.Predicate:
            is_constant = draw(st.integers(0, 15)) == 15
            return ast.Truth(draw(st.booleans())) if is_constant else draw(predicates)
        inner = formula(depth - 1)
        if kind is ast.Step:
            return stepped(draw(st.sampled_from(words)), draw(inner))
        if kind in (ast.And, ast.Or):
            return kind(tuple(draw(st.lists(inner, min_size=2, max_size=3))))
        window = [draw(intervals)] if kind in unary or kind in binary else []
        arity = 2 if kind in binary or kind in connectives else 1
        return kind(*window, *(draw(inner) for _ in range(arity)))

    return formula(max_depth)


def signals(
    variables: Sequence[str] = ("x", "y"),
    *,
    min_length: int = 13,
    max_length: int = 24,
    elements: st.SearchStrategy[float] = _HALVES,
) -> st.SearchStrategy[dict[str, np.ndarray]]:
    """Traces: one float64 array for each variable, all of one length.

    The default length suffices for the default `formulas()`. The default elements are the
    multiples of 0.5 in [-4, 4], which often land on the boundary of a predicate.
    """

    def trace(length: int) -> st.SearchStrategy[dict[str, np.ndarray]]:
        column = st.lists(elements, min_size=length, max_size=length)
        arrays = column.map(lambda values: np.array(values, dtype=np.float64))
        return st.fixed_dictionaries(dict.fromkeys(variables, arrays))

    return st.integers(min_length, max_length).flatmap(trace)


def _expressions(variable: st.SearchStrategy[ast.Expression]) -> st.SearchStrategy[ast.Expression]:
    term = variable | st.integers(1, 6).map(lambda k: ast.Number(k / 2))
    simple: st.SearchStrategy[ast.Expression] = st.one_of(
        variable,
        st.builds(ast.Arithmetic, st.sampled_from(["+", "-", "*"]), variable, term),
    )
    return st.one_of(
        simple,
        st.builds(ast.Negative, simple),
        st.builds(ast.Arithmetic, st.sampled_from(["+", "-"]), simple, simple),
        st.builds(ast.Arithmetic, st.sampled_from(["/", "^"]), simple, st.just(ast.Number(2.0))),
        st.builds(ast.Call, st.just("abs"), st.tuples(simple)),
        st.builds(ast.Call, st.sampled_from(["min", "max"]), st.tuples(simple, term)),
    )
