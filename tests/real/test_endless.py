import pickle
from dataclasses import replace

import jax
import numpy as np
import pytest

import stlcbf
from stlcbf import Status
from stlcbf._certificate.checker import check
from stlcbf._certificate.terms import Refused

PATROL = "G F[0,12] A & G F[0,14] G[0,1] B & G !rock"


@pytest.fixture(scope="session")
def patrol(robot):
    built = {}
    return lambda model: built.get(model) or built.setdefault(model, robot(model, PATROL, dt=0.25))


def flee(x, direction):
    return 3 * direction


@pytest.mark.parametrize("model", ["point", "uneven"])
def test_a_patrol_goes_on_in_constant_memory(patrol, drive, model):
    controller = patrol(model)
    short, long = (drive(controller, steps=steps, nominal=flee) for steps in (60, 900))
    assert (long.satisfied, long.state.status, long.state.done) == (True, Status.OK, False)
    assert len(pickle.dumps(long.state)) == len(pickle.dumps(short.state))
    certificate, run = controller._design.proposals[0].certificate, controller.simulate()
    assert controller.steps >= certificate.steps + certificate.lap
    assert (run.satisfied, run.status) == (True, Status.OK)
    assert {leg.subtask for leg in controller.plan.legs} >= {0, 1}


@pytest.mark.parametrize("model", ["point", "uneven"])
def test_a_patrol_goes_on_with_noise_delay_and_lost_ticks(robot, drive, model):
    spec = "G F[0,25] A & G F[0,25] G[0,1] home & G !C"
    controller = robot(model, spec, dt=0.25, noise=0.01, delay=0.3)
    run = drive(
        controller, steps=500, noise=0.01, lag=0.05, late=lambda k: None if k % 7 == 3 else 0
    )
    assert (run.satisfied, run.state.status) == (True, Status.OK)


def test_a_unicycle_that_cannot_reverse_closes_its_lap(robot, drive):
    spec = "G F[0,20] A & G F[0,20] home"
    controller = robot("rover", spec, dt=0.5, u_min=[0, -2])
    run = drive(controller, steps=300)
    assert (run.satisfied, run.state.status) == (True, Status.OK)
    assert run.u[:, 0].min() >= 0


@pytest.mark.parametrize("model", ["point", "boxed", "cart", "rover"])
def test_obstacles_alone_make_a_filter_that_slides_round_them(robot, drive, model):
    def homing(x, _):
        way = np.array([5, 0.1]) - x[:2]
        if model == "rover":
            return [0.3, np.sin(np.arctan2(way[1], way[0]) - x[2])]
        return 0.5 * way - (x[2:] if model == "cart" else 0)

    controller = robot(model, "G !rock")
    run = drive(controller, steps=400, nominal=homing)
    assert (run.satisfied, run.state.status) == (True, Status.OK)
    assert run.x[:, 0].max() > 4.5
    assert np.allclose(run.u[-1], homing(run.x[-11], None)) or model == "rover"


def test_alpha_softens_the_approach_to_an_obstacle(robot):
    def speeds(**changes):
        run = robot("point", "G !wall", **changes).simulate(nominal=lambda x, t: [1, 0])
        assert run.satisfied
        return run.u[:, 0], 1.5 - run.x[:-1, 0]

    assert np.abs(np.diff(speeds()[0])).max() > 0.9
    soft, gap = speeds(alpha=1)
    assert np.abs(np.diff(soft)).max() < 0.11
    assert np.allclose(soft, np.minimum(gap, 1), atol=2e-3)


def test_a_bounded_lead_in_comes_before_the_endless_part(robot, drive):
    spec = "F[0,8] C & F[0,16] G A & G !rock"
    run = drive(robot("point", spec, horizon=np.inf), steps=700, nominal=flee)
    assert (run.satisfied, run.state.status, run.state.done) == (True, Status.OK, False)
    with pytest.raises(stlcbf.SpecError, match="never ends, F A needs a deadline"):
        robot("point", "F A & G !rock", horizon=np.inf)


def test_a_finite_horizon_ends_a_patrol(robot, drive):
    controller = robot("point", PATROL, dt=0.25, horizon=40)
    run = drive(controller, nominal=flee)
    assert (controller.steps, run.satisfied, run.state.done) == (160, True, True)


