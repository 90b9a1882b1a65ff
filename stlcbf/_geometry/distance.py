"""True signed distances, positive inside, as JAX functions of points (..., n).

For a convex set, minus the signed distance is the largest `normal @ x - support(normal)` over unit
normals. So each method below need only find the best normal: that is also the gradient, and an
error in it barely moves the value.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import combinations
from math import comb

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._geometry.convex import ConvexSet, Ellipsoid
from stlcbf._geometry.emptiness import is_empty
from stlcbf._geometry.interior_point import separating_plane
from stlcbf._geometry.recognise import region_of
from stlcbf._geometry.region import Clause, Region
from stlcbf._numerics import constant, safe_norm
from stlcbf._syntax.nodes import Formula

Distance = Callable[[jax.Array], jax.Array]

_MAX_CORNERS = 256  # sets of faces to try at once; past this, iterating is cheaper
_BISECTIONS = 56
_NEGLIGIBLE = 1e-13


def signed_distance(formula: Formula, variables: tuple[str, ...]) -> Distance | None:
    """For a negation-free state formula that is a convex set or the complement of one."""
    region = region_of(formula, variables, None)
    if region.is_convex:
        return convex_distance(region.convex)
    match region:
        case Region(convex, (Clause((), ConvexSet() as obstacle, ()),), True) if (
            convex.is_everything
        ):
            within = convex_distance(obstacle)
            return lambda points: -within(points)
    return None


def convex_distance(convex: ConvexSet) -> Distance:
    """The signed distance to the boundary: inf for the whole space, and -inf for an empty set."""
    beyond = _method(convex)

    @jax.jit
    def distance(points: jax.Array) -> jax.Array:
        with jax.default_matmul_precision("highest"):
            return -beyond(points.astype(jnp.result_type(points, float)))

    return distance


def _method(convex: ConvexSet) -> Distance:
    """The cheapest way to the distance that is positive outside."""
    if convex.is_everything or is_empty(convex):
        value = -np.inf if convex.is_everything else np.inf
        return lambda points: jnp.full(points.shape[:-1], value, points.dtype)
    if convex.as_box:
        return partial(_beyond_box, *convex.as_box)
    faces = len(convex.offsets)
    if not faces and len(convex.ellipsoids) == 1:
        return partial(_beyond_ellipsoid, convex.ellipsoids[0])
    sizes = range(2, convex.dimension + 1)
    if not convex.ellipsoids and sum(comb(faces, size) for size in sizes) <= _MAX_CORNERS:
        return partial(_beyond_polytope, convex)
    return partial(_beyond_intersection, convex)


def _like(points: jax.Array, values: np.ndarray) -> jax.Array:
    """The values in the points' precision, with their last axis lined up with the points'."""
    return jnp.asarray(values, points.dtype).reshape(*[1] * (points.ndim - 1), *values.shape)


def _along(points: jax.Array, directions: np.ndarray) -> jax.Array:
    return jnp.tensordot(points, jnp.asarray(directions.T, points.dtype), 1)


def _beyond_box(
    axes: np.ndarray, low: np.ndarray, high: np.ndarray, points: jax.Array
) -> jax.Array:
    along = _along(points, axes)
    below, above = _like(points, low) - along, along - _like(points, high)
    beyond = jnp.where(below > above, below, above)
    worst = beyond.max(axis=-1)
    return jnp.where(worst > 0, safe_norm(jnp.where(beyond > 0, beyond, 0)), worst)


def _beyond_ellipsoid(ellipsoid: Ellipsoid, points: jax.Array) -> jax.Array:
    _, stretches, axes = np.linalg.svd(ellipsoid.matrix)
    bounded = stretches > _NEGLIGIBLE
    along = _along(points - _like(points, ellipsoid.centre), axes[bounded])
    radius = float(ellipsoid.radius)
    if radius == 0 or stretches[bounded].min() > 1 - _NEGLIGIBLE:
        return safe_norm(along) - radius
    # In units of the shortest semi-axis, the normal at the nearest point is y / (s + a^2 - 1) for
    # the one s > 0 that puts that point on the surface. Lifting y off 0 makes sure of such an s.
    lengths = stretches[0] / stretches[bounded]
    semi_axes, gaps = _like(points, lengths), _like(points, lengths**2 - 1)
    y = jnp.maximum(jnp.abs(constant(along)) / radius, jnp.finfo(points.dtype).eps)

    def bisect(_: int, bracket: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        low, high = bracket
        middle = jnp.sqrt(low) * jnp.sqrt(high)
        short = jnp.square(semi_axes * y / (middle + gaps)).sum(axis=-1, keepdims=True) > 1
        return jnp.where(short, middle, low), jnp.where(short, high, middle)

    bracket = y[..., :1], (semi_axes * y).sum(axis=-1, keepdims=True)
    s, _ = jax.lax.fori_loop(0, _BISECTIONS, bisect, bracket)
    normal = jnp.where(along < 0, -y, y) / (s + gaps)
    support = radius * safe_norm(semi_axes * normal)
    return ((normal * along).sum(axis=-1) - support) / safe_norm(normal)


def _beyond_faces(convex: ConvexSet, points: jax.Array) -> jax.Array:
    return _along(points, convex.normals) - _like(points, convex.offsets)


def _beyond_polytope(convex: ConvexSet, points: jax.Array) -> jax.Array:
    """Try every edge and corner. Any non-negative mixture of faces bounds the distance below."""
    beyond = _beyond_faces(convex, points)
    face = best = beyond.max(axis=-1)
    for size in range(2, min(convex.normals.shape) + 1):
        corners = np.array(list(combinations(range(len(convex.offsets)), size)))
        corners = corners[np.linalg.matrix_rank(convex.normals[corners], tol=1e-9) == size]
        if not len(corners):
            break
        normals, at_corner = convex.normals[corners], beyond[..., corners]
        inverse = np.linalg.pinv(normals)
        solve = _like(points, inverse.mT @ inverse)
        weights = jnp.maximum((solve * constant(at_corner)[..., None, :]).sum(axis=-1), 0)
        length = safe_norm((weights[..., None] * _like(points, normals)).sum(axis=-2))
        mixed = (weights * at_corner).sum(axis=-1) / jnp.where(length > 0, length, 1)
        best = jnp.maximum(best, mixed.max(axis=-1))
    return jnp.where(face > 0, best, face)


def _beyond_intersection(convex: ConvexSet, points: jax.Array) -> jax.Array:
    parts = [_beyond_ellipsoid(ellipsoid, points) for ellipsoid in convex.ellipsoids]
    parts.append(_beyond_faces(convex, points).max(axis=-1, initial=-np.inf))
    single = reduce(jnp.maximum, parts)
    fixed = constant(points)
    flat = fixed.reshape(-1, convex.dimension), constant(single).reshape(-1)
    normal, gap = jax.vmap(partial(separating_plane, convex))(*flat)
    mixed = gap.reshape(single.shape) + (normal.reshape(points.shape) * (points - fixed)).sum(-1)
    return jnp.where((single > 0) & (mixed > single), mixed, single)
