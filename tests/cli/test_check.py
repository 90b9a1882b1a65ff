from pathlib import Path

import numpy as np
import pytest

from stlcbf._files.table import write_columns
from stlcbf._monitor.judge import evaluate
from stlcbf._syntax.parser import parse


@pytest.fixture(autouse=True)
def trace(scratch_folder):
    Path("a.csv").write_text("Run 7\n\nt,x,y,z\n10,3,-1,1\n10.5,2,-1,1\n11,-4,5,1\n11.5,1,5,\n")


def test_a_violation_is_placed_in_the_traces_time_and_the_users_words(cli):
    result = cli("check", "always[0,1] x>0 and F up", "a.csv", "--define", "up=y >= 6")
    assert result.status == 1
    assert result.out.splitlines() == [
        "violated, robustness -4",
        "  failed: always[0,1] x>0",
        "    decided at t = 11 (line 6): x>0 is false, with x = -4",
        "  failed: F up",
        "    decided at t = 11 (line 6): up (y >= 6) is false, with y = 5",
        "  trace: 4 samples, 0.5 apart, from t = 10 to t = 11.5",
    ]


def test_json_of_a_satisfied_spec(cli):
    result = cli("check", "G[0,0.5] x > 0", "a.csv", "--json")
    assert result.status == 0
    assert result.json == {
        "satisfied": True,
        "robustness": 2,
        "time": 10.5,
        "timestamp": None,
        "index": 1,
        "line": 5,
        "predicate": "x > 0",
        "values": {"x": 2},
        "failures": [],
        "samples": 4,
        "dt": 0.5,
    }


@pytest.mark.parametrize(
    ("words", "status", "robustness"),
    [
        (["x >= 3"], 0, 0),
        (["x > 3"], 1, 0),
        (["G[0,1] true"], 0, None),
        (["G[0,1] x > 0", "--dt", "1"], 0, 2),
        (["G[0,9] x > -5", "--truncate"], 0, 1),
        (["x > 0 U y > 0"], 1, -1),
        (["x > 0 U y > 0", "--until", "open"], 0, 2),
        (["2*x > 2", "--metric", "distance"], 0, 2),
        (["G[0,T] z > 0", "--define", "T=1"], 0, 1),
    ],
)
def test_options(cli, words, status, robustness):
    result = cli("check", words[0], "a.csv", *words[1:], "--json")
    assert (result.status, result.json["robustness"]) == (status, robustness)


def test_uneven_timestamps_are_reported_as_written(cli):
    Path("b.csv").write_text("Time,x\n2024-03-01 10:00,1\n2024-03-01 10:01,2\n2024-03-01 10:05,-1")
    assert cli("check", "G[0,4min] x > 0", "b.csv").status == 0
    assert "decided at 2024-03-01 10:05 (line 4)" in cli("check", "G x > 0", "b.csv").out
    assert "holds no sample" in cli("check", "F[1,2] x > 0", "b.csv").out


def test_a_spec_in_a_text_file(cli):
    Path("spec.stl").write_text("# floor\r\n□ x ≥ −5\r\n", encoding="utf-16")
    assert cli("check", "spec.stl", "a.csv", "--json").json["robustness"] == 1


def test_a_problem_file_agrees_with_the_monitor_of_runs(cli):
    spec, define = "G F[0,0.7] high & G[0,2.3] x > -r", {"high": "x > 0.5", "r": 2}
    Path("p.toml").write_text(f'spec = "{spec}"\n[define]\nhigh = "x > 0.5"\nr = 2\n')
    t = np.arange(31) * 0.1
    x = np.sin(9 * t)
    write_columns("run.csv", {"t": t, "x": x, "u_x": [*np.diff(x), np.nan]})
    robustness, satisfied = evaluate(parse(spec, define), {"x": x}, 0.1)
    report = cli("check", "p.toml", "run.csv", "--json").json
    assert (report["robustness"], report["satisfied"]) == (robustness, satisfied)
    assert satisfied
    assert cli("check", "p.toml", "run.csv", "--define", "r=0").status == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["G[0,9] x > 0", "a.csv"], "with --truncate"),
        (["G z > 0", "a.csv"], "line 7 (t = 11.5): 'z' has no value"),
        (["G sqrt(x) > 0", "a.csv"], "line 6 (t = 11): sqrt(x) > 0 is undefined for x = -4"),
        (["G xx > 0", "a.csv"], "Did you mean 'x'"),
        (["G x >", "a.csv"], "line 1, column"),
        (["gone.toml", "a.csv"], "no file gone.toml"),
        (["a.csv", "x > 0"], "The order is"),
        (["x > 0", "a.csv", "--dt", "nan"], "positive number"),
        (["x > 0", "a.csv", "--define", "x >= 1"], "NAME=TEXT"),
        (["x > r", "a.csv", "--define", "r=1", "--define", "r=2"], "'r' twice"),
        (["x > 0", "a.csv", "--plot", "a.csv"], "must end in .png"),
        (["x > 0", "a.csv", "--plot", "gone/a.png"], "no folder gone"),
    ],
)
def test_bad_input_names_its_cause(cli, words, cause):
    result = cli("check", *words)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def test_the_plot_keeps_the_users_words_as_plain_text(cli):
    spec = r"G[0,1] ($\neg _low$)"
    assert cli("check", spec, "a.csv", "--define", "_low=x<0", "--plot", "a.svg").status == 1
    picture = Path("a.svg").read_text(encoding="utf-8")
    assert "deciding sample" in picture
    assert "Oblique" not in picture  # the font of mathematics


def test_a_plot_of_many_signals_or_none(cli):
    write_columns("many.csv", {"t": [0, 1], **{f"_s{i}": [i, np.inf] for i in range(8)}})
    for spec in " & ".join(f"_s{i} >= 0" for i in range(8)), "true":
        assert cli("check", spec, "many.csv", "--plot", "a.png").status == 0
        assert Path("a.png").read_bytes().startswith(b"\x89PNG")
