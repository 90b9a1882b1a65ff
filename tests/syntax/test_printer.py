import math
import os
import pickle
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

from stlcbf._syntax import nodes as n
from stlcbf._syntax.parser import parse
from stlcbf._syntax.printer import to_text
from stlcbf.testing import formulas

VARIABLES = st.sampled_from(["x", "G", "U", "not", "or", "v_max", "a_b_c", "beta"]).map(n.Variable)
NUMBERS = st.floats(0.001, 100).flatmap(lambda v: st.sampled_from([n.Number(v), n.Number(-v)]))


def larger(expressions):
    """Every operation holds a variable, so that no constant is out of range."""
    sign = st.sampled_from("+-*/^")
    operand = expressions | NUMBERS | NUMBERS.map(n.Negative)
    return st.one_of(
        expressions.map(n.Negative),
        st.builds(n.Arithmetic, sign, expressions, operand),
        st.builds(n.Arithmetic, sign, operand, expressions),
        st.builds(n.Call, st.sampled_from(["abs", "sqrt", "asin"]), st.tuples(expressions)),
        st.builds(n.Call, st.sampled_from(["max", "atan2"]), st.tuples(expressions, operand)),
    )


EXPRESSIONS = st.recursive(VARIABLES, larger, max_leaves=8)


@settings(max_examples=200)
@given(
    formulas(("x", "F", "U", "xor"), dt=0.1)
    | st.builds(n.Predicate, st.just("<"), EXPRESSIONS, EXPRESSIONS)
)
def test_text_and_latex_parse_back_equal(formula):
    assert parse(str(formula)) == formula
    assert parse(formula.latex()) == formula
    assert hash(parse(str(formula))) == hash(formula)


@pytest.mark.parametrize(
    "text",
    [
        "G[0,15] F[0,10] ((x - 7)^2 + y^2 <= 1.5^2) & (x > 0) U[1,inf] !(y == -pi)",
        "(x > 1e-07 | v_max != 2*theta_1) & (a_b_c >= abs(x/y) -> once (sqrt(x) < atan2(x, y)))",
        "true xor (false <-> (x > 0) W (x > 1))",
    ],
)
def test_printed_form(text):
    formula = parse(text)
    assert str(formula) == text
    assert repr(formula) == f"<{type(formula).__name__} {text}>"
    assert MathTextParser("path").parse(formula._repr_latex_()).width > 0


def test_latex():
    latex = parse("F[0,5] (x/2 <= gamma)").latex()
    assert latex == r"\mathbf{F}_{[0,5]}\, (\frac{x}{2} \leq \gamma)"


def test_labels_in_place_of_bodies():
    formula = parse("F[0,1] (a | b) & G !a", {"a": "x > 0 & y > 0", "b": "x < -1"})
    assert to_text(formula, labels=True) == "F[0,1] (a | b) & G !a"


@pytest.mark.parametrize(
    ("text", "horizon"),
    [
        ("x > 0", 0),
        ("G[1,15] F[0,10] x > 0 & F[0,20] x > 0", 25),
        ("F[0,2] x > 0 U[1,3] x > 0", 5),
        ("x > 0 W[1,3] F[0,1] x > 0", 4),
        ("once[0,9] F[0,2] x > 0 since x > 0", 2),
        ("!G x > 0", math.inf),
    ],
)
def test_horizon(text, horizon):
    assert parse(text).horizon == horizon


def test_variables_are_sorted_and_exclude_definitions():
    assert parse("z > r & F a + z > pi", {"r": "m"}).variables == ("a", "m", "z")


def test_operators_with_the_same_fields_differ():
    texts = ["F true", "G true", "true & true", "true | true", "x > -1", "x > -2"]
    assert len(set(map(parse, texts))) == len(texts)


def test_a_formula_from_another_process_is_equal():
    code = (
        "import pickle, sys; from stlcbf._syntax.parser import parse;"
        "sys.stdout.buffer.write(pickle.dumps(parse('F[0,1] x > y')))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    pickled = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert pickle.loads(pickled) in {parse("F[0,1] x > y")}
