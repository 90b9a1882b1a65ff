"""What is fixed when the control step is compiled, and what it carries from step to step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._barriers.packing import unpack
from stlcbf._barriers.tables import LegRow, Sizes, Tables, unpack_leg
from stlcbf._geometry.arrays import Planes
from stlcbf._numerics import Array
from stlcbf._robots.dynamics import Dynamics

T = TypeVar("T")


@dataclass(frozen=True)
class Kernel:
    """The static part of a controller. `batch_axis` names a surrounding vmap, if it is known."""

    dynamics: type[Dynamics]
    sizes: Sizes
    solver: str
    batch_axis: str | None = None

    def model(self, tables: Tables) -> Dynamics:
        return self.dynamics(*tables.parameters)

    def leg(self, tables: Tables, index: Array) -> LegRow:
        return unpack_leg(tables.legs[index.astype(jnp.int32)], self.sizes)

    def when(self, needed: Array, rare: Callable[[], T], usual: T) -> T:
        """`rare()` if needed, else `usual`. A batch skips the work if no row needs it."""
        if self.batch_axis is None:
            return jax.lax.cond(needed, rare, lambda: usual)
        anyone = jax.lax.pmax(needed.astype(jnp.int32), self.batch_axis) > 0
        return jax.lax.cond(anyone, lambda: select(needed, rare(), usual), lambda: usual)


class Memory(NamedTuple):
    """The controller's state. Counts are stored as floats, so that it packs into one array."""

    status: Array
    clock: Array  # the number of the sample that the next step is given
    plan: Array
    leg: Array
    sent: Array  # (n,): the certified point to which the anchor was last sent
    walls: Planes  # (O,)
    done_at: Array  # (T,): when each task was met, or -1
    streak: Array  # (R,): for how many samples in a row the position has been in each region


@lru_cache(maxsize=256)
def blank_memory(sizes: Sizes) -> Memory:
    scalar, n = np.zeros(()), sizes.dimension
    walls = Planes(np.zeros((sizes.obstacles, n)), np.zeros(sizes.obstacles))
    never = np.full(sizes.tasks, -1.0), np.zeros(sizes.regions)
    return Memory(scalar, scalar, scalar, scalar, np.zeros(n), walls, *never)


def unpack_memory(vector: Array, sizes: Sizes) -> Memory:
    return unpack(vector, blank_memory(sizes))


def select(condition: Array, chosen: T, otherwise: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
