"""Replanning keeps what has been achieved and the clocks of patrols and holds."""

import pickle

import jax
import numpy as np
import pytest

import stlcbf
from stlcbf import Status


def until(controller, steps, nominal=None):
    """The path so far, its last state included, and the controller's state."""
    path = [np.array(controller.plan.start)]
    state = controller.init(path[0])
    for _ in range(steps):
        u, state = controller.step(state, path[-1], nominal)
        path.append(path[-1] + 0.1 * u)
    return np.array(path), state


@pytest.mark.parametrize("policy", ["efficient", "lazy"])
@pytest.mark.parametrize("share", [0, 0.1, 0.3, 0.45, 0.6, 0.8, 0.97, 1])
@pytest.mark.parametrize(
    "spec",
    [
        "G[0,15] F[2,12] A & F[0,15] B & G[25,28] home",
        "F[0,12] G[1,6] A & F[0,25] B & G !rock",
        "F[0,9] (A & F[6,9] (B & F[0,9] G[0,2] C))",
        "(!C U[4,12] B) & (G[14,18] A | F[0,20] G[0,9] C)",
        "G F[0,14] A & G F[0,14] B & F[30,40] C",
    ],
)
def test_the_past_and_the_new_run_together_satisfy_the_spec(plane, meets, spec, share, policy):
    controller = plane(spec, policy=policy)
    past, state = until(controller, round(share * controller.steps))
    rest = controller.replan(state, past[-1]).simulate(nominal=lambda x, t: [-1.0, -1.0])
    assert rest.status is Status.OK and rest.satisfied
    assert rest.t[0] == pytest.approx(0.1 * state.steps)
    assert len(past) + len(rest.u) == controller.steps + 1
    assert meets(controller.formula, "xy", np.vstack([past[:-1], rest.x]), 0.1)


def test_a_visit_that_was_made_is_not_made_again(plane):
    controller = plane("F[0,5] A & F[0,30] B")
    _, state = until(controller, 60)
    assert [leg.region for leg in controller.replan(state, [-5, 5]).plan.legs] == ["B"]


def test_replanning_finds_another_way_after_a_shove(plane):
    controller = plane("F[0,8] (A | B) & G !rock", x0=[3, -2])
    _, state = until(controller, 40)
    assert controller.step(state, [-2, 4])[1].status is Status.CERTIFICATE_LOST
    run = controller.replan(state, [-2, 4]).simulate()
    assert run.status is Status.OK and run.satisfied


def test_a_patrols_clock_is_not_reset(plane):
    controller = plane("G[0,30] F[0,8] home & F[0,30] A")
    past, state = until(controller, 40, nominal=[1.0, 0.0])
    left_at = 0.1 * np.flatnonzero(np.linalg.norm(past, axis=1) < 1)[-1]
    again = controller.replan(state, past[-1])
    assert next(leg.time for leg in again.plan.legs if leg.region == "home") <= left_at + 8 + 1e-9
    with pytest.raises(stlcbf.Infeasible):
        controller.replan(state, [8, 0])


def test_a_stay_that_was_broken_starts_again(plane):
    controller = plane("F[0,30] G[0,4] A & F[12,13] B")
    past, state = until(controller, 60)
    assert np.linalg.norm(past[-1] - [4, 0]) < 1 or controller.plan.legs[0].region == "B"
    _, state = controller.step(state, [0, 0])
    legs = controller.replan(state, [0, 0]).plan.legs
    enter, leave = (leg.time for leg in legs if leg.region == "A")
    assert leave - enter == pytest.approx(4)


def test_a_missed_deadline_is_named(plane):
    controller = plane("F[0,4] A & F[0,30] B")
    state = controller.init([0, 0])
    for _ in range(50):
        _, state = controller.step(state, [0, 0])
    with pytest.raises(stlcbf.Infeasible, match=r"F\[0,4\] A"):
        controller.replan(state, [0, 0])


def test_a_replanned_controller_can_be_replanned(plane, meets):
    first = plane("G[0,15] F[0,12] A & F[0,25] B")
    one, state = until(first, 70)
    second = first.replan(state, one[-1])
    two, state = until(second, 70)
    rest = second.replan(state, two[-1]).simulate()
    assert rest.t[0] == pytest.approx(14)
    assert meets(first.formula, "xy", np.vstack([one[:-1], two[:-1], rest.x]), 0.1)


