"""A robot as a funnel sees it: its limits, its exact motion, and bounds on what that leaves out.

Host methods take a whole path at once: states (N, n) and the inputs (N, m) that are held from them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._numerics import Array, safe_root
from stlcbf._reductions import norm, total
from stlcbf._robots.dynamics import Limits


class InputBounds(NamedTuple):
    """The inputs from `low` to `high` whose norm is at most `radius`, which may be infinite."""

    low: Array
    high: Array
    radius: Array

    @property
    def span(self) -> Array:
        return (self.high - self.low) / 2


def clipped(bounds: InputBounds, u: Array) -> Array:
    """A nearby input that is within the limits, as anyone computes them. For JAX arrays."""
    eps = float(jnp.finfo(u.dtype).eps)
    inward = 0 if u.dtype == np.float64 else eps  # the limits themselves were rounded
    low, high = bounds.low + inward * abs(bounds.low), bounds.high - inward * abs(bounds.high)
    u, inside = jnp.clip(u, low, high), bounds.radius * (1 - 8 * eps)
    # The way into the ball is toward the box's least input, which need not be zero.
    least, is_over = jnp.clip(0, low, high), norm(u) > inside
    base, way = least / inside, (u - least) / inside
    room, along = jnp.maximum(1 - total(base**2), 0), total(base * way)
    root = along + safe_root(along**2 + total(way**2) * room)
    share = room / jnp.where(is_over & (root > 0), root, 1)
    return jnp.where(is_over, jnp.clip(least + share * (u - least), low, high), u)


class Motion(Protocol):
    """One step, as a tuple of arrays that works in NumPy and in JAX."""

    def advance(self, x: Array, u: Array) -> Array:
        """The exact state after holding `u` for a step, undisturbed."""

    def pushed(self, push: Array) -> Array:
        """What a push that is steady over the step adds to it."""


@dataclass(frozen=True, eq=False)
class Plant(ABC):
    """Attributes:
    sensed: how many leading entries of the state are pushed, and measured with noise.
    allowed: where the state must stay whatever the spec says, as for `v_max`.
    periods: for each entry of the state, by how much it may wrap round unnoticed; or 0.
    """

    limits: Limits
    bounds: InputBounds
    sensed: int
    allowed: ConvexSet
    periods: np.ndarray

    @property
    def dt(self) -> float:
        return self.limits.dt

    @property
    def disturbance(self) -> float:
        return self.limits.disturbance

    @cached_property
    def ideal(self) -> "Plant":
        """If it has noise or delay, the same without those or pushes."""
        calm = replace(self.limits, disturbance=0.0, noise=0.0, delay=0.0)
        return self if self.limits.is_ideal else replace(self, limits=calm)

    @property
    def is_perturbed(self) -> bool:
        return self.disturbance > 0 or not self.limits.is_ideal

    @property
    @abstractmethod
    def motion(self) -> Motion: ...

    @property
    @abstractmethod
    def push_response(self) -> tuple[np.ndarray, np.ndarray]:
        """`middle` and `spread` (n, p): pushes add a mean of `(middle ± spread) @ push`."""

    @abstractmethod
    def linearised(self, states: Array, inputs: Array) -> tuple[np.ndarray, np.ndarray]:
        """The step's derivatives (N, n, n) and (N, n, m), or one of each if they are constant."""

    @abstractmethod
    def remainder(self, inputs: Array, errors: Array, changes: Array) -> np.ndarray:
        """A push (N,) that covers what those leave out, if states and inputs are off by so much.

        It grows as the square of the errors and changes.
        """

    @abstractmethod
    def input_spread(self, inputs: Array) -> np.ndarray:
        """(N or 1, n, m): how far from the linearised one an input's effect is, if it wavers."""

    @abstractmethod
    def bulge(
        self, states: Array, inputs: Array, errors: Array, changes: Array, wavering: Array
    ) -> np.ndarray:
        """`b` (N, n): at the share s of a step, an entry is within `4 s (1-s) b` of its chord.

        The `changes` of input last for the step, and within it the input may waver further.
        """

    @abstractmethod
    def jolt(self, inputs: Array, changes: Array, mean: Array) -> np.ndarray:
        """(N, n): how much further from its chord an entry gets by a further input of this mean."""

    @abstractmethod
    def reach(self, steps: int) -> np.ndarray:
        """Roughly how far the input can move each entry of the state in so many steps."""

    @abstractmethod
    def top_speed(self, entries: np.ndarray, start: np.ndarray, radius: float, steps: int) -> float:
        """A bound on the rate of change of some entries, from within `radius` of a start."""

    @abstractmethod
    def along(self, states: np.ndarray, start: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """States and inputs to linearise about, for each way in which to follow a rough path."""

    def authority(self, steps: int) -> np.ndarray:
        """How much of each input to spend on an error of `reach(steps)`."""
        return self.bounds.span

    def turns(self, error: np.ndarray) -> np.ndarray:
        """The whole periods in a difference of states."""
        return self.periods * np.round(error / np.where(self.periods > 0, self.periods, np.inf))

    def followed(self, states: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """The states that the inputs really lead to, given those that the linearisation gave."""
        return states

    @property
    def curvature(self) -> tuple[Array, Array]:
        """Weights on the squared changes of states and inputs, for how wrong they make that."""
        return 0.0, 0.0

    @property
    def is_linear(self) -> bool:
        return not np.any(self.curvature[0])


class Member(NamedTuple):
    """A plant, and its columns among the states and the inputs of all robots."""

    name: str
    plant: Plant
    states: slice
    inputs: slice
