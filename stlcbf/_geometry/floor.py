"""Floors: the part of a clause that is a polygon, a map's free space, or the outside of either."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from stlcbf._footprints.shapes import Grid
from stlcbf._footprints.terrain import Terrain, terrain_of
from stlcbf._geometry.convex import ConvexSet

_ROUNDING = 32 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Floor:
    """The points whose two coordinates `axes` lie in a terrain, `clearance` from its edges.

    It has no list of rooms. Any convex set that it `contains` is one.
    """

    terrain: Terrain
    axes: tuple[int, int]
    dimension: int
    clearance: float = 0.0

    def eroded(self, clearance: float) -> "Floor":
        return replace(self, clearance=self.clearance + clearance)

    def flat(self, points: np.ndarray) -> np.ndarray:
        return points[..., list(self.axes)]

    def lifted(self, room: ConvexSet) -> ConvexSet:
        """The prism over a polygon in the plane."""
        normals = np.zeros((len(room.offsets), self.dimension))
        normals[:, list(self.axes)] = room.normals
        return ConvexSet(normals, room.offsets)

    def excess(self, points: np.ndarray) -> np.ndarray:
        return self.clearance - self.terrain.depth(self.flat(points))

    def is_clear(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return self.terrain.is_clear(self.flat(starts), self.flat(ends), self.clearance)

    @property
    def is_polygon(self) -> bool:
        """Whether it lies inside a polygon, so that a few rooms can stand for it."""
        return any(inside and not isinstance(shape, Grid) for shape, inside in self.terrain.sides)

    @property
    def rounding(self) -> float:
        """How far a room may pass a polygon's edge, so that it can hold a start on that edge.

        All else in a plan is a grain deep, and such a start is judged by the exact monitor.
        """
        return self.is_polygon * _ROUNDING * float(np.abs(self.terrain.bounds).max())

    @property
    def hull(self) -> ConvexSet:
        """A convex set that holds all of it."""
        sides = self.terrain.sides
        within = [
            s.footprint.edges for s in sides if s.inside and not isinstance(s.footprint, Grid)
        ]
        if not within:
            return ConvexSet.everything(self.dimension)
        low = np.max([edges.min(axis=(0, 1)) for edges in within], axis=0)
        high = np.min([edges.max(axis=(0, 1)) for edges in within], axis=0)
        return self.lifted(ConvexSet.box(low, high)).eroded(self.clearance)

    def contains(self, convex: ConvexSet) -> bool:
        """True only if all of the set lies on the floor. This is the checker's test.

        The set's faces in the plane, moved out by the clearance, bound a polygon. That is
        connected, so if no edge of the terrain meets it, it lies on the side of any of its points.
        """
        in_plane = ~np.delete(convex.normals, self.axes, axis=1).any(axis=1)
        normals, slack = self.flat(convex.normals[in_plane]), self.terrain.slack
        reach = (max(self.clearance, 0) - self.rounding) * np.linalg.norm(normals, axis=1)
        room = ConvexSet(normals, convex.offsets[in_plane] + reach)
        enter, leave = room.span(self.terrain.edges[:, 0], self.terrain.edges[:, 1])
        points = _landmarks(room.eroded(slack), self.terrain.bounds[0])
        points = points[room.excess(points) <= -slack / 2]
        return bool((enter > leave).all() and len(points) and self.terrain.contains(points).all())


def joined(floors: Iterable[Floor]) -> list[Floor]:
    """The same intersection, with one floor for all that share their plane and their clearance."""
    alike: dict[object, list[Floor]] = {}
    for floor in floors:
        alike.setdefault((floor.axes, floor.clearance), []).append(floor)
    merged = []
    for group in alike.values():
        sides = {side for floor in group for side in floor.terrain.sides}
        ordered = sorted(sides, key=lambda side: (side.footprint.digest, side.inside))
        merged.append(replace(group[0], terrain=terrain_of(*ordered)))
    return merged


def _landmarks(room: ConvexSet, origin: np.ndarray) -> np.ndarray:
    """Points among which is the polygon's nearest to `origin`: that, its feet, and the corners."""
    normals, beyond = room.normals, room.offsets - room.normals @ origin
    pairs = np.array(list(combinations(range(len(beyond)), 2)), int).reshape(-1, 2)
    pairs = pairs[np.abs(np.linalg.det(normals[pairs])) > 1e-9]
    corners = np.linalg.solve(normals[pairs], beyond[pairs][..., None])[..., 0]
    return origin + np.vstack([np.zeros(2), beyond[:, None] * normals, corners])
