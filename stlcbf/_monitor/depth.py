"""The exact signed distance to a polygon or a map, positive inside, in NumPy or in JAX.

JAX searches for the nearest point of the boundary with the gradient stopped. The distance to that
fixed point has the true distance's value and gradient.
"""

from functools import lru_cache
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._footprints.shapes import Footprint, Grid, Polygon
from stlcbf._footprints.terrain import Side, terrain_of
from stlcbf._numerics import Array, constant, safe_root

_Search = tuple[Array, Array, Array]  # whether inside, and the way (x, y) from the nearest point


def depth_in(footprint: Footprint, x: Array, y: Array, xp: ModuleType) -> Array:
    x, y = xp.broadcast_arrays(x, y)
    if xp is np:
        return terrain_of(Side(footprint, True)).depth(np.stack([x, y], axis=-1)).astype(x.dtype)
    far = float(jnp.finfo(x.dtype).max) ** 0.4  # so that squares are finite
    x, y = jnp.clip(x, -far, far), jnp.clip(y, -far, far)
    if isinstance(footprint, Grid):
        (x, y), unit = footprint.to_cells(x, y), footprint.resolution
        inside, east, north = _search_rows(footprint, constant(x), constant(y))
    else:
        assert isinstance(footprint, Polygon)
        (inside, east, north), unit = _search_edges(footprint, constant(x), constant(y)), 1.0
    east, north = east + (x - constant(x)), north + (y - constant(y))
    return jnp.where(inside, unit, -unit).astype(x.dtype) * safe_root(east**2 + north**2)


def _search_edges(polygon: Polygon, x: Array, y: Array) -> _Search:
    """A point is inside if a ray from it crosses an odd number of edges."""

    def visit(found: _Search, edge: Array) -> tuple[_Search, None]:
        (x0, y0), (x1, y1) = edge
        dx, dy, east, north = x1 - x0, y1 - y0, x - x0, y - y0
        crosses = ((y0 > y) != (y1 > y)) & ((dx * north > dy * east) == (dy > 0))
        squared = jnp.maximum(dx**2 + dy**2, jnp.finfo(x.dtype).tiny)
        share = jnp.clip((east * dx + north * dy) / squared, 0, 1)
        return (
            found[0] ^ crosses,
            *_nearer(found[1:], east - share * dx, north - share * dy),
        ), None

    nothing = jnp.full_like(x, jnp.inf)
    start = jnp.zeros(x.shape, bool), nothing, nothing
    return jax.lax.scan(visit, start, jnp.asarray(polygon.edges, x.dtype))[0]


def _search_rows(grid: Grid, x: Array, y: Array) -> _Search:
    """Rows ever further above and below are searched, until none can have a nearer cell."""
    blocked, runs = jnp.asarray(grid.blocked), jnp.asarray(_runs(grid))
    height, width = grid.free.shape
    column = jnp.clip(jnp.floor(x), -1, width).astype(jnp.int32) + 1
    own = jnp.clip(jnp.floor(y), -1, height).astype(jnp.int32) + 1
    inside = blocked[own, column]

    def way_from(row: Array) -> tuple[Array, Array]:
        """From the nearest cell of the other kind in a row."""
        run = runs[row, column].astype(x.dtype)
        left = jnp.where(run[..., 0] < 0, jnp.inf, x - run[..., 0])
        right = jnp.where(run[..., 1] > width, -jnp.inf, x - run[..., 1])
        beside = x - jnp.clip(x, (column - 1).astype(x.dtype), column.astype(x.dtype))
        east = jnp.where(left < -right, left, right)
        north = y - jnp.clip(y, (row - 1).astype(x.dtype), row.astype(x.dtype))
        return jnp.where(blocked[row, column] == inside, east, beside), north

    def widen(state: tuple[Array, ...]) -> tuple[Array, ...]:
        step, *way = state
        for row in (jnp.maximum(own - step, 0), jnp.minimum(own + step, height + 1)):
            way = list(_nearer(tuple(way), *way_from(row)))
        return step + 1, *way

    def is_open(state: tuple[Array, ...]) -> Array:
        step, east, north = state
        return (step <= height) & (east**2 + north**2 > (step - 1).astype(x.dtype) ** 2).any()

    _, east, north = jax.lax.while_loop(is_open, widen, (jnp.int32(1), *way_from(own)))
    return inside, east, north


def _nearer(way: tuple[Array, ...], east: Array, north: Array) -> tuple[Array, Array]:
    is_nearer = east**2 + north**2 < way[0] ** 2 + way[1] ** 2
    return jnp.where(is_nearer, east, way[0]), jnp.where(is_nearer, north, way[1])


@lru_cache(maxsize=4)
def _runs(grid: Grid) -> np.ndarray:
    """Where each cell's run of like cells along its row begins and ends; off the map if never."""
    width = grid.free.shape[1]
    lines = np.arange(width + 1, dtype=np.int32)[None]
    changes = grid.blocked[:, 1:] != grid.blocked[:, :-1]
    begins = np.maximum.accumulate(np.where(changes, lines, -1), axis=1)
    ends = np.minimum.accumulate(np.where(changes, lines, width + 1)[:, ::-1], axis=1)[:, ::-1]
    begins = np.pad(begins, ((0, 0), (1, 0)), constant_values=-1)
    return np.stack([begins, np.pad(ends, ((0, 0), (0, 1)), constant_values=width + 1)], axis=-1)
