"""There is no GPU to run on, but `jax.export` lowers for one all the same."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.sharding import Mesh

from stlcbf._sweep.batch import prepare
from stlcbf._sweep.rollouts import DEVICES, Rows, compiled, loop_size


@pytest.fixture(scope="module")
def controller(plane):
    return plane("F[0,7] A & G !rock", disturbance=0.1)


def lowered_for_cuda(function, dtype, *arguments):
    with jax.enable_x64(dtype == "float64"):
        exported = jax.export.export(function, platforms=["cuda"])(*arguments)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda",)
    assert "callback" not in text
    assert ("xf64>" in text) == (dtype == "float64")
    assert {out.dtype.name for out in exported.out_avals if out.dtype.kind == "f"} == {dtype}
    return text


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_step_lowers_for_cuda(controller, dtype):
    state, x = controller.init([0, 0]), np.zeros(2, dtype)
    state = jax.tree.map(lambda leaf: leaf.astype(dtype), state)
    lowered_for_cuda(jax.jit(controller.step), dtype, state, x, x)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_sweep_lowers_for_cuda(controller, dtype):
    batch = prepare(controller._design.settings, None, None, None, None, dtype)
    design, kernel, shared = replace(batch, design=controller._design).lowered[0]
    plan, column = kernel.packed(*design.engine.tables).astype(dtype), np.ones((1, 4096), dtype)
    rows = Rows(np.zeros((1, 4096, 2), dtype), column, column.astype(np.uint32))
    before = np.zeros((1, loop_size(kernel), 4096), dtype)
    function = compiled(kernel, None, Mesh(np.array(jax.devices()[:1]), (DEVICES,)))
    text = lowered_for_cuda(function, dtype, shared, np.int32(0), plan[None], rows, before)
    assert "all_reduce" not in text