def test_a_patrol_that_cannot_be_kept_up_is_refused(robot):
    with pytest.raises(stlcbf.Infeasible):
        robot("point", "G F[0,7] A & G F[0,7] B", dt=0.25)


def test_a_robot_that_was_held_up_takes_up_its_laps_again(patrol):
    controller = patrol("point")
    pushes = np.zeros((controller.steps, 2))
    pushes[60:100] = [-1.0, -0.2]
    run = controller.simulate(pushes=pushes)
    late = {"x": run.x[-100:, 0], "y": run.x[-100:, 1]}
    assert run.status is Status.CERTIFICATE_LOST
    assert stlcbf.satisfied(controller.formula, late, dt=0.25)


@pytest.mark.parametrize("model", ["point", "uneven"])
@pytest.mark.parametrize("steps", [30, 701])
def test_replanning_goes_on_from_the_last_visits(patrol, drive, model, steps):
    controller = patrol(model)
    before = drive(controller, steps=steps)
    after = drive(controller.replan(before.state, before.x[-1]), steps=200)
    x, y = np.vstack([before.x[:-1], after.x]).T
    assert stlcbf.satisfied(controller.formula, {"x": x, "y": y}, dt=0.025)
    assert (after.state.status, after.state.done) == (Status.OK, False)


def test_a_traced_loop_remembers_what_a_plain_one_does(patrol, drive):
    controller = patrol("point")
    run = drive(controller, steps=controller.steps + 77)
    with jax.enable_x64(True):
        start = jax.jit(controller.init)(run.x[0])
        state = jax.lax.scan(lambda s, x: (controller.step(s, x)[1], 0), start, run.x[:-1:10])[0]
    assert np.array_equal(jax.tree.leaves(state)[2], jax.tree.leaves(run.state)[2])


@pytest.mark.parametrize("model", ["point", "uneven"])
def test_the_checker_refuses_a_lap_that_does_not_close_or_is_too_slow(patrol, regions, model):
    proposal = patrol(model)._design.proposals[0]
    certificate, terms, start = proposal.certificate, proposal.problem.terms, proposal.problem.start
    for lap in (0, certificate.lap - 1):
        owner = getattr(certificate, "tube", certificate)
        wrong = replace(owner, lap=lap)
        with pytest.raises(Refused):
            check(wrong if owner is certificate else replace(certificate, tube=wrong), terms, start)
    harder = stlcbf.parse(PATROL.replace("12", "9"), regions)
    with pytest.raises(Refused, match="do not imply"):
        check(certificate, replace(terms, formula=harder), start)


def test_a_patrol_with_stays_is_replanned_during_one(robot, drive):
    controller = robot("point", "G[0,20] F[0,12] G[0,2] A & F[12,20] B", dt=0.25)
    entered = next(leg.time for leg in controller.plan.legs if leg.action == "enter")
    before = drive(controller, steps=round(entered / 0.25) + 4)
    after = drive(controller.replan(before.state, before.x[-1]), nominal=flee)
    x, y = np.vstack([before.x[:-1], after.x]).T
    assert stlcbf.satisfied(controller.formula, {"x": x, "y": y}, dt=0.025)


@pytest.mark.parametrize(
    "spec",
    [
        "G F[0,12] B | G F[0,12] C",
        "F[0,10] (B & G F[0,12] B)",
        "G F[0,12] A & G F[0,12] x <= 0.2",
        "G F[0,0.5] x <= 0.1 & G F[0,20] y >= 1 & G F[0,20] y <= 0",
    ],
)
def test_patrols_that_are_chosen_nested_met_at_once_or_never_left_have_a_plan(robot, spec):
    assert robot("point", spec, dt=0.25, horizon=np.inf).plan.effort > 0


def test_an_order_holds_in_the_lead_in(robot):
    plan = robot("point", "F[0,20] B & F[0,20] C", horizon=np.inf, order=["C", "B"]).plan
    assert [leg.region for leg in plan.legs] == ["C", "B"]


def test_a_stay_of_the_lead_in_stays_achieved(robot, drive):
    spec = "F[0,10] G[0,2] C & G F[0,20] A & G F[0,20] B"
    controller = robot("point", spec, dt=0.25, horizon=np.inf, disturbance=0.05)
    before = drive(controller, steps=60)
    assert "C" not in {
        leg.region for leg in controller.replan(before.state, before.x[-1]).plan.legs
    }
