"""The compiled part of a sweep: a stretch of the closed loop, for rows that share a plan.

It knows neither the formula nor the mission's length, so that many specs share it.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from stlcbf._barriers.kernel import Kernel
from stlcbf._barriers.packing import pack, unpack
from stlcbf._control import loop
from stlcbf._control.flaws import Actuator, Flaws, flaws, gusts, scaled
from stlcbf._control.nominal import Law, TracedNominal
from stlcbf._numerics import Array
from stlcbf._sweep.lanes import across_rows

DEVICES = "devices"
STRETCH = 128  # samples
# XLA's older emitter for CPUs compiles this in half the time, and vectorises more of its loops.
_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_prefer_vector_width": 512}


class Shared(NamedTuple):
    """What all rows have in common, whatever their plan."""

    steps: Array
    disturbance: Array
    noise: Array
    delay: Array  # in samples
    nominal: TracedNominal | None


class Rows(NamedTuple):
    start: Array
    decay: Array
    seed: Array | None


class Excerpt(NamedTuple):
    """Some samples of the closed loop, with the rows on the last axis."""

    after: Array  # the packed `Loop`, which begins with the status
    x: Array  # (STRETCH, n, rows)
    u: Array  # (STRETCH, m, rows)


class Outcome(NamedTuple):
    satisfied: Array
    robustness: Array
    effort: Array
    status: Array
    x: Array | None
    u: Array | None


def loop_size(kernel: Kernel) -> int:
    return sum(part.size for part in jax.tree.leaves(_blank_loop(kernel)))


def _blank_loop(kernel: Kernel) -> loop.Loop:
    idle = np.zeros((kernel.slots, kernel.inputs))
    actuator = Actuator(idle, idle[0]) if kernel.slots else None
    return loop.Loop(kernel.kind.blank(kernel.shapes), kernel.shapes.start, actuator)


def run_stretch(
    kernel: Kernel, shared: Shared, first: Array, plan: Array, rows: Rows, before: Array
) -> Excerpt:
    """From the sample `first` on, but not past the mission's last. At 0, `before` is not read."""
    tables, dtype, nominal = kernel.tables(plan), rows.start.dtype, shared.nominal
    start = jax.lax.cond(
        first == 0,
        lambda: across_rows(partial(loop.at_start, kernel, plan[None]), rows.start.T),
        lambda: jax.vmap(partial(unpack, like=_blank_loop(kernel)), -1, -1)(before),
    )

    def drawn(seed: Array) -> tuple[Array, Flaws | None]:
        span = seed, STRETCH, kernel.pushed, first
        own = scaled(flaws(*span), shared.noise, shared.delay) if kernel.slots else None
        return gusts(*span) * shared.disturbance, own

    pushes, errors = None, None
    if rows.seed is not None:
        pushes, errors = jax.vmap(drawn, out_axes=-1)(rows.seed)

    def sample(index: Array, done: tuple[loop.Loop, Array, Array]) -> Any:
        current, states, inputs = done

        def advance(row: Any) -> tuple[loop.Loop, Array]:
            now, decay, push, own = row
            if kernel.kind.keeps_time(kernel.shapes):  # so what depends on the time is shared
                now = now._replace(memory=now.memory._replace(clock=current.memory.clock[0]))
            tuned = tables._replace(tuning=tables.tuning._replace(decay=decay))
            push = jnp.zeros(kernel.pushed, dtype) if push is None else push
            wish = partial(nominal, sample=first + index) if nominal else None
            after, record = loop.closed(kernel, tuned, now, push, own, wish)
            return after, record.u

        push = None if pushes is None else pushes[index]
        own = errors and errors._replace(errors=errors.errors[index])
        after, u = across_rows(advance, (current, rows.decay, push, own))
        write = partial(jax.lax.dynamic_update_index_in_dim, index=index, axis=0)
        return after, write(states, current.x), write(inputs, u)

    n, count = start.x.shape
    x, u = (jnp.zeros((STRETCH, size, count), dtype) for size in (n, kernel.inputs))
    length = jnp.minimum(shared.steps + 1 - first, STRETCH)
    after, x, u = jax.lax.fori_loop(0, length, sample, (start, x, u))
    return Excerpt(across_rows(pack, after), x, u)


@lru_cache(maxsize=32)
def compiled(kernel: Kernel, law: Law | None, mesh: Mesh) -> Callable[..., Excerpt]:
    """Runs one block on each device, along a leading axis. The devices never communicate.

    `law` is the nominal's. It is in the key so that the cache's bound holds for nominals too.
    """

    def on_device(shared: Shared, first: Array, *own: Any) -> Excerpt:
        stretch = run_stretch(kernel, shared, first, *jax.tree.map(lambda leaf: leaf[0], own))
        return jax.tree.map(lambda leaf: leaf[None], stretch)

    specs = (PartitionSpec(),) * 2 + (PartitionSpec(DEVICES),) * 3
    return jax.jit(
        jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=specs[-1], check_vma=False),
        compiler_options=dict(filter(_is_known, _OPTIONS.items())),
    )


@lru_cache(maxsize=len(_OPTIONS))
def _is_known(option: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda: 0).lower().compile(dict([option]))
    except jax.errors.JaxRuntimeError:
        return False
    return True
