import copy
import pickle

import pytest

from stlcbf import SpecError
from stlcbf._limits import MAX_DEPTH, MAX_TEXT_LENGTH
from stlcbf._passes.dnf import to_dnf
from stlcbf._passes.sampling import horizon_samples
from stlcbf._syntax.parser import parse


def chain(body, last, length):
    """Definitions a0, a1, ..., each made of the next."""
    return {f"a{i}": body.replace("@", f"a{i + 1}") for i in range(length)} | {f"a{length}": last}


PAST_A_LIMIT = {
    "brackets": ("(" * 20_000 + "x > 0" + ")" * 20_000, None),
    "negations": ("!" * 20_000 + "x > 0", None),
    "signs": ("- " * 5_000 + "x > 0", None),
    "operators": ("F " * 5_000 + "x > 0", None),
    "untils": ("true U " * 5_000 + "true", None),
    "equivalences": ("true <-> " * 5_000 + "true", None),
    "powers": ("x^" * 5_000 + "x > 0", None),
    "product": ("x*" * 5_000 + "x > 0", None),
    "text": ("x > 0" + " " * MAX_TEXT_LENGTH, None),
    "text in definitions": ("a0", chain("@" + " " * 50_000, "x > 0", 5)),
    "tower": ("x < 9^9^9^9", None),
    "tower in a window": ("F[0,9^9^9^9] true", None),
    "exponent": ("(x + 1)^1e9 > 0", None),
    "superscript": ("x" + "⁹" * 5_000 + " > 0", None),
    "literal": ("x < 1e999", None),
    "digits": ("x < " + "9" * 20_000, None),
    "exponential": ("x < exp(exp(9))", None),
    "squaring": ("x < a0", chain("@*@", 9, 12)),
    "doubling formulas": ("a0", chain("@ & @", "x > 0", 40)),
    "doubling expressions": ("a0 > 0", chain("@ + @", "x", 40)),
    "a wide definition, often used": ("a & " * 5_000 + "a", {"a": "true | " * 5_000 + "true"}),
    "aliases": ("a0", chain("@", "x > 0", 5_000)),
    "formula definitions": (parse("a0 > 0"), chain("@", "x", 5_000)),
    "depth by reuse": ("a & " + "F " * 60 + "a", {"a": "G " * 60 + "true"}),
    "windows in windows": ("F[0,(" * 49 + "a0" + ")] true" * 49, chain("@", 1, 200)),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_past_a_limit(case):
    with pytest.raises(SpecError, match="limit") as caught:
        parse(*PAST_A_LIMIT[case])
    assert len(str(caught.value)) < 500


def test_a_thousand_predicates():
    formula = parse("G[0,1] (" + " & ".join(f"x + {i}*y <= {i}" for i in range(1000)) + ")")
    assert len(to_dnf(formula).operand.operands) == 1000
    assert parse(str(formula)) == formula


@pytest.mark.parametrize(
    "text",
    [
        "F[0,1] " * (MAX_DEPTH - 2) + "x > -1",
        "".join(f"(x > {i} {'&|'[i % 2]} F[0,1] " for i in range(MAX_DEPTH // 2 - 1))
        + "x > 0"
        + ")" * (MAX_DEPTH // 2 - 1),
        "sin(" * (MAX_DEPTH - 2) + "x" + ")" * (MAX_DEPTH - 2) + " > 0",
    ],
    ids=["operators", "connectives", "calls"],
)
def test_the_deepest_trees_are_safe_to_recurse_over(text):
    formula = parse(text)
    assert formula.depth == MAX_DEPTH
    assert parse(str(formula)) == formula == parse(formula.latex())
    assert pickle.loads(pickle.dumps(formula)) == formula == copy.deepcopy(formula)
    assert parse(formula, {"x": "y"}).variables == ("y",)
    assert horizon_samples(to_dnf(formula), 1.0) == formula.horizon
