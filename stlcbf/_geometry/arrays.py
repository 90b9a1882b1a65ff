"""Convex sets and gates as padded arrays, and their geometry in JAX."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.gate import Gate
from stlcbf._numerics import Array
from stlcbf._reductions import dot, largest, norm, smallest, total, unit


class Planes(NamedTuple):
    """Half-spaces `normals @ x <= offsets`. A zero normal with a positive offset is padding."""

    normals: Array  # (..., K, n)
    offsets: Array  # (..., K)

    def excesses(self, point: Array) -> Array:
        return dot(self.normals, point) - self.offsets


class Quadrics(NamedTuple):
    """Ellipsoids `|matrices @ (x - centres)| <= radii`. A zero matrix is padding."""

    matrices: Array  # (..., Q, n, n)
    centres: Array  # (..., Q, n)
    radii: Array  # (..., Q)
    roundness: Array  # (..., Q): the smallest squared singular value, 1 for a ball

    def radial(self, point: Array) -> Array:
        offsets = jnp.broadcast_to(point, self.centres.shape) - self.centres
        return total(self.matrices * offsets[..., None, :])

    def excesses(self, point: Array) -> Array:
        return norm(self.radial(point)) - self.radii

    def gradients(self, point: Array) -> Array:
        return total(self.matrices * unit(self.radial(point))[..., None], axis=-2)


class Sets(NamedTuple):
    """Convex sets, as in `ConvexSet`."""

    planes: Planes
    quadrics: Quadrics

    def excess(self, point: Array) -> Array:
        return jnp.maximum(*(largest(part.excesses(point)) for part in self))


class GateArrays(NamedTuple):
    """The points within `radius` of the box `low <= axes @ x <= high`, as in `Gate`."""

    axes: Array
    low: Array
    high: Array
    radius: Array

    def offset(self, point: Array) -> Array:
        """The vector from the nearest point of the box to the point."""
        along = dot(self.axes, point)
        return dot(self.axes.T, along - jnp.clip(along, self.low, self.high))

    def distance(self, point: Array) -> Array:
        along = dot(self.axes, point)
        return jnp.maximum(norm(along - jnp.clip(along, self.low, self.high)) - self.radius, 0)

    def signed_distance(self, point: Array) -> Array:
        """Positive inside, and 0 in a gate that is the whole space."""
        along = dot(self.axes, point)
        depth = smallest(jnp.minimum(along - self.low, self.high - along))
        outside = norm(along - jnp.clip(along, self.low, self.high))
        return self.radius + jnp.where(depth < 0, -outside, jnp.where(depth < jnp.inf, depth, 0))

    def excesses_in(self, planes: Planes) -> Array:
        """For each half-space, the largest excess of any point of the gate."""
        weights = total(planes.normals[:, None] * self.axes[None])
        ends = jnp.where(weights > 0, self.high[None], jnp.where(weights < 0, self.low[None], 0))
        return total(weights * ends) + self.radius - planes.offsets


class Program(NamedTuple):
    """Minimise |d - target| over d in `sets` and in `gate`. Lengths should be about 1."""

    target: Array
    sets: Sets
    gate: GateArrays

    def violations(self, d: Array) -> Array:
        gate = -self.gate.signed_distance(d)[None]
        return jnp.concatenate([*(part.excesses(d) for part in self.sets), gate])


def lower_set(convex: ConvexSet, origin: np.ndarray) -> Sets:
    n, ellipsoids = len(origin), convex.ellipsoids
    quadrics = Quadrics(
        np.reshape([e.matrix for e in ellipsoids], (-1, n, n)),
        np.reshape([e.centre - origin for e in ellipsoids], (-1, n)),
        np.array([e.radius for e in ellipsoids]),
        np.array([e.is_ball or np.linalg.norm(e.matrix, -2) ** 2 for e in ellipsoids]),
    )
    return Sets(Planes(convex.normals, convex.offsets - convex.normals @ origin), quadrics)


def set_shapes(faces: int, quadrics: int, n: int) -> Sets:
    shapes = [(faces, n), (faces,), (quadrics, n, n), (quadrics, n), (quadrics,), (quadrics,)]
    normals, offsets, *rest = (jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes)
    return Sets(Planes(normals, offsets), Quadrics(*rest))


def lower_gate(gate: Gate, origin: np.ndarray) -> GateArrays:
    shift = gate.axes @ origin
    return GateArrays(gate.axes, gate.low - shift, gate.high - shift, np.asarray(gate.radius))
