"""Sorting rows into blocks of one size, and running those on all local devices.

A row meets the same machine code wherever it lands, so its result does not depend on its
neighbours, on the size of its chunk or on the number of devices.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh

from stlcbf._barriers.kernel import Kernel
from stlcbf._control.choice import best_plans
from stlcbf._numerics import Array
from stlcbf._sweep.rollouts import (
    DEVICES,
    STRETCH,
    Excerpt,
    Outcome,
    Rows,
    Shared,
    compiled,
    loop_size,
)
from stlcbf._sweep.verdict import judge
from stlcbf._synthesis.design import Design

# The rows of a block, and the most values that its paths may hold. A CPU wants them in cache.
_CPU_BLOCK, _ACCELERATOR_BLOCK = (256, 2**23), (2**14, 2**27)
# A vectorised loop ends in scalar code that rounds differently, so the last rows are not used.
_SPARE_ROWS = 8


class GridPoint(NamedTuple):
    """One point of a grid. The kernel's shapes also hold the plans of the other points."""

    design: Design
    kernel: Kernel
    shared: Shared


def run_rows(point: GridPoint, rows: Rows, into: Outcome) -> None:
    """Run each row on its best plan, and write its results to that row of `into`."""
    devices, engine, dtype = jax.local_devices(), point.design.engine, rows.start.dtype
    on_cpu = devices[0].platform == "cpu"
    size, most_values = _CPU_BLOCK if on_cpu else _ACCELERATOR_BLOCK
    while size > 1 and size * (engine.steps + 1) * rows.start.shape[1] > most_values:
        size //= 2

    @lru_cache(maxsize=4)
    def packed(plan: int) -> np.ndarray:
        return point.kernel.packed(engine.tables[plan]).astype(dtype)

    choices = best_plans(point.kernel, map(packed, range(len(engine.tables))), rows.start)
    blocks, nominal = list(_blocks(choices, size)), point.shared.nominal
    function = compiled(point.kernel, nominal and nominal.law, Mesh(np.array(devices), (DEVICES,)))
    blank = np.zeros((len(devices), loop_size(point.kernel), size + _SPARE_ROWS), dtype)

    def launch(first: int, is_trial: bool = False) -> None:
        own = blocks[first : first + len(devices)]
        padded = own + own[-1:] * (len(devices) - len(own))
        index = np.array([np.resize(members, size + _SPARE_ROWS) for _, members in padded])
        plans = np.stack([packed(plan) for plan, _ in padded])
        given = jax.tree.map(lambda column: column[index], rows)
        with jax.core.eval_context(), jax.enable_x64(dtype == np.float64):
            if is_trial:  # it begins past the end, so it takes no step
                function(point.shared, point.shared.steps + np.int32(1), plans, given, blank)
                return
            stretches = _stretches(function, point.shared, plans, given, blank)
            outcome = _judged(point.design, stretches, given.start, into.u is not None)
        for column, found in zip(jax.tree.leaves(into), jax.tree.leaves(outcome), strict=False):
            for (_, members), block in zip(own, found, strict=False):
                column[members] = block[: len(members)]

    launch(0, is_trial=True)  # alone, since it may compile
    # XLA runs a loop on one core, and like NumPy it lets go of the interpreter while it works.
    with ThreadPoolExecutor(max(1, _cores() // len(devices)) if on_cpu else 2) as pool:
        list(pool.map(launch, range(0, len(blocks), len(devices))))


def _stretches(
    function: Callable[..., Excerpt], shared: Shared, plans: Array, rows: Rows, before: Array
) -> Iterator[tuple[int, Excerpt]]:
    for first in range(0, shared.steps + 1, STRETCH):
        results = function(shared, np.int32(first), plans, rows, before)
        stretch = Excerpt._make(map(np.asarray, results))
        before = stretch.after  # in NumPy like the first, or JAX would compile a second time
        yield first, stretch


def _judged(
    design: Design, stretches: Iterable[tuple[int, Excerpt]], starts: Array, keeps_inputs: bool
) -> Outcome:
    """The results for starts (devices, rows, n), which begin with the same two axes."""
    steps, (devices, count, n) = design.engine.steps, starts.shape
    x, squares, inputs = np.empty((n, steps + 1, devices, count), starts.dtype), 0.0, []
    for first, stretch in stretches:
        x[:, first : first + STRETCH] = stretch.x[:, : steps + 1 - first].transpose(2, 1, 0, 3)
        u = stretch.u[:, : steps - first]  # the last sample only sets the status
        squares += (u * u).sum(axis=(1, 2))
        inputs += [u] * keeps_inputs
    robustness, satisfied = judge(design.settings, np.moveaxis(x, 1, -1))
    paths = x.transpose(2, 3, 1, 0), np.moveaxis(np.concatenate(inputs or [u], axis=1), -1, 1)
    return Outcome(satisfied, robustness, squares * design.settings.dt, stretch.after[:, 0], *paths)


def _blocks(choices: np.ndarray, size: int) -> Iterator[tuple[int, np.ndarray]]:
    """The plan and the rows of each block. Rows with no plan stand still under the first."""
    order = np.argsort(choices, kind="stable")
    for group in np.split(order, 1 + np.flatnonzero(np.diff(choices[order]))):
        for first in range(0, len(group), size):
            yield max(int(choices[group[0]]), 0), group[first : first + size]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
