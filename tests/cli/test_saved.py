"""Saved controllers and --define, in the commands that take a problem."""

import json
from pathlib import Path

import pytest

import stlcbf
from stlcbf._synthesis.synthesis import Synthesis

PROBLEM = """
spec = 'F[0,8] goal & G !\\mu_{1}'
state = ["x", "y"]
x0 = [0, 0]
u_max = 1
dt = 0.1

[define]
goal = "(x - far)^2 + y^2 <= 1"
mu_1 = "(x - 2)^2 + y^2 <= 0.5^2"
far = 4
"""


@pytest.fixture(autouse=True)
def problem(scratch_folder):
    Path("p.toml").write_text(PROBLEM)


def test_a_saved_file_of_any_name_gives_the_same_answers_without_a_search(cli, monkeypatch):
    first, explained = cli("run", "p.toml", "--save", "q.toml", "--json"), cli("explain", "p.toml")
    monkeypatch.delattr(Synthesis, "plan")
    assert first.status == 0
    assert cli("run", "q.toml", "--json") == first
    assert cli("explain", "q.toml") == explained
    summary = cli("sweep", "q.toml", "--grid", "x=0,-40", "--out", "out", "--json").json
    assert summary["statuses"] == {"OK": 1, "NO_PLAN": 1}
    assert summary["effort"]["max"] == pytest.approx(first.json["effort"])
    # The problem file would be planned for these starts, so its sweep is another.
    other = cli("sweep", "p.toml", "--grid", "x=0,-40", "--out", "out")
    assert "it differs in saved controller." in other.err


def test_export_writes_the_same_c_from_a_problem_and_from_its_saved_file(cli):
    stlcbf.load("p.toml").save("saved")
    for name in "p.toml", "saved":
        result = cli("export", name, "--c", f"{name}.c", "--prefix", "rover", "--float")
        assert result.out.split() == [str(Path(f"{name}.c", f"rover.{end}")) for end in "ch"]
    assert Path("p.toml.c/rover.c").read_text() == Path("saved.c/rover.c").read_text()
    assert "int rover_step(rover_state *" in (header := Path("saved.c/rover.h").read_text())
    assert "const float *" in header


def test_define_outranks_the_file(cli):
    run = cli("run", "p.toml", "--define", "far=-5", "--json").json
    assert run["effort"] == pytest.approx(4**2 / 8, rel=0.01)
    explained = cli("explain", "p.toml", "--define", r"\mu_1=y > top", "--define", "top=2")
    assert "G (y <= 2)" in explained.out


def test_a_sweep_resumes_only_with_the_same_definitions(cli):
    words = "sweep", "p.toml", "--out", "out", "--json"
    assert cli(*words).status == 0
    assert cli(*words, "--define", "far=4").json["resumed"] == 1
    assert "it differs in spec." in cli(*words, "--define", "far=4.000000001").err
    assert json.loads(Path("out/sweep.json").read_text())["format"] == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run p.toml --define gaol=x>1", "does not use the definition 'gaol'. Did you mean 'goal'"),
        ("run p.toml --define u_max=2", "It is a setting"),
        ("run p.toml --define far=1 --define far=2", "twice"),
        ("run p.toml --save p.toml", "--save and the problem are both"),
        ("run p.toml --save no/such", "there is no folder"),
        ("run cut --define far=1", "Give --define with the problem file"),
        ("explain cut --policy lazy", "Give --policy with the problem file"),
        ("export p.toml", "required: --c"),
        ("export p.toml --c out --prefix 1st", "prefix"),
        ("sweep cut", "is cut short"),
    ],
)
def test_bad_input_is_named(cli, words, message):
    Path("cut").write_text("stlcbf controller, format 1\n12")
    result = cli(*words.split())
    assert result.status == 2 and message in result.err
    assert Path("p.toml").read_text() == PROBLEM
