"""The step on a real clock: which sample a call is for, and whether it is in time.

All times are in samples since the start.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from stlcbf._barriers.kernel import Kernel, Readings, Tick, select
from stlcbf._numerics import Array
from stlcbf._status import Status

_ON_TIME = 1e-5  # by how much a clock that means a sample may miss it
_COARSE = 0.01
_FADING, _UNFADED = 8, 1.25  # delays; and what makes up for that, on average over a lag's tail


class Ticks(NamedTuple):
    held: Array  # the last input
    recent: Array  # (2, m): how far earlier inputs were below and above it, fading with their age
    issued: Array  # when it was worked out
    seen: Array  # the latest time of any call
    sure: Array  # the last sample up to which the status was OK
    sample: Array  # the one that the next input is for
    done: Array

    @property
    def under_way(self) -> np.ndarray:
        """Bounds on the inputs that may still act, and on zero, which may be sent in between."""
        low, high = self.held + _UNFADED * self.recent
        return np.array([np.minimum(low, 0), np.maximum(high, 0)])

    @staticmethod
    def at_start(inputs: int, is_done: bool = False, under_way: Any = ()) -> "Ticks":
        recent = np.array(under_way or np.zeros((2, inputs))) / _UNFADED
        return Ticks(np.zeros(inputs), recent, *np.array([0, 0, -1, 0, is_done], float))


def timed_step(
    kernel: Kernel, tables: Any, memory: Any, ticks: Ticks, x: Array, nominal: Array, now: Array
) -> tuple[Array, Any, Ticks, Readings]:
    """The step for the sample that is due at `now`, or with no clock for the next one."""
    if now is None:
        u, memory, readings = kernel.kind.step(kernel, tables, memory, x, nominal)
        return u, memory, _after(tables, memory, ticks, u, ticks.sample, ticks.sample), readings

    tuning, is_over = tables.tuning, ticks.done > 0
    rounding = _ON_TIME + 4 * jnp.finfo(now.dtype).eps * (ticks.sample + tuning.elapsed)
    now = jnp.where((now < 0) & (now >= -tuning.earliness - rounding), 0, now)  # a first tick
    is_bad = ~jnp.isfinite(now) | (now < ticks.seen - rounding)
    now = jnp.where(is_bad, jnp.maximum(ticks.sample, ticks.issued), now)
    late = now - ticks.sample
    # The input after a mission is free, so it must not begin before the end.
    is_soon = late < -rounding - jnp.where(is_over, 0, tuning.earliness)
    status = jnp.where(rounding > _COARSE, Status.IMPRECISE.value, Status.OK.value)
    is_late = late > tuning.lateness + rounding
    status = jnp.where(is_late, Status.CERTIFICATE_LOST.value, status) * ~is_over
    status = jnp.where(is_bad, Status.BAD_STATE.value, status)
    is_idle = memory.status == Status.NO_PLAN.value
    memory = memory._replace(status=jnp.maximum(memory.status, status * ~is_idle))

    skipped = jnp.maximum(jnp.floor(late + rounding), 0)
    phase = jnp.where(jnp.abs(late - skipped) > rounding, late - skipped, 0)
    tick = Tick(skipped, jnp.where(tuning.lateness > 0, phase, 0), now - ticks.issued)
    u, after, readings = kernel.kind.step(kernel, tables, memory, x, nominal, tick)
    stepped = u, after, _after(tables, after, ticks, u, ticks.sample + skipped, now)
    u, memory, ticks_after = select(is_soon, (ticks.held, memory, ticks), stepped)
    return u, memory, ticks_after._replace(seen=jnp.where(is_bad, ticks.seen, now)), readings


def _after(tables: Any, memory: Any, ticks: Ticks, u: Array, sample: Array, now: Array) -> Ticks:
    sure = jnp.where(memory.status == Status.OK.value, sample, ticks.sure)
    is_done = (sample + 1 >= tables.steps) & (tables.tuning.is_endless == 0)
    fading = jnp.exp((ticks.issued - now) / (_FADING * tables.tuning.lateness + 1e-6))
    low, high = fading * ticks.recent + (ticks.held - u)[None]
    recent = jnp.stack([jnp.minimum(low, 0), jnp.maximum(high, 0)])
    return Ticks(u, recent, now, ticks.seen, sure, sample + 1, is_done.astype(u.dtype))
