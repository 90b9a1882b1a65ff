"""The paper's examples, and each place where its rules cannot be taken literally."""

import jax
import numpy as np
import pytest

import stlcbf
from stlcbf import Status
from stlcbf._files.problem import example_names, read_example

POLICIES = pytest.mark.parametrize("policy", ["efficient", "lazy"])
OPTIMA = {
    "case": 14.688,
    "conflict": 49 / 6,
    "disjunction": 1.475,
    "example1": 1.225,
    "nested": 9.8,
}


def line(spec, x0=0.0, u_max=1.0, **changes):
    return stlcbf.compile(spec, state=["x"], x0=[x0], u_max=u_max, dt=0.1, **changes)


def regions(controller):
    return [leg.region for leg in controller.plan.legs if leg.action in ("visit", "patrol")]


@POLICIES
@pytest.mark.parametrize("name", example_names())
def test_every_example_is_satisfied(meets, name, policy):
    problem = read_example(name)
    controller = stlcbf.compile(**problem, policy=policy)
    run = controller.simulate()
    assert run.status is Status.OK
    assert meets(controller.formula, problem["state"], run.x, problem["dt"])
    assert (run.primary >= run.secondary).all() and run.secondary.min() >= 0
    if policy == "efficient":
        assert run.effort == pytest.approx(OPTIMA[name.split("_")[0]], rel=2e-3)
        assert controller.plan.optimal


def test_the_lazy_law_waits_while_it_has_slack_and_a_lower_gain_starts_it_sooner():
    runs = [line("F[0,10] x >= 2", policy="lazy", alpha=alpha).simulate() for alpha in (5, 0.2)]
    starts = [np.flatnonzero(run.u[:, 0])[0] for run in runs]
    assert starts[0] > 70 > 40 > starts[1] > 0


def test_the_lazy_sequence_has_the_most_cumulative_slack_not_the_least_effort(plane):
    places = {"near": "-1.5 <= x <= -1 & -1 <= y <= 1", "far": "3 <= x <= 3.5 & -1 <= y <= 1"}
    spec = "F[0,30] far & F[0,30] near & F[0,30] (x <= -8 & x >= -8.5 & -1 <= y <= 1)"
    assert regions(plane(spec, places))[:2] == ["far", "near"]
    assert regions(plane(spec, places, policy="lazy"))[:2] == ["near", "far"]


@POLICIES
@pytest.mark.parametrize(("order", "names"), [([1, 0], "BA"), ([0, 1], "AB"), (["B", "A"], "BA")])
def test_a_given_order_is_followed(plane, policy, order, names):
    controller = plane("F[0,20] A & F[0,20] B", order=order, policy=policy)
    assert regions(controller) == list(names)
    assert controller.simulate().satisfied


def test_a_subtask_met_on_the_way_to_another_is_dropped():
    run = line("F[0,9] x >= 5 & F[0,20] 2 <= x <= 3", order=[0, 1], policy="lazy").simulate()
    assert run.satisfied
    assert (run.u >= 0).all()


def test_a_hold_stays_active_while_the_next_subtask_draws_the_robot_across_it():
    run = line("G[0,5] -1 <= x <= 1 & F[0,7.5] x >= 3", policy="lazy").simulate()
    assert run.satisfied
    assert 0.5 <= run.x[50, 0] <= 1


def test_relax_runs_what_has_no_sequence_and_is_never_certified():
    spec = "F[0,5] 10 <= x <= 11 & F[1,6] 4 <= x <= 5"
    late = line(spec, x0=8, u_max=1.0, policy="lazy", relax=True).simulate()
    assert late.status is Status.UNCERTIFIED and not late.satisfied
    assert late.x.max() >= 10 and np.abs(late.u).max() <= 1
    in_time = line(spec, x0=8, u_max=1.3, policy="lazy", relax=True).simulate()
    assert in_time.status is Status.UNCERTIFIED and in_time.satisfied
    assert in_time.secondary.min() < 0 <= in_time.primary.min()


def test_a_hold_keeps_the_next_state_in_the_set():
    run = line("G[2,6] 1 <= x <= 2", policy="lazy").simulate(nominal=lambda x, t: [-1.0])
    assert run.x[20:].min() >= 1


