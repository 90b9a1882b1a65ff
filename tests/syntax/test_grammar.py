"""What texts mean: precedence, spellings, and words that are both operators and names."""

import math
from functools import reduce

import pytest
from lark import Lark

from stlcbf import SpecError
from stlcbf._syntax import nodes as n
from stlcbf._syntax import spellings
from stlcbf._syntax.parser import parse
from stlcbf._syntax.phrases import grammar_text

ATOMS = {"A": "a > 0", "B": "b > 0", "C": "c > 0"}
WORDS = [*spellings.PREFIX_WORDS, *spellings.INFIX_WORDS]


def test_the_grammar_has_no_conflict():
    parser = Lark(grammar_text(), parser="lalr", lexer="basic", strict=True)
    assert parser.rules


def test_the_tree_of_a_formula():
    x, y = n.Variable("x"), n.Variable("y")
    low = n.Predicate("<=", n.Arithmetic("-", x, n.Number(1)), n.Number(-2.5))
    high = n.Predicate(">", n.Call("abs", (y,)), n.Number(math.pi))
    expected = n.And(
        (n.Eventually(n.Interval(1, 2), low), n.Until(n.Interval(), n.Not(high), low), high)
    )
    text = "F[1,2] x - 1 <= -2.5 & !abs(y) > pi U x - 1 <= -2.5 & abs(y) > pi"
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("x - y + z > 0", "((x - y) + z) > 0"),
        ("x / y * z > 0", "((x / y) * z) > 0"),
        ("x + y * z ^ 2 > 0", "(x + (y * (z ^ 2))) > 0"),
        ("-x^2 > -3^2", "-(x^2) > -(3^2)"),
        ("x^y^2 > 2^-y", "x^(y^2) > 2^(-y)"),
        ("!x > 0", "!(x > 0)"),
        ("!A U B", "(!A) U B"),
        ("F A U G B", "(F A) U (G B)"),
        ("A U B U C", "A U (B U C)"),
        ("A U B & C", "(A U B) & C"),
        ("F[0,1] A & B", "(F[0,1] A) & B"),
        ("A | B & C", "A | (B & C)"),
        ("A | B -> C", "(A | B) -> C"),
        ("A -> B -> C", "A -> (B -> C)"),
        ("A <-> B -> C", "A <-> (B -> C)"),
        ("A xor B <-> C", "(A xor B) <-> C"),
        ("1 < x <= y < 3", "1 < x & x <= y & y < 3"),
        ("!1 < x < 3", "!(1 < x & x < 3)"),
    ],
)
def test_precedence(text, bracketed):
    assert parse(text, ATOMS) == parse(bracketed, ATOMS)


SPELLINGS = {
    "G[0,5] A": [
        *("always[0,5] A", "globally [0:5] A", "alw_[0,5] A", "[][0,5] A", "[]_[0,5](A)"),
        *("□[0,5]A", "ALWAYS[0, 5] A", r"\Box_{[0,5]} A", r"\mathbf{G}_{\left[0,5\right]}\,A"),
        *("G[0,5s] A", "G[0 ms,5000ms] A", "G[0,10/2] A", "G[0,5e6 µs] A", "$G_{[0,5]} A$"),
    ],
    "F A": ["eventually A", "ev(A)", "<>A", "◇ A", "F[0,inf] A", "F[0,∞) A", r"F_{[0,+\infty)} A"],
    "F[4.2,3600] A": ["F[0.07min,1h] A"],
    "once A & historically B": ["O A & H B", "once A && hist B"],
    "A & B": ["A && B", r"A /\ B", "A and B", "A AND B", "A∧B", r"A\wedge B", r"A \\ &\land B"],
    "A | B": ["A || B", r"A \/ B", "A or B", "A∨B", r"A \vee B", "A|B"],
    "!A": ["not A", "~A", "¬A", r"\neg A", "not(A)"],
    "A -> B": ["A => B", "A implies B", "A → B", r"A \Rightarrow B"],
    "A <-> B": ["A <=> B", "A iff B", "A ↔ B"],
    "A xor B": ["A ⊕ B"],
    "A U[1,2] B": ["A until[1:2] B", "A until_[1,2] B", r"A\,\mathcal{U}_{[1,2]} B"],
    "A R B & A W B": ["A release B & A unless B"],
    "A since B & A trigger B": ["A S B & A T B"],
    "true | false": ["⊤ ∨ ⊥", "True or False", r"\top \vee \bot"],
    "x - 1 <= -0.002": [
        *("x − 1 ≤ −2e−3", "x\u00a0–\u202f1 <= -.002", "\ufeffx[t] - 1 <= -2E-3;"),
        *("x(t) - 1 \\leq -0.002,", "x - 1 # less\r\n<= /* than */ -0.002 // 2 mm"),
    ],
    "x^2 + y^-1 != 2*pi": ["x**2 + pow(y, -1) !== 2×π", r"x² + y⁻¹ ≠ 2 \cdot \pi"],
    "abs(x - 1) == 1/pi": ["|x - 1| = 1/\\pi", r"\left|x-1\right| = \frac{1}{\pi}"],
    "abs(x) > 1 | abs(y) > 1": ["|x| > 1 | |y| > 1", r"\lvert x\rvert > 1 || |y| > 1"],
    "log(sqrt(theta_1)) > v_max": [r"\ln(\sqrt{\theta_{1}}) > v_{\mathrm{max}}"],
}


