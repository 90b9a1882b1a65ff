"""Drawn linear models: their witnesses, the judge of their runs, and a few closed loops."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import solve_ivp

import stlcbf
from stlcbf.testing import feasible_problems
from stlcbf.testing._models import MODELS
from stlcbf.testing._subtasks import SUBTASKS
from stlcbf.testing.problems import seeded_problem

THROW = {"state": ["x", "v"], "inputs": ["u"], "dynamics": "x' = v; v' = u", "x0": [0.0, 1.0]}
THROW |= {"spec": "G x <= 1", "u_min": [-2.0], "u_max": [1.0], "dt": 1.0}


@pytest.mark.parametrize("harsh", [False, True])
def test_the_path_is_a_witness_with_input_to_spare(completeness, harsh):
    problems = [seeded_problem(seed, harsh=harsh, linear=True) for seed in range(60)]
    for problem in problems:
        arguments, u = problem.arguments, problem.inputs
        assert completeness.fault(arguments, problem.path, u, finer=24) is None
        assert completeness.fault(arguments, problem.path, 1.03 * u) is not None
        high = np.array(arguments["u_max"])
        sizes = u if high.ndim else np.linalg.norm(u, axis=1)
        spare = np.minimum(high - sizes, sizes - arguments.get("u_min", -high))
        assert (spare >= 0.03 * np.abs(sizes)).all()
        assert problem.effort == pytest.approx((u**2).sum() * arguments["dt"])
    traits = {"tight", "coupled", "drifting", "discrete", "norm", "box", "uneven"}
    assert {kind for p in problems for kind in p.kinds} == {*SUBTASKS, *MODELS, *traits}
    assert any(p.arguments.get("disturbance") for p in problems) == harsh
    assert sum("vx" in str(p.arguments["define"]) for p in problems) >= 15


@settings(max_examples=5, deadline=None, derandomize=True)
@given(feasible_problems(dimensions=[2], linear=True))
def test_dimensions_count_positions(problem):
    assert problem.arguments["state"][:2] == ["x", "y"]
    assert problem.inputs.shape == (len(problem.path) - 1, 2)


def test_the_plant_agrees_with_an_ode_solver(completeness):
    arguments = THROW | {"dynamics": "x' = v; v' = u - 9*(x - 2) - 0.5*v + 1"}
    early, late = np.array([[0.3, -0.2], [-0.1, 0.4]])

    def rate(t, s):
        calm = [s[1], 0.7 - 9 * (s[0] - 2) - 0.5 * s[1] + 1]
        return calm + (early if t < 0.5 else late)

    times = np.arange(1, 9) / 8
    expected = solve_ivp(rate, (0, 1), [1, -1], t_eval=times, rtol=1e-11, atol=1e-11).y.T
    plant = completeness.Plant(arguments, 8)
    assert plant.flow(np.array([1.0, -1]), np.array([0.7]), early, late) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, None),
        ({"spec": "G x <= 0.2"}, "violated between samples"),
        ({"spec": "G x <= 0.2", "dynamics": "next(x) = x + v + u/2; next(v) = v + u"}, None),
        ({"spec": "G v >= -0.5"}, "violated on the samples"),
        ({"dynamics": "x' = v; v' = u - 0.001*v"}, "x does not follow u"),
        ({"u_min": [-1.9], "u_max": [3.0]}, "over u_max"),
    ],
)
def test_the_judge_follows_the_equations(completeness, changes, expected):
    run = np.array([[0.0, 1], [0, -1]]), np.array([[-2.0]])
    assert completeness.fault(THROW | changes, *run) == expected


def test_the_trials_break_a_funnel_that_expects_no_push(completeness):
    arguments = THROW | {"spec": "G[0,6] abs(x) <= 1", "x0": [0.0, 0.0], "dt": 0.5}
    controller = stlcbf.compile(**arguments)
    assert completeness.trial(controller, arguments, "wandering", "no") is None
    assert completeness.trial(controller, arguments | {"disturbance": 1.5}, "wandering", "outward")


def test_drawn_models_withstand_every_trial(completeness):
    problems = (seeded_problem(s, [1], harsh=s % 2 == 1, linear=True) for s in range(3))
    verdicts = [completeness.attempt(problem, "efficient").verdict for problem in problems]
    assert verdicts == ["solved"] * 3
