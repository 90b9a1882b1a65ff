"""Dense-time values that can be worked out by hand."""

import jax
import numpy as np
import pytest
from numpy import inf, nan

from stlcbf import SpecError, robustness, robustness_trace, satisfied, witness

RAMP = {"x": [-1, 3]}
LINEAR, HOLD = {"interpolation": "linear"}, {"interpolation": "hold"}


@pytest.mark.parametrize(
    ("spec", "x", "linear", "held"),
    [
        ("F[0,0.5] x > 0", [-1, 3], 1, -1),
        ("G[0,1] !(0.4 <= x <= 0.6)", [-1, 3], -0.1, 1.4),
        ("G !(0.4 <= x <= 0.6)", [0, 1e9], -0.1, 0.4),
        ("F[0.25,0.25] x > 0", [-1, 3], 0, -1),
        ("F[0,1] x > 0", [-1, 3], 3, 3),
        ("F[0,0.999] x > 0", [-1, 3], 2.996, -1),
        ("x < 1 U x > 0", [-1, 3], 0.5, -1),
        ("F[1,1] historically[0,0.5] x > 0", [-1, 3], 1, -1),
        ("G[0,1] F[0,1] x > 0", [1, -1, 1], 0, 1),
        ("G[0,1] F[0,0.99] x > 0", [1, -1, 1], -0.01, -1),
        ("G F[0,1.5] x > 0", [5, 4, 3, 2], 3.5, 4),
        ("G[0,0.5] x > 0", [1, -inf], 1, 1),
        ("F[0.5,0.5] x > 0", [inf, 1], inf, inf),
        ("G[0,1] x > 0", [1, 2, nan], 1, 1),
        ("G[0,1.5] x > 0", [1, 2, nan], nan, 1),
        ("G[1.5,2] x > 0", [1, nan, 2], nan, nan),
        ("x > 0 U[0,1] x > 1", [1, 2, nan], 1, 1),
        ("G x > 0", [2], 2, 2),
        ("G true & F[0,0.5] false", [1, 1], -inf, -inf),
    ],
)
def test_values(spec, x, linear, held):
    values = [robustness(spec, {"x": x}, **kind) for kind in (LINEAR, HOLD)]
    assert values == pytest.approx([linear, held], abs=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    ("spec", "x", "verdict"),
    [
        ("G (x < 0.3 | x > 0.3)", [-1, 2], False),
        ("G (x < 0.3 | x >= 0.3)", [-1, 2], True),
        ("F[0,0.5] x > 0.3", [0.1, 0.5], False),
        ("F[0,0.5] x >= 0.3", [0.1, 0.5], True),
        ("G (x <= 0.4 | x >= 0.4000001)", [0, 1], False),
        ("F[0,1] x >= 0", [-1, -1e-17, 1], False),
        ("G[0,1] x > 0", [1, 1e-17, -1], True),
        ("G (x > 0 | x < 0)", [1, -1e-17, 1], False),
        ("G x >= 0", [0, nan], False),
    ],
)
def test_verdicts_at_and_near_zero(spec, x, verdict):
    assert satisfied(spec, {"x": x}, **LINEAR) is verdict


def test_an_open_until_frees_only_one_instant():
    spec = "x < 0 U x >= 0"
    assert robustness(spec, RAMP, until="open", **HOLD) == 1
    assert satisfied(spec, RAMP, until="open", **LINEAR)
    assert not satisfied(spec, RAMP, **LINEAR)
    assert not satisfied("x <= 0 U x > 0", RAMP, until="open", **LINEAR)


@pytest.mark.parametrize(
    "clock",
    [{"dt": 0.1}, *({"times": origin + 0.1 * np.arange(6)} for origin in (0, -7.3, 1.7e9))],
)
def test_rounding_neither_gains_nor_loses_a_jump(clock):
    signals = {"x": [1, 1, 1, -1, 1, 1]}
    assert robustness("G[0,0.3] x > 0", signals, **clock, **HOLD) == -1
    assert robustness("G[0,0.299] x > 0", signals, **clock, **HOLD) == 1
    assert robustness("G[0.4,0.5] x > 0", signals, **clock, **HOLD) == 1
    assert robustness("G[0,0.3] F[0.05,0.15] x > 0", signals, **clock, **HOLD) == 1
    assert not satisfied("F[0,0.25] x < 0", signals, **clock, **LINEAR)
    assert satisfied("F[0,0.25] x <= 0", signals, **clock, **LINEAR)


