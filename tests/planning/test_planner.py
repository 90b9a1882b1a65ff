"""What the planner finds. Plans are checked as paths here, without running a controller."""

import numpy as np
import pytest

import stlcbf


@pytest.fixture
def planned(meets):
    """The plan of a controller, once its own path is seen to satisfy the spec."""

    def check(controller, names="xy"):
        plan = controller.plan
        times = [0, *(leg.time for leg in plan.legs)]
        points = np.array([plan.start, *(leg.waypoint for leg in plan.legs)])
        samples = controller.dt * np.arange(controller.steps + 1)
        path = np.column_stack([np.interp(samples, times, column) for column in points.T])
        assert meets(controller.formula, names, path, controller.dt)
        return plan

    return check


def box(left, right, bottom, top):
    return f"({left} <= x <= {right} & {bottom} <= y <= {top})"


def ball(x, y, radius):
    return f"((x - {x})^2 + (y - {y})^2 <= {radius}^2)"


@pytest.mark.parametrize(
    ("keep", "length"),
    [
        (f"!{box(1.98, 2.02, -3, 3)}", 2 * np.hypot(2, 3) - 1),
        (f"!({box(1, 2, -2, 2)} | {box(-1, 2, 1.5, 2)} | {box(-1, 2, -2, -1.5)})", 7.131),
        (f"!({ball(2, 3.31, 3)} | {ball(2, -2.71, 3)})", 3.05),
        (f"!({ball(2, 0.5, 0.8)} | {ball(2, -0.4, 0.8)})", 3.75),
        (f"({box(-1, 1, -1, 3)} | {box(-1, 5, 2, 3)} | {box(3, 5, -1, 3)})", 5.472),
        (f"({box(-1, 2, -1, 1)} | {box(2, 5, -1, 1)})", 3),
        ("(x - 2)^4 + y^4 >= 0.5", 3.5),
        ("abs(x - 2) + abs(y) >= 0.9", 3.386),
    ],
    ids=["thin wall", "dead end", "gap", "overlap", "rooms", "touching", "quartic", "diamond"],
)
def test_the_way_round_is_near_the_shortest(plane, planned, keep, length):
    plan = planned(plane(f"F[0,12] A & G[0,12] {keep}"))
    assert plan.effort <= 1.02 * length**2 / 12


def test_the_robot_waits_at_a_gate_that_opens(plane, planned):
    plan = planned(plane(f"F[0,10] A & G[0,8] !{box(2, 2.5, -50, 50)}"))
    assert plan.effort == pytest.approx(2**2 / 8 + 1 / 2, rel=0.01)


def test_keys_are_fetched_in_the_order_that_the_doors_allow(plane, planned):
    define = {f"door{i}": box(2 * i + 1, 2 * i + 1.3, -9, 9) for i in range(4)}
    define |= {f"key{i}": ball(2 * i, 2 if i % 2 else -2, 0.3) for i in range(4)}
    doors = " & ".join(f"(!door{i} U[0,40] key{i})" for i in (2, 0, 3, 1))
    plan = planned(plane(f"{doors} & F[0,40] x >= 8 & G (-3 <= y <= 3)", define))
    assert [leg.region for leg in plan.legs if leg.action == "visit"][:4] == list(define)[4:]


def test_a_wall_with_a_window_is_passed_in_three_dimensions(planned):
    controller = stlcbf.compile(
        "F[0,12] (x-4)^2 + y^2 + z^2 <= 0.25 & G !(1.9 <= x <= 2.1 & !(2 <= y <= 3 & 1 <= z <= 2))",
        state=["x", "y", "z"], x0=[0, 0, 0], u_max=1, dt=0.1,
    )  # fmt: skip
    assert planned(controller, "xyz").effort < 1.02 * (2 * 2.934 + 0.2 - 0.5) ** 2 / 12


def test_five_dimensions_work(planned):
    names = list("abcde")
    spec = "F[0,9] (a-4)^2 + b^2 + c^2 + d^2 + e^2 <= 1 & G (a-2)^2 + b^2 + c^2 + d^2 + e^2 >= 0.5"
    planned(stlcbf.compile(spec, state=names, x0=[0] * 5, u_max=1, dt=0.1), names)


def test_fourteen_targets_give_the_same_plan_each_time(plane, planned):
    centres = np.random.default_rng(0).uniform(0, 12, (14, 2)).round(1)
    spec = " & ".join(f"F[{i},{30 + 3 * i}] {ball(*c, 0.5)}" for i, c in enumerate(centres))
    plan = planned(plane(spec, u_max=2))
    assert not plan.optimal
    assert plan == plane(spec, u_max=2).plan


def test_three_regions_are_patrolled_over_many_laps(plane, planned):
    plan = planned(plane("G[0,150] (F[0,13] A & F[0,13] B & F[0,13] home)", dt=0.25))
    assert sum(leg.action == "patrol" for leg in plan.legs) >= 3 * 150 // 13


def test_thirty_obstacles_are_avoided(plane, planned):
    centres = np.random.default_rng(1).uniform(1.5, 10.5, (30, 2)).round(2)
    spec = " & ".join(f"G[0,60] !{ball(*centre, 0.6)}" for centre in centres)
    planned(plane(f"{spec} & F[0,30] {ball(12, 12, 0.5)} & F[40,60] {ball(0, 12, 0.5)}"))


@pytest.mark.parametrize(("unit", "origin"), [(1000, 0), (0.01, 0), (1, 500_000)])
def test_the_plan_does_not_depend_on_units_or_origin(plane, unit, origin):
    def effort(unit, origin):
        define = {"p": f"(x - {origin}) / {unit}", "q": f"(y - {origin}) / {unit}"}
        spec = "F[0,9] (p-4)^2 + q^2 <= 1 & G[14,15] (3 <= p <= 5 & q >= 4) & G (p-2)^2 + q^2 > 0.3"
        run = plane(spec, define, x0=[origin, origin], u_max=unit).simulate()
        assert run.satisfied and run.status is stlcbf.Status.OK
        return run.effort / unit**2

    assert effort(unit, origin) == pytest.approx(effort(1, 0), rel=1e-3)


def test_margin_keeps_a_clearance_from_every_boundary(plane):
    controller = plane("F[0,9] A & G[14,15] C & G !wall", margin=0.3)
    run = controller.simulate(nominal=lambda x, t: [2.0, 0] - x)
    signals = {"x": run.x[:, 0], "y": run.x[:, 1]}
    assert stlcbf.robustness(controller.formula, signals, dt=0.1, metric="distance") >= 0.3


def test_a_mission_with_a_hundredth_of_a_per_cent_to_spare_is_solved(plane):
    assert plane("F[0,3] A", u_max=1.0001).simulate().satisfied


def test_a_given_order_is_not_called_optimal(plane):
    assert not plane("F[0,20] x >= 1 & F[0,20] A", order=[1, 0]).plan.optimal


def test_a_start_on_a_wall_is_accepted_under_a_disturbance(plane):
    run = plane("G[0,5] x >= 0", disturbance=0.3).simulate(pushes=[-0.3, 0])
    assert run.satisfied and run.status is stlcbf.Status.OK
