"""Trees of small arrays padded to common shapes, and as one array: a jitted call pays for each."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import jax
import numpy as np

from stlcbf._numerics import Array, namespace

T = TypeVar("T")

# By field, what makes a padded row harmless. A `room` is a bound that is far from binding.
_FILLS = {"offsets": "room", "radii": "room", "deadline": -1, "opens": np.inf}


@lru_cache(maxsize=1024)
def shaped(*shape: int) -> Array:
    return jax.ShapeDtypeStruct(shape, np.float64)


def round_up(count: int, smallest: int) -> int:
    """One of a few sizes, so that many plans share their compiled code."""
    return smallest if count <= smallest else round_up(count, 4 * smallest)


def covering(trees: Iterable[T]) -> T:
    """The least shapes that hold each of the trees, which are of arrays or of shapes."""
    return jax.tree.map(lambda *leaves: shaped(*_widest(map(_shape, leaves))), *trees)


def _shape(leaf: Array) -> tuple[int, ...]:
    return getattr(leaf, "shape", ())


def _widest(shapes: Iterable[tuple[int, ...]]) -> Iterable[int]:
    return map(max, zip(*set(shapes), strict=True))


def padded(tree: T, shapes: T, room: float) -> T:
    return jax.tree.map(lambda rows: rows[0], stacked([tree], shapes, room))


def stacked(trees: Sequence[T], least: T, room: float) -> T:
    """The trees along a new first axis, padded alike and to at least the shapes of `least`."""

    def stack(path: Any, like: Array, *leaves: Array) -> np.ndarray:
        shapes = list(map(_shape, leaves))
        if set(shapes) == {_shape(like)}:
            return np.array(leaves, float)
        fill, shape = _FILLS.get(path[-1].name, 0), _widest([_shape(like), *shapes])
        rows: Array = np.full((len(leaves), *shape), room if fill == "room" else fill, float)
        for row, leaf in enumerate(leaves):
            rows[row, *map(slice, shapes[row])] = leaf
        return rows

    return jax.tree.map_with_path(stack, least, *trees)


def pack(tree: Any, leading: int = 0) -> Array:
    """All leaves in one vector, of the widest type among them. `leading` axes are kept."""
    leaves = jax.tree.leaves(tree)
    xp = namespace(*leaves)
    return xp.concatenate([xp.reshape(a, (*xp.shape(a)[:leading], -1)) for a in leaves], axis=-1)


def unpack(vector: Array, like: T) -> T:
    """The inverse of `pack`, given a tree of the same shapes. Leading axes are kept."""
    templates, structure = jax.tree.flatten(like)
    leaves, start = [], 0
    for template in templates:
        end = start + math.prod(template.shape)
        leaves.append(vector[..., start:end].reshape(vector.shape[:-1] + template.shape))
        start = end
    return jax.tree.unflatten(structure, leaves)
