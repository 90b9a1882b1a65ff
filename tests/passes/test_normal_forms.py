import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stlcbf import SpecError
from stlcbf._passes.dnf import dnf_factors, to_dnf
from stlcbf._passes.negation import push_negations
from stlcbf._syntax import nodes as n
from stlcbf._syntax.parser import parse
from stlcbf._syntax.walk import describe, nodes
from stlcbf.testing import formulas, reference_robustness, reference_satisfied, signals

ATOMS = {name: f"{name.lower()} > 0" for name in "ABCD"}
REMOVED = (n.Not, n.Implies, n.Iff, n.Xor, n.WeakUntil)


def assert_same_meaning(rewritten, formula, trace, until):
    for evaluate in (reference_robustness, reference_satisfied):
        options = {"until": until, "at": 2, "truncate": True}
        assert evaluate(rewritten, trace, **options) == evaluate(formula, trace, **options)


def disjunctions(count):
    return " & ".join(f"(x > {i} | y > {i})" for i in range(count))


@settings(max_examples=200)
@given(formulas(), signals(), st.sampled_from(["closed", "open"]), st.booleans())
def test_pushing_negations_keeps_the_meaning(formula, trace, until, negate):
    formula = n.Not(formula) if negate else formula
    pushed = push_negations(formula)
    assert not any(isinstance(node, REMOVED) for node in nodes(pushed))
    assert pushed.horizon == formula.horizon
    assert push_negations(pushed) == pushed
    assert_same_meaning(pushed, formula, trace, until)


@settings(max_examples=200)
@given(formulas(max_depth=2), signals(), st.sampled_from(["closed", "open"]))
def test_dnf_keeps_the_meaning(formula, trace, until):
    assert_same_meaning(to_dnf(push_negations(formula)), formula, trace, until)


def test_negation_flips_relations():
    pushed = push_negations(parse("!(x <= 1 | x < 2 | x == 3 | G[0,1] x >= 4)"))
    assert pushed == parse("x > 1 & x >= 2 & x != 3 & F[0,1] x < 4")


def test_negation_keeps_labels_and_places():
    pushed = push_negations(parse("G !(A | y<1 | !B) & F !C & F safe", ATOMS | {"safe": "!D"}))
    avoid, leave, stay = (subtask.operand for subtask in pushed.operands)
    assert describe(avoid) == "!(A | y<1 | !B)"
    assert [describe(part) for part in avoid.operands] == ["!A", "y >= 1", "B"]
    assert [part.span.column for part in avoid.operands] == [5, 9, 15]
    assert (leave.label, stay.label) == ("!C", "safe")
    assert push_negations(n.Not(leave)).label == "C"


def test_nested_equivalences_stop_at_the_limit():
    assert push_negations(parse(" <-> ".join(["x > 0"] * 8))).variables == ("x",)
    with pytest.raises(SpecError, match="limit"):
        push_negations(parse(" <-> ".join(["x > 0"] * 60)))


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("(A | B) & (C | D)", [["A", "B"], ["C", "D"]]),
        ("A & (B & (C | false)) & true & A", [["ABC"]]),
        ("(A & B) | (C & (D & A))", [["AB", "CDA"]]),
        ("A | (B & (C | D))", [["A", "B"], ["A", "C", "D"]]),
        ("!(!A & !B)", [["A", "B"]]),
        ("A | true", []),
        ("A & false", [[]]),
    ],
)
def test_factors(text, factors):
    found = dnf_factors(push_negations(parse(text, ATOMS)))
    assert [["".join(p.label for p in term) for term in factor] for factor in found] == factors


def test_dnf_leaves_subtasks_alone():
    normal = to_dnf(parse("(F (A | false) | G D) & F (B & (C & (A | D)))", ATOMS))
    assert normal == parse("(F A | G D) & F ((B & C) & (A | D))", ATOMS)


def test_only_a_union_of_products_meets_the_limit():
    assert len(dnf_factors(parse(disjunctions(40)))) == 40
    assert dnf_factors(parse(disjunctions(40) + " & false")) == ((),)
    with pytest.raises(SpecError, match="limit"):
        dnf_factors(parse(" | ".join(f"({disjunctions(9)} & z > {i})" for i in range(4))))
