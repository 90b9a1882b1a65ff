"""The jitted entry points. Plans are arguments, so a new spec costs no XLA compilation.

They pass few arrays, since each one costs microseconds.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp

from stlcbf._barriers.kernel import Kernel
from stlcbf._barriers.packing import pack
from stlcbf._control import loop
from stlcbf._control.latency import as_one_kernel, hints_apply
from stlcbf._control.step import step
from stlcbf._numerics import Array
from stlcbf._robots.models import BUILT_IN


class Compiled(NamedTuple):
    init: Callable[[Array, Array], Array]  # (plans, x) -> memory
    step: Callable[[Array, Array], Array]  # (plans, [memory, x, nominal]) -> [memory, u, readings]
    # (plans, x0, pushes, steps) -> rows of [x, u, readings, status]
    rollout: Callable[[Array, Array, Array, Array], Array]


@lru_cache(maxsize=64)
def compiled(kernel: Kernel, traced: bool) -> Compiled:
    """The functions to call inside a caller's trace, or on plain numbers."""

    def packed_init(plans: Array, x: Array) -> Array:
        return pack(loop.init(kernel, plans, x))

    def packed_step(plans: Array, arguments: Array) -> Array:
        memory = kernel.memory(arguments)
        x, nominal = jnp.split(arguments[len(pack(memory)) :], [kernel.shapes.start.size])
        u, memory, readings = step(
            kernel, loop.tables_for(kernel, plans, memory), memory, x, nominal
        )
        return pack((memory, u, readings))

    def packed_rollout(plans: Array, x0: Array, pushes: Array, steps: Array) -> Array:
        return jnp.column_stack(jax.tree.leaves(loop.rollout(kernel, plans, x0, pushes, steps)))

    if traced or not _is_plain_arithmetic(kernel):
        return Compiled(jax.jit(packed_init), jax.jit(packed_step), jax.jit(packed_rollout))
    return Compiled(
        as_one_kernel(packed_init),
        as_one_kernel(packed_step, inline=True),
        as_one_kernel(packed_rollout),
    )


def _is_plain_arithmetic(kernel: Kernel) -> bool:
    """Whether the hints apply. A user's model, or jaxopt, may need operations that they exclude."""
    return (
        hints_apply() and kernel.dynamics in (None, *BUILT_IN.values()) and kernel.solver == "exact"
    )
