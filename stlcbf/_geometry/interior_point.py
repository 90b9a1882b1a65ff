"""The plane that best separates a point from an intersection of faces and ellipsoids, in JAX."""

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.emptiness import frame
from stlcbf._numerics import safe_norm

_ITERATIONS = 60
_CENTRING = 0.2
_TO_BOUNDARY = 0.99


def separating_plane(
    convex: ConvexSet, point: jax.Array, guess: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The plane's unit normal and its distance from the point (n,), given a guess at the latter.

    Primal-dual Newton steps project the point. Their multipliers mix tangent planes into one that
    has the whole set behind it, so the best over all steps is right even if later ones break down.
    """
    dtype, dimension = point.dtype, convex.dimension
    origin, size = frame(convex)
    normals, offsets, matrices, centres, radii = (
        jnp.asarray(array, dtype) for array in _constraints(convex, origin, size)
    )
    target = (point - jnp.asarray(origin, dtype)) / size
    pull = jnp.maximum(jnp.abs(guess) / size, jnp.finfo(dtype).eps)
    curvatures = matrices.mT @ matrices / radii[:, None, None]
    faces = len(offsets)

    def linearised(at: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        """Each constraint's value and gradient, and the support of its set in that direction."""
        mapped = jnp.einsum("eij,ej->ei", matrices, at[None] - centres)
        length = safe_norm(mapped)
        slopes = jnp.einsum("eij,ei->ej", matrices, mapped) / radii[:, None]
        values = [normals @ at - offsets, (length - radii) * (length + radii) / (2 * radii)]
        supports = [offsets, (slopes * centres).sum(axis=-1) + length]
        return jnp.concatenate(values), jnp.vstack([normals, slopes]), jnp.concatenate(supports)

    def step(_: int, state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        at, slack, weights, best_normal, best_gap = state
        values, slopes, supports = linearised(at)
        mixed = weights @ slopes
        length = safe_norm(mixed)
        gap = (mixed @ target - weights @ supports) / length
        better = jnp.isfinite(gap) & (gap > best_gap)

        # Held up while the slacks are wrong, or the steps would jam against a curved constraint.
        barrier = _CENTRING * (jnp.maximum(slack, jnp.abs(values + slack)) * weights).mean()
        hessian = jnp.eye(dimension, dtype=dtype) / pull
        hessian += jnp.tensordot(weights[faces:], curvatures, 1)
        hessian += slopes.T @ (slopes * (weights / slack)[:, None])
        pushes = weights + (barrier + weights * values) / slack
        move = jnp.linalg.solve(hessian, (target - at) / pull - pushes @ slopes)
        slack_move = -values - slack - slopes @ move
        weights_move = (barrier - weights * slack_move) / slack - weights
        fastest = jnp.maximum(-slack_move / slack, -weights_move / weights).max()
        share = _TO_BOUNDARY / jnp.maximum(fastest, _TO_BOUNDARY)
        return (
            at + share * move,
            slack + share * slack_move,
            weights + share * weights_move,
            jnp.where(better, mixed / length, best_normal),
            jnp.where(better, gap, best_gap),
        )

    start = jnp.zeros_like(target) if len(radii) else target
    slack = jnp.abs(linearised(start)[0]) + 1 + pull
    state = (start, slack, slack.min() / slack, jnp.zeros_like(target), jnp.zeros((), dtype))
    *_, normal, gap = jax.lax.fori_loop(0, _ITERATIONS, step, state)
    return normal, gap * size


def _constraints(convex: ConvexSet, origin: np.ndarray, size: float) -> tuple[np.ndarray, ...]:
    """Faces and ellipsoids as arrays, about `origin` and in units of `size`."""
    normals, offsets = [convex.normals], [convex.offsets - convex.normals @ origin]
    solid = [ellipsoid for ellipsoid in convex.ellipsoids if ellipsoid.radius > 0]
    for ellipsoid in convex.ellipsoids:
        if ellipsoid.radius == 0:  # a point or a line has no tangent plane, but is made of faces
            rows = ellipsoid.matrix[ellipsoid.matrix.any(axis=1)]
            normals.append(np.vstack([rows, -rows]))
            offsets.append(normals[-1] @ (ellipsoid.centre - origin))
    dimension = convex.dimension
    return (
        np.vstack(normals),
        np.concatenate(offsets) / size,
        np.reshape([ellipsoid.matrix for ellipsoid in solid], (-1, dimension, dimension)),
        np.reshape([ellipsoid.centre - origin for ellipsoid in solid], (-1, dimension)) / size,
        np.array([ellipsoid.radius for ellipsoid in solid]) / size,
    )
