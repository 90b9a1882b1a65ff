"""The built-in robot models. docs/robots.md derives their clearances."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
import numpy as np

from stlcbf._errors import SpecError
from stlcbf._geometry.arrays import Planes, Quadrics, Sets
from stlcbf._numerics import Array, namespace
from stlcbf._reductions import norm
from stlcbf._robots.dynamics import Dynamics, Limits
from stlcbf._robots.rolling import RollingMotion

_SHARES = [*np.geomspace(1, 0.2, 17).tolist(), 0.14, 0.1, 0.05]  # of the top speed, to design for
# The shares of its speed that a design lets late inputs cost. Less takes more clearance.
_INERTIAL_DRIFT, _ROLLING_DRIFT = 0.2, 0.3


@dataclass(frozen=True)
class SingleIntegrator(Dynamics):
    """x' = u, with |u| <= u_max. The anchor is the position."""

    @classmethod
    def layout(cls, state: tuple[str, ...]) -> tuple[int, tuple[str, ...]]:
        return len(state), tuple(f"u_{name}" for name in state)

    @classmethod
    def designs(cls, limits: Limits) -> Iterator[Self]:
        # Under a delay the clearance grows with the speed.
        for share in _SHARES if limits.delay else [1]:
            speed = share * min(*limits.u_max, limits.v_max or math.inf)
            yield cls(limits.dt, speed, limits.disturbance * limits.dt, 0)

    @classmethod
    def top_speed(cls, limits: Limits) -> float:
        return min(math.hypot(*limits.u_max), limits.v_max or math.inf)

    def drift(self, limits: Limits) -> float:
        return 0.0

    def advance(self, x: Array, u: Array) -> Array:
        return x + self.dt * u

    def anchor(self, x: Array) -> Array:
        return x

    def steer(self, x: Array, velocity: Array) -> Array:
        return within(velocity, self.speed)

    def admits(self, x: Array, u: Array) -> Array:
        return norm(u) <= self.speed


@dataclass(frozen=True)
class DoubleIntegrator(Dynamics):
    """p'' = u, with |u| <= u_max and |p'| <= v_max. The anchor leads by `lag` seconds of motion."""

    acceleration: float
    lag: float

    @classmethod
    def layout(cls, state: tuple[str, ...]) -> tuple[int, tuple[str, ...]]:
        if len(state) % 2:
            raise SpecError(
                "A double integrator's state lists positions and then as many velocities, "
                f'as in ["x", "y", "vx", "vy"]; got {len(state)} names.'
            )
        return len(state) // 2, tuple(f"u_{name}" for name in state[: len(state) // 2])

    @classmethod
    def designs(cls, limits: Limits) -> Iterator[Self]:
        strongest, dt = min(limits.u_max), limits.dt
        useful = strongest * max(limits.horizon, dt) / 4
        top = limits.v_max or useful
        slower = np.geomspace(min(top, useful), min(top / 8, useful / 200), 24).tolist()
        for speed in dict.fromkeys([top, *_thinned(slower, top)]):
            acceleration = min(strongest, _INERTIAL_DRIFT * speed / _staleness(limits))
            push, response = limits.push(speed), max(2 * speed / acceleration, dt)
            lag, floor = response - dt / 2, push * (response + dt / 2)
            excess = max(0.0, lag * speed + push * dt - floor)
            for settle in dict.fromkeys(round(lags * lag / dt) for lags in (3, 2, 1, 0, 5)):
                trail = floor + (1 - dt / response) ** settle * excess
                yield cls(dt, speed, trail + acceleration * dt**2 / 8, settle, acceleration, lag)

    @classmethod
    def top_speed(cls, limits: Limits) -> float:
        return limits.v_max or math.inf

    def drift(self, limits: Limits) -> float:
        return self.acceleration * _staleness(limits)

    def advance(self, x: Array, u: Array) -> Array:
        position, velocity = x.reshape(2, -1)
        moved = position + self.dt * velocity + self.dt**2 / 2 * u
        return namespace(x, u).concatenate([moved, velocity + self.dt * u])

    def anchor(self, x: Array) -> Array:
        position, velocity = x.reshape(2, -1)
        return position + self.lag * velocity

    def steer(self, x: Array, velocity: Array) -> Array:
        now = x.reshape(2, -1)[1]
        u = within((velocity - now) / (self.lag + self.dt / 2), self.acceleration)
        after = now + self.dt * u
        slowed = within((within(after, self.speed) - now) / self.dt, self.acceleration)
        return jnp.where(norm(after) > self.speed, slowed, u)

    def admits(self, x: Array, u: Array) -> Array:
        after = norm(x.reshape(2, -1)[1] + self.dt * u)
        rounding = 1 + 8 * np.finfo(x.dtype).eps
        return (norm(u) <= self.acceleration) & (after <= self.speed * rounding)


