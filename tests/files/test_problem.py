import tomllib

import pytest

from stlcbf import SpecError
from stlcbf._files.problem import REQUIRED_KEYS, example_names, read_example, read_problem
from stlcbf._syntax.parser import parse

CLEAN = """\
spec = "F[0,5] goal"
state = ["x"]
x0 = [-1.0]
u_max = 2.0
dt = 0.1

[define]
goal = "x - 1 >= 2"
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "p.toml").write_bytes(text.encode(encoding))
        return read_problem(tmp_path / "p.toml", **options)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(".0", ""), "utf-8"),
        (CLEAN.replace("-", "−").replace(" ", "\xa0"), "utf-8"),
        (CLEAN.replace("-", "–").replace(' "', " “").replace('"\n', "”\n"), "cp1252"),
        (CLEAN.replace("fi", "ﬁ").replace('"x"', "‘x’"), "utf-8"),
        (f"```toml\n{CLEAN}```\n", "utf-8"),
        (CLEAN.replace("-1.0", '"-1.0"').replace("0.1", '"1e-1"'), "utf-8"),
        ("# 表示\n" + CLEAN, "cp932"),
    ],
)
def test_files_as_people_save_them_equal_a_clean_one(read, text, encoding):
    assert read(text, encoding) == tomllib.loads(CLEAN)


def test_words_may_be_typed_loosely_but_formulas_and_names_stay(read):
    problem = read(
        f'policy = "Lazy."\norder = ["A", "1"]\n{CLEAN}margin = "2"'.replace("- 1", "- margin")
    )
    assert (problem["policy"], problem["order"]) == ("lazy", ["A", "1"])
    assert problem["define"]["margin"] == "2"


def test_curly_quotes_inside_a_string_stay(read):
    assert read(CLEAN.replace('goal"', 'goal # “A”"'))["spec"] == "F[0,5] goal # “A”"


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("u_max", "umax", "Did you mean 'u_max'", 4),
        ("[define]", "[defines]", "Did you mean 'define'", 7),
        ("[define]\n", "", r"go under \[define\]", 7),
        ("dt = 0.1\n\n[define]", "[define]\ndt = 0.1", "'dt' is under", 6),
        ("[define]", "[define]\nmargin = 0.1", "'margin' is under", 8),
        ("dt = 0.1\n", "", "lacks dt", None),
        ("F[0,5]", r"\Diamond", "single quotes", 1),
        ("F[0,5]", r"\neg", "single quotes", 1),
        ("x - 1", r"\theta", "single quotes", 8),
        ("0.1", "0,1", "with a point", 5),
        ("0.1", ".1", "digit on each side", 5),
        ("0.1", "", "value is missing", 5),
        ("dt =", "dt:", "in place of ':'", 5),
        ('["x"]', "[x]", "needs quotes", 2),
        ('goal"', "goal", "Close the quote", 1),
        ("dt = 0.1", "dt = 0.1\ndt = 1", "given twice", 6),
        ("goal =", "θ =", "outside ASCII", 8),
        ("0.1", "[" * 5000, "too deep", None),
        (CLEAN, "", "is empty", None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_name_their_cause_and_line(read, old, new, cause, line):
    with pytest.raises(SpecError, match=cause) as caught:
        read(CLEAN.replace(old, new))
    assert caught.value.line == line


def test_a_used_definition_may_share_its_name_with_an_option(read):
    assert read(CLEAN.replace("- 1", "- margin") + "margin = 1")["define"]["margin"] == 1


def test_latex_in_single_quotes_and_plain_escapes_are_kept(read):
    assert read(r"spec = '\neg a'", required=["spec"]) == {"spec": r"\neg a"}
    assert read(r'spec = "a &\nb"', required=["spec"]) == {"spec": "a &\nb"}


@pytest.mark.parametrize("name", example_names())
def test_examples_are_complete_problems(name):
    problem = read_example(name)
    assert problem.keys() >= set(REQUIRED_KEYS)
    assert list(parse(problem["spec"], problem.get("define")).variables) == problem["state"]


def test_a_mistyped_example_gets_a_suggestion():
    with pytest.raises(SpecError, match="Did you mean 'case_study'"):
        read_example("case-study")
