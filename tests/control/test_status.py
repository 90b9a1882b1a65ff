"""Pushes, lost certificates and states that cannot be read."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from stlcbf import Status
from stlcbf._control import simulation


def statuses(controller, pushes):
    """The status after each step, and the inputs, with pushes by step."""
    x, seen, inputs = np.zeros(2), [], []
    state = controller.init(x)
    for k in range(controller.steps + 1):
        u, state = controller.step(state, x)
        x = x + 0.1 * u + pushes.get(k, 0)
        seen.append(state.status)
        inputs.append(u)
    return seen, np.array(inputs)


@pytest.mark.parametrize("policy", ["efficient", "lazy"])
@pytest.mark.parametrize("angle", range(0, 360, 60))
def test_a_steady_push_at_the_bound_changes_nothing(plane, meets, policy, angle):
    controller = plane("F[0,9] A & G[17,19] C & G !rock", disturbance=0.3, policy=policy)
    push = 0.3 * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    run = controller.simulate(pushes=push)
    assert run.status is Status.OK
    assert meets(controller.formula, "xy", run.x, 0.1)
    assert min(run.primary.min(), run.secondary.min()) >= 0


def test_seeded_pushes_repeat_and_reach_the_bound(plane):
    controller = plane("F[0,9] A", disturbance=0.2)
    first, again, other = (controller.simulate(seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.x, again.x)
    assert not np.allclose(first.x, other.x)
    assert 0.199 < np.linalg.norm(first.pushes, axis=1).max() <= 0.2
    np.testing.assert_allclose(np.diff(first.x, axis=0), 0.1 * (first.u + first.pushes), atol=1e-14)


def test_a_shove_that_the_slack_absorbs_keeps_the_certificate(plane):
    seen, _ = statuses(plane("F[0,9] A"), {10: np.array([-2.0, 1.0])})
    assert set(seen) == {Status.OK}


def test_a_shove_too_far_shows_at_once_and_the_robot_hurries_on(plane):
    seen, inputs = statuses(plane("F[0,5] A"), {10: np.array([-5.0, 0.0])})
    assert seen[:11] == [Status.OK] * 11
    assert set(seen[11:]) == {Status.CERTIFICATE_LOST}
    assert (inputs[11:49, 0] > 0.99).all()
    assert np.linalg.norm(inputs, axis=1).max() <= 1


def test_a_shove_out_of_a_hold_shows_and_the_robot_goes_back(plane):
    controller = plane("G[0,5] home")
    pushes = np.zeros((50, 2))
    pushes[10] = (20, 0)
    run = controller.simulate(pushes=pushes)
    assert run.status is Status.CERTIFICATE_LOST and not run.satisfied
    assert np.linalg.norm(run.x[-1]) <= 1


def test_a_shove_on_the_last_step_shows_too(plane):
    pushes = np.zeros((50, 2))
    pushes[-1] = (20, 0)
    assert plane("G[0,5] home").simulate(pushes=pushes).status is Status.CERTIFICATE_LOST


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_state_is_sticky_and_never_reaches_the_actuators(plane, bad):
    controller = plane("F[0,9] A")
    u, state = controller.step(controller.init([0, 0]), [bad, 0])
    assert state.status is Status.BAD_STATE and (u == 0).all()
    u, state = controller.step(state, [0, 0])
    assert state.status is Status.BAD_STATE and u[0] > 0
    assert controller.init([bad, 0]).status is Status.BAD_STATE


@pytest.mark.parametrize(
    ("spec", "start"),
    [("F[0,5] A", [-9, 0]), ("G[0,9] !rock & F[0,9] B", [2, 0]), ("home & F[0,9] A", [3, 0])],
)
def test_a_start_that_no_plan_covers_says_so_and_stays_still(plane, spec, start):
    run = plane(spec).simulate(start)
    assert run.status is Status.NO_PLAN and not run.satisfied
    assert (run.u == 0).all()


def test_another_start_with_enough_slack_is_covered(plane):
    run = plane("F[0,9] A & F[0,20] B").simulate([-2, 1])
    assert run.status is Status.OK and run.satisfied


def test_float32_says_when_it_cannot_resolve_map_coordinates(plane):
    controller = plane("F[0,9] x >= 500003", x0=[500000, 0])
    assert controller.simulate().status is Status.OK
    x = jnp.array([500000.0, 0.0])
    _, state = jax.jit(lambda x: controller.step(controller.init(x), x))(x)
    assert state.status is Status.IMPRECISE


@pytest.mark.parametrize("policy", ["efficient", "lazy"])
def test_a_run_is_the_same_whether_or_not_it_is_first_tried_without_the_qp(
    plane, monkeypatch, policy
):
    controller, runs = plane("F[0,9] A", policy=policy), []
    for is_tried in True, False:
        monkeypatch.setattr(simulation, "_is_planned", lambda *_, answer=is_tried: answer)
        runs.append(controller.simulate())
    assert runs[0].status is runs[1].status is Status.OK
    np.testing.assert_allclose(runs[0].x, runs[1].x, atol=1e-12)
