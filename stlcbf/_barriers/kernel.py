"""What is fixed when the control step is compiled, and what it carries from step to step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._barriers.packing import pack, padded, shaped, unpack
from stlcbf._barriers.tables import LegRow, Tables
from stlcbf._geometry.arrays import Planes
from stlcbf._numerics import Array
from stlcbf._robots.dynamics import Dynamics

T = TypeVar("T")


@dataclass(frozen=True)
class Kernel:
    """The static part of a controller. `batch_axis` names a surrounding vmap, if it is known."""

    dynamics: type[Dynamics]
    shapes: Tables
    solver: str
    batch_axis: str | None = None

    def model(self, tables: Tables) -> Dynamics:
        return self.dynamics(*tables.parameters)

    def packed(self, tables: Tables) -> np.ndarray:
        tables = padded(tables, self.shapes, tables.lengths.room)
        return pack(tables._replace(legs=pack(tables.legs, leading=1)))

    def tables(self, plan: Array) -> Tables:
        legs = jax.tree.leaves(self.shapes.legs)
        rows = shaped(len(legs[0]), sum(part.size for part in legs) // len(legs[0]))
        return unpack(plan, self.shapes._replace(legs=rows))

    def leg(self, tables: Tables, index: Array) -> LegRow:
        like = jax.tree.map(lambda part: shaped(*part.shape[1:]), self.shapes.legs)
        return unpack(tables.legs[index.astype(jnp.int32)], like)

    def memory(self, vector: Array) -> "Memory":
        return unpack(vector, blank_memory(self.shapes))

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


def blank_memory(shapes: Tables) -> Memory:
    scalar, walls = np.zeros(()), Planes(*(np.zeros(part.shape[1:]) for part in shapes.legs.walls))
    never = np.full(shapes.tasks.leg.size, -1.0), np.zeros(len(shapes.regions.planes.offsets))
    return Memory(scalar, scalar, scalar, scalar, np.zeros(shapes.entry.size), walls, *never)


def select(condition: Array, chosen: T, otherwise: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
