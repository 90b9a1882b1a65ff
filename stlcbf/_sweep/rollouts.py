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
from stlcbf._control.step import step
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
    gusts = None
    if rows.seed is not None:
        gusts = each(lambda seed: loop.gusts(seed, shape.samples, dimension), out_axes=1)(rows.seed)

    @each
    def advance(memory: Any, x: Array, decay: Array, gust: Array | None) -> Any:
        tuned = tables._replace(tuning=tables.tuning._replace(decay=decay))
        u, memory, _ = step(kernel, tuned, memory, x)
        push = jnp.zeros(dimension, dtype) if gust is None else gust * shared.disturbance
        return memory, kernel.kind.advance(kernel, tuned, x, u, push), u

    def sample(index: Array, carry: Any) -> Any:
        memory, x, effort, states, inputs = carry
        gust = None if gusts is None else gusts[index].astype(dtype)
        memory, following, u = advance(memory, x, rows.decay, gust)
        # The last sample only sets the status: its input is not applied.
        effort += jnp.where(index < shared.steps, (u * u).sum(axis=1), 0)
        states = jax.lax.dynamic_update_index_in_dim(states, x.T[: len(states)], index, 1)
        if inputs is not None:
            inputs = jax.lax.dynamic_update_index_in_dim(inputs, u.T, index, 1)
        return memory, following, effort, states, inputs

    memory = each(lambda x: loop.init(kernel, shared.plan[None], x))(rows.start)
    count, kept = (
        len(rows.start),
        kernel.shapes.start.size if shape.trajectories else len(shape.template.positions),
    )
    states, inputs = jnp.zeros((kept, shape.samples, count), dtype), None
    if shape.trajectories:
        width = jax.eval_shape(advance, memory, rows.start, rows.decay, None)[2].shape[1]
        inputs = jnp.zeros((width, shape.samples, count), dtype)
    carry = (memory, rows.start, jnp.zeros(count, dtype), states, inputs)
    memory, _, effort, states, inputs = jax.lax.fori_loop(0, shared.steps + 1, sample, carry)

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
