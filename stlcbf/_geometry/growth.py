"""Large convex rooms on a floor, grown round a segment or along a path. The checker tests them."""

import numpy as np

from stlcbf._footprints.terrain import Terrain
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.floor import Floor
from stlcbf._geometry.network import network_of

_FEW_FACES = 8  # the smallest size to which the step pads a cell
_MANY_EDGES = 1_000  # from here on, those near the segment are dealt with first
_CHORDS = 32  # along a path, where nothing forces more
_STRAYING = 0.5  # how far a path may be from its chord, as a share of its depth

_Face = tuple[complex, float]  # a unit normal and an offset; points of the plane are complex here


def room_around(floor: Floor, start: np.ndarray, end: np.ndarray) -> ConvexSet:
    """A room that holds the segment as deep as the floor does. If that is off it, one nearby."""
    return room_over(floor, floor.flat(start), floor.flat(end))


def room_over(floor: Floor, start: np.ndarray, end: np.ndarray) -> ConvexSet:
    """The same for a segment in the floor's plane."""
    terrain = floor.terrain
    if not terrain.is_clear(start[None], end[None], 8 * terrain.slack)[0]:
        if (nearby := nearest_on(floor, (start + end) / 2)) is None:
            return ConvexSet.nothing(floor.dimension)
        start = end = nearby
    spare = -floor.rounding / 4 or terrain.slack  # between the room and the edges
    faces = _separating(terrain, start, end, floor.rounding / 4 or terrain.slack / 2)
    if len(faces) > _FEW_FACES:
        far = 2 * (
            np.abs(terrain.bounds - start).max() + np.abs(end - start).sum() + abs(floor.clearance)
        )
        faces, spare = _fewer(faces, complex(*(end - start)), far, terrain.slack), terrain.slack
    normals = np.array([[normal.real, normal.imag] for normal, _ in faces])
    offsets = np.array([offset for _, offset in faces]) + normals @ start
    return floor.lifted(ConvexSet(normals, offsets - spare)).eroded(floor.clearance)


def nearest_on(floor: Floor, point: np.ndarray) -> np.ndarray | None:
    """A point of the floor's plane that is on the floor, and near the given one."""
    network, least = network_of(floor), max(floor.clearance, 0) + 8 * floor.terrain.slack
    nodes = network.nodes[network.depths > least]
    if not len(nodes):
        return None
    node = nodes[np.linalg.norm(nodes - point, axis=1).argmin()]
    tries = point + np.append(0, np.geomspace(1e-4, 1, 24))[:, None] * (node - point)
    return next(iter(tries[floor.terrain.depth(tries) > least]), node)


def rooms_along(floor: Floor, path: np.ndarray) -> list[ConvexSet]:
    """Rooms that hold each step of a path (N + 1, n), round chords that stay close to it."""
    points = floor.flat(path)
    line, depths = points @ [1, 1j], floor.terrain.depth(points)
    steps = np.abs(np.diff(line))
    allowed = _STRAYING * np.maximum(depths - floor.clearance, steps.mean() / 8)
    longest = max(steps.sum() / _CHORDS, 4 * steps.max())
    rooms, pending = [], [(0, len(points) - 1)]
    while pending:
        first, last = pending.pop()
        part, is_on = slice(first, last + 1), depths[first : last + 1] > 0
        strays = abs(_from_segment(line[part], line[first], line[last])) - allowed[part]
        is_short = steps[first:last].sum() <= longest
        if last - first < 2 or (is_short and not is_on.any()):
            is_done = True
        else:
            is_done = is_short and strays.max() <= 0
            is_done = is_done and floor.terrain.is_clear(points[[first]], points[[last]], 0)[0]
        if is_done:
            rooms.append(room_over(floor, points[first], points[last]))
        else:
            middle = first + 1 + strays[1:-1].argmax() if strays.max() > 0 else (first + last) // 2
            pending += [(middle, last), (first, middle)]
    return rooms


def _separating(terrain: Terrain, start: np.ndarray, end: np.ndarray, graze: float) -> list[_Face]:
    """Faces, from `start`, that no edge passes by more than `graze`: each for the nearest left."""
    tip, faces = complex(*(end - start)), list[_Face]()
    batches = [terrain.edges]
    if len(terrain.edges) > _MANY_EDGES:
        reach = 2 * float(terrain.depth(np.stack([start, end])).max()) + terrain.size / 50
        low, high = np.minimum(start, end) - reach, np.maximum(start, end) + reach
        batches.insert(0, terrain.edges_near(low, high))
    for batch in batches:
        edges = np.ascontiguousarray(batch).view(complex)[..., 0].T - complex(*start)
        for normal, offset in faces:
            edges = _clipped(edges, normal, offset - graze)
        while edges.size:
            ways = np.vstack(
                [_from_segment(edges, 0, tip), -_from_segment(np.array([[0], [tip]]), *edges)]
            )
            kind, nearest = np.unravel_index(abs(ways).argmin(), ways.shape)
            normal = ways[kind, nearest] / abs(ways[kind, nearest])
            faces.append((normal, (edges[:, nearest] * normal.conjugate()).real.min()))
            edges = _clipped(np.delete(edges, nearest, axis=1), normal, faces[-1][1] - graze)
    return faces


def _from_segment(
    points: np.ndarray, start: np.ndarray | complex, end: np.ndarray | complex
) -> np.ndarray:
    """The vectors to points from the nearest points of segments."""
    span, offset = end - start, points - start
    share = (offset * np.conj(span)).real / (np.abs(span) ** 2 + 1e-300)
    return offset - np.clip(share, 0, 1) * span


def _clipped(edges: np.ndarray, normal: complex, offset: float) -> np.ndarray:
    """The parts of segments (2, E) on the near side of a face."""
    beyond = (edges * normal.conjugate()).real - offset
    is_left = (beyond[0] < 0) | (beyond[1] < 0)
    edges, beyond = edges.compress(is_left, axis=1), beyond.compress(is_left, axis=1)
    ends, cut = np.nonzero(beyond > 0)
    share = beyond[ends, cut] / (beyond[ends, cut] - beyond[1 - ends, cut])
    edges[ends, cut] += share * (edges[1 - ends, cut] - edges[ends, cut])
    return edges


def _fewer(faces: list[_Face], tip: complex, far: float, slack: float) -> list[_Face]:
    """Cut off the smallest corners that leave the segment to `tip` as deep as it was."""
    corners = far * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    for normal, offset in faces:
        ring = _clipped(np.stack([corners, np.roll(corners, -1)]), normal, offset).T.ravel()
        corners = ring[abs(ring - np.roll(ring, 1)) > 1e3 * slack]
    if len(corners) < 3:
        return faces

    def chords(skip: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Normals and offsets from each corner to a later one, and the segment's depth in each."""
        spans = np.roll(corners, -skip) - corners
        normals = -1j * spans / abs(spans)
        offsets = (corners * normals.conj()).real
        return normals, offsets, offsets - np.maximum((tip * normals.conj()).real, 0)

    depth = chords(1)[2].min()
    while len(corners) > _FEW_FACES:
        before, after = corners - np.roll(corners, 1), np.roll(corners, -1) - corners
        losses = np.where(np.roll(chords(2)[2], 1) >= depth, (before.conj() * after).imag, np.inf)
        if losses.min() == np.inf:
            break
        corners = np.delete(corners, losses.argmin())
    normals, offsets, _ = chords(1)
    return list(zip(normals, offsets, strict=True))
