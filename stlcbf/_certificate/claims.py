"""Claims that a convex set lies inside a place, and the check of one. It needs no solver."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stlcbf._certificate.terms import Terms, require
from stlcbf._geometry.convex import Box, ConvexSet, intersection
from stlcbf._geometry.recognise import insets_of, region_of
from stlcbf._geometry.region import Clause, Wall
from stlcbf._monitor.judge import at_points
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe


@dataclass(frozen=True, eq=False)
class Claim:
    """Every point inside `convex` and outside the obstacles of `walls` satisfies `place`.

    `focus` is where to approximate the place if its shape is not known; any box is sound.
    """

    place: n.Formula
    convex: ConvexSet
    walls: tuple[Wall, ...]
    focus: Box

    @cached_property
    def walled(self) -> ConvexSet:
        sides = (wall.side for wall in self.walls)
        return intersection([self.convex, *sides], self.convex.dimension)

    def meets(self, clause: Clause) -> bool:
        if obstacle := clause.obstacle:
            if any(obstacle.is_plainly_within(wall.obstacle) for wall in self.walls):
                return True
            beyond = map(ConvexSet.half_space, -obstacle.normals, -obstacle.offsets)
            if any(map(self.convex.is_plainly_within, beyond)):
                return True
        if any(map(self.convex.is_plainly_within, clause.rooms)):
            return True
        return any(floor.contains(self.convex) for floor in clause.floors)


def check_claim(claim: Claim, terms: Terms) -> None:
    region = region_of(claim.place, terms.variables, claim.focus).eroded(terms.margin)
    require(
        claim.convex.is_plainly_within(region.convex) and all(map(claim.meets, region.clauses)),
        lambda: f"a set that stands for {describe(claim.place)} is not shown to lie inside it",
    )
    require(
        all(map(_is_scaled, [claim.walled, *(wall.obstacle for wall in claim.walls)])),
        lambda: f"a set that stands for {describe(claim.place)} is not measured in lengths",
    )


def holds_at(place: n.Formula, point: np.ndarray, terms: Terms, focus: Box) -> bool:
    """Judged by the exact monitor, so that a point on a boundary counts as the spec says."""
    if not at_points(place, terms.variables, point)[1]:
        return False
    region = region_of(place, terms.variables, focus).eroded(terms.margin)
    is_padded = terms.margin or insets_of(place)
    return not is_padded or bool(region.excess(point) <= 1e-12 * terms.margin)


def asserted(claims: Iterable[Claim]) -> frozenset[n.Formula]:
    """The places of the claims, and the parts of those that are conjunctions."""
    places = [claim.place for claim in claims]
    for place in places:
        places += place.operands if isinstance(place, n.And) else ()
    return frozenset(places)


def entails(known: frozenset[n.Formula], place: n.Formula) -> bool:
    if place in known:
        return True
    if isinstance(place, n.And | n.Or) and not isinstance(place, n.Inset):
        join = all if isinstance(place, n.And) else any
        return join(entails(known, operand) for operand in place.operands)
    return isinstance(place, n.Truth) and place.value


def _is_scaled(convex: ConvexSet) -> bool:
    """Whether no constraint changes faster than distance, so that a depth is a clearance."""
    numbers = [*convex.offsets.flat, *(x for e in convex.ellipsoids for x in (*e.centre, e.radius))]
    grams = (ellipsoid.matrix.T @ ellipsoid.matrix for ellipsoid in convex.ellipsoids)
    return bool(
        all(map(math.isfinite, numbers))
        and np.all(np.abs((convex.normals**2).sum(axis=1) - 1) <= 1e-9)
        and all(
            np.isfinite(gram).all() and np.linalg.eigvalsh(gram)[-1] <= 1 + 1e-9 for gram in grams
        )
    )
