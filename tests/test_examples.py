import runpy
from pathlib import Path
from types import SimpleNamespace as Message

import numpy as np
import pytest
from matplotlib import pyplot

from stlcbf import Status, satisfied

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


def test_a_shielded_policy_satisfies_every_episode(example):
    names = example("gymnasium_shield")
    assert (names["verdicts"], names["info"]["status"]) == ([True] * 3, Status.OK)
    assert np.linalg.norm(np.array(names["path"]) - 2, axis=1).min() < 1.1  # the policy has its way


def odometry(x, time):
    position, turn = Message(x=x[0], y=x[1]), {"z": np.sin(x[2] / 2), "w": np.cos(x[2] / 2)}
    pose = Message(position=position, orientation=Message(x=0, y=0, **turn))
    stamp = Message(sec=int(time), nanosec=round(time % 1 * 1e9))
    return Message(pose=Message(pose=pose), header=Message(stamp=stamp))


def test_the_ros_node_drives_the_mission_and_stops_without_odometry(example, plane):
    rover = {"state": ["x", "y", "h"], "x0": [0, 0, 3], "u_max": [1, 2], "dynamics": "unicycle"}
    controller = plane("F[0,30] A & G !rock", **rover, noise=0.02, delay=0.1)
    pilot, stalled = (example("ros2_node")["Pilot"](controller) for _ in range(2))
    assert pilot.command(0.0) == (0, 0)
    path = [np.array([0.0, 0.0, 3.0])]
    for now in 1.7e9 + 0.1 * np.arange(controller.steps):
        pilot.on_odometry(odometry(x := path[-1], now - 0.01))
        speed, turn = pilot.command(now)
        middle = x[2] + 0.05 * turn
        path.append(x + 0.1 * np.array([speed * np.cos(middle), speed * np.sin(middle), turn]))
    assert satisfied(controller.formula, dict(zip("xyh", np.transpose(path), strict=True)), 0.1)
    assert (pilot.command(now + 0.1), pilot.fault) == ((0, 0), None)
    stalled.on_odometry(odometry(path[0], 5.0))
    assert stalled.command(5.0) != (0, 0)
    assert (stalled.command(5.1), stalled.fault) == ((0, 0), "the odometry is too old")
