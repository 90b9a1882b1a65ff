import math
import subprocess
import sys

import jax
import numpy as np
import pytest

from stlcbf import SpecError
from stlcbf._syntax.parser import parse
from stlcbf._syntax.walk import describe, nodes


def test_definitions_use_each_other_in_any_order():
    define = {"near": "d <= r^2", "d": "(x - c)^2", "r": 1.5, "c": "2*r", "T": "4*r"}
    assert parse("F[r,T] near", define) == parse("F[1.5,6] (x - 2*1.5)^2 <= 1.5^2")


def test_an_expression_is_substituted_whole():
    assert parse("2*s > -r", {"s": "x + 1", "r": 3}) == parse("2*(x + 1) > -3")


@pytest.mark.parametrize("two", [2, 2.0, "2", np.float32(2), np.int64(2), np.array(2.0)])
def test_numbers_of_any_type(two):
    assert parse("F[0,T] x > T", {"T": two}) == parse("F[0,2] x > 2")


def test_truths_and_infinity():
    define = {"on": True, "off": np.False_, "T": math.inf, "long": "inf"}
    assert parse("G[0,T] on | F[1,long] off", define) == parse("G true | F[1,inf] false")


def test_built_in_names_can_be_redefined():
    assert parse("x > pi", {"pi": 3}) == parse("x > 3")


def test_formulas_as_specs_and_definitions():
    high = parse("x > r")
    assert parse(high) is high
    assert parse(high, {"r": "2*s", "s": 4}) == parse("x > 2*4")
    assert parse("F high", {"high": high, "r": 1}) == parse("F x > 1")


def test_a_changed_definition_is_not_served_from_the_cache():
    define = {"r": 1}
    assert parse("x > r", define) == parse("x > 1")
    define["r"] = 2
    assert parse("x > r", define) == parse("x > 2")


def test_labels_and_spans():
    formula = parse("(F[0,1] goal) &\n  G x < 9", {"goal": "x > 1 & inner", "inner": "y > 2"})
    visit, hold = formula.children
    goal = visit.operand
    first, inner = goal.operands
    assert visit.span.text == "(F[0,1] goal)"
    assert visit.interval.span.text == "[0,1]"
    assert (hold.span.line, hold.span.column) == (2, 3)
    assert (goal.label, goal.span.text, goal.span.origin) == ("goal", "goal", None)
    assert (first.label, first.span.text, first.span.origin) == (None, "x > 1", "goal")
    assert (inner.label, inner.left.span.origin) == ("inner", "inner")


def test_describe_gives_the_users_words_without_comments():
    formula = parse("always[0,1] ( a  # first\n and y>0 )", {"a": "x > 0"})
    assert describe(formula) == "always[0,1] ( a and y>0 )"


def test_nodes_come_in_reading_order():
    texts = [node.span.text for node in nodes(parse("F x + 1 > y"))]
    assert texts == ["F x + 1 > y", "x + 1 > y", "x + 1", "x", "1", "y"]


@pytest.mark.parametrize(
    ("define", "message"),
    [
        ({"a": "b", "b": "c & a", "c": "x > 0"}, "circular: a -> b -> a"),
        ({"a": parse("a > 0")}, "circular: a -> a"),
        ({"a": "x > > 1"}, "column 5 of the definition of a"),
        ({"a": " "}, "definition of a is empty"),
        ({"a": [1, 2]}, "got list"),
        ({"a": np.ones(2)}, "got ndarray"),
        ({"a": 1j}, "got complex"),
        ({"a": math.nan}, "finite number"),
        ({"a": -(10**400)}, "finite number"),
        ({"a": 3}, "where a formula is needed"),
        ({"a b": 3}, "'a b' cannot be defined"),
        ({1: 3}, "1 cannot be defined"),
        ({"a_1": 1, "a_{1}": 2}, "defined twice"),
        (["a"], "define maps names"),
    ],
)
def test_bad_definitions(define, message):
    with pytest.raises(SpecError, match=message):
        parse("F a", define)


def test_a_traced_number_cannot_be_parsed():
    with pytest.raises(SpecError, match="definition of T must be"):
        jax.make_jaxpr(lambda end: parse("F[0,T] x > 0", {"T": end}))(1.0)


def test_parsing_does_not_import_jax():
    code = (
        "import sys, numpy, stlcbf;"
        "str(stlcbf.parse('F[0,T] x > T', {'T': numpy.float32(2)}));"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
