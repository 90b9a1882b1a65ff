import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

import stlcbf
from stlcbf.testing import feasible_problems, reference_satisfied
from stlcbf.testing._subtasks import SUBTASKS
from stlcbf.testing.problems import seeded_problem


def accepted(problem, substeps=1):
    arguments, path = problem.arguments, problem.path
    ticks = np.arange((len(path) - 1) * substeps + 1) / substeps
    columns = [np.interp(ticks, np.arange(len(path)), column) for column in path.T]
    formula = stlcbf.parse(arguments["spec"], arguments["define"])
    signals = dict(zip(arguments["state"], columns, strict=True))
    return reference_satisfied(formula, signals, arguments["dt"] / substeps)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(feasible_problems() | feasible_problems(harsh=True))
def test_the_path_is_a_witness(problem):
    arguments = problem.arguments
    speeds = np.linalg.norm(np.diff(problem.path, axis=0), axis=1) / arguments["dt"]
    assert problem.path[0].tolist() == arguments["x0"]
    assert 1.0299 * speeds.max() <= arguments["u_max"]
    assert problem.effort == pytest.approx((speeds**2).sum() * arguments["dt"])
    assert accepted(problem)


@pytest.mark.parametrize("harsh", [False, True])
@pytest.mark.parametrize("kind", SUBTASKS)
def test_each_kind_holds_between_samples(kind, harsh):
    problems = (seeded_problem(seed, kinds=[kind], harsh=harsh) for seed in range(100))
    assert accepted(next(p for p in problems if len(p.path) < 120), substeps=3)


def test_hypothesis_draws_varied_problems_that_need_motion():
    problems = []

    @settings(max_examples=80, deadline=None, derandomize=True)
    @given(feasible_problems())
    def collect(problem):
        problems.append(problem)

    collect()
    assert len({p.arguments["spec"] for p in problems}) >= 75
    assert {kind for p in problems for kind in p.kinds} == {*SUBTASKS, "tight"}
    assert {p.path.shape[1] for p in problems} == {1, 2, 3}
    speeds = [p.arguments["u_max"] for p in problems]
    assert min(speeds) < 0.05
    assert max(speeds) > 400
    assert any(p.path.min() > 400000 for p in problems)

    def idle(problem):
        still = np.broadcast_to(problem.path[0], problem.path.shape)
        return accepted(type(problem)(problem.arguments, still, 0.0, problem.kinds))

    assert sum(idle(p) for p in problems if len(p.path) < 150) <= 2


def test_only_harsh_problems_have_a_disturbance_or_a_covered_target():
    mild, harsh = ([seeded_problem(s, harsh=h).arguments for s in range(40)] for h in (False, True))
    assert not any("disturbance" in each or "!B" in each["spec"] for each in mild)
    shares = [each["disturbance"] / each["u_max"] for each in harsh]
    assert min(shares) == 0
    assert 0.35 < max(shares) <= 0.4
    specs = "\n".join(each["spec"] for each in harsh)
    for pattern in ("G !B", r"F\S+ \(A\d+ & !B", r"G\S+ \(A\d+ & !B", r"U\S+ \(A\d+ & !B"):
        assert re.search(pattern, specs), pattern


def test_dimensions_and_kinds_are_respected():
    problem = seeded_problem(0, dimensions=[5], kinds=["hold"])
    assert problem.path.shape[1] == 5
    assert "F" not in problem.arguments["spec"]
    assert accepted(problem)


@pytest.mark.parametrize(
    "arguments", [{"kinds": ["visits"]}, {"kinds": []}, {"dimensions": [0]}, {"dimensions": []}]
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(stlcbf.SpecError, match=next(iter(arguments))):
        feasible_problems(**arguments)


def test_a_missing_hypothesis_says_how_to_get_it():
    script = "import sys; sys.modules['hypothesis'] = None; import stlcbf.testing"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "stlcbf[testing], or: pip install hypothesis" in done.stderr
