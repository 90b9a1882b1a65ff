"""A problem file with equations, through each command."""

from pathlib import Path

import pytest

PROBLEM = '''
spec = "F[0,5] (x >= 2 & abs(v) <= 0.2)"
state = ["x", "v"]
inputs = ["thrust"]
dynamics = """
x' = v
v' = thrust - drag*v
"""
x0 = [0, 0]
u_min = [-0.5]
u_max = [1]
dt = 0.25

[define]
drag = 0.4
'''


@pytest.fixture(autouse=True)
def problem(scratch_folder):
    Path("p.toml").write_text(PROBLEM)


def test_a_run_is_written_drawn_and_checked(cli):
    assert cli("run", "p.toml", "--out", "run.csv", "--plot", "run.png").status == 0
    assert Path("run.csv").read_text().startswith("t,x,v,thrust,")
    assert cli("check", "p.toml", "run.csv").status == 0


def test_explain_gives_the_funnels_widths(cli):
    out = cli("explain", "p.toml").out
    assert "half-widths" in out and "\n  v: " in out and "visit" in out


def test_a_stored_sweep_resumes_for_the_same_equations_only(cli):
    words = ("sweep", "p.toml", "--grid", "u_max=0.05,1", "--out", "kept", "--json")
    assert cli(*words).json["successes"] == 1
    assert cli(*words).json["resumed"]
    Path("p.toml").write_text(PROBLEM.replace("0.4", "0.3"))
    assert cli(*words).status == 2
