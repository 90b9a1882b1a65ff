"""What a simulation draws from its seed: gusts, errors of measurement, and a late actuator."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from stlcbf._barriers.packing import round_up
from stlcbf._numerics import Array, namespace, safe_norm
from stlcbf._robots.dynamics import Limits

_GUST = 8  # steps for which a drawn push lasts


class Flaws(NamedTuple):
    """`errors` (steps, p) are added to what is measured. The times are in samples."""

    errors: Array
    dead_time: Array
    lag: Array


class Actuator(NamedTuple):
    """The last commands (slots, m), newest first, and the input that acts at this instant."""

    commands: Array
    level: Array

    def given(self, u: Array, dead_time: Array, lag: Array) -> tuple[Array, "Actuator"]:
        """The mean of the input that acts over the next step, and the actuator after it."""
        xp = namespace(u, dead_time, *self)
        commands = xp.concatenate([u[None], self.commands[:-1]])
        shares = xp.maximum(1 - xp.abs(xp.arange(len(commands), dtype=u.dtype) - dead_time), 0)
        arriving, left = (shares[:, None] * commands).sum(axis=0), xp.exp(-1 / (lag + 1e-6))
        behind = self.level - arriving
        return arriving + behind * lag * (1 - left), Actuator(commands, arriving + behind * left)


def slots_for(limits: Limits) -> int:
    """How many commands an `Actuator` keeps; 0 for an ideal robot."""
    return 0 if limits.is_ideal else round_up(math.ceil(limits.delay / limits.dt) + 1, 4)


def measured(x: Array, error: Array) -> Array:
    return x + namespace(x, error).pad(error, (0, len(x) - len(error)))


def gusts(seed: Array, steps: int, dimension: int, first: Array = 0) -> Array:
    """Pushes (steps, dimension) in the unit ball, from a step at which a gust begins."""
    drawn = _in_ball(jax.random.key(seed), first // _GUST, -(-steps // _GUST), dimension)
    return jnp.repeat(drawn, _GUST, axis=0)[:steps]


def flaws(seed: Array, steps: int, dimension: int, first: Array = 0) -> Flaws:
    """For bounds of 1. Half of all seeds get the whole delay; half get dead time, and half lag."""
    errors, timing = jax.random.split(jax.random.fold_in(jax.random.key(seed), 2**32 - 1))
    length, kind = jax.random.uniform(timing, (2,), jnp.float32)
    delay = jnp.minimum(2 * length, 1)
    errors = _in_ball(errors, first, steps, dimension)
    return Flaws(errors, delay * (kind < 0.5), delay * (kind >= 0.5))


def scaled(drawn: Flaws, noise: Array, delay: Array) -> Flaws:
    return Flaws(drawn.errors * noise, drawn.dead_time * delay, drawn.lag * delay)


def _in_ball(key: Array, first: Array, count: int, dimension: int) -> Array:
    """Every other point is on the very edge. None depends on `count`, or on the precision."""

    def point(index: Array) -> Array:
        draws = jax.random.normal(jax.random.fold_in(key, index), (dimension + 2,), jnp.float32)
        # Dropping two coordinates of a point on a sphere leaves one that is uniform in the ball.
        length = jnp.where(index % 2 == 0, safe_norm(draws[:dimension]), safe_norm(draws))
        return draws[:dimension] / (length * (1 + 1e-6) + 1e-30)

    return jax.vmap(point)(jnp.uint32(first) + jnp.arange(count, dtype=jnp.uint32))
