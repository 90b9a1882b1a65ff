from itertools import product

import numpy as np
import pytest

import stlcbf
from stlcbf import SpecError, Status
from stlcbf._sweep import rollouts

SPEC = "F[0,T] x >= far & G x >= -9"
STARTS = [[0.0], [-1.0], [np.nan]]
GRID = {"u_max": [0.1, 1, 2], "disturbance": [0, 0.05], "far": [2, 2.5], "T": [3, 4.5]}


def build(far=2, T=4, **changes):
    arguments = {"state": ["x"], "x0": STARTS, "u_max": 1, "dt": 0.25} | changes
    return stlcbf.compile(SPEC, {"far": far, "T": T, "idle": 1}, **arguments)


@pytest.fixture(scope="module")
def swept(compilations):
    """The table, and the names of the functions that XLA compiled for it."""
    controller = build()
    rollouts.compiled.cache_clear()  # other specs share it
    with compilations() as names:
        return controller.sweep(seed=7, grid=GRID, trajectories=True), names


def test_a_grid_of_bounds_numbers_and_windows_compiles_once(swept):
    _, names = swept
    assert sum("on_device" in name for name in names) == 1
    assert len(names) <= 5  # the others choose plans, and try XLA's options


def test_each_point_equals_a_controller_compiled_for_it(swept):
    table, _ = swept
    assert table.effort.shape == (3, 2, 2, 2, 3)
    for index in product(range(1, 3), range(2), range(2), range(2)):
        controller = build(**{name: GRID[name][i] for name, i in zip(GRID, index, strict=True)})
        for row, start in enumerate(STARTS):
            run, at = controller.simulate(start, seed=7), (*index, row)
            assert (table.satisfied[at], table.status[at]) == (run.satisfied, run.status)
            found = table.robustness[at], table.effort[at]
            np.testing.assert_allclose(found, (run.robustness, run.effort), atol=1e-9)
            np.testing.assert_allclose(table.x[at][: len(run.x)], run.x, atol=1e-9)
            assert np.isnan(table.x[at][len(run.x) :]).all()


def test_a_point_with_no_plan_gives_rows_that_say_so(swept):
    table, _ = swept
    assert (table.status[0] == [Status.NO_PLAN, Status.NO_PLAN, Status.BAD_STATE]).all()
    assert not table.satisfied[0].any()
    assert np.isnan(table.effort[0]).all()
    assert (build().sweep(grid={"u_max": [0.1]}).status[0, :2] == Status.NO_PLAN).all()


def test_columns_follow_the_axes(swept):
    columns = swept[0].columns()
    expected = [point for point in product(*GRID.values()) for _ in STARTS]
    np.testing.assert_array_equal(np.transpose([columns[name] for name in GRID]), expected)


def test_a_grid_that_would_change_nothing_is_refused():
    with pytest.raises(SpecError, match="does not use 'idle'"):
        build().sweep(grid={"idle": [1, 2]})
    with pytest.raises(SpecError, match="twice"):
        build().sweep(grid={"far": [1], "define.far": [2]})


def test_another_horizon_or_other_windows_compile_nothing(swept, compilations):
    specs = ["F[0,300] x >= 2 & G x >= -9", "F[5,6] x >= 2 & G[1,9] x >= -9"]
    controllers = [stlcbf.compile(s, state=["x"], x0=[0], u_max=1, dt=0.25) for s in specs]
    with compilations() as names:
        assert all(controller.sweep(seed=7).satisfied.all() for controller in controllers)
    assert not names
