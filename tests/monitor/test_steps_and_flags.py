"""next, prev, rise and fall; shifted and Boolean signals; odd names."""

import math

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stlcbf
from stlcbf import SpecError, parse, testing

INF = math.inf
LINE = {"state": ["x"], "x0": [0], "u_max": 1, "dt": 0.1}
X = {"x": [1.0, -2.0, 3.0, 4.0, -5.0]}


@pytest.mark.parametrize("clock", [{"dt": 0.1}, {"times": [0, 1, 1.5, 4, 9]}])
@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("next x > 0", [-2, 3, 4, -5]),
        ("X X (x > 0)", [3, 4, -5]),
        ("prev x > 0", [INF, 1, -2, 3, 4]),
        ("!prev(x > 0)", [-INF, -1, 2, -3, -4]),
        ("s_prev x > 0", [-INF, 1, -2, 3, 4]),
        ("rise(x > 0)", [1, -2, 2, -3, -5]),
        ("fall(x > 0)", [-1, 1, -3, -4, 4]),
        ("next(x) - x > 0", [-3, 5, 1, -9]),
        ("x - prev(x) > 0", [0, -3, 5, 1, -9]),
        ("G next x > -9", [4, 4, 4, 4]),
    ],
)
def test_steps_count_samples(spec, values, clock):
    assert stlcbf.robustness_trace(spec, X, **clock).tolist() == values


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("x[t+1] - x[t] > 0", [2, 6, -8]),
        ("x(t + d) > 0", [-2, 3, 4, -5]),
        ("x[t - 0.5] > 0", [1, 1, -2, 3, 4]),
        ("twice[t+2*d] > t", [6, 7.5, -11]),
        ("ABS(x_[t]) > Max(1, 2)", [-1, 0, 1, 2, 3]),
    ],
)
def test_shifts_count_time(spec, values):
    define = {"d": 0.5, "twice": "2*x"}
    assert stlcbf.robustness_trace(spec, X, 0.5, define=define).tolist() == values


@pytest.mark.parametrize("clock", [{"dt": 0.3}, {"times": [0, 1, 1.5, 4, 9]}])
def test_a_shift_between_samples_is_refused(clock):
    with pytest.raises(SpecError, match=r"between samples.*next\(x\)"):
        stlcbf.robustness("x[t+0.5] > 0", X, **clock)


def test_they_have_gradients_and_a_smooth_form():
    def score(x, beta):
        return stlcbf.robustness("F (rise(x > 0) & x[t+1] > 3.5)", {"x": x}, beta=beta)

    x = np.array(X["x"])
    assert jax.grad(score)(x, None).tolist() == [0, 0, 0, 1, 0]
    assert 0.49 < jax.jit(score)(x, 50.0) <= 0.5


def test_a_boolean_signal_is_a_formula():
    signals = {"on": [False, True, True, False, False], **X}
    assert stlcbf.robustness("G (on -> x > -3)", signals) == 1
    assert stlcbf.robustness_trace("rise on", signals).tolist() == [-INF, INF, -INF, -INF, -INF]
    assert stlcbf.robustness("G (on -> x > -3)", signals, metric="distance") == 1
    assert str(stlcbf.witness("G !on", signals).predicate) == "!on"
    assert stlcbf.robustness("G (on -> x > -3)", signals, define={"On1": "x > 0"}) == 1
    assert parse(parse("F on"), {"on": "x > 1"}) == parse("F x > 1")


def test_any_other_signal_is_not():
    with pytest.raises(SpecError, match=r"true or false.*-2 at some sample"):
        stlcbf.satisfied("F x", X)
    assert np.isnan(jax.jit(lambda x: stlcbf.robustness("F x", {"x": x}))(np.array(X["x"])))
    with pytest.raises(SpecError, match="Did you mean 'goal'"):
        stlcbf.robustness("F gaol", X, define={"goal": "x > 0"})
    with pytest.raises(SpecError, match="where a formula is needed"):
        stlcbf.robustness("F level", X, define={"level": 1.0})
    with pytest.raises(SpecError, match=r"'pond' is used as a formula.*defined names are goal"):
        stlcbf.compile("F[0,1] pond", {"goal": "x > 1"}, **LINE)


@pytest.mark.parametrize("name", ["q[0]", "a[1].b[2]", "/odom/x", "G", "pi", "a_b $}", "next"])
def test_odd_names_are_read_and_printed(name):
    assert stlcbf.robustness(f"G `{name}` > 0", {name: [2, 1]}) == 1
    formula = parse(f"`{name}`[t+1] > next(`{name}`) & F `{name}` U `{name}`")
    assert formula.variables == (name,)
    assert parse(str(formula)) == parse(formula.latex()) == formula


@pytest.mark.parametrize("word", ["next", "rise", "X", "prev", "norm", "SIN"])
@pytest.mark.parametrize(
    "spec", ["# > 0", "# -1 > 0", "#(t) > # (t)", "F #[t] > 1", "G (# > 1 U - # < 2)"]
)
def test_a_new_word_is_still_a_variable(word, spec):
    assert parse(spec.replace("#", word)) == parse(spec.replace("#", "v"), {"v": f"`{word}`"})


@pytest.mark.parametrize("spec", ["# U -x > 0", "# or - x > 0", "# |x > 0", "G # & # U #"])
def test_a_new_word_is_still_a_definition(spec):
    assert parse(spec.replace("#", "fall"), {"fall": "y > 0"}) == parse(spec.replace("#", "(y>0)"))


def test_a_controller_takes_next_as_one_step():
    run = stlcbf.compile("F[0,2] (x > 1 & next x > 1.05)", **LINE).simulate()
    assert stlcbf.satisfied("F (x > 1 & next x > 1.05)", {"x": run.x[:, 0]})
    with pytest.raises(SpecError, match="at one time"):
        stlcbf.compile("F[0,2] x[t+1] > x", **LINE)


@settings(max_examples=150)
@given(testing.formulas(dt=0.5, shifts=True), testing.signals(min_length=14), st.booleans())
def test_shifts_agree_with_the_reference(formula, signals, truncate):
    expected = testing.reference_robustness(formula, signals, 0.5, truncate=truncate)
    assert parse(str(formula)) == parse(formula.latex()) == formula
    for clock in {"dt": 0.5}, {"times": 7 + 0.5 * np.arange(len(signals["x"]))}:
        assert stlcbf.robustness(formula, signals, truncate=truncate, **clock) == expected


def test_a_letter_of_t_is_a_signal():
    assert parse("X(t+1) > Y(t-1) & next T > 0") == parse("X[t+1] > Y[t-1] & next (T > 0)")
    with pytest.raises(SpecError, match="This is a formula"):
        parse(parse("G b[t+1]"), {"b": "x > 0"})


@pytest.mark.parametrize("clock", [{"dt": 0.1}, {"times": [10, 10.1, 10.2, 10.3]}])
def test_t_is_the_time_that_was_meant(clock):
    assert not stlcbf.satisfied("G (t <= 0.3 -> x > 0)", {"x": [1, 1, 1, -5]}, **clock)


def test_an_empty_window_reads_nothing_on_its_way():
    signals = {"x": [math.nan, 1, 1, 1], "y": [1] * 4}
    assert stlcbf.robustness_trace("x > 0 since[2,3] y > 0", signals)[:2].tolist() == [-INF] * 2
