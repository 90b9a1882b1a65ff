"""The outlines of areas within a box of one, two or three dimensions, and which box to show.

An outline is a list of arrays of points: intervals in 1-D, rings in 2-D and faces in 3-D. Convex
parts are solved for, so that no wall is too thin to show. Any other shape is traced on a grid.
"""

from dataclasses import dataclass
from itertools import compress, product

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection, QhullError

from stlcbf._geometry.convex import ConvexSet
from stlcbf._plots.areas import Area
from stlcbf._plots.footprints import footprint_outline
from stlcbf._plots.reading import stretches
from stlcbf._plots.scene import Scene

Outline = list[np.ndarray]

_GRID = {1: 4001, 2: 301, 3: 32}  # points along each axis, by dimension
# How many lengths of the path away an area may reach, and still be shown whole.
_REACH = {"target": 3.0, "keep-in": 1.5, "obstacle": 0.8}


@dataclass(frozen=True, eq=False)
class View:
    """A box (2, k) of the first k coordinates, and the outline of each still area in it."""

    box: np.ndarray
    outlines: dict[Area, Outline]
    cuts: dict[Area, np.ndarray]

    def outline_at(self, area: Area, sample: int) -> Outline:
        """Of an area that moves."""
        assert area.at
        beyond = _grown(self.box, 0.02 * np.ptp(self.box, axis=0).max() * (self.box.shape[1] < 3))
        return outline_of(area.at(sample), beyond, self.cuts[area])


def view_of(scene: Scene, most: int = 3) -> View:
    """Further coordinates are fixed, for each area, where the path comes closest to it."""
    shown = min(scene.dimension, most)
    path = scene.points[np.isfinite(scene.points).all(axis=1)]
    path = path if len(path) else np.zeros((1, path.shape[1]))
    around = bounds([path[:, :shown]])
    length = np.ptp(around, axis=0).max()
    travel = scene.speed * np.ptp(scene.times) or scene.speed
    length = length if length > 1e-3 * travel else travel / 4
    areas = (area for area in scene.areas if area.first < scene.dimension)
    closest = {area: path[_finite(area.depth(path)).argmax()] for area in areas}
    cuts = {area: point[shown:] for area, point in closest.items()}

    whole = [around]
    for area, cut in cuts.items():
        reach = _grown(around, _REACH[area.role] * length)
        if outline := outline_of(area, reach, cut):
            is_clipped = abs(bounds(outline) - reach) < 1e-6 * length
            if shown == 1 or not is_clipped.any():
                whole.append(np.where(is_clipped, around, bounds(outline)))
            if is_clipped.any() and area.role == "target":  # show more than its very edge
                whole.append(_grown(bounds([closest[area][None, :shown]]), 0.2 * length))
    box = bounds(whole)
    sides = np.ptp(box, axis=0)
    longest = max(sides.max(), length)
    box = _grown(box, np.maximum(0.45 * longest - sides, 0) / 2 + 0.07 * longest)
    # Past the edge of a flat picture, so that no border is drawn where an area is only cut off.
    beyond = _grown(box, 0.02 * longest * (shown < 3))
    outlines = {area: outline_of(area, beyond, cut) for area, cut in cuts.items()}
    for area in (area for area in cuts if shown == 3 and area.role == "keep-in"):
        # Its walls are enough. Faces where the view cuts it would veil everything.
        is_cut = [
            (abs(f[:, None] - box[None]) < 1e-6 * longest).all(0).any() for f in outlines[area]
        ]
        outlines[area] = list(compress(outlines[area], np.logical_not(is_cut)))
    return View(box, {area: one for area, one in outlines.items() if one and not area.at}, cuts)


def bounds(outline: Outline) -> np.ndarray:
    points = np.concatenate(outline)
    return np.array([points.min(axis=0), points.max(axis=0)])


def outline_of(area: Area, box: np.ndarray, cut: np.ndarray) -> Outline:
    """The area within the box, where the coordinates after those of the box equal `cut`."""
    if area.parts:
        return [piece for part in area.parts for piece in _solved(part, box, cut)]
    if area.footprint and box.shape[1] > 1:
        return footprint_outline(area.footprint, box)
    points, depth = _sampled(area, box, cut)
    if not (depth > 0).any():
        return []
    cell = np.ptp(box, axis=0) / (len(depth) - 1)
    closer = np.clip(_grown(bounds([points[depth > 0]]), 2 * cell), box[:1], box[1:])
    points, depth = _sampled(area, closer, cut)
    if depth.ndim == 1:
        return list(points[stretches(depth > 0)])
    return _rings(points, depth) if depth.ndim == 2 else _surface(points, depth)


