"""Regions that move."""

import numpy as np
import pytest

import stlcbf
from stlcbf import SpecError, Status
from stlcbf.testing import reference_robustness

CROSSING = {
    "goal": "(x - 4)^2 + y^2 <= 0.4^2",
    "lane": {"t": [0, 8], "value": [-4, 4]},
    "car": "(x - 2)^2 + (y - lane)^2 <= 0.7^2",
}


@pytest.fixture(scope="module")
def crossing(point):
    return point("F[0,8] goal & G[0,8] !car", CROSSING)


def test_an_obstacle_is_avoided_between_samples_by_a_nominal_that_chases_it(crossing, steer):
    for nominal in None, lambda x: 5 * ([2, 0] - x):
        path, state = steer(crossing, nominal)
        cars = np.column_stack([np.full(len(path), 2), np.linspace(-4, 4, len(path))])
        assert np.linalg.norm(path - cars, axis=1).min() > 0.7 and state.status is Status.OK


def test_a_wall_that_darts_out_between_two_samples_counts(point, steer, holds):
    dart = {"t": [0, 3.1, 3.25, 3.4], "value": [-1, -1, 0.5, -1]}
    controller = point("G[0,8] x >= wall", {"wall": dart})
    assert holds(controller, steer(controller, lambda x: [-3, 0])[0])


def test_a_target_is_followed(point, steer, holds):
    controller = point("G[4,8] (x - 2 * cos(t / 4))^2 + (y - 2 * sin(t / 4))^2 <= 0.3^2")
    assert holds(controller, steer(controller, lambda x: -x)[0])


def test_a_replanned_mission_keeps_the_clock(crossing, steer, holds):
    before, state = steer(crossing, steps=5)
    after, _ = steer(crossing.replan(state, before[-1]), lambda x: 5 * ([2, 0] - x))
    assert holds(crossing, np.vstack([before, after[1:]]))


def test_a_sweep_judges_by_the_clock(crossing):
    result = crossing.sweep(np.zeros((2, 2)))
    np.testing.assert_allclose(result.robustness, crossing.simulate().robustness, atol=1e-6)


def test_the_monitor_reads_tables_and_the_clock():
    formula = stlcbf.parse("G[0,2] x >= ramp + t", {"ramp": {"t": [0, 1], "value": [0, 3]}})
    signals = {"x": [9.0, 9.0, 9.0]}
    assert stlcbf.robustness(formula, signals) == reference_robustness(formula, signals) == 4


def test_t_may_still_name_a_definition(point):
    assert point("F[0,8] x >= t", {"t": 2}).simulate().x[-1, 0] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("wall", "cause"),
    [
        ({"t": [0, 2, 2], "value": [0, 1, 2]}, "must increase, but 2 comes after 2"),
        ({"t": [0, 2], "value": [0]}, "equally long"),
        ({"t": [0, 2], "values": [0, 1]}, "the keys t and value"),
        ({"t": [0, 2], "value": [0, np.nan]}, "finite"),
        ("1 / (t - 1.2)", "bounded speed"),
        ("sqrt(t)", "bounded speed"),
        ({"t": [1, 1 + 1e-10], "value": [0, 1]}, "bounded speed"),
    ],
)
def test_a_faulty_motion_is_named(point, wall, cause):
    with pytest.raises(SpecError, match=cause):
        point("G[0,4] x >= wall - 9", {"wall": wall})


def test_a_film_moves_the_obstacle(crossing):
    film = crossing.simulate().animate()
    heights = [film._func(k)[-1].get_path().vertices[:, 1].mean() for k in (7, 8, 9)]
    film._draw_was_started = True  # or Matplotlib warns that it was never shown
    np.testing.assert_allclose(heights, [-0.5, 0, 0.5], atol=0.05)


@pytest.mark.parametrize("is_red", ["red >= 1", "red > 0", "!(red < 1)"])
def test_a_light_that_rests_on_its_threshold_is_obeyed(point, steer, holds, is_red):
    light = {"red": {"t": [0, 3.9, 4], "value": [1, 1, 0]}}
    controller = point(f"G[0,8] ({is_red} -> x <= 1) & F[0,8] x >= 2", light)
    assert holds(controller, steer(controller, lambda x: [3, 0])[0])


def test_a_body_keeps_its_distance_after_replanning(point, steer):
    controller = point("G[0,8] !(x >= 2 + 0.01 * t)", radius=0.5)
    before, state = steer(controller, steps=2)
    after, _ = steer(controller.replan(state, before[-1]), lambda x: [1, 0])
    assert after[:, 0].max() <= 1.58


def test_a_wait_in_the_way_of_an_obstacle_is_not_forgiven(point, steer):
    controller = point("G[0,8] (x - 2 + t / 2)^2 + y^2 >= 0.25")
    before, state = steer(controller, steps=1)
    with pytest.raises(stlcbf.Infeasible):
        controller.replan(state, before[-1], t=6.0)
