"""Reductions written out as elementwise operations, by halving.

XLA's CPU runtime allocates on every call for each `reduce` in a program. With the hundred or so
that a control step would have, that costs many times more than the arithmetic.
"""

import operator
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax

from stlcbf._numerics import Array, safe_root


def total(array: Array, axis: int = -1) -> Array:
    return _fold(operator.add, jnp.sum, array, axis)


def largest(array: Array) -> Array:
    """Over the last axis, which may be empty."""
    return _fold(lax.max, lambda a, axis: jnp.max(a, axis, initial=-jnp.inf), array, -1)


def smallest(array: Array) -> Array:
    return _fold(lax.min, jnp.min, array, -1)


def some(array: Array) -> Array:
    return _fold(lax.bitwise_or, jnp.any, array, -1)


def every(array: Array) -> Array:
    return _fold(lax.bitwise_and, jnp.all, array, -1)


def index_of_largest(array: Array) -> Array:
    """The first such index on the last axis.

    Neighbours meet in rounds. XLA may round two copies of an entry differently, so a search for the
    entry that equals the largest could find none.
    """
    values = lax.stop_gradient(array)
    indices = lax.broadcasted_iota(jnp.int32, array.shape, array.ndim - 1)
    while (count := values.shape[-1]) > 1:
        first, second = ((..., slice(start, count - count % 2, 2)) for start in (0, 1))
        wins = values[second] > values[first]
        values, indices = (
            jnp.concatenate([jnp.where(wins, a[second], a[first]), a[..., count - count % 2 :]], -1)
            for a in (values, indices)
        )
    return indices[..., 0]


def dot(rows: Array, vector: Array) -> Array:
    """`rows @ vector`, never in a GPU's reduced precision."""
    return total(rows * jnp.broadcast_to(vector, rows.shape))


def norm(vectors: Array) -> Array:
    """The Euclidean norm over the last axis, with gradient 0 at the origin."""
    return safe_root(total(vectors * vectors))


def unit(vectors: Array) -> Array:
    """Vectors scaled to length 1; zero stays zero."""
    lengths = norm(vectors)[..., None]
    return vectors / jnp.where(lengths > 0, lengths, 1)


def _fold(
    join: Callable[[Array, Array], Array], reduce: Callable[..., Array], array: Array, axis: int
) -> Array:
    axis %= array.ndim
    if not array.shape[axis]:
        return reduce(array, axis=axis)
    leftovers, before = [], (slice(None),) * axis
    while (count := array.shape[axis]) > 1:
        half = count // 2
        if count % 2:
            leftovers.append(array[*before, -1:])
        array = join(array[*before, :half], array[*before, half : 2 * half])
    for leftover in leftovers:
        array = join(array, leftover)
    return array.squeeze(axis)
