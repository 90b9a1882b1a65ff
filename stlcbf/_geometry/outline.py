"""Points at which a shortest path may turn to get past a clause."""

from itertools import combinations

import numpy as np

from stlcbf._geometry.convex import ConvexSet, Ellipsoid
from stlcbf._geometry.region import Clause


def turning_points(clause: Clause, near: np.ndarray, heading: np.ndarray, sides: int) -> np.ndarray:
    """Corners, edges and doorways for a path that meets the clause at `near` along `heading`.

    A round obstacle is ringed by polygons with this many sides.
    """
    here = near[None]
    points = [np.zeros((0, len(near)))]
    points += [room.project(here) for room in clause.rooms]
    points += [(first & second).project(here) for first, second in combinations(clause.rooms, 2)]
    if obstacle := clause.obstacle:
        # Where a room opens on the outside of the obstacle, as a window does on both sides of a wall.
        outsides = list(map(ConvexSet.half_space, -obstacle.normals, -obstacle.offsets))
        points += [(room & outside).project(here) for room in clause.rooms for outside in outsides]
        points += [_onto_faces(obstacle, here), _onto_ridges(obstacle, near)]
        for ellipsoid in obstacle.ellipsoids:
            ring = _ring(ellipsoid, near, heading, sides)
            points += [ring, _onto_faces(obstacle, ring)]
    stacked = np.vstack(points)
    return stacked[np.isfinite(stacked).all(axis=1)]


def _onto_faces(obstacle: ConvexSet, points: np.ndarray) -> np.ndarray:
    shortfall = obstacle.offsets - points @ obstacle.normals.T
    moved = points[:, None] + shortfall[..., None] * obstacle.normals
    return moved.reshape(-1, obstacle.dimension)


def _onto_ridges(obstacle: ConvexSet, point: np.ndarray) -> np.ndarray:
    """The point moved onto each pair of faces: the corners in 2-D, the edges in 3-D."""
    normals = obstacle.normals
    cosines = normals @ normals.T
    first, second = np.nonzero(np.triu(np.abs(cosines) < 1 - 1e-9, 1))
    cosine = cosines[first, second]
    shortfall = obstacle.offsets - normals @ point
    along_first = (shortfall[first] - cosine * shortfall[second]) / (1 - cosine**2)
    along_second = shortfall[second] - cosine * along_first
    ridges = point + along_first[:, None] * normals[first] + along_second[:, None] * normals[second]
    # Most pairs of planes meet far from the obstacle; the true ridges are the closest ones.
    keep = len(normals) * min(obstacle.dimension - 1, 3)
    return ridges[np.argsort(obstacle.excess(ridges), kind="stable")[:keep]]


def _ring(ellipsoid: Ellipsoid, near: np.ndarray, heading: np.ndarray, sides: int) -> np.ndarray:
    """Polygons around the ellipsoid, in planes that contain the heading."""
    left, stretch, right = np.linalg.svd(ellipsoid.matrix)
    rank = int((stretch > 1e-9).sum())
    to_round = left[:, :rank].T @ ellipsoid.matrix
    from_round = right[:rank] / stretch[:rank, None]
    offset = to_round @ (near - ellipsoid.centre)
    axes = np.linalg.qr(np.column_stack([to_round @ heading, offset, np.eye(rank)]))[0].T
    across = list(axes[1:])
    if rank > 2:
        across += [(axes[1] + sign * axes[2]) / np.sqrt(2) for sign in (1, -1)]
    angles = 2 * np.pi * (np.arange(sides)[:, None] + 0.5) / sides
    rings = [np.cos(angles) * axes[0] + np.sin(angles) * side for side in across]
    directions = np.vstack(rings or [axes, -axes])
    return near + (directions * ellipsoid.radius / np.cos(np.pi / sides) - offset) @ from_round
