"""The spec as it is planned: with room for the robot's body, and time to get out of a margin."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from stlcbf._geometry.recognise import region_of
from stlcbf._monitor.judge import at_points
from stlcbf._passes.negation import push_negations
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children

_FAR = 1e9


@dataclass(frozen=True)
class Padding:
    """Attributes:
    negated: the predicates that the user's own spec has under a negation, after it.
    grace: if not 0, `margin` is written into the formula, but not before this time where a place
        must be kept from the start.
    """

    radius: float
    positions: tuple[str, ...]
    negated: frozenset[n.Formula]
    margin: float
    grace: float

    def __call__(self, formula: n.Formula) -> n.Formula:
        """For a formula in NNF, one that implies it."""
        if self.radius:
            formula = _each_place(formula, self._with_body)
        return self._graced(formula) if self.grace else formula

    def _with_body(self, place: n.Formula) -> n.Formula:
        if self._is_avoidance(place):
            return _inset(place, self.radius)
        return place if isinstance(place, n.Predicate) else map_children(place, self._with_body)

    def _is_avoidance(self, place: n.Formula) -> bool:
        """Whether it negates a region, or has the shape of an obstacle's outside."""
        if isinstance(place, n.And) or not set(place.variables) <= set(self.positions):
            return False
        if place in self.negated:
            return True
        region = region_of(place, self.positions, None)
        if not region.exact and isinstance(place, n.Predicate):  # an outside reaches everywhere
            axes = _FAR * np.eye(len(place.variables))
            return bool(at_points(place, place.variables, np.vstack([axes, -axes]))[1].all())
        return bool(region.clauses) and not any(c.rooms or c.floors for c in region.clauses)

    def _graced(self, formula: n.Formula) -> n.Formula:
        kept = _each_place(formula, lambda place: _inset(place, self.margin))
        match formula:
            case n.And() if formula.is_temporal:
                return map_children(formula, self._graced)
            case n.Always(window, operand) if window.start == 0:
                if isinstance(operand, n.And) and operand.is_temporal:
                    parts = (replace(formula, operand=part) for part in operand.operands)
                    return n.And((*map(self._graced, parts),))
                if operand.is_temporal:
                    return kept
                if window.end <= self.grace:
                    return formula
                later = replace(kept, interval=replace(window, start=self.grace))  # type: ignore[call-arg]
                return n.And((replace(formula, interval=replace(window, end=self.grace)), later))
            case n.Until(window, left) if window.end >= self.grace:
                assert isinstance(kept, n.Until)
                rest = n.Interval(max(window.start - self.grace, 0), window.end - self.grace)
                then = n.Eventually(
                    n.Interval(self.grace, self.grace), replace(kept, interval=rest)
                )
                return n.And((n.Always(n.Interval(0, self.grace), left), then))
        return kept if formula.is_temporal else formula


def negated_in(formula: n.Formula) -> frozenset[n.Formula]:
    def under_negation(node: n.Node, is_negated: bool) -> Iterator[n.Formula]:
        if isinstance(node, n.Predicate):
            yield from [push_negations(n.Not(node))] * is_negated
            return
        for index, child in enumerate(node.children):
            flips = isinstance(node, n.Not) or (isinstance(node, n.Implies) and index == 0)
            signs = (False, True) if isinstance(node, n.Iff | n.Xor) else (is_negated != flips,)
            for sign in signs:
                yield from under_negation(child, sign)

    return frozenset(under_negation(formula, False))


def bare(place: n.Formula) -> n.Formula:
    """A place without its padding."""
    return bare(place.operands[0]) if isinstance(place, n.Inset) else map_children(place, bare)


def _each_place(formula: n.Formula, change: Callable[[n.Formula], n.Formula]) -> n.Formula:
    if formula.is_temporal:
        return map_children(formula, lambda child: _each_place(child, change))
    return change(formula)


def _inset(place: n.Formula, depth: float) -> n.Formula:
    return n.Inset((place,), depth, span=place.span, label=place.label)
