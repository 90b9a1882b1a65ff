"""There is no GPU to run on, but `jax.export` lowers for one all the same."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.sharding import Mesh

from stlcbf._sweep.batch import prepare
from stlcbf._sweep.rollouts import DEVICES, Rows, compiled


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
    shape, (shared,) = replace(batch, design=controller._design).lowered[0]
    rows = Rows(np.zeros((4096, 2), dtype), np.ones(4096, dtype), np.zeros(4096, np.uint32))
    function = compiled(shape, Mesh(np.array(jax.devices()[:1]), (DEVICES,)))
    text = lowered_for_cuda(function, dtype, *jax.tree.map(lambda a: a[None], (shared, rows)))
    assert "all_reduce" not in text
