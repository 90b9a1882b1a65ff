"""Walls that pivot round their obstacles, so that a filtered robot is not fenced in by the plan.

A wall is replaced only by one that has the robot and the whole gate on its free side. The
straight way to the gate, on which the certificate rests, therefore stays open.
"""

import jax
import jax.numpy as jnp

from stlcbf._geometry.arrays import Planes, Sets
from stlcbf._numerics import Array
from stlcbf._reductions import dot, index_of_largest, norm, some, total


def facing(obstacles: Sets, point: Array) -> Planes:
    """For each obstacle, the half-space beyond the face or tangent that best faces the point."""
    planes, quadrics = obstacles
    gradients = quadrics.gradients(point)
    lengths = norm(gradients)
    usable = lengths > 0
    lengths = jnp.where(usable, lengths, 1)
    offsets = (total(gradients * quadrics.centres) + quadrics.radii) / lengths
    normals = jnp.concatenate([planes.normals, gradients / lengths[..., None]], axis=1)
    offsets = jnp.concatenate([planes.offsets, offsets], axis=1)
    best = index_of_largest(dot(normals, point) - offsets)
    sides = jnp.concatenate([normals, offsets[..., None]], axis=-1)
    chosen = jax.vmap(lambda rows, index: -rows[index])(sides, best)
    return Planes(chosen[:, :-1], chosen[:, -1])


def replaced(walls: Planes, fresh: Planes, wanted: Array) -> Planes:
    """The fresh walls where wanted. An obstacle that need not be avoided keeps its padding."""
    wanted &= some(walls.normals != 0)
    return Planes(
        jnp.where(wanted[:, None], fresh.normals, walls.normals),
        jnp.where(wanted, fresh.offsets, walls.offsets),
    )
