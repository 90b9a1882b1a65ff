"""The interface through which a robot model plugs in. docs/robots.md states its contract."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from stlcbf._errors import SpecError
from stlcbf._numerics import Array


@dataclass(frozen=True)
class Limits:
    """What `compile` was told about the robot. `horizon` is the length of the mission."""

    u_max: tuple[float, ...]
    v_max: float | None
    disturbance: float
    dt: float
    horizon: float
    noise: float = 0.0
    delay: float = 0.0
    under_way: tuple[tuple[float, ...], ...] = ()  # after `replan`: the least and greatest inputs

    @property
    def is_ideal(self) -> bool:
        """Whether the state is measured exactly, and each input acts at once."""
        return not (self.noise or self.delay)

    @property
    def early(self) -> float:
        """How long before its sample a tick may come."""
        return min(self.delay / 20, self.dt / 4)

    @property
    def oldest(self) -> float:
        """The most that the commands which make up the acting input can be old, on average."""
        return self.dt + self.delay + self.early

    def push(self, speed: float) -> float:
        """The disturbance to design for at a given speed: the stated one, and rounding."""
        return self.disturbance + 2e-3 * speed


@dataclass(frozen=True)
class Dynamics(ABC):
    """A robot that can move one point, its anchor, like a single integrator.

    The barriers act on the anchor, and the position follows it. A subclass is a frozen dataclass
    whose fields are all numbers, and whose methods are written with `jax.numpy`.

    Attributes:
        dt: how long each input is held.
        speed: the anchor can be moved in any direction at up to this speed.
        clearance: while the anchor is sent to points of a convex set, a position within this
            distance of the set stays within it, between samples too.
        settle: the number of such steps after which any position has come within it.
    """

    dt: float
    speed: float
    clearance: float
    settle: float

    @classmethod
    @abstractmethod
    def layout(cls, state: tuple[str, ...]) -> tuple[int, tuple[str, ...]]:
        """How many leading entries of the state are the position, and names for the inputs."""

    @classmethod
    @abstractmethod
    def designs(cls, limits: Limits) -> Iterable[Self]:
        """Trade-offs of speed against clearance, best first. The first with a plan is used."""

    @classmethod
    def top_speed(cls, limits: Limits) -> float:
        """A speed that the position can never exceed. Proofs of infeasibility need one."""
        return math.inf

    def drift(self, limits: Limits) -> float:
        """How far the anchor's velocity may be from the one that a stale input was meant for."""
        raise SpecError(
            f"With a delay, {type(self).__name__} needs a method drift(limits), which says how its "
            "anchor answers to a late input. The manual's page on robots shows one."
        )

    @abstractmethod
    def advance(self, x: Array, u: Array) -> Array:
        """The exact state after holding `u` for `dt`, undisturbed."""

    @abstractmethod
    def anchor(self, x: Array) -> Array:
        """The anchor of a state. A push moves it just as it moves the position."""

    @abstractmethod
    def steer(self, x: Array, velocity: Array) -> Array:
        """An input within the limits that moves the anchor by `velocity * dt`, if any does."""

    @abstractmethod
    def admits(self, x: Array, u: Array) -> Array:
        """Whether `u` is within the limits, and leads to a state from which `speed` still holds."""
