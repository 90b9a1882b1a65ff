"""Many small arrays as one: a jitted call pays for each array that it is handed."""

import math
from typing import Any, TypeVar

import jax

from stlcbf._numerics import Array, namespace

T = TypeVar("T")


def pack(tree: Any) -> Array:
    """All leaves in one vector, of the widest type among them."""
    leaves = jax.tree_util.tree_leaves(tree)
    xp = namespace(*leaves)
    return xp.concatenate([xp.ravel(leaf) for leaf in leaves])


def unpack(vector: Array, like: T) -> T:
    """The inverse of `pack`, given a tree of the same shapes. Leading axes are kept."""
    templates, structure = jax.tree_util.tree_flatten(like)
    leaves, start = [], 0
    for template in templates:
        end = start + math.prod(template.shape)
        leaves.append(vector[..., start:end].reshape(vector.shape[:-1] + template.shape))
        start = end
    return jax.tree_util.tree_unflatten(structure, leaves)
