"""Controllers that 0.2.0 saved, in format 1. Never write them anew."""

from pathlib import Path

import pytest

import stlcbf

FOLDER = Path(__file__).with_name("controllers")
# The steps and the effort of each one's run.
RUNS = {
    "itinerary": (80, 1.23191),
    "tracked": (80, 1.39464),
    "funnel": (32, 0.309671),
    "team": (32, 2.22588),
    "endless": (840, 7.28157),
    "replanned": (70, 1.07958),
    "map": (90, 1.90226),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_file_of_format_1_is_certified(name):
    controller, (steps, effort) = stlcbf.load(FOLDER / f"{name}.stlcbf"), RUNS[name]
    assert controller.steps == steps
    assert controller.plan.legs and 0 < controller.plan.effort < 2 * effort


@pytest.mark.parametrize(
    "name", ["itinerary", "funnel", "replanned"]
)  # others take long to compile
def test_it_runs_as_it_did(name):
    controller = stlcbf.load(FOLDER / f"{name}.stlcbf")
    run, (steps, effort) = controller.simulate(), RUNS[name]
    assert run.satisfied and run.status is stlcbf.Status.OK
    assert (controller.steps, run.effort) == (steps, pytest.approx(effort, rel=1e-3))
