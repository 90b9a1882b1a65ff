"""The online monitor, against the offline one on every start of a trace."""

import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stlcbf
from stlcbf import Monitor, SpecError, testing
from stlcbf._monitor.api import verdict_so_far
from stlcbf._monitor.online.machine import LAP
from stlcbf._passes.sampling import horizon_samples

INF = math.inf
OPTIONS = st.fixed_dictionaries(
    {"until": st.sampled_from(["closed", "open"]), "truncate": st.booleans()}
)


def bounds(monitor, signals, state=None):
    state, found = state or monitor.init(), []
    for row in zip(*signals.values(), strict=True):
        both, state = monitor.step(state, dict(zip(signals, row, strict=True)))
        found.append(both)
    return np.array(found)


def scanned(monitor, signals):
    return jax.lax.scan(lambda state, row: monitor.step(state, row)[::-1], monitor.init(), signals)


@settings(max_examples=150)
@given(testing.formulas(dt=0.5, shifts=True), testing.signals(min_length=14), OPTIONS)
def test_bounds_narrow_contain_the_offline_value_and_meet_it(formula, signals, options):
    low, high = bounds(Monitor(formula, 0.5, **options), signals).T
    assert (low[:-1] <= low[1:]).all() and (high[:-1] >= high[1:]).all()
    value = stlcbf.robustness(formula, signals, 0.5, **options)
    assert low[-1] <= value <= high[-1]
    if formula.horizon < INF:
        at = horizon_samples(formula, 0.5)
        assert low[at] == value == high[at]


@pytest.mark.parametrize(
    "spec",
    [
        "G[0,30] (a > 1 -> F[2,20] b > 1)",
        "G[0,30] (a > 1 -> G[3,20] b > -2)",
        "G[0,30] (a > 1 -> b > -2 U[0,20] c > 1)",
        "G[0,30] (a > -2 & F[0,20] b > 1)",
        "F[0,20] (a > 0 & F[1,15] (b > 0 & F[0,15] c > 0))",
        "G[0,20] (a > 1 -> G[2,12] (b > 1 -> F[0,20] c > 1))",
        "a > 1 R[4,40] historically[0,20] b > -2",
        "F[0,40] G[0,6] F[0,7] a > 0",
    ],
)
def test_bounds_are_the_tightest(spec):
    """The rest of the trace is made as bad as can be, and as good."""
    random = np.random.default_rng(0)
    names, monitor = stlcbf.parse(spec).variables, Monitor(spec)
    worst = {name: 1e9 if f"{name} > 1 ->" in spec else -1e9 for name in names}
    for _ in range(3):
        signals = {name: random.normal(size=56) for name in names}
        is_seen = np.tri(56, dtype=bool)
        for found, sign in zip(bounds(monitor, signals).T, (1, -1), strict=True):
            ends = {k: np.where(is_seen, signals[k], sign * worst[k]) for k in names}
            assert (found.clip(-9, 9) == stlcbf.robustness(spec, ends).clip(-9, 9)).all()


def test_an_unbounded_window_counts_open_samples_only_with_truncate():
    spec, signals = "G (a -> G[0,2] x > 0)", {"a": [0, 1, 0, 0], "x": [1, -3, 1, 1]}
    assert bounds(Monitor(spec), signals)[:, 1].tolist() == [INF, INF, INF, -3]
    assert bounds(Monitor(spec, truncate=True), signals)[:, 1].tolist() == [INF, -3, -3, -3]


