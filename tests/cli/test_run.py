import csv
import os
from pathlib import Path

import pytest
from PIL import Image

PROBLEM = """
spec = "F[0,5] site & G !pond"
state = ["x", "y"]
x0 = [0, 0]
u_max = 2
dt = 0.1
{more}
[define]
site = "(x - 4)^2 + y^2 <= 0.25"
pond = "(x - 2)^2 + y^2 <= 0.5"
"""


def write(more="", *change):
    text = PROBLEM.format(more=more)
    Path("p.toml").write_text(text.replace(*change) if change else text)
    return "p.toml"


def test_the_case_study_is_satisfied_and_drawn(cli):
    result = cli("run", "--example", "case_study", "--json", "--plot", "run.png")
    report = result.json
    assert (result.status, result.err) == (0, "")
    assert (report["satisfied"], report["status"], report["steps"]) == (True, "OK", 500)
    assert report["robustness"] >= 0
    assert 14.68 < report["effort"] < 14.98
    with Image.open("run.png") as picture:
        assert picture.format == "PNG"


def test_check_agrees_with_the_run(cli):
    ran = cli("run", write("disturbance = 0.1"), "--seed", 3, "--out", "out.csv", "--json").json
    checked = cli("check", "p.toml", "out.csv", "--json").json
    assert checked["satisfied"] is ran["satisfied"] is True
    assert checked["robustness"] == pytest.approx(ran["robustness"], rel=1e-12)
    assert (checked["samples"], checked["dt"]) == (ran["steps"] + 1, ran["dt"])
    header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
    assert header == ["t", "x", "y", "u_x", "u_y", "primary", "secondary"]
    assert (rows[3][0], rows[-1][3:5]) == ("0.3", ["", ""])
    effort = 0.1 * sum(float(cell) ** 2 for row in rows[:-1] for cell in row[3:5])
    assert effort == pytest.approx(ran["effort"])


def test_a_state_named_like_another_column_keeps_its_name(cli):
    Path("p.toml").write_text(
        'spec = "F[0,2] (t > 1 & primary > 1)"\nstate = ["t", "primary"]\n'
        "x0 = [0, 0]\nu_max = 1\ndt = 0.1"
    )
    assert cli("run", "p.toml", "--out", "out.csv").status == 0
    assert Path("out.csv").read_text().startswith("time,t,primary,u_t,u_primary,primary_,")
    assert cli("check", "p.toml", "out.csv").status == 0


def test_policy_and_seed_change_the_run(cli):
    write('policy = "efficient"\ndisturbance = 0.1')
    options = [], ["--policy", "lazy"], ["--seed", 0], ["--seed", 1], ["--seed", 1]
    efforts = [cli("run", "p.toml", "--json", *words).json["effort"] for words in options]
    assert len(set(efforts)) == 4
    assert efforts[-1] == efforts[-2]


def test_an_animation(cli):
    write("", "F[0,5] site", "F[0,0.2] x > 0.1")
    assert cli("run", "p.toml", "--animate", "run.gif").out.startswith("satisfied, robustness")
    with Image.open("run.gif") as film:
        assert film.n_frames == 3


def test_only_a_satisfied_run_exits_with_zero(cli):
    refused = cli("run", write("", "[0,5]", "[0,1]"), "--json", "--out", "out.csv")
    assert (refused.status, refused.json["subtasks"]) == (1, ["F[0,1] site"])
    assert not Path("out.csv").exists()
    late = cli("run", write("relax = true", "[0,5]", "[0,1]"), "--json")
    assert (late.status, late.json["satisfied"]) == (1, False)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "is required"),
        (["p.toml", "--example", "nested"], "not allowed"),
        (["--example", "casestudy"], "Did you mean 'case_study'"),
        (["p.toml", "--out", "./p.toml"], "the problem"),
        (["p.toml", "--out", "a.png", "--plot", "a.png"], "are both"),
        (["p.toml", "--out", "a.csv", "--animate", "a.mp4"], "must end in .gif"),
        (["p.toml", "--out", "a.csv", "--plot", "nowhere/a.png"], "no folder"),
        (["p.toml", "--seed", "1"], "disturbance"),
    ],
)
def test_bad_input_writes_nothing(cli, words, cause):
    before = Path(write()).read_text()
    result = cli("run", *words)
    assert result.status == 2
    assert cause in result.err
    assert (os.listdir(), Path("p.toml").read_text()) == (["p.toml"], before)


def test_many_starts_are_for_a_sweep(cli):
    result = cli("run", write("", "x0 = [0, 0]", "x0 = [[0, 0], [0, 1]]"))
    assert result.status == 2
    assert "stlcbf sweep" in result.err