def test_short_traces():
    spec, signals = "F[0.5,1.5] x > 0", {"x": [0, 2, 4, 6]}
    assert robustness_trace(spec, signals, **LINEAR).tolist() == [3, 5]
    assert robustness_trace(spec, signals, truncate=True, **LINEAR).tolist() == [3, 5, 6, -inf]
    with pytest.raises(SpecError, match=r"lasts 1\.5, but this one lasts 1\."):
        robustness(spec, RAMP, **LINEAR)


def test_a_witness_may_lie_between_samples():
    found = witness("G !(0.4 <= x <= 0.6)", {"x": [-2, -1, 3]}, times=[10, 11, 13], **LINEAR)
    assert (found.value, found.index, found.time) == pytest.approx((-0.1, 1, 11.75))
    touching = witness("G (x >= 0 & y > 0)", {"x": [0, 1, 1], "y": [1, 1, 0]}, 0.5, **LINEAR)
    assert (touching.index, touching.time, str(touching.predicate)) == (2, 1, "y > 0")
    missing = witness("G[0,0.5] x > 0", {"x": [1, nan, 2]}, **LINEAR)
    assert (missing.index, missing.time) == (1, 1)


def test_boolean_signals_are_held():
    signals = {"on": [True, False, True]}
    assert satisfied("G[0,0.9] on & G[1,1.9] !on", signals, **LINEAR)


@pytest.mark.parametrize("spec", ["next x > 0", "next(x) + 0 > 0", "x[t+0.25] > 0"])
def test_the_next_sample_is_a_step_later(spec):
    signals = {"x": [9, 4, 2, 0]}
    assert robustness_trace(f"G[0,0.125] ({spec})", signals, 0.25, **LINEAR).tolist() == [3, 1]
    assert robustness(f"F[0.375,inf] ({spec})", signals, 0.25, **LINEAR) == 1


def test_batches_definitions_and_distance():
    levels = {"level": np.array([[0.0], [1.0]])}
    values = robustness("F[0,0.5] x > level", {"x": [[-1, 3], [0, 8]]}, define=levels, **LINEAR)
    assert values.tolist() == [[1, 4], [0, 3]]
    path, corner = {"x": [4, 1], "y": [5, 1]}, "F[0,0.5] (x <= 1 & y <= 1)"
    assert robustness(corner, path, metric="distance", **LINEAR) == pytest.approx(-2.5)


def test_under_jit_and_vmap():
    def judge(x, level):
        arguments = {"spec": "F[0,0.5] x >= level", "signals": {"x": x}, "define": {"level": level}}
        return robustness(**arguments, **LINEAR), satisfied(**arguments, **LINEAR)

    rows = np.array([[-1.0, 3], [0, 8], [0, 1]])
    values, verdicts = jax.jit(jax.vmap(judge, (0, None)))(rows, 1.0)
    assert (values.tolist(), verdicts.tolist()) == ([0, 3, -0.5], [True, True, False])
    with pytest.raises(SpecError, match="no gradient"):
        jax.grad(lambda x: judge(x, 0.0)[0])(rows[0])


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("x > 0", {"interpolation": "cubic"}, "'linear' or 'hold'; got 'cubic'"),
        ("x > 0", {"beta": 5, **HOLD}, "beta or interpolation"),
        ("next x > 0", {"times": [0, 2], **HOLD}, "uneven samples"),
        ("next(x) - x > 0", {"times": [0, 2], **HOLD}, "uneven samples"),
    ],
)
def test_refusals(spec, options, message):
    with pytest.raises(SpecError, match=message):
        robustness(spec, RAMP, **options)
