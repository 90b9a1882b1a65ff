"""The spec as it is planned: with room for the robot's body, and time to get out of a margin."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stlcbf._geometry.moving import at_start, coordinates_of
from stlcbf._geometry.recognise import region_of
from stlcbf._monitor.judge import at_points
from stlcbf._passes.negation import push_negations
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children

_FAR = 1e9
_KEPT = 0.9  # of the start's own depth, which leaves a robot room to get going


@dataclass(frozen=True)
class Padding:
    """Attributes:
    bodies: each robot's radius, by the variables that it extends in.
    negated: the predicates that the user's own spec has under a negation, after it.
    grace: if not 0, `margin` is written into the formula. Until this time, a place that must be
        kept from the start has only as much of it as the start has.
    start: the state at time 0, by name.
    """

    bodies: Mapping[tuple[str, ...], float]
    negated: frozenset[n.Formula]
    margin: float
    grace: float
    start: Mapping[str, float]

    def __call__(self, formula: n.Formula) -> n.Formula:
        """For a formula in NNF, one that implies it."""
        return self.graced(_each_place(formula, self._with_body) if self.bodies else formula)

    def graced(self, formula: n.Formula) -> n.Formula:
        return self._graced(formula) if self.grace else formula

    def _with_body(self, place: n.Formula) -> n.Formula:
        entries = set(place.variables) - {n.CLOCK}
        radii = (radius for body, radius in self.bodies.items() if entries and entries <= set(body))
        if (radius := next(radii, 0)) and self._is_avoidance(place):
            return _inset(place, radius)
        return place if isinstance(place, n.Predicate) else map_children(place, self._with_body)

    def _is_avoidance(self, place: n.Formula) -> bool:
        """Whether it negates a region, or has the shape of an obstacle's outside."""
        if isinstance(place, n.And) or place in self.negated:
            return place in self.negated
        region = region_of(place, coordinates_of(place), None)
        if not region.exact and isinstance(place, n.Predicate):  # an outside reaches everywhere
            names = tuple(name for name in place.variables if name != n.CLOCK)
            axes = _FAR * np.eye(len(names))
            return bool(at_points(place, names, np.vstack([axes, -axes]))[1].all())
        return bool(region.clauses) and not any(c.rooms or c.floors for c in region.clauses)

    def eased(self, place: n.Formula) -> n.Formula:
        """Each conjunct with the margin; or if the start is within that, with nearly its depth."""
        if type(place) is n.And:
            return map_children(place, self.eased)
        names = tuple(name for name in self.start if name in (place.variables or self.start))
        names, point = at_start(place, names, np.array([self.start[name] for name in names]))
        focus = tuple(point - 4 * self.margin), tuple(point + 4 * self.margin)
        depth = -float(region_of(place, names, focus).excess(point))
        return _inset(place, _KEPT * depth if 0 <= depth < self.margin else self.margin)

    def _whole(self, place: n.Formula) -> n.Formula:
        is_split = type(place) is n.And
        return map_children(place, self._whole) if is_split else _inset(place, self.margin)

    def is_within_margin(self, place: n.Formula) -> bool:
        return not place.is_temporal and self.eased(place) != self._whole(place)

    def _graced(self, formula: n.Formula) -> n.Formula:
        """For a formula that is asked at time 0."""
        if not formula.is_temporal:
            return self.eased(formula)
        kept: Any = _each_place(formula, self._whole)
        match formula:
            case n.And() | n.Or():
                return map_children(formula, self._graced)
            case n.Always(window, n.And(parts) as both) if window.start == 0 and both.is_temporal:
                return n.And(tuple(self._graced(replace(formula, operand=part)) for part in parts))
            case n.Always(window, n.Always(inner, operand)) if window.start == inner.start == 0:
                return self._graced(n.Always(n.Interval(0, window.end + inner.end), operand))
            case n.Always(window, place) if window.start == 0 and self.is_within_margin(place):
                first = n.Always(n.Interval(0, min(self.grace, window.end)), self.eased(place))
                later = replace(kept, interval=n.Interval(self.grace, window.end))
                return first if window.end <= self.grace else n.And((first, later))
            case n.Until(window, left) if window.end >= self.grace and self.is_within_margin(left):
                rest = n.Interval(max(window.start - self.grace, 0), window.end - self.grace)
                then = n.Eventually(
                    n.Interval(self.grace, self.grace), replace(kept, interval=rest)
                )
                return n.And((n.Always(n.Interval(0, self.grace), self.eased(left)), then))
        return kept


def negated_in(formula: n.Formula) -> frozenset[n.Formula]:
    """Within a place two negations do not cancel: `!outside` keeps the body inside a fence."""

    def search(node: n.Node, is_flipped: bool, is_avoided: bool) -> Iterator[n.Formula]:
        if isinstance(node, n.Predicate):
            yield from [push_negations(n.Not(node)) if is_flipped else node] * (
                is_flipped or is_avoided
            )
            return
        is_avoided |= isinstance(node, n.Not) and not (node.is_temporal or is_flipped)
        for index, child in enumerate(node.children):
            flips = isinstance(node, n.Not) or (isinstance(node, n.Implies) and index == 0)
            signs = (False, True) if isinstance(node, n.Iff | n.Xor) else (is_flipped != flips,)
            for sign in signs:
                yield from search(child, sign, is_avoided)

    return frozenset(search(formula, False, False))


def bare(place: n.Formula) -> n.Formula:
    """A place without its padding."""
    return bare(place.operands[0]) if isinstance(place, n.Inset) else map_children(place, bare)


def _each_place(formula: n.Formula, change: Callable[[n.Formula], n.Formula]) -> n.Formula:
    if formula.is_temporal:
        return map_children(formula, lambda child: _each_place(child, change))
    return change(formula)


def _inset(place: n.Formula, depth: float) -> n.Formula:
    return n.Inset((place,), depth, span=place.span, label=place.label)
