"""Regions: any and/or mixture of convex sets and their complements, never multiplied out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.floor import Floor


@dataclass(frozen=True, eq=False)
class Wall:
    """A half-space that is free of the obstacle's interior, whatever the multipliers are.

    It adds up the obstacle's own constraints: its faces by `weights` (K,), and for each ellipsoid
    the tangent that `pulls` (E, n) points to. With a leading axis, `side` has a face for each row.
    """

    obstacle: ConvexSet
    weights: np.ndarray
    pulls: np.ndarray

    @cached_property
    def side(self) -> ConvexSet:
        obstacle, weights = self.obstacle, np.maximum(np.atleast_2d(self.weights), 0)
        normals, offsets = weights @ obstacle.normals, weights @ obstacle.offsets
        for index, ellipsoid in enumerate(obstacle.ellipsoids):
            pulls = self.pulls[..., index, :]
            gradients = pulls @ ellipsoid.matrix
            normals = normals + gradients
            offsets += gradients @ ellipsoid.centre + ellipsoid.radius * np.linalg.norm(
                pulls, axis=-1
            )
        lengths = np.linalg.norm(normals, axis=1)
        return ConvexSet(-normals / lengths[:, None], -offsets / lengths)


Part = ConvexSet | Wall  # one way to meet a clause: a room, or the far side of a wall


def convex_part(part: Part) -> ConvexSet:
    return part.side if isinstance(part, Wall) else part


@dataclass(frozen=True, eq=False)
class Clause:
    """The points that are inside one of the `rooms`, outside the `obstacle`, or on a floor."""

    rooms: tuple[ConvexSet, ...] = ()
    obstacle: ConvexSet | None = None
    floors: tuple[Floor, ...] = ()

    @property
    def floor(self) -> Floor | None:
        """Its floor, if that is all there is to it."""
        is_alone = len(self.floors) == 1 and not (self.rooms or self.obstacle)
        return self.floors[0] if is_alone else None

    def eroded(self, clearance: float) -> "Clause":
        rooms = tuple(room.eroded(clearance) for room in self.rooms)
        floors = tuple(floor.eroded(clearance) for floor in self.floors)
        return Clause(rooms, self.obstacle and self.obstacle.eroded(-clearance), floors)

    def excess(self, points: np.ndarray) -> np.ndarray:
        """At most 0 at the points (..., n) that meet the clause."""
        best = -self.obstacle.excess(points) if self.obstacle else np.inf
        for option in self.rooms + self.floors:
            best = np.minimum(best, option.excess(points))
        return np.broadcast_to(best, points.shape[:-1])


@dataclass(frozen=True, eq=False)
class Region:
    """The points of `convex` that meet every clause.

    `exact` says that this is the formula's own set, up to its boundary, and no approximation.
    """

    convex: ConvexSet
    clauses: tuple[Clause, ...] = ()
    exact: bool = True

    @property
    def is_convex(self) -> bool:
        return self.exact and not self.clauses

    def eroded(self, clearance: float) -> "Region":
        if not clearance:
            return self
        clauses = tuple(clause.eroded(clearance) for clause in self.clauses)
        return Region(self.convex.eroded(clearance), clauses, self.exact)

    def excess(self, points: np.ndarray) -> np.ndarray:
        """At most 0 at the points (..., n) of the region."""
        worst = self.convex.excess(points)
        for clause in self.clauses:
            worst = np.maximum(worst, clause.excess(points))
        return worst
