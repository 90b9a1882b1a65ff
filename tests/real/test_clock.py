import jax
import numpy as np
import pytest

from stlcbf import Status

SPEC = "F[0,8] G[0,1] A & G !rock"
START = np.zeros(2)


def drops(k):
    return None if k % 11 == 10 else 0


@pytest.mark.parametrize("model", ["point", "uneven"])
def test_lost_ticks_keep_the_promise_only_within_the_delay(robot, drive, model):
    allowed = drive(robot(model, SPEC, delay=0.15), late=drops)
    assert (allowed.satisfied, allowed.state.status, allowed.state.done) == (True, Status.OK, True)
    unforeseen = drive(robot(model, SPEC), late=drops)
    assert (unforeseen.state.status, unforeseen.state.done) == (Status.CERTIFICATE_LOST, True)


def test_a_clock_that_is_on_time_changes_nothing(robot, drive):
    controller = robot("point", SPEC)
    timed, counted = drive(controller, late=lambda k: 0), drive(controller)
    assert np.array_equal(timed.u, counted.u)
    assert timed.state.status is Status.OK


def test_a_deadline_follows_the_clock(robot):
    controller = robot("point", "F[0,8] A")
    state = controller.step(controller.init(START), START, t=0)[1]
    assert controller.step(state, START, t=4.0)[0][0] == pytest.approx(3 / 4, abs=0.01)


@pytest.mark.parametrize("time", [0.05, -1, np.nan, np.inf, -np.inf])
def test_a_clock_that_runs_backward_or_is_not_finite_gets_a_status(robot, time):
    controller = robot("point", SPEC)
    state = controller.init(START)
    for t in (0, 0.1, time):
        u, state = controller.step(state, START, t=t)
    assert state.status is Status.BAD_STATE
    assert np.linalg.norm(u) <= 1


def test_a_loop_may_be_faster_than_dt_or_a_little_early(robot):
    controller = robot("point", SPEC, delay=0.15)
    x, state, inputs = START, controller.init(START), []
    times = np.maximum(np.arange(0, 9.05, 0.025) - 0.002, 0)
    for t, held in zip(times[:-1], np.diff(times), strict=True):
        u, state = controller.step(state, x, nominal=[np.cos(40 * t), 0], t=t)
        x, _ = x + held * u, inputs.append(u)
    assert (state.status, state.done) == (Status.OK, True)
    assert np.array_equal(inputs[4], inputs[7])
    assert not np.array_equal(inputs[3], inputs[4])


def test_done_comes_with_the_last_input_also_under_a_trace(robot):
    controller = robot("point", "F[0,1] home", horizon=2)

    def advance(state, t):
        state = controller.step(state, START, t=t)[1]
        return state, (state.done, state.status)

    start = jax.jit(controller.init)(START)
    done, status = jax.lax.scan(advance, start, 0.1 * np.arange(22))[1]
    assert controller.steps == 20
    assert done.tolist() == [False] * 19 + [True] * 3
    assert not status.any()
    assert controller.init(START).done is False
