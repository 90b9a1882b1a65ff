"""The compiled sweep: closed loops and their verdicts, for blocks of rows that share a plan."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import Mesh, PartitionSpec

from stlcbf._barriers.kernel import Kernel
from stlcbf._control import loop
from stlcbf._control.flaws import flaws, gusts, scaled
from stlcbf._numerics import Array
from stlcbf._sweep.verdict import Blanks, Template, judge

DEVICES = "devices"
_ROWS = "rows"


@dataclass(frozen=True)
class Shape:
    """All that a compilation depends on, besides array shapes. No mission exceeds `samples`."""

    kernel: Kernel
    template: Template
    samples: int
    trajectories: bool


class Shared(NamedTuple):
    """What the rows of a block have in common."""

    plan: Array  # packed tables
    steps: Array
    disturbance: Array
    noise: Array
    delay: Array  # in samples
    blanks: Blanks


class Rows(NamedTuple):
    start: Array
    decay: Array
    seed: Array | None


class Outcome(NamedTuple):
    satisfied: Array
    robustness: Array
    effort: Array
    status: Array
    x: Array | None
    u: Array | None


def run_block(shape: Shape, shared: Shared, rows: Rows) -> Outcome:
    """One row of results for each row. With one plan for all, no table is gathered per row."""
    kernel, dtype = replace(shape.kernel, batch_axis=_ROWS), rows.start.dtype
    tables, dimension = kernel.tables(shared.plan), kernel.pushed
    each = partial(jax.vmap, axis_name=_ROWS)
    pushes = drawn = None
    if rows.seed is not None:
        pushes = each(lambda seed: gusts(seed, shape.samples, dimension), out_axes=1)(rows.seed)
    if rows.seed is not None and kernel.slots:
        drawn = each(lambda seed: flaws(seed, shape.samples, dimension))(rows.seed)

    @each
    def advance(now: loop.Loop, decay: Array, gust: Array | None, own: Any) -> Any:
        tuned = tables._replace(tuning=tables.tuning._replace(decay=decay))
        push = jnp.zeros(dimension, dtype) if gust is None else gust * shared.disturbance
        own = own and scaled(own, shared.noise, shared.delay)
        after, row = loop.closed(kernel, tuned, now, push, own)
        return after, row.u

    def sample(index: Array, carry: Any) -> Any:
        now, effort, states, inputs = carry
        gust = None if pushes is None else pushes[index].astype(dtype)
        own = drawn and drawn._replace(errors=drawn.errors[:, index])
        following, u = advance(now, rows.decay, gust, own)
        # The last sample only sets the status: its input is not applied.
        effort += jnp.where(index < shared.steps, (u * u).sum(axis=1), 0)
        states = jax.lax.dynamic_update_index_in_dim(states, now.x.T[: len(states)], index, 1)
        if inputs is not None:
            inputs = jax.lax.dynamic_update_index_in_dim(inputs, u.T, index, 1)
        return following, effort, states, inputs

    start = each(lambda x: loop.at_start(kernel, shared.plan[None], x))(rows.start)
    count, kept = (
        len(rows.start),
        kernel.shapes.start.size if shape.trajectories else len(shape.template.positions),
    )
    states, inputs = jnp.zeros((kept, shape.samples, count), dtype), None
    if shape.trajectories:
        inputs = jnp.zeros((kernel.inputs, shape.samples, count), dtype)
    carry = (start, jnp.zeros(count, dtype), states, inputs)
    (memory, *_), effort, states, inputs = jax.lax.fori_loop(0, shared.steps + 1, sample, carry)

    robustness, satisfied = judge(shape.template, shared.blanks, states.swapaxes(1, 2))
    paths = (None, None) if inputs is None else (states.T, inputs.T)
    effort *= shape.template.dt
    return Outcome(satisfied, robustness, effort, memory.status.astype(jnp.int8), *paths)


@lru_cache(maxsize=32)
def compiled(shape: Shape, mesh: Mesh) -> Callable[[Shared, Rows], Outcome]:
    """Runs one block on each device, along a leading axis. The devices never communicate."""

    def on_device(shared: Shared, rows: Rows) -> Outcome:
        outcome = run_block(shape, *jax.tree.map(lambda leaf: leaf[0], (shared, rows)))
        return jax.tree.map(lambda leaf: leaf[None], outcome)

    split = PartitionSpec(DEVICES)
    return jax.jit(
        jax.shard_map(on_device, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    )
