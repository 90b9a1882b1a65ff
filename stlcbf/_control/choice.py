"""Which plan each start gets, as `init` would choose."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import jax
import numpy as np

from stlcbf._barriers.kernel import Kernel
from stlcbf._numerics import Array

_BLOCK = 1_024


def expected_efforts(kernel: Kernel, plan: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The effort that a packed plan expects from each start; infinite where it is not certified."""
    kernel = replace(kernel, batch_axis="starts")
    blocks = np.resize(starts, (-(-len(starts) // _BLOCK), _BLOCK, starts.shape[1]))
    with jax.core.eval_context(), jax.enable_x64(plan.dtype == np.float64):
        efforts = [np.asarray(_efforts(kernel, plan, block)) for block in blocks]
    return np.concatenate([np.empty(0), *efforts])[: len(starts)]


def best_plans(kernel: Kernel, plans: Iterable[np.ndarray], starts: np.ndarray) -> np.ndarray:
    """The index of the cheapest plan that is certified from each start, or -1."""
    best, least = np.full(len(starts), -1), np.full(len(starts), np.inf)
    for index, plan in enumerate(plans):
        efforts = expected_efforts(kernel, plan, starts)
        best[efforts < least] = index
        least = np.fmin(least, efforts)
    return best


@partial(jax.jit, static_argnums=0)
def _efforts(kernel: Kernel, plan: Array, starts: Array) -> Array:
    tables = kernel.tables(plan)
    return jax.vmap(lambda x: kernel.kind.begin(kernel, tables, x)[1], axis_name=kernel.batch_axis)(
        starts
    )
