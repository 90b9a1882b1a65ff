"""Gates: boxes with rounded corners, whose distance the control step has in closed form."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from stlcbf._geometry.convex import ConvexSet, length_of

_HALVINGS = 6
_MOST_CORNERS = 8  # dimensions up to which corners are listed rather than bounded


@dataclass(frozen=True, eq=False)
class Gate:
    """The points within `radius` of the box `low <= axes @ x <= high`.

    That covers a point, a ball, a box at any angle, a half-space and the whole space.
    """

    axes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    radius: float = 0.0

    @staticmethod
    def ball(centre: np.ndarray, radius: float = 0.0) -> "Gate":
        return Gate(np.eye(len(centre)), centre, centre, radius)

    @staticmethod
    def everything(dimension: int) -> "Gate":
        return Gate(np.eye(dimension), np.full(dimension, -np.inf), np.full(dimension, np.inf))

    @staticmethod
    def whole(convex: ConvexSet) -> "Gate | None":
        """The set itself, if it has the shape of a gate."""
        if convex.is_ball:
            return Gate.ball(convex.ellipsoids[0].centre, convex.ellipsoids[0].radius)
        return Gate(*convex.as_box) if convex.as_box else None

    @cached_property
    def is_everything(self) -> bool:
        return all(map(math.isinf, [*self.low.tolist(), *self.high.tolist()]))

    @cached_property
    def size(self) -> float:
        """Half of the widest side."""
        return self.radius + float((self.high - self.low).max()) / 2

    @cached_property
    def _hull(self) -> tuple[np.ndarray, float]:
        """Points and a radius whose convex hull covers a bounded gate."""
        sides = [{*ends} for ends in zip(self.low.tolist(), self.high.tolist(), strict=True)]
        if sum(len(side) > 1 for side in sides) <= _MOST_CORNERS:
            return np.array(list(product(*sides))) @ self.axes, self.radius
        diagonal = float(np.linalg.norm(self.high - self.low))
        return ((self.low + self.high) / 2 @ self.axes)[None], self.radius + diagonal / 2

    def excess(self, points: np.ndarray) -> np.ndarray:
        """The distance of points (..., n) outside the gate; at most 0 inside."""
        along = points @ self.axes.T
        return length_of(along - np.minimum(np.maximum(along, self.low), self.high)) - self.radius

    def distance_to(self, other: "Gate") -> float:
        """The ordered set distance: at least how far `other` is from the worst point of this."""
        if other.is_everything:
            return 0.0
        if self.size == np.inf:
            return np.inf
        corners, radius = self._hull
        return float(np.maximum(0.0, other.excess(corners).max() + radius))

    def excess_in(self, convex: ConvexSet) -> float:
        """At least the largest excess of any point of the gate in the set."""
        worst = -np.inf
        if len(convex.offsets):
            weights = convex.normals @ self.axes.T
            ends = np.where(weights > 0, self.high, self.low)
            # A side that is parallel up to rounding must not carry an infinite end into the sum.
            ends = np.where(np.isinf(ends) & (np.abs(weights) < 1e-14), 0.0, ends)
            worst = float(((weights * ends).sum(axis=1) + self.radius - convex.offsets).max())
        for ellipsoid in convex.ellipsoids:
            if self.size == np.inf:
                return np.inf
            corners, radius = self._hull
            worst = float(np.maximum(worst, ellipsoid.excess(corners).max() + radius))  # keeps NaN
        return worst

    def shrunk_to(self, point: np.ndarray, size: float) -> "Gate":
        """A part of a ball or a box, of about this size, that still contains `point`."""
        along = self.axes @ point
        if self.radius:
            centre = along + (self.low - along) * min(1.0, size / self.radius)
            return Gate(self.axes, centre, centre, min(size, self.radius))
        along = np.clip(along, self.low, self.high)
        return Gate(
            self.axes, np.maximum(self.low, along - size), np.minimum(self.high, along + size)
        )


def gates_around(
    point: np.ndarray, sets: Sequence[ConvexSet], common: ConvexSet, scale: float, tolerance: float
) -> Iterator[Gate]:
    """Gates that contain `point` and lie in `common`, the intersection of `sets`, largest first.

    The last one is the point itself.
    """
    shapes = [gate for convex in dict.fromkeys([common, *sets]) if (gate := Gate.whole(convex))]
    shapes.sort(key=lambda gate: gate.size)
    for shape in shapes:
        if shape.excess_in(common) <= tolerance:
            yield shape
            shapes = [shape]
            break
    else:
        shapes = [*shapes[:2], Gate.ball(point + scale * _inward(common, point), scale)]
    for halving in range(1, _HALVINGS + 1):
        for shape in shapes:
            gate = shape.shrunk_to(point, min(shape.size, scale) / 2**halving)
            if gate.excess_in(common) <= tolerance:
                yield gate
                break
    yield Gate.ball(point)


def _inward(convex: ConvexSet, point: np.ndarray) -> np.ndarray:
    """The unit vector that leads away from the nearest constraint."""
    outward = list(zip(convex.normals @ point - convex.offsets, convex.normals, strict=True))
    for ellipsoid in convex.ellipsoids:
        gradient = ellipsoid.matrix.T @ ellipsoid.matrix @ (point - ellipsoid.centre)
        outward.append((ellipsoid.excess(point), gradient / (np.linalg.norm(gradient) or 1.0)))
    return -max(outward, key=lambda pair: pair[0])[1]
