"""What the monitor accepts, and what it says about the rest."""

import math

import jax
import numpy as np
import pandas as pd
import pytest

from stlcbf import SpecError
from stlcbf._monitor.api import robustness, witness

X = {"x": [1.0, 2.0, 3.0]}


@pytest.mark.parametrize(
    ("spec", "signals", "options", "message"),
    [
        ("G[0,2] F[0,1] x > 0", X, {"dt": 0.5}, "needs 7 samples.*has 3.*truncate=True"),
        ("G F[0,5] x > 0", X, {}, "needs 6 samples"),
        ("G[0,5] x > 0", X, {"times": [1, 2, 4]}, "lasts 5, but this one lasts 3"),
        ("F[0.2,0.4] x > 0", X, {}, "holds no sample"),
        ("speed > 0", {"Speed": [1]}, {}, "Did you mean 'Speed'"),
        ("x > y", X | {"y": [1, 2]}, {}, "'y' has 2 samples and 'x' has 3"),
        ("x > y", {"x": np.ones((2, 3)), "y": np.ones((4, 3))}, {}, "do not broadcast"),
        ("x > 0", {"x": []}, {}, "no samples"),
        ("x > 0", {"x": ["1", "2"]}, {}, "'x' must be real numbers"),
        ("x > 0", {"x": [1j]}, {}, "'x' must be real numbers"),
        ("x > 0", {"x": [[1], [1, 2]]}, {}, "rectangular"),
        ("x > 0", np.ones(3), {}, "maps names to arrays"),
        ("x > 0", X, {"dt": 0}, "dt must be one positive"),
        ("x > 0", X, {"dt": [0, 1, 2]}, "dt must be one positive"),
        ("x > 0", X, {"dt": 1, "times": [0, 1, 2]}, "not both"),
        ("x > 0", X, {"times": [0, 1]}, "times has 2 samples"),
        ("x > 0", X, {"times": [0, 1, 1]}, "must increase"),
        ("x > 0", X, {"times": [0, math.nan, 1]}, "sample 1 is at nan"),
        ("x > 0", X, {"beta": -1}, "beta must be one positive"),
        ("x > 0", X, {"until": "strict"}, "'closed' or 'open'"),
        ("x > 0", X, {"metric": "l1"}, "'difference' or 'distance'"),
        ("sin(x) > 0", X, {"metric": "distance"}, r"No signed distance is known for sin\(x\)"),
        ("x > r", X, {"define": {"r": math.nan}}, "finite number"),
        ("x > r", X, {"define": {"r": np.ma.masked}}, "definition of r"),
        ("x > r", X, {"define": {"r": None}}, "definition of r"),
        ("G[0,T] x > r", X, {"define": {"T": -1, "r": 0}}, "cannot be negative"),
    ],
)
def test_bad_input_names_its_cause(spec, signals, options, message):
    with pytest.raises(SpecError, match=message):
        robustness(spec, signals, **options)


@pytest.mark.parametrize(
    "call",
    [
        lambda value: robustness("x > 0", X, dt=value),
        lambda value: robustness("x > 0", X, times=[0, value, 2]),
        lambda value: robustness("G[0,T] x > 0", X, define={"T": value}),
        lambda value: robustness("x > r", X, define={"r": value}, metric="distance"),
        lambda value: witness("x > 0", {"x": [value]}),
    ],
)
def test_what_cannot_be_traced_says_so(call):
    with pytest.raises(SpecError, match="traced"):
        jax.jit(call)(1.0)


def test_witness_refuses_a_batch():
    with pytest.raises(SpecError, match="one concrete trace"):
        witness("x > 0", {"x": np.ones((2, 3))})


def test_a_data_frame_with_other_columns_is_a_trace():
    frame = pd.DataFrame({"t": [0, 0.5, 2], "x": [3, 2, 1], "note": list("abc")})
    assert robustness("G[0,1] x > 0", frame, times=frame.t) == 2


@pytest.mark.parametrize("x", [np.ma.masked_array([1, 2], [0, 1]), [1, None]])
def test_missing_values_are_nan(x):
    assert math.isnan(robustness("F x > 0", {"x": x}))


def test_integers_do_not_wrap_around():
    assert robustness("x - y > 0", {"x": np.uint8([1]), "y": np.uint8([2])}) == -1
