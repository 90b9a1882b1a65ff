import pickle
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stlcbf import SpecError
from stlcbf._syntax import spellings
from stlcbf._syntax.parser import parse

DEFINE = {"goal": "x > 1", "r": 2}


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("F[0,5] x >", 10, "ends too soon"),
        ("& x > 0", 1, "cannot start with '&'"),
        ("x > 0 & & y > 0", 9, "A formula must come here"),
        ("x > * 2", 5, "A number, a variable or a bracket"),
        ("F[5,2] goal", 2, "Did you mean [2,5]?"),
        ("F[-1,2] goal", 2, "cannot be negative"),
        ("F[inf,inf] goal", 2, "start at a finite time"),
        ("F[0,5) goal", 2, "includes both its ends"),
        ("F(0,5] goal", 6, "Windows are closed"),
        ("F[5] goal", 4, "a start and an end"),
        ("F[0,rr] goal", 5, "'rr' is not defined as a number. Did you mean 'r'?"),
        ("F[1,5ms] goal", 2, "Only one end"),
        ("F[0,5 days] goal", 7, "Unknown unit 'days'"),
        ("F (goal", 3, "never closed"),
        ("F goal)", 7, "closes no bracket"),
        ("goal /* or", 6, "never closed"),
        ("F gaol", 3, "Did you mean 'goal'?"),
        ("alwyas[0,5] goal", 7, "Did you mean 'always'?"),
        ("alwyas (x > 0)", 1, "Did you mean 'always'?"),
        ("goal adn goal", 6, "Did you mean 'and'?"),
        ("GF goal", 4, "'G F'"),
        (r"1 = F_{[0,1]} goal", 6, "cannot be compared"),
        ("goal U[5] goal", 9, "a start and an end"),
        ("x[t + y] > 0", 3, "A shift in time is a constant, and 'y' is not"),
        ("goal[t+1]", 1, "This is a formula"),
        ("next(x[t+1]) > 0", 1, "by samples and by time"),
        ("next (x) >= x", 1, "the bracket or to the comparison"),
        ("X(2*t) > 0", 3, "where a formula is needed"),
        ("goal = F[0,1] x > 0", 9, "cannot be compared"),
        ("`x > 0", 1, "between two backticks"),
        ("F G", 3, "As an operator, G needs a formula"),
        ("sinn(x) > 0", 1, "Did you mean 'sin'?"),
        ("min(x) > 0", 1, "two or more arguments"),
        ("2x > 1", 2, "Multiplication is written with '*'"),
        ("x > 1,5", 6, "decimals 0.5"),
        ("x => 5", 3, "Did you mean '>='?"),
        ("x + 1", 1, "where a formula is needed"),
        ("x + goal > 1", 5, "This is a formula"),
        ("x < inf", 5, "end of a window"),
        ("x > sqrt(-r)", 5, "not a real number"),
        ("x / (r - 2) > 0", 1, "divides by zero"),
        (r"goal \wegde goal", 6, r"Did you mean '\wedge'?"),
        # Each of these has two readings, and to pick one would change a spec in silence.
        ("G -x > 0", 1, "an operator or a variable"),
        ("F_{[0,5]}~goal", 10, "In LaTeX '~' is a space"),
        ("y > x // 2", 8, "Unexpected '/'"),
        ("y > x % 2", 7, "Unknown character '%'"),
        ("⌐goal", 1, "U+2310"),
        ("x > 0\x00", 6, "U+0000"),
    ],
)
def test_errors_point_at_the_place(text, column, message):
    with pytest.raises(SpecError, match=re.escape(message)) as caught:
        parse(text, DEFINE)
    assert (caught.value.line, caught.value.column) == (1, column)


def test_the_caret_is_under_the_fault():
    with pytest.raises(SpecError) as caught:
        parse("goal &\r\n\tF[5,2] goal", DEFINE)
    place = ["at line 2, column 3:", "   F[5,2] goal", "    ^^^^^"]
    assert str(caught.value).splitlines()[1:] == place
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.line, copy.column) == (str(caught.value), 2, 3)


@pytest.mark.parametrize("spec", ["", " # nothing", ";", None, b"x > 0", 3])
def test_what_is_not_a_spec(spec):
    with pytest.raises(SpecError, match=r"is empty|text or a Formula"):
        parse(spec)


PIECES = [
    *spellings.SYMBOLS,
    *spellings.RELATIONS,
    *spellings.PREFIX_WORDS,
    *spellings.INFIX_WORDS,
    *spellings.NAMED_SYMBOLS,
    *spellings.STEP_WORDS,
    *["[t+1]", "[3]", "`", "`G`", "`a b`", ":=", ";", "param ", "t"],
    *["x", "goal", "r", "x > 0", "0", "1e99", "[0,1]", "[t]", "²", " ", "\n", "min", "(", ")"] * 8,
]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=8).map("".join))
@example("\x1b[2J\ud800")
@example("x_{p²i} > 0")
def test_any_text_parses_or_is_explained(text):
    try:
        formula = parse(text, DEFINE)
    except SpecError as error:
        message = str(error)
    else:
        assert parse(str(formula)) == formula
        return
    assert message.replace("\n", "").isprintable()
    assert not re.search(r"\$END|OPEN|CLOSE|NAME|NUMBER|RELATION|Token", message)
