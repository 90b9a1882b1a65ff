import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stlcbf import SpecError
from stlcbf._passes.dnf import dnf_terms, to_dnf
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
    normal = to_dnf(formula)
    assert_same_meaning(normal, formula, trace, until)
    for node in nodes(normal):
        temporal = any(isinstance(part, n.UnaryTemporal | n.BinaryTemporal) for part in nodes(node))
        if isinstance(node, n.And) and not temporal:
            assert all(isinstance(operand, n.Predicate) for operand in node.operands)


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
    ("text", "terms"),
    [
        ("(A | B) & (C | D)", ["AC", "AD", "BC", "BD"]),
        ("A & (B & (C | false)) & true & A", ["ABC"]),
        ("(A | B) & (B | A)", ["AB", "A", "B"]),
        ("!(!A & !B)", ["A", "B"]),
        ("A | true", [""]),
        ("A & false", []),
    ],
)
def test_terms(text, terms):
    found = dnf_terms(parse(text, ATOMS))
    assert ["".join(predicate.label for predicate in term) for term in found] == terms


def test_dnf_leaves_subtasks_and_named_alternatives_alone():
    define = ATOMS | {"box": "A & B"}
    normal = to_dnf(parse("(F (box | C) | G D) & (F (A & (B | C)) & true)", define))
    assert normal == parse("(F (A & B | C) | G D) & F (A & B | A & C)", define)
    assert normal.operands[0].operands[0].operand.operands[0].label == "box"


def test_terms_refuse_a_temporal_operator():
    with pytest.raises(SpecError, match="temporal operator") as caught:
        dnf_terms(parse("A & F B", ATOMS))
    assert caught.value.column == 5


def test_the_dnf_limit():
    assert len(dnf_terms(parse(disjunctions(10)))) == 2**10
    assert dnf_terms(parse(disjunctions(40) + " & false")) == ()
    wide = disjunctions(12) + "".join(f" & z > {i}" for i in range(100))
    for text in (disjunctions(40), wide):
        with pytest.raises(SpecError, match="limit"):
            dnf_terms(parse(text))
    many = " & ".join(f"F[0,{i}] each" for i in range(100))
    for text in (f"F ({disjunctions(40)})", many):
        with pytest.raises(SpecError, match="limit"):
            to_dnf(parse(text, {"each": disjunctions(12)}))
