"""The controller as a safety filter between a nominal input and the robot."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import stlcbf
from stlcbf import Status
from stlcbf._control.nominal import traced

POLICIES = pytest.mark.parametrize("policy", ["efficient", "lazy"])


def tour(*corners, speed=0.9):
    """A nominal that drives along a polyline by the clock and then stops, and its inputs."""
    inputs = []
    for step in np.diff(np.array(corners, float), axis=0):
        count = int(np.ceil(np.linalg.norm(step) / speed / 0.1))
        inputs += [step / count / 0.1] * count
    inputs = np.vstack([inputs, np.zeros((2000, 2))])
    return (lambda x, t: inputs[round(t / 0.1)]), inputs


@POLICIES
@pytest.mark.parametrize(
    ("spec", "corners"),
    [
        ("F[0,60] A", [(0, 0), (4.5, -3), (4.5, 0.5), (9, 9)]),
        ("F[0,60] A & F[0,70] B", [(0, 0), (0, 4), (4, 0), (-9, 0)]),
        ("F[0,60] (A | B)", [(0, 0), (0, 4), (-9, 9)]),
        ("F[0,60] A | F[0,60] B", [(0, 0), (4, 0), (9, 9)]),
        ("!B U[0,60] A", [(0, 0), (4, 0), (0, 4), (0, 9)]),
        ("G[0,60] !rock", [(0, 0), (2, 1), (4, 0), (2, -1), (0, 0)]),
        ("G[0,60] !wall", [(0, 0), (1, 3), (3, 3), (3, -3), (1, -3), (0, 0)]),
    ],
)
def test_a_nominal_that_meets_the_spec_early_passes_unchanged(plane, policy, spec, corners):
    nominal, inputs = tour(*corners)
    run = plane(spec, policy=policy).simulate(nominal=nominal)
    assert run.satisfied and run.status is Status.OK
    np.testing.assert_array_equal(run.u, inputs[: len(run.u)])


def test_a_stay_that_the_nominal_makes_early_counts(plane):
    def nominal(x, t):
        return np.array([0.8 if t < 4.95 else 0.0 if t < 9 else 0.5, 0])

    run = plane("F[0,40] G[0,3] A").simulate(nominal=nominal)
    assert run.satisfied
    assert (run.u[90:, 0] == 0.5).all()


def test_a_visit_before_its_window_does_not_count(plane):
    run = plane("F[20,30] A").simulate(nominal=tour((0, 0), (9, 0))[0])
    assert run.satisfied and run.status is Status.OK


@POLICIES
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300, -50.0])
def test_the_spec_is_met_whatever_the_nominal_is(plane, meets, policy, value):
    controller = plane("F[0,9] A & G[12,14] C & G !rock", policy=policy)
    run = controller.simulate(nominal=lambda x, t: np.array([value, -3.0]))
    assert run.status is Status.OK
    assert meets(controller.formula, "xy", run.x, 0.1)
    assert np.linalg.norm(run.u, axis=1).max() <= 1.0


def test_a_nominal_over_the_bound_is_scaled_onto_the_ball(plane):
    controller = plane("F[0,60] A")
    u, _ = controller.step(controller.init([0, 0]), [0, 0], nominal=[-30.0, 40.0])
    np.testing.assert_allclose(u, [-0.6, 0.8], atol=1e-12)


def test_the_input_is_the_closest_one_within_both_a_wall_and_the_ball(plane):
    controller = plane("G[0,5] x <= 0.05")
    u, _ = controller.step(controller.init([0, 0]), [0, 0], nominal=[3.0, 3.0])
    assert u[0] == pytest.approx(0.5, abs=1e-3)
    assert np.linalg.norm(u) == pytest.approx(1.0, abs=1e-12)


def test_a_sideways_nominal_cannot_overshoot_the_deadline(plane):
    def sideways(x, t):
        return 5 * np.array([-x[1], x[0] - 4])

    run = plane("F[0,3.5] A", policy="lazy", alpha=100).simulate(nominal=sideways)
    assert run.satisfied
    assert run.secondary.min() >= 0


def test_the_filter_is_differentiable_in_state_and_nominal(plane):
    controller = plane("F[0,3.1] A & G !B")
    state, x, nominal = controller.init([0, 0]), np.array([0.0, 0.0]), np.array([-0.3, 0.4])

    def filtered(x, nominal):
        return controller.step(state, x, nominal)[0]

    with jax.enable_x64(True):
        slopes = jax.jit(jax.jacrev(filtered, (0, 1)))(jnp.asarray(x), jnp.asarray(nominal))
    assert np.linalg.norm(filtered(x, nominal) - nominal) > 0.1
    steps = 1e-7 * np.eye(2)
    by_state = [(filtered(x + h, nominal) - filtered(x - h, nominal)) / 2e-7 for h in steps]
    by_nominal = [(filtered(x, nominal + h) - filtered(x, nominal - h)) / 2e-7 for h in steps]
    np.testing.assert_allclose(slopes[0], np.transpose(by_state), atol=1e-4)
    np.testing.assert_allclose(slopes[1], np.transpose(by_nominal), atol=1e-4)


def test_a_whole_run_is_differentiable_in_its_nominal(plane, compilations):
    controller = plane("G[0,1] home & F[0,6] A")

    def effort(gain):
        return controller.simulate(nominal=lambda x, t: gain * (jnp.array([4.0, 0]) - x)).effort

    with jax.enable_x64(True):
        jax.grad(effort)(0.2)
        with compilations() as names:
            slope = jax.grad(effort)(0.1)
        assert not names
        assert slope == pytest.approx((effort(0.1 + 1e-6) - effort(0.1 - 1e-6)) / 2e-6, rel=1e-3)


def test_nominals_share_code_only_if_they_compute_the_same(plane):
    engine, gains = plane("F[0,4] A")._design.engine, [1.0]

    def law(nominal):
        return traced(nominal, engine, np.float32, 0.0).law

    def switched(x, t):
        return jax.lax.cond(t > 1, lambda: gains[0] * x, lambda: x)

    def sloped(slope):
        function = jax.custom_jvp(jnp.floor)
        function.defjvps(lambda tangent, *_: slope * tangent)
        return lambda x, t: function(x)

    before = law(switched)
    assert law(switched) == before
    gains[0] += 1e-6
    assert law(switched) != before
    assert law(lambda x, t: x - t) != law(lambda x, t: t - x)
    assert law(sloped(1)) != law(sloped(2))


def test_a_python_nominal_is_called_once_for_each_step(plane):
    times = []
    run = plane("F[0,4] A").simulate(nominal=lambda x, t: times.append(t) or [0.0, 0.0])
    np.testing.assert_allclose(times, run.t[:-1])


def test_the_jaxopt_back_end_keeps_the_promise_and_agrees(plane):
    runs = [
        plane("F[0,9] A & F[0,16] B", policy="lazy", solver=solver).simulate()
        for solver in ("exact", "jaxopt")
    ]
    assert runs[1].satisfied and runs[1].status is Status.OK
    assert runs[1].effort == pytest.approx(runs[0].effort, rel=1e-2)


def test_a_nominal_of_the_wrong_length_is_refused(plane):
    controller = plane("F[0,4] A")
    with pytest.raises(stlcbf.SpecError, match="nominal must have 2 entries"):
        controller.step(controller.init([0, 0]), [0, 0], nominal=[1.0])
