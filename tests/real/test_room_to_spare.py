import numpy as np
import pytest

import stlcbf
from stlcbf import Status

ROCK = np.array([2, 0])


def from_rock(run):
    return np.linalg.norm(run.x[:, :2] - ROCK, axis=1) - 0.5


def into_rock(x, _):
    return 5 * (ROCK - x[:2])


@pytest.mark.parametrize("model", ["point", "uneven"])
@pytest.mark.parametrize("obstacle", ["!rock", "(x - 2)^2 + y^2 >= 0.25", "(rock -> false)"])
def test_a_radius_grows_obstacles_and_shrinks_no_target(robot, drive, model, obstacle):
    spec = f"F[0,9] (x - 4)^2 + y^2 <= 0.1^2 & G {obstacle}"
    run = drive(robot(model, spec, radius=0.4), nominal=into_rock)
    assert (run.satisfied, run.state.status) == (True, Status.OK)
    assert 0.4 <= from_rock(run).min() < 0.45


def test_a_radius_keeps_the_body_off_a_negated_half_plane_and_in_a_choice(robot, drive):
    run = drive(robot("point", "G[0,5] !(x >= 1)", radius=0.4), nominal=into_rock)
    assert 0.59 < run.x[:, 0].max() <= 0.6
    spec = "F[9,9] (x >= 2.1 & y^2 <= 0.01 & !rock) | F[9,9] (x >= 50 & !rock)"
    assert robot("point", spec, radius=0.4).simulate().x[-1, 0] >= 2.89


def test_a_radius_grows_an_obstacle_of_no_known_shape(robot):
    run = robot("point", "F[0,9] A & G (x - 2)^4 + y^4 >= 0.5^4", radius=0.4).simulate()
    assert from_rock(run).min() >= 0.4


def test_a_radius_outlasts_replanning_and_adds_to_the_margin(robot, drive):
    controller = robot("point", "F[0,12] A & G !rock", radius=0.3, margin=0.1)
    before = drive(controller, steps=10)
    after = drive(controller.replan(before.state, before.x[-1]), nominal=into_rock)
    assert 0.4 <= from_rock(after).min() < 0.41


def test_a_body_that_starts_in_an_obstacle_is_named(robot):
    with pytest.raises(
        stlcbf.Infeasible, match=r"a body of radius 0\.4 already breaks !rock"
    ) as no:
        robot("point", "F[0,9] A & G !rock", x0=[1.2, 0], radius=0.4)
    assert not no.value.proven


@pytest.mark.parametrize(
    ("model", "spec"),
    [
        ("point", "F[0,9] A & G !rock"),
        ("point", "G !rock"),
        ("point", "!rock U[0,9] A"),
        ("uneven", "F[0,9] A & G !rock"),
    ],
)
def test_a_start_inside_the_margin_moves_out(robot, drive, model, spec):
    run = drive(robot(model, spec, x0=[1.45, 0], margin=0.3), nominal=into_rock)
    assert (run.satisfied, run.state.status) == (True, Status.OK)
    arrived = np.argmax(run.x[:, 0] >= 3) or len(run.x)
    assert from_rock(run)[70:arrived].min() >= 0.3


def test_a_start_inside_the_obstacle_itself_is_still_refused(robot):
    with pytest.raises(stlcbf.Infeasible) as refusal:
        robot("point", "F[0,9] A & G !rock", x0=[1.55, 0], margin=0.3)
    assert refusal.value.proven


def test_the_largest_margin_is_found(robot):
    controller = robot("point", "F[0,3.6] A", margin="max")
    depth = 1 - np.linalg.norm(controller.simulate().x[-1] - [4, 0])
    assert 0.57 < depth <= 0.6
    assert "margin 0.5" in repr(controller)
    with pytest.raises(stlcbf.SpecError, match='or "max"'):
        robot("point", "F[0,4] A", margin="most")


def test_a_point_target_is_shown_the_tolerance_to_write(robot):
    with pytest.raises(stlcbf.Infeasible) as refusal:
        robot("point", "F[0,5] (x == 2 & y == 1)")
    written = str(refusal.value).rpartition("There is a plan with ")[2].rstrip(".")
    assert written == "abs(x - 2) <= 0.01 & abs(y - 1) <= 0.01"
    assert robot("point", f"F[0,5] ({written})").simulate().satisfied


def test_a_grid_over_a_definition_named_like_a_later_keyword_keeps_its_meaning(robot):
    controller = robot("point", "F[0,9] (x - 4)^2 + y^2 <= radius^2", {"radius": 1})
    effort = controller.sweep(grid={"radius": [1, 2]}).effort[:, 0]
    assert effort == pytest.approx([1, 4 / 9], rel=0.01)


def test_a_start_inside_one_margin_is_excused_no_other_and_may_go_no_deeper(robot, drive):
    define = {"up": "3 <= x <= 3.5 & y >= 0.05", "down": "3 <= x <= 3.5 & y <= -0.05"}
    with pytest.raises(stlcbf.Infeasible):
        robot("point", "F[0,20] x >= 5 & G !(up | down | rock)", define, x0=[1.45, 0], margin=0.3)
    controller = robot("point", "G[0,9] !rock", x0=[1.4, 0], margin=0.3)
    assert from_rock(drive(controller, nominal=into_rock)).min() >= 0.09
    assert "out of the margin by" in repr(controller)


@pytest.mark.parametrize("spec", ["!rock W[0,9] B", "G[0,3] G[0,2] !rock", "!rock & F[0,9] B"])
def test_any_place_at_the_start_may_begin_within_the_margin(robot, spec):
    assert robot("point", spec, x0=[1.45, 0], margin=0.3).simulate().satisfied


def test_a_radius_keeps_the_body_inside_a_fence_that_is_written_as_an_outside(robot, drive):
    controller = robot("point", "G[0,5] !outside", {"outside": "!home"}, radius=0.5)
    assert 0.49 < drive(controller, nominal=into_rock).x[:, 0].max() <= 0.5
