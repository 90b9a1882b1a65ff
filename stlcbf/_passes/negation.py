"""Negation normal form."""

from dataclasses import replace
from typing import Any

from stlcbf._errors import Span
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import has_any, within_limits

_PAIRS: list[tuple[Any, Any]] = [
    ("<", ">="),
    (">", "<="),
    ("==", "!="),
    (n.And, n.Or),
    (n.Eventually, n.Always),
    (n.Once, n.Historically),
    (n.Until, n.Release),
    (n.Since, n.Trigger),
]
_DUAL = dict(_PAIRS) | {second: first for first, second in _PAIRS}


def push_negations(formula: n.Formula) -> n.Formula:
    """An equivalent formula, in robustness too, with no Not, Implies, Iff, Xor or WeakUntil.

    A negated predicate flips its relation, and a negated label `A` becomes `!A`. The two sides of
    `<->` are each needed twice; they are shared, and the size is checked as if they were not.
    """
    if not has_any((n.Not, n.Implies, n.Iff, n.Xor, n.WeakUntil), formula):
        return within_limits(formula, "<->, xor and W")
    # By identity, since equal nodes differ in their spans. Holding a node keeps its id unique.
    done: dict[tuple[int, bool], tuple[n.Formula, n.Formula]] = {}

    def push(node: n.Formula, negate: bool) -> n.Formula:
        if (id(node), negate) not in done:
            done[id(node), negate] = node, within_limits(rewrite(node, negate), "<->, xor and W")
        return done[id(node), negate][1]

    def rewrite(node: n.Formula, negate: bool) -> n.Formula:
        def dual(key: Any) -> Any:
            return _DUAL[key] if negate else key

        place: dict[str, Any] = {"span": node.span, "label": node.label}
        if negate:
            place = {"span": _opposite_span(node.span), "label": _opposite_label(node.label)}
        match node:
            case n.Truth(value):
                return n.Truth(value != negate, **place)
            case n.Predicate(relation, left, right):
                return n.Predicate(dual(relation), left, right, **place)
            case n.Not(operand):
                inner = push(operand, not negate)
                return replace(inner, span=place["span"], label=place["label"] or inner.label)
            case n.Inset() if not negate:
                return node
            case n.And(operands) | n.Or(operands):
                return dual(type(node))(tuple([push(o, negate) for o in operands]), **place)
            case n.Implies(left, right):
                return dual(n.Or)((push(left, not negate), push(right, negate)), **place)
            case n.Iff(left, right) | n.Xor(left, right):
                differ = isinstance(node, n.Xor) != negate
                with_left = n.And((push(left, False), push(right, differ)))
                without_left = n.And((push(left, True), push(right, not differ)))
                return n.Or((with_left, without_left), **place)
            case n.WeakUntil(interval, left, right):
                kept, span = push(left, negate), place["span"]
                until = dual(n.Until)(interval, kept, push(right, negate), span=span)
                throughout = dual(n.Always)(replace(interval, start=0.0), kept, span=span)
                return dual(n.Or)((until, throughout), **place)
            case n.UnaryTemporal(interval, operand):
                return dual(type(node))(interval, push(operand, negate), **place)
            case n.BinaryTemporal(interval, left, right):
                return dual(type(node))(interval, push(left, negate), push(right, negate), **place)
        raise TypeError(f"not a formula: {type(node).__name__}")

    return push(formula, False)


def _opposite_span(span: Span | None) -> Span | None:
    return span and replace(span, negated=not span.negated)


def _opposite_label(label: str | None) -> str | None:
    return label and (label[1:] if label.startswith("!") else f"!{label}")
