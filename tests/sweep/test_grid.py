from itertools import product

import jax
import numpy as np
import pytest

import stlcbf
from stlcbf import SpecError, Status
from stlcbf._monitor.judge import evaluate
from stlcbf._sweep.verdict import judge, lift

SPEC = "F[0,T] x >= far & G x >= -9"
STARTS = [[0.0], [-1.0], [np.nan]]
GRID = {"u_max": [0.1, 1, 2], "disturbance": [0, 0.05], "far": [2, 2.5], "T": [3, 4.5]}


def build(far=2, T=4, **changes):
    arguments = {"state": ["x"], "x0": STARTS, "u_max": 1, "dt": 0.25} | changes
    return stlcbf.compile(SPEC, {"far": far, "T": T, "idle": 1}, **arguments)


@pytest.fixture(scope="module")
def swept():
    """The table, and the names of the functions that XLA compiled for it."""
    controller, names = build(), []

    def listen(event, duration, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        return controller.sweep(seed=7, grid=GRID, trajectories=True), names
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_a_grid_of_bounds_numbers_and_windows_compiles_once(swept):
    _, names = swept
    assert sum("on_device" in name for name in names) == 1
    assert len(names) <= 3  # the others choose plans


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


@pytest.mark.parametrize(
    "spec",
    [
        "G[0,a] F[1,3] x^2 >= a / 4 & F[a,6] (x > 0 | x < -a)",
        "x > -2 U[1,a] x > 1 & G F[0,a] x < 0.5 & F[0,8] x > 1 - a / 2",
    ],
)
def test_a_template_judges_padded_paths_as_its_formula_does(spec):
    paths, templates = np.random.default_rng(0).normal(size=(1, 40, 12)), set()
    for a, steps in [(2, 8), (3, 9), (5, 11)]:
        formula = stlcbf.parse(spec, {"a": a})
        template, blanks = lift(formula, 1.0, ("x",), steps, with_windows=True)
        templates.add(template)
        with jax.enable_x64(True):
            found = jax.jit(judge, static_argnums=0)(template, blanks, paths)
        expected = evaluate(formula, {"x": paths[0, :, : steps + 1]}, 1.0)
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert len(templates) == 1


def test_a_path_with_nan_never_satisfies():
    paths = np.ones((1, 128, 100), np.float32)
    paths[0, 1], paths[0, 2, 50] = np.nan, np.nan
    template, blanks = lift(stlcbf.parse("G x > 0"), 1.0, ("x",), 99, with_windows=False)
    robustness, satisfied = jax.jit(judge, static_argnums=0)(template, blanks, paths)
    np.testing.assert_array_equal(robustness[:3], [1, np.nan, np.nan])
    assert satisfied[:3].tolist() == [True, False, False]