@POLICIES
def test_a_shifted_patrol_leaves_gaps_of_at_most_d_minus_c(policy):
    controller = line("G[0,8] F[4,8] x >= 2.9 & F[5,9] x <= 1.1", u_max=1.5, policy=policy)
    run = controller.simulate(nominal=lambda x, t: [-1.5])
    visits = run.t[run.x[:, 0] >= 2.9]
    assert run.satisfied and np.diff(visits).max() <= 4 + 1e-9 and visits[-1] >= 12


@POLICIES
def test_the_sequence_counts_the_wait_for_a_window(policy):
    controller = line("F[10,14] x >= 1 & F[0,12] x <= -3.9", policy=policy)
    assert regions(controller) == ["x <= -3.9", "x >= 1"]


@POLICIES
def test_a_box_corner_and_a_thin_set_are_reached_on_time(plane, policy):
    assert plane("F[0,4.3] C", policy=policy).simulate().satisfied
    assert line("F[0,5] G[0,2] 3 <= x <= 3.01", policy=policy).simulate().satisfied


@POLICIES
def test_a_tie_between_alternatives_is_broken(policy):
    assert line("F[0,3] (x >= 2 | x <= -2)", policy=policy).simulate().satisfied


@POLICIES
def test_gates_shrink_where_worst_case_distances_find_no_sequence(plane, policy):
    # Between the nearest points it is 3 + 3.66; from the far side of A it would be 3 + 5.66.
    assert plane("F[0,3.5] A & F[0,7] B", policy=policy).simulate().satisfied


@POLICIES
def test_until_routes_inside_its_left_side(plane, meets, policy):
    controller = plane("!wall U[0,9] A", policy=policy)
    assert meets(controller.formula, "xy", controller.simulate().x, 0.1)


def test_primary_barriers_are_remaining_time_plus_true_distance(plane):
    reach_box, reach_either, hold, secondary = plane(
        "F[0,9] C & (F[0,20] A | F[0,21] B) & G[30,31] home", u_max=2
    ).barriers
    assert reach_box([0, 0], 1.0) == pytest.approx(8 - np.hypot(3, 3) / 2, abs=0.01)
    assert 15 < reach_either([0, 0], 0.0) <= 21 - 3 / 2
    assert hold([0, 0], 30.5) == pytest.approx(0.5)
    assert hold([1.05, 0], 30.5) < 0
    assert [reach_box.kind, secondary.kind] == ["primary", "secondary"]
    assert 0 <= secondary([0, 0], 0.0) <= reach_box([0, 0], 0.0) + 1e-3


@POLICIES
@pytest.mark.parametrize(
    "spec",
    [
        "F[0,5] A & G[12,14] B & F[0,50] home & G !rock & G[0,30] x >= -1",
        "G[0,15] F[2,12] A & F[0,9] (home & F[6,9] G[0,2] B) & (!wall U[0,25] C)",
        "(G[8,9] B | F[0,2] C) & G[0,9] (x - 2)^4 + y^4 >= 0.5 & G[0,9] x <= 9",
    ],
)
def test_along_its_own_run_the_barriers_are_the_steps_and_stay_up(plane, spec, policy):
    controller = plane(spec, policy=policy, beta=1e3)
    run, (*primaries, secondary) = controller.simulate(), controller.barriers
    np.testing.assert_allclose(secondary(run.x, run.t), run.secondary, atol=1e-9)
    smoothing_gap = np.log(8) / 1e3
    assert min(barrier(run.x, run.t).min() for barrier in primaries) >= -smoothing_gap


def test_a_served_subtask_retires_and_a_chain_moves_on(plane):
    visit, chain, _ = plane("F[0,5] A & F[0,9] (C & F[0,9] B)").barriers
    assert visit([-50, 0], 1.0) < 0 < visit([-50, 0], 6.0)
    assert chain([4, 4], 17.0) < 0 < chain([0, 4], 17.0)


def test_barrier_gradients_are_finite_at_centres_and_corners(plane):
    barriers = plane("G[0,9] F[0,9] A & (!rock U[0,30] C) & F[0,30] (B | home)").barriers
    points = np.array([[4, 0], [0, 4], [0, 0], [3, 3], [4, 4], [2, 0]], np.float32)
    for barrier in barriers:
        slopes = jax.jit(jax.vmap(jax.grad(barrier, (0, 1)), (0, None)))(points, 1.0)
        assert all(np.isfinite(slope).all() for slope in slopes)
