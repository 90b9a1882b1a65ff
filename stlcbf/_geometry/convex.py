"""Convex sets: intersections of half-spaces and ellipsoids, in NumPy on the host.

Every constraint is scaled to change no faster than distance. Subtracting a length from its
bound therefore keeps at least that clearance from the boundary.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stlcbf._geometry.cones import ConeProgram, Solution

Box = tuple[tuple[float, ...], tuple[float, ...]]  # its lowest and its highest corner

_ALIGNED = 1e-12


def length_of(vectors: np.ndarray) -> np.ndarray:
    """The norm over the last axis. On a few numbers, NumPy's own spends most on its options."""
    return np.sqrt(np.add.reduce(vectors * vectors, -1))


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """`|matrix @ (x - centre)| <= radius`, with an (n, n) matrix of largest singular value 1.

    A ball has the identity; a singular matrix gives a cylinder.
    """

    matrix: np.ndarray
    centre: np.ndarray
    radius: float

    @cached_property
    def is_ball(self) -> bool:
        gram = self.matrix.T @ self.matrix
        return bool(np.abs(gram - np.eye(len(gram))).max() < _ALIGNED)

    def excess(self, points: np.ndarray) -> np.ndarray:
        return length_of((points - self.centre) @ self.matrix.T) - self.radius

    def eroded(self, clearance: float) -> "Ellipsoid":
        shrunk = Ellipsoid(self.matrix, self.centre, self.radius - clearance)
        vars(shrunk)["is_ball"] = self.is_ball
        return shrunk

    def is_plainly_within(self, other: "Ellipsoid") -> bool:
        alike = (self.centre == other.centre).all() and (self.matrix == other.matrix).all()
        return bool(alike and self.radius <= other.radius)