def test_a_start_with_no_plan_is_not_credited_with_what_the_planned_start_met(plane):
    controller = plane("F[0,20] home & F[0,20] A")
    _, state = controller.step(controller.init([4, 0]), [4, 0])
    assert state.status is Status.NO_PLAN
    assert "home" in [leg.region for leg in controller.replan(state, [4, 0]).plan.legs]


def test_an_endless_window_can_be_replanned_at_the_last_sample(plane):
    controller = plane("F G A & G[0,5] !B")
    past, state = until(controller, controller.steps)
    assert controller.replan(state, past[-1]).simulate().satisfied


def shown(controller, positions, step=None):
    """The state after `step` has been shown these positions on the x axis."""
    state = controller.init([positions[0], 0.0])
    for position in positions:
        _, state = (step or controller.step)(state, np.array([position, 0.0]))
    return state


@pytest.mark.parametrize("wrap", [lambda step: step, jax.jit])
def test_a_branch_that_was_broken_is_not_kept(plane, wrap):
    controller = plane("G[0,10] x <= 1 | F[0,10] x >= 6")
    state = shown(controller, [0, 2], wrap(controller.step))
    for history in (state, pickle.loads(pickle.dumps(state))):
        run = controller.replan(history, [0.6, 0]).simulate()
        assert run.status is Status.OK and run.x[:, 0].max() >= 6


@pytest.mark.parametrize(
    ("spec", "positions"),
    [
        ("G[0,10] x <= 1", [0, 2, 0.5]),
        ("x <= 1 U[5,10] y >= 1", [0, 2, 0.5]),
        ("G[0,9] F[0,1] x <= 1", [0] + [2] * 13 + [0]),
    ],
)
def test_what_was_broken_stays_broken(plane, spec, positions):
    controller = plane(spec)
    with pytest.raises(stlcbf.Infeasible, match="missed") as refusal:
        controller.replan(shown(controller, positions), [0.5, 0])
    assert refusal.value.proven


def test_a_visit_within_the_margin_counts(plane):
    controller = plane("F[0,3] x >= 2 & F[0,10] x <= 0", margin=0.3, x0=[0.5, 0])
    state = shown(controller, [*np.linspace(0.5, 2.1, 25), *[1.9] * 15])
    assert [leg.region for leg in controller.replan(state, [1.9, 0]).plan.legs] == ["x <= 0"]


def test_a_state_that_could_not_be_read_proves_nothing(plane):
    controller = plane("G[0,10] x <= 1")
    with pytest.raises(stlcbf.Infeasible) as refusal:
        controller.replan(shown(controller, [0, np.nan, 0]), [0, 0])
    assert not refusal.value.proven


def test_a_wall_that_no_plan_watched_may_have_been_jumped(plane):
    controller = plane("F[0,2] x >= 0.9 & F[0,3] y >= 0.5 | G[0,9] !(0.44 <= x <= 0.46) & F[0,9] B")
    with pytest.raises(stlcbf.Infeasible) as refusal:
        controller.replan(shown(controller, [0, 0.1, 0.2, 0.3, 0.4] + [0.5] * 30), [0.5, 0])
    assert not refusal.value.proven


def test_two_runs_from_one_state_keep_their_own_pasts(plane):
    controller = plane("G[0,10] x <= 1")
    state = shown(controller, [0, 0])
    good, bad = (controller.step(state, [x, 0])[1] for x in (0.0, 2.0))
    assert controller.replan(good, [0, 0]).simulate().satisfied
    with pytest.raises(stlcbf.Infeasible):
        controller.replan(bad, [0, 0])


@pytest.mark.parametrize(
    "spec", ["F[3,3] G[0.25,2] x >= 1", "G[1,1.2] F[0.25,3] x >= 1", "G[0,4] x^4 + y^4 <= 1"]
)
def test_a_run_that_is_on_course_can_be_replanned_at_every_step(plane, spec):
    controller, x = plane(spec, x0=[0.1, 0.1], u_max=3, dt=0.5), np.array([0.1, 0.1])
    state = controller.init(x)
    for _ in range(5):
        assert controller.replan(state, x).simulate().satisfied
        u, state = controller.step(state, x, [1, 0.6])
        x = x + 0.5 * u
