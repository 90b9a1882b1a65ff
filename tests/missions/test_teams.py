"""Several robots."""

import io
from dataclasses import replace

import numpy as np
import pytest

import stlcbf
from stlcbf import SpecError, Status, _progress
from stlcbf._certificate.checker import check
from stlcbf._certificate.terms import Refused
from stlcbf._cli import main

ENDS = {"west": "(x + 2)^2 + y^2 <= 0.4^2", "east": "(x - 2)^2 + y^2 <= 0.4^2"}
PAIR = {"a": {"x0": [-2, 0]}, "b": {"x0": [2, 0]}}
NAMES = ("a.x", "a.y", "b.x", "b.y")
SWAP = "F[0,8] a.east & F[0,8] b.west"


@pytest.fixture(scope="module")
def team(point):
    def build(spec=SWAP, define=None, **changes):
        return point(spec, ENDS | (define or {}), **{"robots": PAIR, "separation": 0.6} | changes)

    return build


@pytest.fixture(scope="module")
def swap(team):
    return team()


def ram(x):
    return 5 * (np.roll(x, 2) - x)


def least_distance(path):
    return np.linalg.norm(path[:, :2] - path[:, 2:], axis=1).min()


def test_robots_swap_and_keep_apart_though_told_to_collide(swap, steer, holds):
    for nominal in None, ram:
        path, state = steer(swap, nominal)
        assert holds(swap, path, NAMES) and state.status is Status.OK
        assert least_distance(path) >= 0.6


def test_the_checker_refuses_a_wider_separation(swap, team):
    proposal = swap._design.proposals[0]
    formula = team(separation=1.2)._design.settings.terms.formula
    with pytest.raises(Refused):
        check(
            proposal.certificate,
            replace(proposal.problem.terms, formula=formula),
            proposal.problem.start,
        )


@pytest.mark.parametrize(("entry", "status"), [(5.0, "CERTIFICATE_LOST"), (np.nan, "BAD_STATE")])
def test_one_robot_astray_sets_the_status(swap, entry, status):
    state = swap.step(swap.init([-2, 0, 2, 0]), [-2, 0, 2, 0])[1]
    assert swap.step(state, [-2, 0, 2, entry])[1].status.name == status


def test_a_task_goes_to_the_nearer_robot(team):
    plan = team("F[0,8] (a.depot | b.depot)", {"depot": "x >= 3"}).plan
    assert [(leg.robot, leg.region) for leg in plan.legs] == [("b", "b.depot")]


def test_a_tether_joins_robots_of_different_models_under_noise(team):
    rover = {"dynamics": "unicycle", "state": ["x", "y", "h"], "x0": [-2, 1, 0], "u_max": [1, 2]}
    controller = team(
        "F[0,8] a.east & G[0,8] (a.x - b.x)^2 + (a.y - b.y)^2 <= 2^2",
        robots=PAIR | {"b": rover},
        **{"dt": 0.25, "noise": 0.002, "disturbance": 0.002},
    )
    run = controller.simulate(seed=0)
    assert (run.satisfied, run.status, run.u.shape[1]) == (True, Status.OK, 4)
    assert run.x[-1, 2] > -0.5


def test_a_team_replans(swap, steer, holds):
    before, state = steer(swap, steps=4)
    after, _ = steer(swap.replan(state, before[-1]), ram)
    assert holds(swap, np.vstack([before, after[1:]]), NAMES) and least_distance(after) >= 0.6


def test_each_robot_has_a_barrier_a_line_and_columns_in_a_sweep(swap):
    values = [float(barrier(np.array([-2, 0, 2, 9.0]), 0.0)) for barrier in swap.barriers]
    assert values[0] > 0 > values[1]
    legend = swap.simulate().plot("path").axes[0].get_legend()
    assert {"a", "b"} <= {text.get_text() for text in legend.get_texts()}
    result = swap.sweep(np.array([[-2, 0, 2, 0.0]]), grid={"u_max": [1.0, 1.5]})
    assert result.satisfied.all()


def test_a_problem_file_is_explained(tmp_path, capsys):
    file = tmp_path / "pair.toml"
    file.write_text(
        'spec = "F[0,4] a.dock"\nstate = ["x"]\nu_max = 1\ndt = 0.5\nseparation = 0.5\n'
        '[robots]\na = { x0 = [0] }\nb = { x0 = [2] }\n[define]\ndock = "x >= 2"\n'
    )
    assert main(["explain", str(file)]) == 0
    assert "b.x: " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"spec": "F[0,8] c.east"}, "There is no robot 'c'. The robots are: a, b"),
        ({"spec": "F[0,8] east"}, "Say whose"),
        ({"define": {"a": 1}}, "both a robot and in define"),
        ({"separation": 5}, "a and b apart by 4, but separation is 5"),
        ({"robots": PAIR | {"c": {"xo": [0, 0]}}}, "unknown key 'xo'"),
        ({"robots": {f"r{i}": {"x0": [i, 0]} for i in range(25)}}, "the limit is 24"),
        ({"robots": None}, "needs robots"),
    ],
)
def test_a_faulty_team_is_named(team, changes, cause):
    with pytest.raises(SpecError, match=cause):
        team(**changes)


def test_a_team_that_is_too_slow_is_told_so(team):
    with pytest.raises(stlcbf.Infeasible, match="2 times as large") as refusal:
        team("F[0,3] a.east & F[0,8] b.west")
    assert refusal.value.proven


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_search_shows_progress_on_a_terminal_only(team, monkeypatch, is_terminal):
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: is_terminal)
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(_progress, "_QUIET", 0)
    monkeypatch.setattr(_progress, "_EVERY", 0)
    team("F[0,8] a.x >= -1")
    assert ("Planning, " in stream.getvalue()) == is_terminal
    assert stream.getvalue()[-1:] in ("", "K")  # the line is wiped


def test_separation_pairs_positions_by_name(team, steer):
    robots = PAIR | {"b": {"state": ["y", "x"], "x0": [0, 2]}}
    path, _ = steer(team(robots=robots))
    assert least_distance(path[:, [0, 1, 3, 2]]) >= 0.6


def test_speeds_do_not_count_as_distance(team):
    carts = {"dynamics": "x' = v; v' = u", "state": ["x", "v"], "inputs": ["u"]}
    with pytest.raises(SpecError, match=r"apart by 0\.1,"):
        team("F[0,8] a.x >= 1", robots={"a": {"x0": [0, 0]}, "b": {"x0": [0.1, 5]}}, **carts)
    with pytest.raises(SpecError, match="which entries are the position"):
        team("F[0,8] a.p >= 1", **carts | {"dynamics": "p' = v; v' = u", "state": ["p", "v"]})
