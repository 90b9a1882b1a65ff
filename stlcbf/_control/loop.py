"""The closed loop: choosing a plan, the robot's motion, and a whole run as one scan."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from stlcbf._barriers.kernel import Kernel, Readings
from stlcbf._control.step import step
from stlcbf._numerics import Array, safe_norm

_GUST = 8  # steps for which a drawn push lasts


class Trajectory(NamedTuple):
    """One row for each sample. The input of the last row is not applied."""

    x: Array
    u: Array
    readings: Readings
    status: Array


def init(kernel: Kernel, plans: Array, x: Array) -> Any:
    """The memory for the cheapest of the packed plans (P, size) that is certified from x."""
    memories, efforts = jax.vmap(lambda plan: kernel.kind.begin(kernel, kernel.tables(plan), x))(
        plans
    )
    best = efforts.argmin()
    return jax.tree.map(lambda rows: rows[best], memories)._replace(plan=best.astype(x.dtype))


def tables_for(kernel: Kernel, plans: Array, memory: Any) -> Any:
    row = plans[0] if len(plans) == 1 else plans[memory.plan.astype(jnp.int32)]
    return kernel.tables(row)


def gusts(seed: Array, steps: int, dimension: int) -> Array:
    """Pushes (steps, dimension) in the unit ball, every other gust on its very edge.

    The first rows do not depend on `steps`, and none on the precision.
    """

    def gust(index: Array) -> Array:
        key = jax.random.fold_in(jax.random.key(seed), index)
        draws = jax.random.normal(key, (dimension + 2,), jnp.float32)
        # Dropping two coordinates of a point on a sphere leaves one that is uniform in the ball.
        length = jnp.where(index % 2 == 0, safe_norm(draws[:dimension]), safe_norm(draws))
        return draws[:dimension] / (length * (1 + 1e-6) + 1e-30)

    count = -(-steps // _GUST)
    return jnp.repeat(jax.vmap(gust)(jnp.arange(count, dtype=jnp.uint32)), _GUST, axis=0)[:steps]


def rollout(
    kernel: Kernel,
    plans: Array,
    x0: Array,
    pushes: Array,
    steps: Array | None,
    nominal: Callable[[Array, Array], Array] | None = None,
) -> Trajectory:
    """The closed loop as one scan over `pushes`. Rows past `steps`, if given, are padding."""
    memory = init(kernel, plans, x0)
    tables = tables_for(kernel, plans, memory)

    def advance(carry: tuple[Any, Array], push: Array) -> tuple[tuple[Any, Array], Trajectory]:
        memory, x = carry
        wish = nominal(x, memory.clock) if nominal else None
        u, memory, readings = step(kernel, tables, memory, x, wish)
        return (memory, kernel.kind.advance(kernel, tables, x, u, push)), Trajectory(
            x, u, readings, memory.status
        )

    if steps is None:
        return jax.lax.scan(advance, (memory, x0), pushes)[1]
    shapes = jax.eval_shape(advance, (memory, x0), pushes[0])[1]
    padding = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)

    def unless_over(carry: tuple[Any, Array], push: Array) -> tuple[tuple[Any, Array], Trajectory]:
        return jax.lax.cond(
            carry[0].clock <= steps, advance, lambda c, _: (c, padding), carry, push
        )

    return jax.lax.scan(unless_over, (memory, x0), pushes)[1]
