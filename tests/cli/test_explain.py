from pathlib import Path

import pytest

import stlcbf
from stlcbf._files.problem import read_example


@pytest.fixture
def explain(cli):
    def run(spec):
        rest = 'state = ["x", "y"]\nx0 = [0, 0]\nu_max = 1\ndt = 0.5'
        Path("p.toml").write_text(f'spec = "{spec}"\n{rest}')
        return cli("explain", "p.toml")

    return run


def test_the_case_study(cli):
    result = cli("explain", "--example", "case_study")
    assert result.status == 0
    assert "50, in 500 steps of 0.1" in result.out
    assert "  0: G[0,15] F[0,10] R1\n" in result.out
    assert result.out.endswith(f"{stlcbf.compile(**read_example('case_study')).plan!r}\n")


def test_each_pass_is_shown_as_a_formula_that_parses(explain):
    spec = "!G[0,5] (x < 1 & (y < 1 | (y < 2 & x < 2))) & (F[0,6] x > 2 | F[0,7] y > 2)"
    sections = explain(spec).out.split("\n\n")[:3]
    assert [stlcbf.parse(section.split("\n", 1)[1]) for section in sections] == [
        stlcbf.parse(f"{first} & (F[0,6] x > 2 | F[0,7] y > 2)")
        for first in (
            "!G[0,5] (x < 1 & (y < 1 | (y < 2 & x < 2)))",
            "F[0,5] (x >= 1 | (y >= 1 & (y >= 2 | x >= 2)))",
            "F[0,5] ((x >= 1 | y >= 1) & (x >= 1 | y >= 2 | x >= 2))",
        )
    ]


def test_obstacles_are_not_multiplied_out(explain):
    boxes = " & ".join(f"!({i} < x < {i}.5 & {i + 1} < y < 20)" for i in range(8))
    result = explain(f"F[0,5] x > 2 & G ({boxes})")
    assert result.status == 0
    assert result.out.split("\n\n")[2].count("|") == 3 * 8
    assert "Plan from" in result.out


def test_a_refusal_comes_after_the_stages_that_worked(explain):
    infeasible, outside = explain("F[0,1] x > 5"), explain("F[0,5] once[0,1] x > 0")
    assert (infeasible.status, outside.status) == (1, 2)
    assert "0: F[0,1] x > 5" in infeasible.out
    assert "F[0,1] x > 5" in infeasible.err
    assert "Negations pushed" in outside.out
    assert "cannot act on the past" in outside.err
