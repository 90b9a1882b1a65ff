"""Specs outside the fragment."""

import numpy as np
import pytest

import stlcbf
from stlcbf import Infeasible, SpecError, Status
from stlcbf._planning.funnel.ascent import ascended
from stlcbf._planning.funnel.tours import Tourist
from stlcbf.testing._nesting import nested_problem

PLACES = {
    "P": "(x - 2)^2 + y^2 <= 0.5^2",
    "Q": "(x - 2)^2 + (y - 2)^2 <= 0.5^2",
    "far": "x >= 50",
}


@pytest.mark.parametrize(
    "spec",
    [
        "F[0,4] P & G[0,8] (P -> F[0,3] Q)",
        "G[0,6] F[0,5] G[0,1] (P | Q) & F[0,8] Q",
        "G[0,6] (F[0,3] P | F[0,4] Q)",
        "(F[0,3] P) U[1,4] G[0,2] F[0,3] Q",
    ],
)
def test_any_nesting_holds_whatever_the_nominal(point, steer, holds, spec):
    controller = point(spec, PLACES)
    for nominal in None, lambda x: [2, 0] - x, lambda x: [-3, 1]:
        path, state = steer(controller, nominal)
        assert holds(controller, path) and state.status is Status.OK


def test_a_nominal_is_kept_from_a_call_that_cannot_be_answered(point, steer):
    path, state = steer(point("G[0,8] (P -> F[0,3] far)", PLACES), lambda x: [2, 0] - x)
    assert np.linalg.norm(path[: 16 * 16] - [2, 0], axis=1).min() > 0.5
    assert path[:, 0].max() > 0.1 and state.status is Status.OK


@pytest.mark.parametrize("seed", range(8))
def test_a_formula_that_a_drawn_path_satisfies_is_solved(steer, holds, seed):
    problem, _ = nested_problem(np.random.default_rng([0, seed]))
    controller, rng = stlcbf.compile(**problem), np.random.default_rng(seed)
    path, _ = steer(controller, lambda x: 3 * rng.normal(size=len(x)))
    assert holds(controller, path, problem["state"])


def test_replan_says_that_it_cannot_tell_what_is_left(point, steer):
    controller = point("F[0,4] P & G[0,8] (P -> F[0,3] Q)", PLACES)
    before, state = steer(controller, steps=7)
    with pytest.raises(SpecError, match="outside the fragment"):
        controller.replan(state, before[-1])


def test_an_impossible_part_is_named_and_proved(point):
    with pytest.raises(Infeasible) as refusal:
        point("F[0,3] far & G[0,4] (P -> F[0,4] Q)", PLACES)
    assert refusal.value.proven and refusal.value.subtasks == ("F[0,3] far",)


@pytest.mark.parametrize(
    ("spec", "cause"), [("G[0,5] (P -> O[0,2] Q)", "past"), ("G (P -> F Q)", "finite horizon")]
)
def test_what_no_controller_takes_is_an_error(point, spec, cause):
    with pytest.raises(SpecError, match=cause):
        point(spec, PLACES)


def test_its_picture_has_a_row_for_each_place(point):
    figure = point("F[0,4] P & G[0,8] (P -> F[0,3] Q)", PLACES).simulate().plot("timeline")
    rows = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert rows == ["visit P", "in P", "in Q"]


@pytest.mark.filterwarnings("ignore:JAXopt is no longer")
def test_ascent_brings_a_path_that_stands_still_to_a_moving_target(point):
    problem = point("F[0,8] x >= 1 + t / 4")._design.proposals[0].problem
    tourist = Tourist(problem.terms.crew[0], np.array([0]), problem, 1.0)
    path = ascended(problem.terms, [tourist], np.zeros((17, 3)), 1.0)
    assert (path[:, 0] > 1 + np.arange(17) / 8).any()
