"""The public interface: its errors, its purity, and what it compiles."""

import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from stlcbf import SpecError, Status


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": [0, 0, 0]}, r"one entry for each of the 2 in state \(x, y\)"),
        ({"x0": [[0, 0], [1]]}, "rows of equal length"),
        ({"x0": ["0", "0"]}, "x0 must be numbers"),
        ({"x0": [np.nan, 0]}, "x0 must be finite"),
        ({"dt": "0.1"}, "dt must be a positive, finite number; got '0.1'"),
        ({"dt": 0}, "dt must be a positive"),
        ({"dt": 1e-5}, "limit is 1,000,000"),
        ({"u_max": -1}, "u_max must be a positive"),
        ({"u_max": True}, "u_max must be a positive"),
        ({"u_max": 10**400}, "401 digits"),
        ({"u_max": [1, 2, 3]}, "an entry for each of the 2 inputs"),
        ({"margin": np.nan}, "margin must be a finite number"),
        ({"policy": "lasy"}, "Did you mean 'lazy'"),
        ({"solver": None}, '"exact", "jaxopt"'),
        ({"dynamics": "unicycle"}, "unicycle's state"),
        ({"dynamics": "double-integrator"}, "Did you mean 'double_integrator'"),
        ({"state": "xy"}, "state must list names"),
        ({"state": ["x", "x"]}, "twice"),
        ({"state": ["x", "A"]}, "both in state and in define"),
        ({"state": ["x", "Y"]}, "'y' is neither in state.*Did you mean 'Y'"),
        ({"order": [0, 2]}, "2 in order is not a subtask.*\n  0: F"),
        ({"order": [0, "A"]}, "twice"),
        ({"order": "A"}, "order must list"),
    ],
)
def test_a_bad_argument_is_named(plane, changes, message):
    with pytest.raises(SpecError, match=message):
        plane("F[0,9] A & F[0,20] B", **changes)


def test_a_run_has_the_documented_shapes_and_types(plane):
    run = plane("F[0,4.05] A").simulate()
    assert (run.t.shape, run.x.shape, run.u.shape) == ((42,), (42, 2), (41, 2))
    assert run.primary.shape == run.secondary.shape == (42,)
    assert run.x.dtype == np.float64 and run.satisfied is True and run.status is Status.OK
    assert run.effort == pytest.approx((run.u**2).sum() * 0.1)
    assert "satisfied" in repr(run)


def test_step_is_pure_and_matches_simulate(plane):
    controller = plane("F[0,9] A & G[12,13] C", policy="lazy")
    run = controller.simulate()
    first = state = controller.init(run.x[0])
    for x, expected in zip(run.x, run.u, strict=False):
        u, state = controller.step(state, x)
        np.testing.assert_allclose(u, expected, atol=1e-9)
    assert (first.steps, state.steps) == (0, controller.steps)


def test_init_and_step_work_under_vmap(plane):
    controller = plane("F[0,9] A")
    starts = jnp.array([[0.0, 0.0], [8.0, 0.0], [-50.0, 0.0]])
    inputs, states = jax.vmap(lambda x: controller.step(controller.init(x), x))(starts)
    assert list(states.status) == [Status.OK, Status.OK, Status.NO_PLAN]
    assert inputs[0, 0] > 0 > inputs[1, 0]


def test_a_new_spec_costs_no_compilation(plane):
    plane("F[0,9] A").simulate()
    compilations = []

    def listen(event, duration, **_):
        if "backend_compile" in event:
            compilations.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        run = plane("G[0,9] F[0,12] B & F[0,30] G[0,1] C", policy="lazy", u_max=1.7).simulate()
        assert run.satisfied and not compilations
        jax.jit(lambda x: x * 3 + 1)(1.0)
        assert compilations
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_the_plan_reads_as_a_timetable(plane):
    plan = plane("F[0,5] (A | B) & G[12,13] C", x0=[1, 0]).plan
    assert [(leg.action, leg.region, leg.subtask) for leg in plan.legs[:2]] == [
        ("visit", "A", 0),
        ("enter", "C", 1),
    ]
    assert all(leg.slack >= 0 and leg.time <= leg.deadline for leg in plan.legs)
    assert "proved optimal" in repr(plan) and "slack" in repr(plan)


def test_import_is_light_and_no_use_changes_global_state():
    script = """
import sys, warnings
import stlcbf
assert not {"jax", "sympy", "matplotlib", "numpy"} & set(sys.modules)
import jax
filters = list(warnings.filters)
assert all(getattr(stlcbf, name) for name in stlcbf.__all__)
stlcbf.compile("F[0,1] x > 0.5", state=["x"], x0=[0], u_max=1, dt=0.1)
assert not jax.config.jax_enable_x64 and warnings.filters == filters
assert not {"jaxopt", "matplotlib", "scipy.sparse", "scipy.linalg", "sympy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_controller_survives_pickling(plane):
    controller = plane("G[0,9] F[0,9] A & F[0,20] G[0,1] B")
    again = pickle.loads(pickle.dumps(controller))
    assert again.plan == controller.plan
    np.testing.assert_array_equal(again.simulate().x, controller.simulate().x)


def test_barriers_survive_pickling_too(plane):
    controller = plane("F[0,9] A & G !rock")
    values = [barrier([1, 1], 2.0) for barrier in controller.barriers]
    again = pickle.loads(pickle.dumps(controller))
    assert [barrier([1, 1], 2.0) for barrier in again.barriers] == values


@pytest.mark.parametrize("name", ["margin", "u_max", "dt", "disturbance", "alpha", "x0", "r"])
def test_a_value_that_shapes_the_plan_has_no_silent_gradient(plane, name):
    def effort(value):
        changes = {"x0": {"x0": [value, 0.0]}, "r": {"define": {"r": value}}}
        arguments = {"define": {"r": 2}} | changes.get(name, {name: value})
        return plane("F[0,5] x > r", **arguments).simulate().effort

    with pytest.raises(SpecError, match=f"{name} .* trac(ed|ing)"):
        jax.grad(effort)(0.5)


def test_steps_are_counted_past_where_float32_stalls(plane):
    controller, x = plane("G[0,1] home"), jnp.zeros(2)

    @jax.jit
    def run(state):
        return jax.lax.fori_loop(0, 20, lambda _, state: controller.step(state, x)[1], state)

    (memory, steps, history), structure = jax.tree.flatten(run(controller.init(x)))
    assert memory.dtype == np.float32
    state = run(jax.tree.unflatten(structure, (memory, steps + 2**24, history)))
    assert (state.steps, state.status) == (2**24 + 40, Status.OK)
