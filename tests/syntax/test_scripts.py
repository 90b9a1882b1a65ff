import pytest

import stlcbf
from stlcbf import SpecError, parse

BREACH = """\
# The tank must not stay full.
signal level, valve
input signal inflow
param full=0.9, wait = 2.  % seconds

high := level[t] > full
opens := ev_[0, wait] (valve[t] == 1)

param full = 0.95
spills := level[t] > full
drains := alw_[0, 2*wait] ((high => opens)
    and not spills)
"""
DRAINS = "G[0,4] ((level > {} -> F[0,2] valve == 1) & !(level > {}))"

RTAMT = """\
specification arbiter
from std_msgs.msg import Float64
input float req  // from the bus
input Float64 gnt
output float out
const int wait = 5;
@topic(req, bus/req)

asked = (req >= 3);
out = always(asked implies eventually[0:wait] (gnt >= 3));
"""


def test_a_breach_file_means_its_last_formula_and_a_param_holds_from_its_line_on():
    formula = parse(BREACH)
    assert (formula, formula.label) == (parse(DRAINS.format(0.9, 0.95)), "drains")
    assert parse(BREACH.replace("\n", "\r\n")) == formula
    assert parse(BREACH + "; high") == parse("level > 0.9")


def test_define_outranks_a_param():
    assert parse(BREACH, {"full": 2}) == parse(DRAINS.format(2, 2))
    signals = {"level": [1.5] * 7, "valve": [0] * 7}
    assert stlcbf.robustness(BREACH, signals, define={"full": 2.0}) == 0.5


@pytest.mark.parametrize(
    "text",
    [
        RTAMT,
        RTAMT.replace(";", ""),
        "out = always((req >= 3) implies (eventually[0:5](gnt >= 3)))",
        "input float req; always(req >= 3 -> eventually[0:5] gnt >= 3);",
    ],
)
def test_an_rtamt_specification(text):
    assert parse(text) == parse("G (req >= 3 -> F[0,5] gnt >= 3)")


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("input and output", "input & output"),
        ("signal U param", "(signal) U (param)"),
        ("signal until_[0,1] input;\u200b", "(signal) U[0,1] (input)"),
        ("x = y > 1", "x == y & y > 1"),
        (r"x > 0 \; \wedge \; y > 0;", "x > 0 & y > 0"),
        ("x > 0 # a := b; c", "x > 0"),
        ("`a;b := c` > 0", "(`a;b := c` > 0)"),
    ],
)
def test_a_formula_is_not_taken_for_a_script(text, meant):
    assert parse(text) == parse(meant)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("param a = 1", None, "no formula"),
        ("param a\nb := x > a", 1, "needs a value"),
        ("a := x > 0\nb :=", 2, "name := formula"),
        ("a := x > 0\nb := F[3,1] a", 2, "ends before it starts"),
        ("a := G b\nb := F a", 1, "circular"),
        ("x > 0;\ny > 0", 1, "Only the last statement"),
        ("G y > 0; lim := x > 0", 1, "Only the last statement"),
        ("const float lim = 0\n + 5;\nout = G x > lim", 2, "Only the last statement"),
        ("door = (x > 0)", 1, "This is a formula"),
    ],
)
def test_faults_name_their_line(text, line, cause):
    with pytest.raises(SpecError, match=cause) as caught:
        parse(text)
    assert caught.value.line == line


@pytest.mark.parametrize(
    "text",
    [
        "a1 = G x > 0;\nfloat x = 0\noutput float out = always(y >\n 2);",
        "param a=1\nparam T_max=5, a=2\np := G y > a",
        "\ufeffparam v.max = 2\rq := alw y > v.max % c\r",
        "a = y > 2\nout = always a",
        r"\Phi_{1} = G y > 2",
    ],
)
def test_no_statement_is_lost(text):
    assert parse(text) == parse("G y > 2")


@pytest.mark.parametrize(
    "text",
    ["x>0" + " /*" * 60_000, "param " + "a" * 190_000 + "\np:=x>0", "a=" + " \n" * 90_000 + "!"],
    ids=len,
)
def test_long_faulty_scripts_are_refused(text):
    with pytest.raises(SpecError):
        parse(text)