@dataclass(frozen=True)
class Unicycle(Dynamics):
    """State x, y, heading; input speed and turn rate. The anchor lies `lead` ahead."""

    forward: float
    turn: float
    lead: float

    @classmethod
    def layout(cls, state: tuple[str, ...]) -> tuple[int, tuple[str, ...]]:
        if len(state) != 3:
            raise SpecError(
                f'A unicycle\'s state is ["x", "y", "heading"], under any names; got {len(state)}.'
            )
        return 2, ("u_speed", "u_turn_rate")

    @classmethod
    def designs(cls, limits: Limits) -> Iterator[Self]:
        forward, dt = cls.top_speed(limits), limits.dt
        angle = min(min(limits.u_max[1], _ROLLING_DRIFT / _staleness(limits)) * dt, math.pi / 2)
        top = forward * math.sin(angle / 2) / (angle / 2)
        bulge = forward * dt / 2 * math.tan(angle / 4)
        # Half speed first: it leaves time for most missions, and halves the clearance.
        shares = sorted(_SHARES, key=lambda share: abs(share - 0.5))
        for speed in (top * share for share in shares):
            lead = speed * dt / (2 * math.sin(angle / 2))
            clearance = lead + bulge + limits.push(speed) * dt
            yield cls(dt, speed, clearance, 0, forward, min(angle / dt, limits.u_max[1]), lead)

    @classmethod
    def top_speed(cls, limits: Limits) -> float:
        if len(limits.u_max) != 2:
            raise SpecError("A unicycle's u_max is [speed, turn_rate]: two positive numbers.")
        return min(limits.u_max[0], limits.v_max or math.inf)

    def drift(self, limits: Limits) -> float:
        shortening = float(np.sinc(self.turn * self.dt / 2 / math.pi))
        turned = self.turn * _staleness(limits)
        return self.speed / shortening * (turned + 1 - shortening)

    def advance(self, x: Array, u: Array) -> Array:
        return RollingMotion(self.dt).advance(x, u)

    def anchor(self, x: Array) -> Array:
        xp = namespace(x)
        return x[:2] + self.lead * xp.stack([xp.cos(x[2]), xp.sin(x[2])])

    def steer(self, x: Array, velocity: Array) -> Array:
        cos, sin = jnp.cos(x[2]), jnp.sin(x[2])
        ahead = self.dt * (cos * velocity[0] + sin * velocity[1])
        left = self.dt * (cos * velocity[1] - sin * velocity[0])
        half = jnp.arctan2(left, 2 * self.lead + ahead)
        chord = ahead * jnp.cos(half) + left * jnp.sin(half)
        return saturated(self, jnp.stack([chord / jnp.sinc(half / math.pi), 2 * half]) / self.dt)

    def admits(self, x: Array, u: Array) -> Array:
        return (abs(u[0]) <= self.forward) & (abs(u[1]) <= self.turn)


BUILT_IN: dict[str, type[Dynamics]] = {
    "single_integrator": SingleIntegrator,
    "double_integrator": DoubleIntegrator,
    "unicycle": Unicycle,
}


def saturated(model: Dynamics, u: Array) -> Array:
    """A nominal input, cut to its limits where the anchor's motion is not linear in it."""
    if isinstance(model, Unicycle):
        limit = jnp.stack([model.forward, model.turn])
        return jnp.where(jnp.abs(u) > limit, jnp.sign(u) * limit, u)
    return u


def anchor_velocities(model: Dynamics, x: Array, dimension: int) -> Sets:
    """A convex set of anchor velocities that `steer` achieves. It contains the ball of `speed`."""
    zero = jnp.zeros(dimension, x.dtype)
    normals, offsets = jnp.zeros((0, dimension), x.dtype), zero[:0]
    balls: list[tuple[Array, Array]] = [(zero, model.speed)]
    if isinstance(model, DoubleIntegrator):
        now, response = x[dimension:], model.lag + model.dt / 2
        steps = response / model.dt
        balls = [(now, response * model.acceleration), ((1 - steps) * now, steps * model.speed)]
    elif isinstance(model, Unicycle):
        half = model.turn * model.dt / 2
        angles = x[2] + jnp.stack([half + math.pi / 2, -half - math.pi / 2])
        normals = jnp.stack([jnp.cos(angles), jnp.sin(angles)], axis=1)
        offsets = jnp.full(2, 2 * model.lead * jnp.sin(half) / model.dt)
        balls = [(zero, model.forward * jnp.sinc(half / math.pi))]
    centres, radii = (jnp.stack(column) for column in zip(*balls, strict=True))
    identities = jnp.tile(jnp.eye(dimension, dtype=x.dtype), (len(balls), 1, 1))
    return Sets(
        Planes(normals, offsets), Quadrics(identities, centres, radii, jnp.ones_like(radii))
    )


def _staleness(limits: Limits) -> float:
    """For how long a velocity may have changed since the moment that a late input was meant for."""
    return limits.oldest + limits.dt / 2 if limits.delay else 1e-200


def _thinned(speeds: list[float], top: float) -> Iterator[float]:
    """The falling speeds, less those within a few per cent of the one before."""
    for speed in speeds:
        if speed < 0.93 * top:
            top = speed
            yield speed


def within(vector: Array, bound: Array) -> Array:
    """The nearest vector whose norm, as anyone computes it, is within the bound."""
    length, inside = norm(vector), bound * (1 - 4 * float(np.finfo(vector.dtype).eps))
    return vector * jnp.where(length > inside, inside / jnp.maximum(length, inside), 1)