@dataclass(frozen=True, eq=False)
class ConvexSet:
    """The points with `normals @ x <= offsets` (unit normals, (K, n)) inside every ellipsoid."""

    normals: np.ndarray
    offsets: np.ndarray
    ellipsoids: tuple[Ellipsoid, ...] = ()

    @staticmethod
    def everything(dimension: int) -> "ConvexSet":
        return ConvexSet(np.zeros((0, dimension)), np.zeros(0))

    @staticmethod
    def nothing(dimension: int) -> "ConvexSet":
        return ConvexSet.ball(np.zeros(dimension), -1.0)

    @staticmethod
    def ball(centre: np.ndarray, radius: float) -> "ConvexSet":
        ellipsoid = Ellipsoid(np.eye(len(centre)), centre, radius)
        return ConvexSet(np.zeros((0, len(centre))), np.zeros(0), (ellipsoid,))

    @staticmethod
    def box(low: np.ndarray, high: np.ndarray) -> "ConvexSet":
        axes = np.eye(len(low))
        return ConvexSet(np.vstack([axes, -axes]), np.concatenate([high, -low]))

    @staticmethod
    def half_space(normal: np.ndarray, offset: float) -> "ConvexSet":
        return ConvexSet(normal[None], np.array([offset]))

    @property
    def dimension(self) -> int:
        return self.normals.shape[1]

    @property
    def is_everything(self) -> bool:
        return not (len(self.offsets) or self.ellipsoids)

    @property
    def is_ball(self) -> bool:
        return not len(self.offsets) and len(self.ellipsoids) == 1 and self.ellipsoids[0].is_ball

    @cached_property
    def as_box(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """(axes, low, high) if the set is `low <= axes @ x <= high` for orthonormal axes."""
        cosines = np.abs(self.normals @ self.normals.T)
        if self.ellipsoids or (np.minimum(cosines, np.abs(1 - cosines)) > _ALIGNED).any():
            return None
        axes = self.normals[~np.tril(cosines > 0.5, -1).any(axis=1)]
        if len(axes) < self.dimension:
            rest = np.linalg.svd(axes)[2][len(axes) :] if len(axes) else np.eye(self.dimension)
            axes = np.vstack([axes, rest])
        along = axes @ self.normals.T
        high = np.where(along > 0.5, self.offsets, np.inf).min(axis=1, initial=np.inf)
        low = np.where(along < -0.5, -self.offsets, -np.inf).max(axis=1, initial=-np.inf)
        return axes, low, high

    @cached_property
    def thickness(self) -> float:
        """Half its least width, as far as is plain from its constraints."""
        widths = (self.offsets[:, None] + self.offsets)[self.normals @ self.normals.T < -0.99]
        return min([np.inf, *widths / 2, *(e.radius for e in self.ellipsoids)])

    def __and__(self, other: "ConvexSet") -> "ConvexSet":
        return intersection([self, other], self.dimension)

    def eroded(self, clearance: float) -> "ConvexSet":
        """A subset that keeps `clearance` from the boundary. A negative one gives a superset."""
        shrunk = (ellipsoid.eroded(clearance) for ellipsoid in self.ellipsoids)
        return ConvexSet(self.normals, self.offsets - clearance, tuple(shrunk))

    @property
    def rows(self) -> np.ndarray:
        """Of all its constraints. They span the directions that it depends on."""
        return np.vstack([self.normals, *(ellipsoid.matrix for ellipsoid in self.ellipsoids)])

    def embedded(self, axes: np.ndarray) -> "ConvexSet":
        """The prism over it in a larger space, in which its own axes are the rows (n, size)."""
        lifted = (
            Ellipsoid(axes.T @ e.matrix @ axes, e.centre @ axes, e.radius) for e in self.ellipsoids
        )
        return ConvexSet(self.normals @ axes, self.offsets, tuple(lifted))

    def excess(self, points: np.ndarray) -> np.ndarray:
        """The worst constraint at points (..., n): at most 0 inside, or the distance outside."""
        if not len(self.offsets) and len(self.ellipsoids) == 1:
            return self.ellipsoids[0].excess(points)
        worst = (points @ self.normals.T - self.offsets).max(axis=-1, initial=-np.inf)
        for ellipsoid in self.ellipsoids:
            worst = np.maximum(worst, ellipsoid.excess(points))
        return worst

    def is_plainly_within(self, other: "ConvexSet") -> bool:
        """Whether each constraint of the other set is one of this set's, or a looser copy."""
        if len(other.offsets):
            parallel = (other.normals[:, None] == self.normals).all(axis=-1)
            if not (parallel & (self.offsets <= other.offsets[:, None])).any(axis=1).all():
                return False
        return all(
            any(own.is_plainly_within(ellipsoid) for own in self.ellipsoids)
            for ellipsoid in other.ellipsoids
        )

    def span(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fractions (enter, leave) of segments (B, n) inside; enter > leave if none."""
        # Faces come first, since NumPy reduces slowly along a short last axis.
        before = self.normals @ starts.T - self.offsets[:, None]
        after = self.normals @ ends.T - self.offsets[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            crossing = before / (before - after)
            entering = np.where(before > 0, np.where(after > 0, 2.0, crossing), 0.0)
            enter = entering.max(axis=0, initial=0.0)
            leave = np.where((after > 0) & (before <= 0), crossing, 1.0).min(axis=0, initial=1.0)
            for ellipsoid in self.ellipsoids:
                offset = (starts - ellipsoid.centre) @ ellipsoid.matrix.T
                direction = (ends - starts) @ ellipsoid.matrix.T
                squared = (direction**2).sum(axis=-1)
                middle = np.where(squared > 0, -(offset * direction).sum(axis=-1) / squared, 0.0)
                miss = np.linalg.norm(offset + middle[..., None] * direction, axis=-1)
                half = np.sqrt((ellipsoid.radius**2 - miss**2) / squared)
                hits = miss < ellipsoid.radius
                enter = np.maximum(enter, np.where(hits, middle - half, 2.0))
                leave = np.minimum(leave, np.where(hits, middle + half, 1.0))
        return enter, leave

    def project(self, points: np.ndarray) -> np.ndarray:
        """The nearest points of the set to points (B, n); rows of NaN if it is empty."""
        if self.is_ball:
            ball = self.ellipsoids[0]
            if ball.radius < 0:
                return np.full(points.shape, np.nan)
            length = np.linalg.norm(points - ball.centre, axis=-1, keepdims=True)
            shrink = np.divide(
                ball.radius, length, np.ones_like(length), where=length > ball.radius
            )
            return ball.centre + (points - ball.centre) * shrink
        if self.as_box:
            axes, low, high = self.as_box
            if (low > high).any():
                return np.full(points.shape, np.nan)
            along = points @ axes.T
            return points + (np.clip(along, low, high) - along) @ axes
        return np.array([self._project_one(point) for point in points]).reshape(points.shape)

    def _project_one(self, point: np.ndarray) -> np.ndarray:
        if (scale := float(self.excess(point))) <= 0:
            return point
        found = _closest(self, None, point, scale, scale).point
        return point + scale * (np.nan if found is None else found[1:])


def intersection(sets: Iterable[ConvexSet], dimension: int) -> ConvexSet:
    """The common part of the sets. A set that is listed twice counts once."""
    parts = [part for part in dict.fromkeys(sets) if not part.is_everything]
    if len(parts) < 2:
        return parts[0] if parts else ConvexSet.everything(dimension)
    return ConvexSet(
        np.vstack([part.normals for part in parts]),
        np.concatenate([part.offsets for part in parts]),
        tuple(ellipsoid for part in parts for ellipsoid in part.ellipsoids),
    )


def gap(
    first: ConvexSet, second: ConvexSet, origin: np.ndarray, scale: float, reach: float
) -> float:
    """At most the distance between the points of two sets that lie within `reach` of `origin`.

    It is infinite only if one has no such point. `scale` says roughly how far apart they are.
    """
    if first.is_ball and second.is_ball:
        (one,), (another,) = first.ellipsoids, second.ellipsoids
        distance = math.dist(one.centre, another.centre) - one.radius - another.radius
        return max(0.0, distance) if min(one.radius, another.radius) >= 0 else np.inf
    for ball, other in ((first, second), (second, first)):
        if ball.is_ball and other.as_box:
            centre, radius = ball.ellipsoids[0].centre, ball.ellipsoids[0].radius
            distance = float(np.linalg.norm(other.project(centre[None])[0] - centre))
            return np.inf if radius < 0 or np.isnan(distance) else max(0.0, distance - radius)
    if first.as_box and second.as_box and (both := (first & second).as_box):
        if any((low > high).any() for _, low, high in (first.as_box, second.as_box)):
            return np.inf
        return float(np.linalg.norm(np.maximum(both[1] - both[2], 0)))
    return max(0.0, scale * _closest(first, second, origin, scale, reach).floor)


def keep_inside(
    program: ConeProgram,
    sets: list[ConvexSet],
    columns: np.ndarray,
    origin: np.ndarray,
    scale: float,
) -> None:
    """Keep `origin + scale * v[columns[i]]` in `sets[i]`, for each row i of columns (B, n)."""
    if faced := [i for i, convex in enumerate(sets) for _ in range(len(convex.offsets))]:
        normals = np.concatenate([convex.normals for convex in sets])
        offsets = np.concatenate([convex.offsets for convex in sets]) - normals @ origin
        program.at_most(columns[faced], normals[:, None], offsets[:, None] / scale)
    if rounded := [i for i, convex in enumerate(sets) for _ in convex.ellipsoids]:
        ellipsoids = [ellipsoid for convex in sets for ellipsoid in convex.ellipsoids]
        matrices = np.zeros((len(rounded), len(origin) + 1, len(origin)))
        matrices[:, 1:] = [e.matrix for e in ellipsoids]
        shifts = (matrices @ (origin - [e.centre for e in ellipsoids])[..., None])[..., 0]
        shifts[:, 0] = [e.radius for e in ellipsoids]
        program.in_cones(columns[rounded], matrices, shifts / scale)


def _closest(
    first: ConvexSet, second: ConvexSet | None, origin: np.ndarray, scale: float, reach: float
) -> Solution:
    """The distance, then the closest points, in units of `scale`. No second set means `origin`."""
    sets = [first, second] if second else [first]
    dimension, identity = first.dimension, np.eye(first.dimension + 1)
    program = ConeProgram(1 + len(sets) * dimension)
    columns = np.arange(program.size)[None]
    keep_inside(program, sets, columns[0, 1:].reshape(len(sets), -1), origin, scale)
    difference = np.hstack([identity, -identity[:, 1:]])[None, :, : program.size]
    program.in_cones(columns, difference, np.zeros((1, dimension + 1)))
    return program.minimise(np.eye(program.size)[0], 2 * reach / scale)
