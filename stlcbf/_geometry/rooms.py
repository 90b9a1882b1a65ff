"""Convex rooms proved to lie inside the allowed part of a paving.

A room holds an allowed point and has every border cell behind one of its faces. A straight path
from that point to one that is not allowed would meet a border cell, so the room has no such point.
"""

import numpy as np
from scipy.spatial import KDTree

from stlcbf._geometry.cells import lengths
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.paving import BoxSearch, Paving

_MAX_ROOMS = 12
_FEW_ROOMS = 3  # past three dimensions, where cells are coarse; and of boxes
_MAX_SEEDS = 3_000
_MAX_FACES = 256  # in a room
_ALL_FACES = 600  # after each so many tried, further rooms are coarser
_LOOSENINGS = 3


def rooms_within(paving: Paving) -> list[ConvexSet]:
    """Grow each room from the most open allowed point that the earlier ones miss."""
    search, border = paving.search, paving.border
    seeds = _seeds(paving)
    _, nearest = KDTree(border.foot, leafsize=64).query(seeds, eps=0.1)
    toward, normal = border.foot[nearest] - seeds, border.normal[nearest]
    clearance = np.where(normal.any(axis=1), np.abs((toward * normal).sum(axis=1)), lengths(toward))
    promise = clearance / (search.remoteness(seeds) + clearance)
    rooms: list[ConvexSet] = []
    tried, looseness = 0, 1.0
    coarse = len(search.names) > 3
    for _ in range(_FEW_ROOMS if coarse else _MAX_ROOMS):
        if not promise.any():
            break
        chosen = int(promise.argmax())
        promise[chosen] = 0
        for _ in range(_LOOSENINGS):
            tolerance = _tolerance(paving, seeds[chosen]) * looseness * (1 + tried // _ALL_FACES)
            room = _polytope(paving, seeds[chosen], tolerance)
            tried += len(room.offsets) if room else _MAX_FACES
            if room:
                break
            looseness *= 3
        else:
            break
        rooms.append(room)
        # Points in the sliver between this room and its stretch of the boundary need no other.
        excess, sliver = room.excess(seeds), 2 * tolerance[nearest]
        promise[(excess <= 0) | ((excess < sliver) & (clearance < 2 * sliver))] = 0
    if not rooms or coarse:
        rooms += _grown_boxes(paving, seeds)
    return rooms


def _seeds(paving: Paving) -> np.ndarray:
    cells, search = paving.allowed, paving.search
    order = np.argsort(-cells.radius / search.remoteness(cells.centre), kind="stable")
    centres = cells.centre[order]
    return centres[search.context.excess(centres) < 0][:_MAX_SEEDS]


def _tolerance(paving: Paving, seed: np.ndarray) -> np.ndarray:
    size = np.minimum(paving.detail, lengths(paving.border.foot - seed))
    return np.maximum(paving.share * size, paving.border.blur / 2)


def _polytope(paving: Paving, seed: np.ndarray, tolerance: np.ndarray) -> ConvexSet | None:
    """Wall off the nearest border cell that is left, until none is. None if that takes too many."""
    border = paving.border
    left = np.argsort(lengths(border.foot - seed), kind="stable")
    centre, radius = border.centre[left], border.radius[left]
    normals: list[np.ndarray] = []
    offsets: list[float] = []
    while len(left):
        wall = _wall(paving, seed, left, tolerance) if len(offsets) < _MAX_FACES else None
        if wall is None:
            return None
        normal, offset = wall
        along = centre @ normal
        lowest = along - radius
        # The rough bound will do for cells that are well clear of the wall.
        close = np.flatnonzero(np.abs(along - offset) <= radius + 2 * tolerance[left[0]])
        lowest[close] = border.lowest(normal, left[close])
        stays = lowest < offset
        stays[0] = False
        normals.append(normal)
        offsets.append(lowest[~stays].min())
        left, centre, radius = left[stays], centre.compress(stays, axis=0), radius[stays]
    room = ConvexSet(np.array(normals), np.array(offsets))
    return room if room.excess(seed) < 0 else None


def _wall(
    paving: Paving, seed: np.ndarray, left: np.ndarray, tolerance: np.ndarray
) -> tuple[np.ndarray, float] | None:
    """A plane between the seed and the first cell left, set in a little to take its neighbours."""
    border, first = paving.border, left[0]
    own, slack = border.normal[first], tolerance[first]
    # Where the boundary bulges, the first cell is best put at the rim of the cap that is cut off.
    alike = left[border.normal.take(left, axis=0) @ own > 0.8]
    apart, others = border.foot[alike] - border.foot[first], border.normal[alike]
    drop, rise = -apart @ own, np.einsum("bi,bi->b", apart, others)
    fits = (np.minimum(drop, rise) > 0) & (np.maximum(drop, rise) < 0.7 * slack)
    candidates = [(own, slack)]
    if fits.any():
        best = np.where(fits, rise, 0).argmax()
        candidates.insert(0, (others[best], slack - rise[best]))
    toward = np.clip(seed, border.low[first], border.high[first]) - seed
    distance, blur = float(lengths(toward)), border.blur[first]
    if distance:
        candidates.append((toward / distance, slack))
    for normal, inset in candidates:
        lowest = float(border.lowest(normal, left[:1])[0])
        gap = lowest - normal @ seed
        # The tangent at a far, blurred cell would bring its blur to the seed: face it instead.
        if gap > min(distance / 4, 20 * blur):
            return normal, lowest - min(inset, gap / 2, max(blur, 3 * paving.share * gap))
    return None


def _grown_boxes(paving: Paving, seeds: np.ndarray) -> list[ConvexSet]:
    """Boxes proved whole, which need no fine paving."""
    search = paving.search
    points = np.vstack([seeds, paving.border.centre[:_MAX_SEEDS]])
    points = points[search.proves(points, points)]
    boxes: list[ConvexSet] = []
    identity = np.eye(len(search.names))
    while len(points) and len(boxes) < _FEW_ROOMS:
        low, high = _grown_box(search, points[0])
        box = ConvexSet(np.vstack([identity, -identity]), np.concatenate([high, -low]))
        boxes.append(box)
        points = points[box.excess(points) > (high - low).max() / 2]
    return boxes


def _grown_box(search: BoxSearch, seed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Push out all sides at once, and then each in turn, as far as can be proved."""
    dimension = len(seed)
    steps = (search.high - search.low).max() * 0.8 ** np.arange(120)[:, None]
    ends = np.concatenate([-seed, seed])
    for sides in (np.ones(2 * dimension), *np.eye(2 * dimension)):
        trials = ends + steps * sides
        proved = search.proves(-trials[:, :dimension], trials[:, dimension:])
        if proved.any():
            ends = trials[proved.argmax()]
    return -ends[:dimension], ends[dimension:]
