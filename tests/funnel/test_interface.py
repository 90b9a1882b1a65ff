"""What a controller offers, on a funnel."""

import pickle

import jax
import matplotlib.pyplot as plt
import numpy as np
import pytest

import stlcbf
from stlcbf import Status


@pytest.fixture(scope="module")
def controller(glider):
    return glider(disturbance=0.005)


def stepped(controller, states):
    state = controller.init(states[0])
    for x in states:
        state = controller.step(state, x)[1]
    return state


def test_the_plan_says_what_the_run_does(glider):
    controller = glider("F[0,8] G[0,1] A & F[0,16] (B | home)", x0=[2, 0, 0, 0])
    run, plan = controller.simulate(), controller.plan
    assert sorted(leg.action for leg in plan.legs) == ["enter", "leave", "visit"]
    assert plan.effort == pytest.approx(run.effort, rel=1e-4) and not plan.optimal
    for leg in plan.legs:
        assert leg.waypoint == pytest.approx(run.x[round(leg.time / 0.25)], abs=1e-4)


def test_the_barrier_is_the_steps_own_and_stays_up(controller):
    (barrier,) = pickle.loads(pickle.dumps(controller)).barriers
    run = controller.simulate(nominal=lambda *_: [-5, 5], seed=0)
    assert barrier.kind == "funnel" and barrier(run.x, run.t) == pytest.approx(run.primary)
    assert 0 <= run.primary.min() < 0.5
    slope = jax.grad(barrier)(run.x[9].astype(np.float32), run.t[9])
    assert barrier(run.x[9] + 1e-6 * np.asarray(slope), run.t[9]) > barrier(run.x[9], run.t[9])


@pytest.mark.parametrize("solver", ["exact", "jaxopt"])
def test_the_input_is_the_admissible_one_nearest_the_nominal(glider, solver):
    controller = glider(disturbance=0.005, solver=solver)
    run = controller.simulate()
    state, x = stepped(controller, run.x[:6]), run.x[6]
    near = run.u[6] + 1e-4
    assert (controller.step(state, x, near)[0] == near).all()
    wishes = run.u[6] + np.array([[np.cos(a), np.sin(a)] for a in np.arange(12) * np.pi / 6])
    inputs = np.array([controller.step(state, x, wish)[0] for wish in wishes])
    distances = np.linalg.norm(wishes[:, None] - inputs, axis=2)
    assert (distances.diagonal() <= distances.min(axis=1) + 1e-3).all()
    assert distances.diagonal().max() < 0.99


@pytest.mark.parametrize("side", [1, -1])
def test_a_guide_through_an_obstacle_is_mended_on_its_own_side(glider, side):
    share = np.linspace(0, 1, 41)
    guide = np.column_stack([5 * share, side * 0.2 * np.sin(np.pi * share), 0 * share, 0 * share])
    run = glider(guide=guide).simulate()
    assert run.satisfied and side * run.x[abs(run.x[:, 0] - 2).argmin(), 1] > 0.4


def test_a_useless_guide_loses_no_plan(glider):
    assert glider(guide=np.full((41, 4), 1e4)).simulate().satisfied


def test_a_shove_loses_the_certificate_and_replan_finds_another(glider):
    controller = glider("F[0,6] A & F[0,20] B & G !rock")
    run = controller.simulate()
    x = run.x[30] + [1, 0, 0.3, 0]
    state = stepped(controller, run.x[:30])
    assert controller.step(state, x)[1].status is Status.CERTIFICATE_LOST
    again = controller.replan(state, x)
    rest = again.simulate()
    assert [leg.region for leg in again.plan.legs] == ["B"] and rest.t[0] == 7.5
    whole = dict(zip("xy", np.vstack([run.x[:30], rest.x]).T, strict=False))
    assert rest.status is Status.OK and stlcbf.satisfied(controller.formula, whole, dt=0.25)


def test_replan_succeeds_from_anywhere_in_the_funnel(controller):
    run = controller.simulate(nominal=lambda *_: [-5, 5], seed=0)
    for now in (0, 1, 13, 31, 32, 39, 40):
        state = stepped(controller, run.x[:now]) if now else controller.init(run.x[0])
        rest = controller.replan(state, run.x[now]).simulate(nominal=lambda *_: [5, 5], seed=1)
        whole = dict(zip(["x", "y", "vx"], np.vstack([run.x[:now], rest.x]).T, strict=False))
        assert rest.status is Status.OK and stlcbf.satisfied(controller.formula, whole, dt=0.25)


def test_near_starts_share_a_funnel_and_a_far_one_has_its_own(glider):
    starts = np.zeros((9, 4))
    starts[:8, :2], starts[8, 1] = np.random.default_rng(0).uniform(-1e-3, 1e-3, (8, 2)), 2
    controller = glider(x0=starts)
    assert len(controller.plans) == 2 and controller.sweep().satisfied.all()
    assert controller.init([0, -2, 0, 0]).status is Status.NO_PLAN


def test_a_sweep_varies_limits_and_the_equations_own_numbers(glider, compilations):
    dynamics = "x' = vx; y' = vy; vx' = ax - drag*vx; vy' = ay"
    controller = glider("F[0,8] A", {"drag": 0.3}, dynamics=dynamics, disturbance=0.005)
    table = controller.sweep(seed=[0, 1], grid={"drag": [0.1, 0.3, 9]})
    assert table.satisfied.tolist() == [[True, True], [True, True], [False, False]]
    assert table.effort[1, 1] == pytest.approx(controller.simulate(seed=1).effort)
    assert table.effort[0, 1] < table.effort[1, 1]
    longer = glider("F[0,40] A", disturbance=0.005)
    with compilations() as names:
        assert longer.sweep(seed=0).satisfied.all()
    assert not names


def test_the_path_is_drawn_in_its_funnel_without_the_velocities(controller):
    figure = controller.simulate().plot()
    path = figure.axes[0]
    assert (path.name, path.get_xlabel(), path.get_ylabel()) == ("rectilinear", "x", "y")
    assert "funnel" in [text.get_text() for text in path.get_legend().get_texts()]
    hulls = path.collections[0].get_paths()
    run = controller.simulate(nominal=lambda *_: [-5, 5])
    assert all(hull.contains_point(x[:2]) for hull, x in zip(hulls, run.x[1:], strict=False))
    plt.close(figure)


def test_a_spec_about_the_start_alone_takes_one_step(glider):
    controller = glider("home")
    assert repr(controller.steps) == "1" and controller.simulate().satisfied


def test_replan_gives_no_credit_for_coasting_without_a_plan(glider):
    controller = glider("G[0,10] (x <= 1 | x >= 1.5)")
    with pytest.raises(stlcbf.Infeasible):
        controller.replan(stepped(controller, [[0, 0, 8, 0], [2, 0, 8, 0]]), [4, 0, 8, 0])


def test_replan_refuses_when_no_alternative_is_sure(glider):
    controller = glider("G[0,10] y <= 1 | G[0,10] x <= 1")
    with pytest.raises(stlcbf.Infeasible):
        controller.replan(stepped(controller, controller.simulate().x[:2]), [5, 5, 0, 0])
