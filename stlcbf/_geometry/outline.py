"""Points at which a shortest path may turn to get past a clause."""

from itertools import combinations

import numpy as np

from stlcbf._geometry.convex import ConvexSet, Ellipsoid
from stlcbf._geometry.region import Clause

_FEW_FACES = 12


def turning_points(clause: Clause, near: np.ndarray, heading: np.ndarray, sides: int) -> np.ndarray:
    """Corners, edges and doorways for a path that meets the clause at `near` along `heading`.

    A round obstacle is ringed by polygons with this many sides.
    """
    here = near[None]
    points = [np.zeros((0, len(near)))]
    points += [room.project(here) for room in clause.rooms]
    points += [(first & second).project(here) for first, second in combinations(clause.rooms, 2)]
    if obstacle := clause.obstacle:
        # Where a room opens on the obstacle's outside, as a window does on both sides of a wall.
        outsides = nearest_outsides(obstacle, near)
        points += [(room & outside).project(here) for room in clause.rooms for outside in outsides]
        if len(obstacle.offsets) > _FEW_FACES:
            points.append(_slices(obstacle, near, heading, sides))
        else:
            points += [_onto_faces(obstacle, here), _onto_ridges(obstacle, near)]
        for ellipsoid in obstacle.ellipsoids:
            ring = _ring(ellipsoid, near, heading, sides)
            points += [ring, _onto_faces(obstacle, ring)]
    stacked = np.vstack(points)
    return stacked[np.isfinite(stacked).all(axis=1)]


def nearest_outsides(obstacle: ConvexSet, point: np.ndarray) -> list[ConvexSet]:
    """The half-spaces beyond the obstacle's faces; of many, a few from the nearest on."""
    order = np.argsort(obstacle.offsets - obstacle.normals @ point, kind="stable")
    faces = order if len(order) <= _FEW_FACES else order[:: len(order) // _FEW_FACES][:_FEW_FACES]
    return list(map(ConvexSet.half_space, -obstacle.normals[faces], -obstacle.offsets[faces]))


def _slices(obstacle: ConvexSet, near: np.ndarray, heading: np.ndarray, sides: int) -> np.ndarray:
    """For a polytope of many faces, the corners of polygons around its slices through `near`."""
    room = np.maximum(obstacle.offsets - obstacle.normals @ near, 1e-12)
    nearest = obstacle.normals[room.argmin()]
    corners = []
    for plane in _planes_along(heading, nearest):
        normals = obstacle.normals @ plane.T
        # The faces that rays from the point run into, in order round the slice.
        hit = ((_circle(2 * sides) @ normals.T) / room).argmax(axis=1)
        pairs = np.column_stack([hit, np.roll(hit, -1)])
        pairs = pairs[np.linalg.det(normals[pairs]) > 1e-9]
        corners.append(
            near + np.linalg.solve(normals[pairs], room[pairs][..., None])[..., 0] @ plane
        )
    return np.vstack([np.zeros((0, len(near))), *corners])


def _planes_along(heading: np.ndarray, side: np.ndarray) -> list[np.ndarray]:
    """Orthonormal pairs (2, n) that begin with the heading; the first spans `side` too."""
    axes = np.linalg.qr(np.column_stack([heading, side, np.eye(len(heading))]))[0].T
    across = list(axes[1:])
    if len(axes) > 2:
        across += [(axes[1] + sign * axes[2]) / np.sqrt(2) for sign in (1, -1)]
    return [np.stack([axes[0], direction]) for direction in across]


def _circle(count: int) -> np.ndarray:
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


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
    rings = [_circle(sides) @ plane for plane in _planes_along(to_round @ heading, offset)]
    directions = np.vstack(rings or [[1.0], [-1.0]])
    return near + (directions * ellipsoid.radius / np.cos(np.pi / sides) - offset) @ from_round
