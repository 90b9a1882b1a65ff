import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

from stlcbf import Status

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))
    pyplot.close("all")


def test_warehouse(example):
    run = example("warehouse")["run"]
    assert (run.satisfied, run.status) == (True, Status.OK)
    assert (abs(run.u).max(axis=0) <= [1.5, 3.0]).all()
    assert Path("warehouse.png").stat().st_size


def test_drone(example):
    runs = example("drone")["runs"]
    assert {(run.satisfied, run.status) for run in runs} == {(True, Status.OK)}
    assert len({run.effort for run in runs}) == len(runs)
    assert Path("drone.png").stat().st_size


def test_joystick(example):
    names = example("joystick")
    assert (names["satisfied"], names["replans"], names["state"].status) == (True, 1, Status.OK)
    # The filter lets the joystick drive right up to the pond, and no further.
    assert 1.5 < np.linalg.norm(np.array(names["path"]) - [4, 3], axis=1).min() < 1.6


def test_a_robot_in_mujoco_keeps_its_patrol_on_measured_bounds(example, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "office")
    names = example("office/missions")
    bounds = names["measured_bounds"]()
    satisfied, status, spare = names["attempt"](*names["MISSIONS"][-1], bounds, seconds=330)
    assert (satisfied, status) == (True, Status.OK)
    assert spare > 0


def test_two_drones(example):
    names = example("two_drones")
    assert (names["run"].satisfied, names["run"].status) == (True, Status.OK)
    deliveries = [leg for leg in names["controller"].plan.legs if leg.subtask < 3]
    assert {leg.robot for leg in deliveries} == {"a", "b"}
