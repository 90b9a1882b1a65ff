"""The jitted entry points. Plans are arguments, so a new spec costs no XLA compilation.

They pass few arrays, since each one costs microseconds.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from stlcbf._barriers.kernel import Kernel
from stlcbf._barriers.packing import pack, unpack
from stlcbf._control import loop
from stlcbf._control.latency import as_one_kernel, hints_apply
from stlcbf._control.team import TeamTables
from stlcbf._control.ticks import Ticks, timed_step
from stlcbf._numerics import Array
from stlcbf._robots.models import BUILT_IN


class Compiled(NamedTuple):
    init: Callable[[Array, Array], Array]  # (plans, x) -> memory
    # (plans, [memory, ticks, x, nominal]) -> [memory, ticks, u, readings]
    step: Callable[[Array, Array], Array]
    timed_step: Callable[[Array, Array], Array]  # the same, with the time after the nominal
    # (memory, plans, x0, pushes, flaws, steps) -> rows of [x, u, readings, status]
    rollout: Callable[..., Array]


@lru_cache(maxsize=64)
def compiled(kernel: Kernel, traced: bool) -> Compiled:
    """The functions to call inside a caller's trace, or on plain numbers."""

    def packed_init(plans: Array, x: Array) -> Array:
        return pack(loop.init(kernel, plans, x))

    def packed_step(plans: Array, arguments: Array, is_timed: bool = False) -> Array:
        blank = Ticks.at_start(kernel.inputs)
        like = kernel.kind.blank(kernel.shapes), blank, kernel.shapes.start, blank.held
        memory, ticks, x, nominal = unpack(arguments, like)
        tables, now = loop.tables_for(kernel, plans, memory), arguments[-1] if is_timed else None
        u, memory, ticks, readings = timed_step(kernel, tables, memory, ticks, x, nominal, now)
        return pack((memory, ticks, u, readings))

    def packed_timed_step(plans: Array, arguments: Array) -> Array:
        return packed_step(plans, arguments, is_timed=True)

    def packed_rollout(memory: Array, *arguments: Any) -> Array:
        path = partial(loop.rollout, memory=kernel.memory(memory))(kernel, *arguments)
        return jnp.column_stack(jax.tree.leaves(path))

    if traced or not _is_plain_arithmetic(kernel):
        functions: Any = packed_init, packed_step, packed_timed_step, packed_rollout
        return Compiled._make(map(jax.jit, functions))
    return Compiled(
        as_one_kernel(packed_init, runs_once=True),
        as_one_kernel(packed_step, inline=True),
        as_one_kernel(packed_timed_step, inline=True),
        as_one_kernel(packed_rollout),
    )


def _is_plain_arithmetic(kernel: Kernel) -> bool:
    """Whether the hints apply. A user's model, jaxopt or a team needs more than they allow."""
    is_simple = kernel.solver != "jaxopt" and not isinstance(kernel.shapes, TeamTables)
    return hints_apply() and is_simple and kernel.dynamics in (None, *BUILT_IN.values())
