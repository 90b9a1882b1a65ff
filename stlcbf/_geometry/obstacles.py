"""Convex obstacles proved to cover all of a paving that is not allowed.

Planes divide the space into sectors. Each sector's obstacle has its faces pushed out past every
cell that reaches into the sector, so samples choose the planes but the proof does not rest on them.
"""

from dataclasses import dataclass

import numpy as np

from stlcbf._geometry.cells import Cells, lengths, lowest_at, lowest_in_box
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.paving import Paving

_MAX_OBSTACLES = 16
_MAX_FACES = 256
_SAMPLES_TO_SPLIT = 300
_SAMPLES_TO_COVER = 1_000


@dataclass(frozen=True)
class _Sector:
    """`dent` is how badly a convex cover would fit; `cut` is a plane that would improve it."""

    walls: ConvexSet
    cells: Cells
    dent: float = 0.0
    cut: ConvexSet | None = None
    size: float = 0.0  # of the connected set that the cut would divide


def obstacles_over(paving: Paving) -> list[ConvexSet]:
    """Split the sector with the worst dent, until all are nearly convex or there are too many."""
    everywhere = ConvexSet.everything(len(paving.search.names))
    sectors = [_sector(paving, everywhere, Cells.joined([paving.border, paving.forbidden]))]
    while len(sectors) < _MAX_OBSTACLES:
        worst = sectors.pop(int(np.argmax([sector.dent for sector in sectors])))
        if worst.cut is None:
            sectors.append(worst)
            break
        normal, offset = worst.cut.normals[0], worst.cut.offsets[0]
        for sign in (1, -1):
            cells = worst.cells
            reaches = sign * (cells.centre @ normal - offset) <= cells.half @ np.abs(normal)
            side = ConvexSet.half_space(sign * normal, sign * offset)
            sectors.append(_sector(paving, worst.walls & side, cells[reaches], worst.size))
    return [_cover(paving, sector) for sector in sectors if len(sector.cells)]


def _outline(
    paving: Paving, walls: ConvexSet, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A sector's border points and tolerances, outward directions and depth[point, direction]."""
    border = paving.border
    rows = np.flatnonzero(walls.excess(border.foot) <= 0)
    if len(rows) > count:
        rows = np.random.default_rng(0).choice(rows, count, replace=False)
    points, normals = border.foot[rows], border.normal[rows]
    axes = np.eye(walls.dimension)
    directions = np.vstack([axes, -axes, -normals[normals.any(axis=1)]])
    size = np.ptp(points, axis=0).max() / 2 if len(rows) else 0.0
    tolerance = np.maximum(paving.share * np.minimum(paving.detail[rows], size), border.blur[rows])
    along = points @ directions.T
    return points, tolerance, directions, along.max(axis=0, initial=-np.inf) - along


def _sector(paving: Paving, walls: ConvexSet, cells: Cells, size: float = 0.0) -> _Sector:
    points, tolerance, directions, depths = _outline(paving, walls, _SAMPLES_TO_SPLIT)
    depth = depths.min(axis=1)
    remoteness = paving.search.remoteness(points)
    dents = np.where(depth > 2 * tolerance, depth / remoteness, 0)
    if not dents.any():
        return _Sector(walls, cells)
    worst = dents.argmax()
    point, outward = points[worst], directions[depths[worst].argmin()]
    if cut := _through_gap(cells, point, outward):
        return _Sector(walls, cells, dents[worst], cut)
    size = size or float(np.ptp(points, axis=0).max())
    shallow = depth[worst] < paving.share * min(size, remoteness[worst])
    if shallow or not (cut := _through_dent(points, point, outward)):
        return _Sector(walls, cells)
    return _Sector(walls, cells, dents[worst], cut, size)


def _through_gap(cells: Cells, point: np.ndarray, outward: np.ndarray) -> ConvexSet | None:
    """A plane with cells on both sides that touches none, as near to the point as may be."""
    for normal in (*np.eye(len(point)), outward):
        along, reach = cells.centre @ normal, cells.half @ np.abs(normal)
        starts, ends = np.sort(along - reach)[1:], np.sort(along + reach)[:-1]
        middles = ((starts + ends) / 2)[starts > ends]
        if len(middles):
            return ConvexSet.half_space(normal, middles[np.abs(middles - point @ normal).argmin()])
    return None


def _through_dent(points: np.ndarray, point: np.ndarray, outward: np.ndarray) -> ConvexSet | None:
    """A plane along the normal at the point, across the way to the dent's steepest near side."""
    apart = points - point
    height = apart @ outward
    across = apart - height[:, None] * outward
    width = lengths(across)
    usable = np.flatnonzero((width > 1e-3 * np.abs(height)) & (height > 0))
    if not len(usable):
        return None
    side = usable[(height[usable] / (lengths(apart[usable]) + height.max())).argmax()]
    normal = across[side] / width[side]
    return ConvexSet.half_space(normal, normal @ point)


def _cover(paving: Paving, sector: _Sector) -> ConvexSet:
    points, tolerance, directions, depths = _outline(paving, sector.walls, _SAMPLES_TO_COVER)
    chosen = list(range(2 * sector.walls.dimension))
    best, current = depths.min(axis=1), depths[:, chosen].min(axis=1)
    while len(chosen) < _MAX_FACES and (current - best > tolerance).any():
        chosen.append(depths[((current - best) / tolerance).argmax()].argmin())
        current = np.minimum(current, depths[:, chosen[-1]])
    normals = directions[chosen]
    floors = (points @ normals.T).max(axis=0, initial=-np.inf)
    offsets = np.array([_reach(sector, *face) for face in zip(normals, floors, strict=True)])
    # A face at the edge of the search would suggest a way round the back.
    search = paving.search
    needed = offsets < np.maximum(normals * search.low, normals * search.high).sum(axis=1)
    # Neighbours overlap, so that no path can run along their seam.
    overlap = tolerance.min() if len(points) else sector.cells.radius.min()
    return ConvexSet(normals[needed], offsets[needed]) & sector.walls.eroded(-overlap)


def _reach(sector: _Sector, direction: np.ndarray, floor: float) -> float:
    """An upper bound, no less than `floor`, on `direction @ x` over the cells within the sector."""
    cells = sector.cells
    rows = np.flatnonzero(cells.centre @ direction + cells.radius > floor)
    highest = -cells.lowest(-direction, rows)
    for normal, offset in zip(sector.walls.normals, sector.walls.offsets, strict=True):
        rows, highest = rows[highest > floor], highest[highest > floor]
        centre, half = cells.centre[rows], cells.half[rows]
        level = lowest_at(centre, normal) - offset
        within = lowest_in_box(-direction, half, np.broadcast_to(-normal, half.shape), level)
        highest = np.minimum(highest, -lowest_at(centre, -direction) - within)
    return float(highest.max(initial=floor))
