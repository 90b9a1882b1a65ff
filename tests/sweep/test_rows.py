from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from stlcbf import SpecError, Status

STARTS = np.random.default_rng(0).uniform([-3, -3], [7, 3], (300, 2))
STARTS[:5] = [[0, 0.1], [np.nan, 0], [90, 0], [2, 0], [0, np.inf]]
SEEDS, GAINS = np.arange(300), np.tile([10.0, 0.3], 150)
SPEC = "F[0,7] A & G !rock"
RESULTS = ("satisfied", "robustness", "effort", "status", "x", "u")


@pytest.fixture(scope="module")
def controller(plane):
    return plane(SPEC, x0=STARTS, disturbance=0.1)


@pytest.fixture(scope="module")
def table(controller):
    return controller.sweep(seed=SEEDS, alpha=GAINS, trajectories=True)


def test_rows_equal_simulate(plane, controller, table):
    gentle = plane(SPEC, x0=STARTS, disturbance=0.1, alpha=0.3)
    assert len(controller.plans) > 1
    for row in range(60):
        run = (controller, gentle)[row % 2].simulate(STARTS[row], seed=row)
        assert (table.satisfied[row], table.status[row]) == (run.satisfied, run.status)
        # The two are compiled apart, and where the QP's sets touch, its answer moves by the square
        # root of a rounding error.
        for name in ("robustness", "effort", "x", "u"):
            np.testing.assert_allclose(getattr(table, name)[row], getattr(run, name), atol=1e-6)
    assert table.satisfied[table.status == Status.OK].all()


def test_a_nominal_is_filtered_as_in_simulate(plane, controller, compilations):
    aim = np.array([0.0, 3.0])

    def nominal(x, t):
        return (aim - x) / (1 + t)

    def agrees(row, x, controller):
        run = controller.simulate(STARTS[row], nominal, seed=row)
        assert run.satisfied or run.status != Status.OK
        return np.allclose(x, run.x, atol=1e-6, equal_nan=True)

    table = controller.sweep(STARTS[:12], nominal=nominal, seed=SEEDS[:12], trajectories=True)
    assert all(agrees(row, table.x[row], controller) for row in range(12))
    assert table.satisfied[table.status == Status.OK].all()

    aim[:] = 2, -3
    alone = plane(SPEC, x0=STARTS[0], disturbance=0.1, u_max=2)
    with compilations() as names:
        table = alone.sweep(nominal=nominal, seed=0, grid={"u_max": [1, 2]}, trajectories=True)
    assert not names
    assert agrees(0, table.x[1, 0], alone)


def test_gains_and_seeds_change_a_row(controller):
    table = controller.sweep([0, 0.1], seed=[1, 1, 2], alpha=[10, 0.3, 10], trajectories=True)
    assert table.satisfied.all()
    assert len(set(table.effort)) == 3


def test_a_bad_row_gets_its_status_and_disturbs_no_other(controller, table):
    bad = [Status.BAD_STATE, Status.NO_PLAN, Status.NO_PLAN, Status.BAD_STATE]
    assert table.status[:5].tolist() == [Status.OK, *bad]
    assert not table.satisfied[1:5].any()
    good = np.flatnonzero(table.status == Status.OK)[::-1]
    alone = controller.sweep(STARTS[good], seed=SEEDS[good], alpha=GAINS[good], trajectories=True)
    for name in RESULTS:
        np.testing.assert_array_equal(getattr(alone, name), getattr(table, name)[good])


def test_results_do_not_depend_on_the_chunk(controller, table):
    again = controller.sweep(seed=SEEDS, alpha=GAINS, trajectories=True, chunk=37)
    for name in RESULTS:
        np.testing.assert_array_equal(getattr(again, name), getattr(table, name))


def test_no_rows(controller):
    table = controller.sweep([])
    assert table.effort.shape == (0,)
    assert "0 rows" in repr(table)
    assert not len(pd.DataFrame(table.columns()))


