"""Controllers among polygons and on maps."""

import json
import os
import pickle

import numpy as np
import pytest
from matplotlib import pyplot

import stlcbf
from stlcbf import Infeasible, SpecError, Status
from stlcbf._certificate.funnel import Funnel
from stlcbf._cli import main

ACROSS = "G !walls & F[0,12] (x - 5)^2 + (y - 1)^2 <= 0.5^2"


def disc(x, y):
    return f"(x - {x})^2 + (y - {y})^2 <= 0.3^2"


def crossing(path):
    """Where a path first passes the flat's wall."""
    return path[np.argmax(path[:, 0] > 3.05), 1]


def order(controller):
    return [e.goal.place.label for e in controller._design.proposals[0].entries if e.goal]


@pytest.mark.parametrize(("margin", "door"), [(0, (1, 1.3)), (0.14, (1, 1.3)), (0.2, (3, 3.8))])
def test_a_margin_closes_narrow_doors(plane, flat, meets, margin, door):
    controller = plane(ACROSS, {"walls": flat}, x0=[1, 1], margin=margin)
    run = controller.simulate()
    assert door[0] < crossing(run.x) < door[1]
    assert meets(stlcbf.parse(ACROSS, {"walls": flat}), "xy", run.x, 0.1)
    signals = {"x": run.x[:, 0], "y": run.x[:, 1]}
    assert stlcbf.robustness("G !walls", signals, define={"walls": flat}) >= margin


def test_a_hostile_nominal_cannot_reach_a_wall(plane, flat, meets):
    controller, rng = (
        plane(ACROSS, {"walls": flat}, x0=[1, 3], disturbance=0.05),
        np.random.default_rng(0),
    )
    path = [np.array([1.0, 3.0])]
    state = controller.init(path[0])
    for angle in rng.uniform(0, 7, 12).repeat(10):
        heading = np.array([np.cos(angle), np.sin(angle)])
        u, state = controller.step(state, path[-1], nominal=3 * heading)
        path.append(path[-1] + 0.1 * (u + 0.05 * heading))
    assert state.status == Status.OK
    assert meets(stlcbf.parse(ACROSS, {"walls": flat}), "xy", np.array(path), 0.1)


@pytest.mark.parametrize(
    ("spec", "x0"),
    [
        (f"G cup & F[0,12] {disc(5, 5)}", [1, 5]),
        (f"G cup & F[0,12] {disc(5, 5)}", [0, 0]),  # on the fence itself
        ("G !cup & F[0,12] x < -1", [3, 3]),
        ("F[0,1.2] cup & F[0,12] sail", [3, 4]),
        ("G (cup | sail) & F[0,12] x > 8", [1, 1]),
        ("G[3,12] !cup & F[0,12] x > 7", [1, 1]),
        (f"G[0,8] !cup & F[0,12] {disc(5, 5)}", [-1, 3]),
    ],
)
def test_polygons_as_fences_obstacles_and_targets(plane, cup, meets, spec, x0):
    define = {"cup": cup, "sail": {"polygon": [[5, 0], [9, 0], [5, 3]]}}
    run = plane(spec, define, x0=x0).simulate()
    assert run.status == Status.OK
    assert meets(stlcbf.parse(spec, define), "xy", run.x, 0.1)


def test_the_order_of_visits_knows_of_walls(plane):
    wall = {"polygon": [[0.5, -9], [0.6, -9], [0.6, 4], [0.5, 4]]}
    define = {"wall": wall, "near": disc(1, 0), "far": disc(0, 3)}
    spec = "F[0,12] near & F[0,12] far"
    assert order(plane(spec, define)) == ["near", "far"]
    assert order(plane(f"{spec} & G !wall", define)) == ["far", "near"]


def test_another_obstacle_may_block_a_door(plane, flat):
    run = plane(f"{ACROSS} & G !cart", {"walls": flat, "cart": disc(3, 1.15)}, x0=[1, 1]).simulate()
    assert run.satisfied and crossing(run.x) > 3


@pytest.mark.parametrize("shut", ["[0,6]", "[3,12]"])
def test_doors_may_open_and_shut(plane, flat, shut):
    spec = f"{ACROSS} & G{shut} !(2.9 <= x <= 3.2)"
    assert plane(spec, {"walls": flat}, x0=[1, 3]).simulate().satisfied


def test_they_lie_on_the_first_two_positions(cup):
    given = {"define": {"cup": cup}, "u_max": 1, "dt": 0.1}
    controller = stlcbf.compile(
        "G !cup & F[0,12] (p < -1 & h > 1)", state=["p", "q", "h"], x0=[3, 3, 0], **given
    )
    waypoints = [leg.waypoint for leg in controller._design.proposals[0].certificate.legs]
    assert max(point[1] for point in waypoints) > 6
    with pytest.raises(SpecError, match="only one position"):
        stlcbf.compile("G[0,1] !cup", state=["x"], x0=[9], **given)


