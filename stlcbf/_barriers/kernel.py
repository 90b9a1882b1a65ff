"""What is fixed when the control step is compiled, and what both kinds of barrier have in common.

Tables have `start`, `steps`, `tuning` and `legs`, and a memory has `status`, `clock`, `plan`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._barriers.packing import pack, padded, shaped, unpack
from stlcbf._numerics import Array
from stlcbf._robots.dynamics import Dynamics

T = TypeVar("T")


class Tuning(NamedTuple):
    """What the control law does within the certificate.

    Attributes:
        decay: the share of a barrier's value that one step may use up.
        scheduled: 1 if the default nominal follows the least-effort schedule, 0 if it is zero.
        softness: 0, or the share of the secondary barrier's demand that a step may leave unmet.
        approach: the share of its distance from a wall that a nominal may use up in one step.
        lateness, earliness: by how many samples a tick may miss its own.
        elapsed: the samples before the start, of a mission that was replanned.
    """

    decay: Array
    scheduled: Array
    softness: Array
    approach: Array
    lateness: Array
    earliness: Array
    elapsed: Array
    is_endless: Array


class Tick(NamedTuple):
    """A call on a real clock, in samples."""

    skipped: Array  # whole samples that had no call
    phase: Array  # how long after its own it comes
    elapsed: Array  # since the last input


class Readings(NamedTuple):
    """The barrier values at the state that a step was given."""

    primary: Array
    secondary: Array


class BarrierKind(NamedTuple):
    """The functions that make one kind of certificate run."""

    lower: Callable[..., Any]  # (certificate, tuning) -> tables
    rounded: Callable[..., Any]  # shapes -> the common shapes that hold them
    for_sweeps: Callable[..., Any]  # the same, where padding costs more and a new length nothing
    keeps_time: Callable[..., bool]  # shapes -> whether the clock runs alike from any state
    blank: Callable[..., Any]  # shapes -> memory
    begin: Callable[..., Any]  # (kernel, tables, x) -> memory, expected effort
    wind: Callable[..., Any]  # (kernel, tables, memory, samples) -> the memory so much later
    situate: Callable[..., Any]  # (kernel, tables, memory, x, nominal, has_nominal, phase)
    step: Callable[..., Any]  # (kernel, tables, memory, x, nominal, tick) -> u, memory, readings
    advance: Callable[..., Any]  # (kernel, tables, x, u, push) -> the robot's next state


@dataclass(frozen=True)
class Kernel:
    """The static part of a controller.

    `batch_axis` names a surrounding vmap, if it is known. With `in_loops`, like cases are taken in
    turn and not side by side, which keeps exported code short.
    """

    kind: BarrierKind
    dynamics: type[Dynamics] | None
    shapes: Any
    inputs: int
    pushed: int  # how many entries a push has
    solver: str | None  # with none, a wish that needs correcting loses the certificate
    slots: int  # of a simulated actuator; 0 for an ideal robot
    batch_axis: str | None = None
    in_loops: bool = False

    @property
    def form(self) -> object:
        """Equal for kernels whose tables can be padded to the same shapes."""
        return jax.tree.structure(self.shapes)

    def model(self, tables: Any) -> Dynamics:
        assert self.dynamics
        return self.dynamics(*tables.parameters)

    def packed(self, tables: Any) -> np.ndarray:
        tables = padded(tables, self.shapes, tables.lengths.room if self.dynamics else 0.0)
        return pack(tables._replace(legs=pack(tables.legs, leading=1)))

    def tables(self, plan: Array) -> Any:
        legs = jax.tree.leaves(self.shapes.legs)
        rows = shaped(len(legs[0]), sum(part.size for part in legs) // len(legs[0]))
        return unpack(plan, self.shapes._replace(legs=rows))

    def leg(self, tables: Any, index: Array) -> Any:
        like = jax.tree.map(lambda part: shaped(*part.shape[1:]), self.shapes.legs)
        return unpack(tables.legs[index.astype(jnp.int32)], like)

    def memory(self, vector: Array) -> Any:
        return unpack(vector, self.kind.blank(self.shapes))

    def each(self, function: Callable[..., T], axis: str | None = None) -> Callable[..., T]:
        """The function for each row of its arguments."""
        if self.in_loops:
            return lambda *rows: jax.lax.map(lambda row: function(*row), rows)
        return jax.vmap(function, axis_name=axis) if axis else jax.vmap(function)

    def when(self, needed: Array, rare: Callable[[], T], usual: T) -> T:
        """`rare()` if needed, else `usual`. A batch skips the work if no row needs it."""
        if self.batch_axis is None:
            return jax.lax.cond(needed, rare, lambda: usual)
        anyone = jax.lax.pmax(needed.astype(jnp.int32), self.batch_axis) > 0
        return jax.lax.cond(anyone, lambda: select(needed, rare(), usual), lambda: usual)


def lost_in(size: Array) -> Array:
    """What rounding may cost a length of this size. A norm also loses all whose square is 0."""
    limits = jnp.finfo(size.dtype)
    return limits.eps * size + float(limits.tiny) ** 0.5


def select(condition: Array, chosen: T, otherwise: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
