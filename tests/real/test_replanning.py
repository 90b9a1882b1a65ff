"""What a new controller may take from the past, and what it must allow for."""

import numpy as np
import pytest

import stlcbf
from stlcbf import Status

START = np.zeros(2)


def joined(before, after):
    return dict(zip("xy", np.vstack([before.x[:-1], after.x]).T, strict=False))


def test_a_patrol_is_not_credited_with_visits_of_its_first_lap_too_soon(robot, drive):
    controller = robot("point", "G F[0,12] x >= 2 & G F[0,12] x <= 0.5", noise=0.01, delay=0.1)
    before = drive(controller, steps=50)
    after = drive(controller.replan(before.state, before.x[-1]), steps=200)
    assert stlcbf.satisfied(controller.formula, joined(before, after), dt=0.01)


def test_a_hold_that_no_tick_saw_is_missed_but_one_under_way_goes_on(robot):
    def stalled(spec):
        controller = robot("point", spec)
        state = controller.init(START)
        for t in (0, 0.1, 5.5):
            state = controller.step(state, START, t=t)[1]
        return controller.replan(state, START, t=6.95)

    with pytest.raises(stlcbf.Infeasible, match="missed"):
        stalled("G[4,5] A & F[8,12] home")
    rest = stalled("G !rock & F[0,12] A")
    assert (rest.steps, rest.simulate().t[0]) == (50, 7.0)


def test_noise_proves_no_visit_to_the_outside_of_a_small_disc(robot):
    controller = robot("point", "F[0,10] x^2 + y^2 >= 0.12^2", noise=0.1)
    state = controller.step(controller.init(START), START)[1]
    assert np.linalg.norm(controller.replan(state, START).simulate().x, axis=1).max() > 0.12


def test_inputs_under_way_outlast_a_second_replanning_and_widen_the_clearance(robot, drive):
    controller = robot("point", "F[0,8] A", delay=0.15)
    before = drive(controller, steps=10)
    once = controller.replan(before.state, before.x[-1])
    twice = once.replan(once.init(before.x[-1]), before.x[-1])
    first, second, third = (
        one._design.proposals[0].certificate.tracker.clearance for one in (controller, once, twice)
    )
    assert second == pytest.approx(third)
    assert second >= first + 0.15 * before.u[-1, 0]
    assert once.step(once.init(before.x[-1]), before.x[-1], t=0.995)[1].status is Status.OK


def test_a_moving_start_counts_toward_the_clearance(robot):
    def blur(speed):
        controller = robot("cart", "G[0,12] x <= 50", x0=[0, 0, speed, 0], v_max=1, delay=0.1)
        return controller._design.proposals[0].certificate.tracker.clearance

    assert blur(0.5) >= blur(0) + 0.1 * 0.5


def test_a_model_that_settles_quickly_bears_a_short_delay():
    arguments = {"state": ["x"], "inputs": ["u"], "x0": [0], "u_max": 2, "dt": 0.05, "delay": 0.001}
    assert stlcbf.compile("G[2,4] 0.5 <= x <= 1.5", dynamics="x' = 20*(u - x)", **arguments).plan
