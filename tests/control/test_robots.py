"""The double integrator and the unicycle, checked with an integrator of the test's own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stlcbf
from stlcbf import Status
from stlcbf._robots.models import DoubleIntegrator

SPEC = "F[0,9] A & G[15,17] C & F[0,28] B & G !rock"
DT = 0.05


def double_integrator(x, u, push):
    return np.concatenate([x[..., 2:] + push, u], axis=-1)


def unicycle(x, u, push):
    speed, heading = u[..., :1], x[..., 2:]
    velocity = speed * np.concatenate([np.cos(heading), np.sin(heading)], axis=-1)
    return np.concatenate([velocity + push, u[..., 1:]], axis=-1)


ROBOTS = {
    double_integrator: {
        "state": ["x", "y", "vx", "vy"],
        "x0": [0, 0, 0, 0],
        "u_max": 8,
        "v_max": 2,
    },
    unicycle: {"state": ["x", "y", "heading"], "x0": [0, 0, 2.5], "u_max": [2, 8]},
}


def between_samples(field, run, parts=8):
    """Runge-Kutta from each sample on: states (N, parts + 1, n)."""
    states, h = [run.x[:-1]], DT / parts
    for _ in range(parts):
        x = states[-1]
        a = field(x, run.u, run.pushes)
        b = field(x + h / 2 * a, run.u, run.pushes)
        c = field(x + h / 2 * b, run.u, run.pushes)
        d = field(x + h * c, run.u, run.pushes)
        states.append(x + h / 6 * (a + 2 * b + 2 * c + d))
    return np.stack(states, axis=1)


def build(plane, field, spec=SPEC, **changes):
    return plane(spec, dt=DT, dynamics=field.__name__, **(ROBOTS[field] | changes))


@pytest.mark.parametrize("field", ROBOTS)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**31),
    policy=st.sampled_from(["efficient", "lazy"]),
    disturbance=st.sampled_from([0, 0.1]),
    vigour=st.sampled_from([np.nan, 1, 30]),
)
def test_the_robots_own_position_meets_the_spec(plane, field, seed, policy, disturbance, vigour):
    controller = build(plane, field, policy=policy, disturbance=disturbance)
    wishes = vigour * np.random.default_rng(seed).normal(size=(40, 2))
    run = controller.simulate(nominal=lambda x, t: wishes[int(t / 0.9)], seed=seed)
    states = between_samples(field, run)
    np.testing.assert_allclose(states[:, -1], run.x[1:], atol=1e-8)
    path = np.vstack([states[:, :-1].reshape(-1, states.shape[-1]), run.x[-1:]])
    assert run.status is Status.OK and run.satisfied
    assert stlcbf.satisfied(controller.formula, {"x": path[:, 0], "y": path[:, 1]}, dt=DT / 8)
    if field is unicycle:
        assert (np.abs(run.u) <= [2, 8]).all()
    else:
        assert np.linalg.norm(run.u, axis=1).max() <= 8
        assert np.linalg.norm(path[:, 2:], axis=1).max() <= 2 * (1 + 1e-12)


@pytest.mark.parametrize(
    ("field", "nominal"), [(double_integrator, [-1, 0.5]), (unicycle, [2, -8])]
)
def test_a_nominal_within_the_limits_passes_while_there_is_slack(plane, field, nominal):
    run = build(plane, field, "F[0,40] A & G !B").simulate(nominal=lambda x, t: nominal)
    np.testing.assert_array_equal(run.u[:20], [nominal] * 20)


def test_a_moving_start_is_planned_for(plane):
    run = build(plane, double_integrator, x0=[0, 0, -1.2, 1.6]).simulate(
        nominal=lambda x, t: -x[2:]
    )
    assert run.status is Status.OK and run.satisfied


def test_a_start_above_v_max_is_refused(plane):
    with pytest.raises(stlcbf.Infeasible, match="faster than v_max"):
        build(plane, double_integrator, "F[0,9] A", x0=[0, 0, 3, 0])


def test_a_spec_on_a_subclass_speaks_of_position_only(plane):
    class Own(DoubleIntegrator):
        pass

    with pytest.raises(stlcbf.SpecError, match="position only") as error:
        plane("G[0,5] vx <= 1", dynamics=Own, **ROBOTS[double_integrator])
    assert error.value.column == 8


def test_a_bound_on_speed_or_on_thrust_makes_a_refusal_a_proof(plane):
    with pytest.raises(stlcbf.Infeasible) as bounded:
        build(plane, double_integrator, "F[0,1] A")
    with pytest.raises(stlcbf.Infeasible) as unbounded:
        build(plane, double_integrator, "F[0,1] A", v_max=None, u_max=1)
    assert bounded.value.proven and bounded.value.u_max is None
    assert unbounded.value.proven and 4 < unbounded.value.u_max < 8
