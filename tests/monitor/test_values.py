"""Values worked out by hand."""

import math

import numpy as np
import pytest

from stlcbf._monitor.api import robustness, robustness_trace, satisfied, witness
from stlcbf._syntax.parser import parse
from stlcbf.testing import reference_robustness


@pytest.mark.parametrize(
    ("spec", "signals", "dt", "expected"),
    [
        ("x - y + z > 0", {"x": [5], "y": [3], "z": [1]}, 1, 3),
        ("1 < x < 3", {"x": [3.5]}, 1, -0.5),
        ("G[0,1.5] x > 0", {"x": [4, 3, 2, 1, -9]}, 0.5, 1),
        ("x > 0 U[2,3] y > 0", {"x": [-3, 9, 9, 9], "y": [-7, -7, -7, 5]}, 1, -3),
        ("x > 0 <-> y > 0", {"x": [3], "y": [1]}, 1, 1),
        ("x > 0 xor y > 0", {"x": [3], "y": [1]}, 1, -1),
        ("x == 1", {"x": [3]}, 1, -2),
        ("x != 1", {"x": [3]}, 1, 2),
        ("G[0,0.3] x > 0", {"x": [4, 3, 2, 1, -9]}, 0.1, 1),
        ("G F[0,1] x > 0", {"x": [4, 3, 2, -9]}, 1, 2),
        ("G[1,2] once[1,1] x > 0", {"x": [4, 3, -9]}, 1, 3),
        ("once[1,2] x > 0", {"x": [4]}, 1, -math.inf),
        ("G[0,1] true", {"x": [4, 3]}, 1, math.inf),
    ],
)
def test_exact_value(spec, signals, dt, expected):
    assert robustness(spec, signals, dt) == expected
    assert reference_robustness(spec, signals, dt) == expected


def test_smooth_eventually_of_a_violated_constant_stays_violated():
    assert robustness("F[0,9] x > 0", {"x": np.full(10, -0.1)}, beta=10) <= -0.1


def test_smooth_windows_are_the_papers_formulas():
    x = np.random.default_rng(0).normal(size=30)
    windows = np.lib.stride_tricks.sliding_window_view(x, 11)
    weights = np.exp(2 * windows)
    eventually = robustness_trace("F[0,10] x > 0", {"x": x}, beta=2)
    np.testing.assert_allclose(eventually, (windows * weights).sum(1) / weights.sum(1))
    always = robustness_trace("G[0,10] x > 0", {"x": x}, beta=2)
    np.testing.assert_allclose(always, -np.log((1 / weights).sum(1)) / 2)


@pytest.mark.parametrize(
    "function",
    ["sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"],
)
def test_functions(function):
    expected = getattr(math, function)(0.3)
    assert robustness(f"{function}(x) > 0", {"x": 0.3}) == pytest.approx(expected)


def test_functions_of_several_arguments():
    signals = {"x": -2, "y": 3}
    assert robustness("atan2(y, x) > 0", signals) == pytest.approx(math.atan2(3, -2))
    assert robustness("max(x, y, 1) - min(4, x, y) > x^3 + 2^y + x^-1", signals) == 5.5


def test_open_until_frees_the_left_side_at_the_last_sample():
    signals = {"x": [2, 2, -5], "y": [-1, -1, 3]}
    assert robustness("x > 0 U y > 0", signals) == -1
    assert robustness("x > 0 U y > 0", signals, until="open") == 2


@pytest.mark.parametrize(
    ("spec", "verdict"),
    [("x < 1", False), ("x <= 1", True), ("!(x > 1)", True), ("x == 1", True), ("x != 1", False)],
)
def test_verdict_on_the_boundary(spec, verdict):
    assert robustness(spec, {"x": [1]}) == 0
    assert satisfied(spec, {"x": [1]}) is verdict


def test_trace_ends_where_the_spec_is_undecided_unless_truncated():
    signals = {"x": [1, 2, 3, 4]}
    assert robustness_trace("F[1,2] x > 0", signals).tolist() == [3, 4]
    assert robustness_trace("F[1,2] x > 0", signals, truncate=True).tolist() == [3, 4, 4, -math.inf]


def test_uneven_windows_hold_the_samples_inside_them():
    signals, times = {"x": [5, 4, 3, -9]}, [10, 10.1, 11.5, 14]
    assert robustness("G[0,2] x > 0", signals, times=times) == 3
    assert robustness("F[2,3] x > 0", signals, times=times) == -math.inf


def test_times_since_1970_keep_the_sample_at_the_end_of_a_window():
    times = 1.7e9 + np.arange(50) / 100
    values = robustness_trace("F[0.03,0.03] x > 0", {"x": np.arange(50)}, times=times)
    assert values.tolist() == list(range(3, 50))


def test_batch_axes_broadcast_among_signals_and_definitions():
    x, y, level = np.arange(6).reshape(2, 3), np.ones(3), np.array([[0], [10]])
    values = robustness("G x + y > level", {"x": x, "y": y}, define={"level": level})
    assert values.tolist() == [[1, 4], [-9, -6]]


def test_a_number_may_be_both_a_window_and_a_threshold():
    for end, expected in [(1, 1.5), (2, 1)]:
        define = {"T": end, "half": "T / 2", "r": 0.5, "pi": 0}
        spec = "G[0,2*half] x > half + r + pi"
        assert robustness(spec, {"x": [2.5, 3, 9]}, define=define) == expected


def test_witness_names_the_sample_and_the_predicate():
    found = witness("G (x > 0 & !(y > r))", {"x": [3, 2, 3], "y": [0, 0, 5]}, 0.5, define={"r": 1})
    assert (found.value, found.index, found.time) == (-4, 2, 1.0)
    assert found.predicate == parse("y <= r")


def test_witness_of_a_tie_at_zero_is_the_predicate_that_fails():
    assert witness("x >= 1 & x < 1", {"x": [1]}).predicate == parse("x < 1")


def test_witness_points_into_the_text_that_was_given():
    for spec in ("G x > 0", "always   x > 0"):
        assert witness(spec, {"x": [1]}).predicate.span.source == spec


BOX = "0 <= x <= 1 & 0 <= y <= 1"


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("box", -5),
        ("!box", 5),
        ("x < 0 | x > 1 | y < 0 | y > 1", 5),
        ("x <= 1 & y <= 1 & F x > 0", -5),
        ("G !box & 3*x >= 6", 2),
        ("(x-1)^2 + (y-1)^2 <= 4", -3),
    ],
)
def test_distance_metric(spec, expected):
    value = robustness(spec, {"x": [4], "y": [5]}, define={"box": BOX}, metric="distance")
    assert value == pytest.approx(expected)


def test_witness_by_distance_names_the_region():
    signals = {"x": [4, 0.5], "y": [5, 0.25]}
    found = witness("G !box", signals, define={"box": BOX}, metric="distance")
    assert (found.value, found.index, found.predicate.label) == (-0.25, 1, "!box")
