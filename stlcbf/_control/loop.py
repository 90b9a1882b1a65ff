"""The closed loop: choosing a plan, the robot's motion, and a whole run as one scan."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from stlcbf._barriers.kernel import Kernel, Readings
from stlcbf._control.flaws import Actuator, Flaws, measured
from stlcbf._numerics import Array


class Loop(NamedTuple):
    memory: Any
    x: Array
    actuator: Actuator | None


class Trajectory(NamedTuple):
    """One row for each sample. The input of the last row is not applied."""

    x: Array
    u: Array
    readings: Readings
    status: Array


def init(kernel: Kernel, plans: Array, x: Array) -> Any:
    """The memory for the cheapest of the packed plans (P, size) that is certified from x."""
    if len(plans) == 1:  # which is traced in half the time
        return kernel.kind.begin(kernel, kernel.tables(plans[0]), x)[0]
    begin = kernel.each(lambda plan: kernel.kind.begin(kernel, kernel.tables(plan), x))
    memories, efforts = begin(plans)
    best = efforts.argmin()
    return jax.tree.map(lambda rows: rows[best], memories)._replace(plan=best.astype(x.dtype))


def tables_for(kernel: Kernel, plans: Array, memory: Any) -> Any:
    row = plans[0] if len(plans) == 1 else plans[memory.plan.astype(jnp.int32)]
    return kernel.tables(row)


def closed(
    kernel: Kernel,
    tables: Any,
    loop: Loop,
    push: Array,
    flaws: Flaws | None,
    nominal: Callable[[Array], Array] | None = None,
) -> tuple[Loop, Trajectory]:
    """One step of controller and robot, given this step's push and error of measurement."""
    memory, x, actuator = loop
    seen = measured(x, flaws.errors) if flaws else x
    u, memory, readings = kernel.kind.step(kernel, tables, memory, seen, nominal and nominal(seen))
    acting = u
    if flaws and actuator:
        acting, actuator = actuator.given(u, flaws.dead_time, flaws.lag)
    after = Loop(memory, kernel.kind.advance(kernel, tables, x, acting, push), actuator)
    return after, Trajectory(x, u, readings, memory.status)


def at_start(kernel: Kernel, plans: Array, x: Array, memory: Any = None) -> Loop:
    idle = jnp.zeros((kernel.slots, kernel.inputs), x.dtype)
    memory = memory or init(kernel, plans, x)
    return Loop(memory, x, Actuator(idle, idle[0]) if kernel.slots else None)


def rollout(
    kernel: Kernel,
    plans: Array,
    x0: Array,
    pushes: Array,
    flaws: Flaws | None,
    steps: Array | None,
    nominal: Callable[[Array, Array], Array] | None = None,
    memory: Any = None,
) -> Trajectory:
    """The closed loop as one scan over `pushes`. Rows past `steps`, if given, are padding."""
    start = at_start(kernel, plans, x0, memory)
    tables = tables_for(kernel, plans, start.memory)

    def advance(loop: Loop, sample: Array) -> tuple[Loop, Trajectory]:
        own = flaws and flaws._replace(errors=flaws.errors[sample])
        wish = (lambda x: nominal(x, sample.astype(x.dtype))) if nominal else None
        return closed(kernel, tables, loop, pushes[sample], own, wish)

    if steps is None:
        return jax.lax.scan(advance, start, jnp.arange(len(pushes)))[1]

    def record(sample: Array, carry: tuple[Loop, Trajectory]) -> tuple[Loop, Trajectory]:
        loop, row = advance(carry[0], sample)
        write = partial(jax.lax.dynamic_update_index_in_dim, index=sample, axis=0)
        return loop, jax.tree.map(write, carry[1], row)

    x, u = (jnp.zeros((len(pushes), size), x0.dtype) for size in (len(x0), kernel.inputs))
    blank = Trajectory(x, u, Readings(x[:, 0], x[:, 0]), x[:, 0])
    return jax.lax.fori_loop(0, steps.astype(int) + 1, record, (start, blank))[1]