@pytest.mark.parametrize(("plain", "text"), [(k, v) for k in SPELLINGS for v in SPELLINGS[k]])
def test_spellings(plain, text):
    assert parse(text, ATOMS) == parse(plain, ATOMS)


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"F_{[0,5]}x\geq10\wedge F_{[1,6]}x\leq5,", "F[0,5] x >= 10 & F[1,6] x <= 5"),
        (
            r"F_{[0,5]}(x\geq10\wedge x\leq11)\wedge F_{[1,6]}(x\leq5\wedge x\geq4).",
            "F[0,5] (x >= 10 & x <= 11) & F[1,6] (x <= 5 & x >= 4)",
        ),
        (
            r"G_{[0,20]}F_{[0,10]}x\geq10 \wedge F_{[0,15]}x\leq5\wedge F_{[20,30]}x\leq3",
            "G[0,20] F[0,10] x >= 10 & F[0,15] x <= 5 & F[20,30] x <= 3",
        ),
        (
            r"F_{[10,15]}x\geq9\wedge\big(F_{[0,5]}x\leq3\vee F_{[0,5]}x\geq7.5\big)",
            "F[10,15] x >= 9 & (F[0,5] x <= 3 | F[0,5] x >= 7.5)",
        ),
        (
            r"G_{[0,15]}F_{[0,10]}\ Region_1 \\ "
            r"&\wedge G_{[38,45]}\ \big(Region_5\vee Region_{6}\big),",
            "G[0,15] F[0,10] x > 1 & G[38,45] (x > 5 | x > 6)",
        ),
        (r"\Phi_1\wedge\Phi_2", "x > 7 & x > 8"),
    ],
)
def test_formulas_of_the_paper(latex, plain):
    names = {"Region_1": 1, "Region_5": 5, "Region_{6}": 6, "Phi_1": 7, r"\Phi_2": 8}
    assert parse(latex, {name: f"x > {i}" for name, i in names.items()}) == parse(plain)


@pytest.mark.parametrize("name", [*WORDS, "E", "I", "Gx", "gamma", "γ", "e", "min", "_v", "pose.x"])
def test_any_identifier_is_a_variable_or_a_name(name):
    for shape in ("@ > 0", "@ - 1 > @", "G @ < 2*@ -1", "F[0,1] @[t] > @ U @ > 0 xor @*@ > 0"):
        formula = parse(shape.replace("@", name))
        assert formula.variables == (name,)
        assert parse(formula, {name: "q"}) == parse(shape.replace("@", "q"))
        assert parse(str(formula)) == formula == parse(formula.latex())
    for shape in ("@", "G[0,6] !@", "G (@ | @)", "F @ & @", "@ U @", "G @ R[0,1] F @", "@ and @"):
        expected = parse(shape.replace("@", "(q > 0)"))
        assert parse(shape.replace("@", name), {name: "q > 0"}) == expected
    assert parse(f"F[{name} s,{name} min] true", {name: 2}).interval == n.Interval(2, 120)


def test_a_sign_after_an_operator():
    expected = parse("G (-x > 0)")
    assert parse("always -x > 0") == parse("G[0,inf] -x > 0") == expected
    assert parse("G - x > 0").variables == parse("G-x > 0").variables == ("G", "x")


def test_a_long_sum_keeps_its_signs():
    signs = [1 if i % 3 else -1 for i in range(1000)]
    text = "0" + "".join(f" {'+' if sign > 0 else '-'} {i}" for i, sign in enumerate(signs))
    formula = parse(f"F[0,{text}] x > {text}")
    assert formula.horizon == sum(i * sign for i, sign in enumerate(signs))
    assert parse(str(formula)) == formula


def test_formulas_combine_in_python():
    a, b = parse("x > 0"), parse("F norm(x, y - 1) < 2")
    assert a & b & a | ~b == parse(
        "x > 0 & F sqrt(x^2 + (y-1)^2) < 2 & x > 0 | !F norm(x, y-1) < 2"
    )
    with pytest.raises(SpecError, match="nested more than 100"):
        reduce(lambda formula, _: ~formula, range(200), a)