def test_the_table_goes_into_pandas(table):
    frame = pd.DataFrame(table.columns())
    assert list(frame) == ["x", "y", "seed", "alpha", *RESULTS[:4]]
    assert frame.status[:3].tolist() == ["OK", "BAD_STATE", "NO_PLAN"]
    np.testing.assert_array_equal(frame[["x", "y"]], STARTS)
    assert f"300 rows: {frame.satisfied.sum()} satisfied" in repr(table)
    assert "2 BAD_STATE" in repr(table)


def test_a_state_named_like_a_result_keeps_its_column(table):
    columns = replace(table, state=("effort", "seed")).columns()
    np.testing.assert_array_equal(columns["effort_"], STARTS[:, 0])
    np.testing.assert_array_equal(columns["effort"], table.effort)
    np.testing.assert_array_equal(columns["seed_"], SEEDS)


def test_one_name_gives_curves_through_its_own_values(table):
    values = np.array([0.0, 1.0, 10.0])
    starts = np.column_stack([np.repeat(values, 100), np.zeros(300)])
    figure = replace(table, starts=starts, alpha=None).plot()
    share, effort = (axes.lines[0].get_xydata().T for axes in figure.axes)
    satisfied = table.satisfied.reshape(3, 100)
    np.testing.assert_allclose(share, [values, satisfied.sum(axis=1)])
    means = table.effort.reshape(3, 100).mean(axis=1, where=satisfied)
    np.testing.assert_allclose(effort, [values, means])
    pyplot.close(figure)


def test_heat_maps_show_each_cell_of_a_grid(table):
    grid = np.stack(np.divmod(np.arange(300.0), 15), axis=1)
    figure = replace(table, starts=grid).plot()
    share, effort = (axes.collections[0].get_array().T.ravel() for axes in figure.axes[:2])
    np.testing.assert_array_equal(share, 100 * table.satisfied)
    np.testing.assert_array_equal(effort.compressed(), table.effort[table.satisfied])
    scattered = table.plot("alpha", "x")
    assert scattered.axes[0].collections[0].get_array().shape == (18, 2)
    pyplot.close(figure)
    pyplot.close(scattered)
    with pytest.raises(SpecError, match="Did you mean 'seed'"):
        table.plot("seeds")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"starts": np.zeros((2, 3))}, r"shape \(rows, 2\)"),
        ({"starts": [["a", "b"]]}, "must be numbers"),
        ({"seed": [1, 2]}, "300 for starts, 2 for seed"),
        ({"seed": -1}, "whole number"),
        ({"seed": 0.5}, "whole number"),
        ({"alpha": np.nan}, "positive"),
        ({"alpha": 1, "grid": {"alpha": [1]}}, "not both"),
        ({"nominal": [1, 0]}, "must be a function"),
        ({"nominal": lambda x, t: [1]}, "must have 2 entries"),
        ({"nominal": lambda x, t: x if t > 1 else -x}, "traces the nominal.*\n.*jnp.where"),
        ({"nominal": lambda x, t: np.sin(x)}, "traces the nominal"),
        ({"chunk": 0}, "at least 1"),
        ({"dtype": "half a float"}, "float32"),
        ({"grid": [1]}, "maps names"),
        ({"grid": {"umax": [1]}}, "Did you mean 'u_max'"),
        ({"grid": {"x": [1]}}, "through the starts"),
        ({"grid": {"u_max": 1}}, "must list numbers"),
        ({"grid": {"u_max": [1, -1]}}, "positive"),
        ({"grid": {"u_max": np.ones(999), "margin": np.ones(999)}}, "limit"),
    ],
)
def test_bad_arguments(controller, arguments, message):
    with pytest.raises(SpecError, match=message):
        controller.sweep(**arguments)


def test_a_trace_is_sent_to_simulate(controller):
    with pytest.raises(SpecError, match="vmap simulate"):
        jax.jit(controller.sweep)(STARTS)
    with pytest.raises(SpecError, match="vmap simulate"):
        jax.jit(lambda gain: controller.sweep(nominal=lambda x, t: gain * x))(1.0)
