"""Sorting rows into blocks of one size, and running those on all local devices.

A row meets the same machine code wherever it lands, so its result does not depend on its
neighbours, on the size of its chunk or on the number of devices.
"""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
from jax.sharding import Mesh

from stlcbf._control.choice import best_plans
from stlcbf._sweep.rollouts import DEVICES, Outcome, Rows, Shape, Shared, compiled

# The rows of a block, and the most values that its paths may hold. A CPU wants them in cache.
_CPU_BLOCK, _ACCELERATOR_BLOCK = (128, 2**22), (2**14, 2**27)
# A vectorised loop ends in scalar code that rounds differently, so the last rows are not used.
_SPARE_ROWS = 8


def run_rows(shape: Shape, plans: Sequence[Shared], rows: Rows, into: Outcome) -> None:
    """Run each row on its best plan, and write its results to that row of `into`."""
    devices = jax.local_devices()
    on_cpu = devices[0].platform == "cpu"
    size = _block_size(shape, *(_CPU_BLOCK if on_cpu else _ACCELERATOR_BLOCK))
    choices = best_plans(shape.kernel, [shared.plan for shared in plans], rows.start)
    blocks = list(_blocks(choices, size))
    function = compiled(shape, Mesh(np.array(devices), (DEVICES,)))

    def launch(first: int) -> None:
        own = blocks[first : first + len(devices)]
        padded = own + own[-1:] * (len(devices) - len(own))
        shared = jax.tree.map(lambda *leaves: np.stack(leaves), *(plans[p] for p, _ in padded))
        index = np.array([np.resize(members, size + _SPARE_ROWS) for _, members in padded])
        with jax.core.eval_context(), jax.enable_x64(rows.start.dtype == np.float64):
            outcome = function(shared, jax.tree.map(lambda column: column[index], rows))
        for column, found in zip(jax.tree.leaves(into), jax.tree.leaves(outcome), strict=True):
            for (_, members), block in zip(own, np.asarray(found), strict=False):
                column[members] = block[(slice(len(members)), *map(slice, column.shape[1:]))]

    launches = range(0, len(blocks), len(devices))
    launch(0)  # alone, since it may compile
    # XLA runs a loop on one core, and lets go of the interpreter while it does.
    with ThreadPoolExecutor(max(1, _cores() // len(devices)) if on_cpu else 2) as pool:
        list(pool.map(launch, launches[1:]))


def _block_size(shape: Shape, rows: int, most_values: int) -> int:
    while rows > 1 and rows * shape.samples * shape.kernel.shapes.start.size > most_values:
        rows //= 2
    return rows


def _blocks(choices: np.ndarray, size: int) -> Iterator[tuple[int, np.ndarray]]:
    """The plan and the rows of each block. Rows with no plan stand still under the first."""
    order = np.argsort(choices, kind="stable")
    for group in np.split(order, 1 + np.flatnonzero(np.diff(choices[order]))):
        for first in range(0, len(group), size):
            yield max(choices[group[0]], 0), group[first : first + size]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