def test_a_funnel_passes_over_a_gap_that_is_too_narrow_for_it():
    define = {
        "south": {"polygon": [[3, -8], [4, -8], [4, -0.004], [3, -0.004]]},
        "north": {"polygon": [[3, 0.004], [4, 0.004], [4, 3], [3, 3]]},
    }
    controller = stlcbf.compile(
        "G !south & G !north & F[0,10] (x > 6 & abs(y) < 1)",
        define,
        state=["x", "vx", "y", "vy"],
        inputs=["ax", "ay"],
        dynamics="x' = vx; vx' = ax; y' = vy; vy' = ay",
        x0=[0, 0, 0, 0],
        u_max=[1, 1],
        dt=0.25,
        disturbance=0.05,
    )
    funnel = controller._design.proposals[0].certificate
    assert isinstance(funnel, Funnel) and funnel.tube.states[:, 2].max() > 3


@pytest.mark.parametrize(
    ("spec", "x0", "proven"),
    [
        (ACROSS, [3.05, 2], True),
        (ACROSS, [-1, 2], True),
        (f"G !walls & F[0,12] {disc(7, 2)}", [1, 1], True),
        (f"G !walls & F[0,1] {disc(3.6, 2)}", [2.5, 2], False),  # only the detour is too long
    ],
)
def test_refusals(plane, flat, spec, x0, proven):
    with pytest.raises(Infeasible) as refusal:
        plane(spec, {"walls": flat}, x0=x0)
    assert refusal.value.proven == proven and "G !walls" in refusal.value.subtasks


def test_a_controller_keeps_its_map(plane, flat, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = "G !walls & F[0,12] x > far"
    controller = plane(spec, {"walls": {"map": "floor.yaml"}, "far": 5}, x0=[1, 1])
    monkeypatch.chdir(tmp_path.parent)
    os.remove(flat["map"])
    controller = pickle.loads(pickle.dumps(controller))
    assert controller.sweep([[1, 1]], grid={"far": [4, 5]}).satisfied.all()
    _, state = controller.step(controller.init([1, 1]), [1, 1])
    assert controller.replan(state, [1.05, 1]).plan.effort > 0


def test_the_map_is_drawn_under_the_path(plane, flat):
    figure = plane(ACROSS, {"walls": flat}, x0=[1, 1]).simulate().plot()
    ((axes, image),) = ((axes, image) for axes in figure.axes for image in axes.images)
    assert image.get_zorder() < min(line.get_zorder() for line in axes.lines)
    pyplot.close(figure)


def test_a_problem_file_finds_its_map_from_any_folder(flat, tmp_path, monkeypatch, capsys):
    keys = 'spec = "G !walls & F[0,4] p > 4"\nstate = ["p", "q"]\nx0 = [1, 1]\nu_max = 1\ndt = 1\n'
    (tmp_path / "flat.toml").write_text(keys + '[define]\nwalls = { map = "floor.yaml" }\n')
    (tmp_path / "run.csv").write_text("t,p,q\n0,1,1\n1,2,1\n2,3.05,2\n3,4,1\n4,5,1\n")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert main(["check", "../flat.toml", "../run.csv", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["robustness"] == pytest.approx(-0.05)


def test_walls_alone_let_a_nominal_roam_through_the_doors(flat):
    controller = stlcbf.compile(
        "G !walls", {"walls": flat}, state=["x", "y"], x0=[0.5, 0.5], u_max=1, dt=0.1, radius=0.2
    )
    goals = np.array([[2, 3.4], [4, 3.4], [5.5, 0.5], [1, 1.15]])
    run = controller.simulate(nominal=lambda x, t: 3 * (goals[min(int(t / 4.5), 3)] - x))
    assert (run.status, run.robustness >= 0.2) == (stlcbf.Status.OK, True)
    assert np.linalg.norm(run.x - goals[2], axis=1).min() < 0.05
    assert run.x[-1, 0] > 3  # the lower door is too narrow for the body
    assert controller.init([5.5, 0.5]).status is stlcbf.Status.OK
    assert controller.sweep(grid={"margin": [0, 0.1]}).satisfied.all()


def test_a_start_in_a_wall_is_put_into_words(flat):
    with pytest.raises(stlcbf.Infeasible, match="on an occupied or unknown cell of the map walls"):
        stlcbf.compile("G !walls", {"walls": flat}, state=["x", "y"], x0=[3.05, 2], u_max=1, dt=0.1)