def test_it_is_pure_and_the_same_under_jit_vmap_and_scan():
    monitor = Monitor("G[0,2] (x - prev(x) < lim | F[0,1] y > t)", 0.25, {"lim": 0.5})
    batch = dict(zip("xy", np.random.default_rng(0).integers(-8, 8, (2, 3, 14)) / 4, strict=True))
    last, found = jax.jit(jax.vmap(lambda signals: scanned(monitor, signals)))(batch)
    start = monitor.init()
    for row in range(3):
        expected = bounds(monitor, {name: batch[name][row] for name in batch}, start)
        assert (expected == np.array(found)[:, row].T).all()
    shapes = jax.tree.map(np.shape, jax.tree.leaves(start))
    assert [leaf.shape[1:] for leaf in jax.tree.leaves(last)] == shapes
    _, state = jax.jit(monitor.step)(start, {"x": 0.0, "y": 0.0})
    assert monitor.step(state, {"x": 1.0, "y": 0.0})[0] == (-INF, INF)


def test_a_nan_counts_only_where_it_is_read():
    found = bounds(Monitor("G[1,2] x > 0"), {"x": [math.nan, 2, 1, math.nan]})
    assert found[-1].tolist() == [1, 1]
    assert np.isnan(bounds(Monitor("F x > 0"), {"x": [1, math.nan, 1]})[1:]).all()


def test_the_count_of_samples_never_overflows():
    monitor = Monitor("G[9,inf] once[0,3] x > t - 2^30")
    state = replace(monitor.init(), _count=np.int32(2 * LAP - 6))
    highs = bounds(monitor, {"x": [9, 9, 9, 9, 9, 5, 0, 0, 0, 0]}, state)[:, 1]
    assert highs.tolist() == [15, 15, 15, 15, 14, 13, 12, 11, 6, 0]


def test_a_window_ten_times_as_long_takes_few_more_gates():
    def gates(w):
        return len(Monitor(f"G[0,{5 * w}] (x > 0 -> y > 0 U[0,{w}] G[0,{w}] x < 0)")._machine._rows)

    assert gates(10_000) < 2 * gates(1_000) < 4 * gates(100)


def test_the_distance_metric():
    monitor = Monitor("G[0,1] (x <= 1 & y <= 1)", metric="distance")
    assert bounds(monitor, {"x": [0, 4], "y": [0, 5]})[-1] == pytest.approx([-5, -5])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.step(m.init(), {"y": 1}), "'x', which is neither a signal"),
        (lambda m: m.step(m.init(), {"x": [1, 2]}), "jax.vmap"),
        (lambda m: m.step(m.init(), 1.0), "maps names to numbers"),
        (lambda m: m.step({"x": 1}, m.init()), "state of this monitor's"),
        (lambda m: m.step(Monitor("F[0,9] G[0,9] x > 0").init(), {"x": 1}), "this monitor's"),
        (lambda m: Monitor("x[t+0.5] > 0"), "between samples"),
        (lambda m: Monitor("x > 0", dt=0), "dt must be"),
        (lambda m: Monitor("G " + "F[0,1e7] G[0,9e6] " * 4 + "x > 0"), "at most 100,000,000"),
    ],
)
def test_faults_name_their_cause(call, cause):
    with pytest.raises(SpecError, match=cause):
        call(Monitor("G x > 0"))


@given(testing.formulas(), testing.signals(), OPTIONS, st.integers(1, 12), st.booleans())
def test_a_verdict_so_far_is_the_final_one(formula, signals, options, seen, is_even):
    times = np.cumsum(np.resize([1] if is_even else [1, 2.5, 0.5, 1], len(signals["x"])))
    start = {name: values[:seen] for name, values in signals.items()}
    clock = {} if is_even else {"times": times[:seen]}
    early = verdict_so_far(formula, start, **clock, **options)
    assert early in (None, stlcbf.satisfied(formula, signals, times=times, **options))
    if is_even and seen > formula.horizon:
        assert early is not None


def test_t_is_the_time_that_was_meant():
    monitor, signals = Monitor("G[0,0.7] (t <= 0.7 -> x > 0)", 0.1), {"x": np.r_[[1.0] * 7, -5]}
    assert bounds(monitor, signals)[-1].tolist() == [0, 0]
    assert np.array(scanned(monitor, signals)[1])[:, -1].tolist() == [0, 0]
