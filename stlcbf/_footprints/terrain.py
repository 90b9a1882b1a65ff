"""What lies on given sides of some footprints, and exact distances to its edges."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from stlcbf._footprints.shapes import Footprint

_CHUNK = 2**16  # points that are turned into geometries at a time
_MANY_EDGES = 20_000
_PROBES = np.linspace(0, 1, 128).reshape(-1, 4).T
_FAR = 1e150  # squares of coordinates up to this are finite


class Side(NamedTuple):
    footprint: Footprint
    inside: bool


@dataclass(frozen=True, eq=False)
class Terrain:
    """The points of the plane that are on all of the sides. `terrain_of` shares its indexes."""

    sides: tuple[Side, ...]

    @cached_property
    def edges(self) -> np.ndarray:
        """Segments (E, 2, 2) that cover its boundary. None of them enters its interior."""
        return np.concatenate([side.footprint.edges for side in self.sides])

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner (2, 2) of the box round the edges."""
        return np.array([self.edges.min(axis=(0, 1)), self.edges.max(axis=(0, 1))])

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def slack(self) -> float:
        """A length that is negligible here, yet far more than rounding can lose."""
        return 1e-10 * self.size + 1e-13 * float(np.abs(self.bounds).max())

    def contains(self, points: np.ndarray) -> np.ndarray:
        return np.all([side.footprint.contains(points) == side.inside for side in self.sides], 0)

    def depth(self, points: np.ndarray) -> np.ndarray:
        """The distance of points (..., 2) from the edges: positive within, and NaN for NaN."""
        import shapely

        flat = np.clip(np.asarray(points, float).reshape(-1, 2), -_FAR, _FAR)
        depths, known = np.full(len(flat), np.nan), np.flatnonzero(~np.isnan(flat).any(axis=1))
        for first in range(0, len(known), _CHUNK):
            rows = known[first : first + _CHUNK]
            _, distances = self._tree.query_nearest(
                shapely.points(flat[rows]), return_distance=True, all_matches=False
            )
            depths[rows] = np.where(self.contains(flat[rows]), distances, -distances)
        return depths.reshape(points.shape[:-1])

    def is_clear(self, starts: np.ndarray, ends: np.ndarray, clearance: float) -> np.ndarray:
        """Whether each of the segments (B, 2) lies within, further than this from the edges."""
        import shapely

        clear = self.contains(starts)
        for shares in _PROBES[: 4 * (len(starts) > 64 and len(self.edges) > _MANY_EDGES)]:
            # Among many edges a long segment is slow to test, and a few of its points settle most.
            points = starts[clear] + shares[:, None, None] * (ends - starts)[clear]
            clear[clear] = self.contains(points.reshape(-1, 2)).reshape(len(shares), -1).all(axis=0)
        lines = shapely.linestrings(np.stack([starts, ends], axis=1))
        is_point = (starts == ends).all(axis=1)
        lines[is_point] = shapely.points(starts[is_point])
        clear[clear] = ~shapely.intersects(self._boundary, lines[clear])  # quick, and settles most
        clear[clear] = ~shapely.dwithin(self._boundary, lines[clear], max(clearance, self.slack))
        return clear

    def edges_near(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The edges that may meet a box."""
        import shapely

        return self.edges[np.sort(self._tree.query(shapely.box(*low, *high)))]

    @cached_property
    def _tree(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.linestrings(self.edges), node_capacity=4)

    @cached_property
    def _boundary(self) -> Any:
        import shapely

        boundary = shapely.multilinestrings(self._tree.geometries)
        shapely.prepare(boundary)
        return boundary

    def __reduce__(self) -> tuple[Any, ...]:
        return terrain_of, self.sides


@lru_cache(maxsize=64)
def terrain_of(*sides: Side) -> Terrain:
    return Terrain(sides)
