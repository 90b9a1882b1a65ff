"""The completeness benchmark is only as good as its judge, so the judge is tested too."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import stlcbf
from stlcbf.testing import reference_satisfied
from stlcbf.testing.problems import seeded_problem

fault = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "oracle.py"))["fault"]


def judged(arguments, path):
    return fault(arguments, path, np.diff(path, axis=0) / arguments["dt"])


@pytest.mark.parametrize("harsh", [False, True])
def test_it_accepts_drawn_paths(harsh):
    problems = (seeded_problem(seed, harsh=harsh) for seed in range(100))
    assert {judged(problem.arguments, problem.path) for problem in problems} == {None}


def test_it_agrees_with_the_reference_on_spoiled_paths():
    rng, verdicts = np.random.default_rng(0), []
    for problem in (p for p in map(seeded_problem, range(150)) if len(p.path) < 150):
        arguments = problem.arguments | {"u_max": 100 * problem.arguments["u_max"]}
        noise = rng.normal(size=problem.path.shape) * 0.01 * np.ptp(problem.path, axis=0)
        noise[0] = 0
        path = problem.path + noise
        formula = stlcbf.parse(arguments["spec"], arguments["define"])
        signals = dict(zip(arguments["state"], path.T, strict=True))
        verdicts.append(reference_satisfied(formula, signals, arguments["dt"]))
        assert verdicts[-1] == (judged(arguments, path) != "violated on the samples")
    assert 5 <= sum(verdicts) <= len(verdicts) - 5


@pytest.mark.parametrize(
    ("spec", "x", "u", "expected"),
    [
        ("F[0,2] x >= 2", [0, 1, 2], [1, 1], None),
        ("F[0,2] x >= 2", [1, 2, 2], [1, 0], "wrong start or length"),
        ("F[0,2] x >= 2", [0, 1, 2], [1, 0.9], "x does not follow u"),
        ("F[0,2] x >= 2", [0, 2, 2], [2, 0], "over u_max"),
        ("F[0,2] x >= 2", [0, 1, np.nan], [1, 1], "not finite"),
        ("F[0,3] x >= 2", [0, 1, 2], [1, 1], "shorter than the horizon"),
        ("x < 2 U[0,2] x >= 2", [0, 1, 2], [1, 1], "violated on the samples"),
        ("G abs(x - 0.5) > 0.1", [0, 1, 2], [1, 1], "violated between samples"),
    ],
)
def test_it_names_each_fault(spec, x, u, expected):
    arguments = {"spec": spec, "state": ["x"], "x0": [0.0], "u_max": 1.0, "dt": 1.0}
    assert fault(arguments, np.array(x, float)[:, None], np.array(u, float)[:, None]) == expected


@pytest.mark.parametrize(
    ("x", "push", "expected"),
    [(1.25, 0.25, None), (1, 0.25, "x does not follow u"), (2, 1, "pushed beyond the disturbance")],
)
def test_it_accounts_for_pushes(x, push, expected):
    arguments = {"spec": "F[0,1] x >= 1", "state": ["x"], "x0": [0.0], "u_max": 1.0, "dt": 1.0}
    run = np.array([[0.0], [x]]), np.ones((1, 1)), np.full((1, 1), push)
    assert fault(arguments | {"disturbance": 0.25}, *run) == expected


def test_a_finer_grid_finds_a_thinner_obstacle():
    arguments = {"spec": "G abs(x - 0.4) > 0.05", "state": ["x"], "x0": [0], "u_max": 1, "dt": 1}
    run = np.array([[0.0], [1.0]]), np.ones((1, 1))
    assert fault(arguments, *run) is None
    assert fault(arguments, *run, finer=16) == "violated between samples"
