import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stlcbf
from stlcbf import SpecError
from stlcbf._limits import MAX_SAMPLES
from stlcbf._passes.sampling import horizon_samples, sample_range
from stlcbf._syntax.nodes import Interval
from stlcbf._syntax.parser import parse
from stlcbf.testing import formulas, reference_robustness, signals


@pytest.mark.parametrize(
    ("start", "end", "dt", "expected"),
    [
        (0, 0.3, 0.1, (0, 3)),
        (0.25, 1.45, 0.5, (1, 2)),
        (2, math.inf, 0.5, (4, None)),
        (0, 0, 1, (0, 0)),
        (0, MAX_SAMPLES, 1, (0, MAX_SAMPLES)),
    ],
)
def test_sample_range(start, end, dt, expected):
    assert sample_range(Interval(start, end), dt) == expected


@given(st.integers(0, MAX_SAMPLES), st.floats(1e-6, 1e3))
def test_rounding_loses_no_sample(index, dt):
    assert sample_range(Interval(index * dt, index * dt), dt) == (index, index)


def test_an_empty_window_says_what_would_work():
    formula = parse("G[0,1] once[0.12,0.18] x > 0")
    with pytest.raises(SpecError, match=r"Widen it to \[0.1,0.2\], or use dt = 0.09\.") as caught:
        stlcbf.robustness(formula, {"x": [1.0] * 20}, 0.1)
    assert caught.value.column == 12
    assert horizon_samples(formula, 0.09) == 11


@pytest.mark.parametrize(
    ("text", "dt"),
    [
        ("F[0,1e12] true", 0.1),
        ("F[1e12,inf] true", 0.1),
        ("F[0,1e99] true", 1e-300),
    ],
)
def test_too_many_samples(text, dt):
    with pytest.raises(SpecError, match="limit"):
        horizon_samples(parse(text), dt)


@pytest.mark.parametrize("dt", [0, -1, math.inf, math.nan])
def test_a_bad_dt(dt):
    with pytest.raises(SpecError, match="dt must be"):
        sample_range(Interval(0, 1), dt)


def test_each_window_is_rounded_on_its_own():
    assert horizon_samples(parse("G[0,1.9] F[0,1.9] once[0,5] true"), 1) == 2
    assert horizon_samples(parse("F[0,1] G[2.5,inf] true"), 1) == 4


@given(formulas(unbounded=False), signals())
def test_the_horizon_suffices(formula, trace):
    enough = {name: values[: horizon_samples(formula, 1) + 1] for name, values in trace.items()}
    assert reference_robustness(formula, enough) == reference_robustness(formula, trace)