def _sampled(area: Area, box: np.ndarray, cut: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A grid of points over the box, and the area's depth at each."""
    ticks = np.linspace(box[0], box[1], _GRID[box.shape[1]]).T
    points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
    rest = np.broadcast_to(cut, (*points.shape[:-1], len(cut)))
    return points, _finite(area.depth(np.concatenate([points, rest], axis=-1)))


def _finite(depth: np.ndarray) -> np.ndarray:
    return np.clip(np.nan_to_num(depth, nan=-np.inf), -1e100, 1e100)


def _grown(box: np.ndarray, by: float | np.ndarray) -> np.ndarray:
    return np.array([box[0] - by, box[1] + by])


def _solved(part: ConvexSet, box: np.ndarray, cut: np.ndarray) -> Outline:
    shown, centre, size = box.shape[1], box.mean(axis=0), np.ptp(box, axis=0).max()
    normals, offsets = _planes(part, np.concatenate([centre, cut]), shown)
    normals = np.vstack([normals, np.eye(shown), -np.eye(shown)])
    offsets = np.concatenate([offsets, box[1] - centre, centre - box[0]]) / size
    rows = np.column_stack([normals, np.linalg.norm(normals, axis=1)])
    ball = linprog([0] * shown + [-1], rows, offsets, bounds=(None, None))  # the largest inside
    if not ball.success or ball.x[-1] <= 0:
        return []
    if shown == 1:
        return [centre + size * (ball.x[0] + ball.x[1] * np.array([[-1], [1]]))]
    try:
        corners = HalfspaceIntersection(np.column_stack([normals, -offsets]), ball.x[:-1])
    except QhullError:  # thinner than rounding
        return []
    points = corners.intersections
    if shown == 2:
        return [centre + size * _in_order(points)]
    touching = abs(normals @ points.T - offsets[:, None]) < 1e-9 * rows[:, -1:]
    return [centre + size * _in_order(points[face]) for face in touching if face.sum() > 2]


def _in_order(corners: np.ndarray) -> np.ndarray:
    """The corners of a flat convex polygon, in order round it; anticlockwise in 2-D."""
    spokes = corners - corners.mean(axis=0, keepdims=True)
    if spokes.shape[1] == 3:
        spokes = np.linalg.svd(spokes, full_matrices=False)[0]
    return corners[np.arctan2(spokes[:, 1], spokes[:, 0]).argsort()]


def _planes(part: ConvexSet, origin: np.ndarray, shown: int) -> tuple[np.ndarray, np.ndarray]:
    """Half-spaces for the first coordinates, from `origin`. An ellipsoid gives its tangents."""
    normals, offsets = [part.normals[:, :shown]], [part.offsets - part.normals @ origin]
    for ellipsoid in part.ellipsoids:
        matrix, shift = ellipsoid.matrix[:, :shown], ellipsoid.matrix @ (origin - ellipsoid.centre)
        axes, stretch, _ = np.linalg.svd(matrix, full_matrices=False)
        axes = axes[:, stretch > 1e-9]
        aside = np.linalg.norm(shift - axes @ (axes.T @ shift))
        room = (ellipsoid.radius - aside) * (abs(ellipsoid.radius) + aside)
        directions = _directions(axes.shape[1]) @ axes.T
        normals.append(directions @ matrix)
        offsets.append(np.sign(room) * np.sqrt(abs(room)) - directions @ shift)
    return np.vstack(normals), np.concatenate(offsets)


def _directions(dimension: int) -> np.ndarray:
    if dimension < 2:
        return np.array([[1.0], [-1.0]])[:, :dimension]
    if dimension == 2:
        angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    heights = np.linspace(-1, 1, 200)  # a Fibonacci spiral, which covers the sphere evenly
    angles, radii = np.pi * (3 - np.sqrt(5)) * np.arange(200), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def _rings(points: np.ndarray, depth: np.ndarray) -> Outline:
    levels = [0, 2 * abs(depth).max()]
    filled = Figure().add_subplot().contourf(points[..., 0], points[..., 1], depth, levels)
    return [np.asarray(ring) for ring in filled.get_paths()[0].to_polygons()]


def _surface(points: np.ndarray, depth: np.ndarray) -> Outline:
    """A surface net: a point in each cell that the boundary cuts, and a face on each cut edge."""
    points = np.pad(points, [(1, 1)] * 3 + [(0, 0)], mode="edge")
    depth = np.pad(depth, 1, constant_values=-1.0)
    sums, counts, faces = np.zeros(points.shape), np.zeros((*depth.shape, 1)), []
    for along, first, second in (np.roll(np.eye(3, dtype=int), -k, axis=0) for k in range(3)):
        starts = np.argwhere(np.diff(depth > 0, axis=int(along.argmax())))
        near, far = tuple(starts.T), tuple((starts + along).T)
        share = (depth[near] / (depth[near] - depth[far]))[:, None]
        crossings = points[near] + share * (points[far] - points[near])
        cells = [starts - a * first - (a ^ b) * second for a, b in product((0, 1), repeat=2)]
        for cell in cells:
            np.add.at(sums, tuple(cell.T), crossings)
            np.add.at(counts, tuple(cell.T), 1)
        faces.append(np.stack(cells, axis=1))
    corners = tuple(np.moveaxis(np.concatenate(faces), -1, 0))
    return list(sums[corners] / counts[corners])
