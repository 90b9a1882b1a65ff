"""The monitor against the naive evaluator, and the laws that its values obey."""

import math
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stlcbf._monitor.api import robustness, robustness_trace, satisfied, witness
from stlcbf._monitor.judge import evaluate
from stlcbf._passes.sampling import horizon_samples
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children
from stlcbf.testing import formulas, reference_robustness, reference_satisfied, signals


@st.composite
def traces(draw, **strategies):
    """Signals, with the options to read them by."""
    trace = draw(signals(**strategies))
    options = {"until": draw(st.sampled_from(["closed", "open"])), "truncate": draw(st.booleans())}
    if draw(st.booleans()):
        random = np.random.default_rng(draw(st.integers(0, 99)))
        options["times"] = np.cumsum(random.choice([0.5, 1, 1, 2.5], len(trace["x"])))
        options["times"][-1] += 6
    return trace, options


@given(formulas(), traces())
def test_robustness_at_every_sample_matches_the_reference(formula, case):
    trace, options = case
    values = robustness_trace(formula, trace, **options)
    assert robustness(formula, trace, **options) == values[0]
    for at in (0, len(values) // 2, len(values) - 1):
        assert values[at] == reference_robustness(formula, trace, at=at, **options)


@given(formulas(), traces())
def test_verdict_and_sign_agree_with_the_boolean_semantics(formula, case):
    trace, options = case
    verdict = reference_satisfied(formula, trace, **options)
    value = robustness(formula, trace, **options)
    assert satisfied(formula, trace, **options) == verdict
    assert value >= 0 if verdict else value <= 0


@given(formulas(), traces())
def test_negation_is_the_dual(formula, case):
    trace, options = case
    opposite = n.Not(formula)
    assert robustness(opposite, trace, **options) == -robustness(formula, trace, **options)
    assert satisfied(opposite, trace, **options) != satisfied(formula, trace, **options)


@given(formulas(unbounded=False, dt=0.1), signals())
def test_the_horizon_suffices(formula, trace):
    short = {name: values[: horizon_samples(formula, 0.1) + 1] for name, values in trace.items()}
    assert robustness(formula, short, 0.1) == robustness(formula, trace, 0.1)


@given(formulas(), traces(elements=st.floats(-1e6, 1e6)), st.floats(1e-3, 1e6))
def test_smooth_is_never_above_exact(formula, case, beta):
    trace, options = case
    smooth = robustness_trace(formula, trace, beta=beta, **options)
    assert np.all(smooth <= robustness_trace(formula, trace, **options))


@given(formulas(), traces())
def test_smooth_converges_as_beta_grows(formula, case):
    trace, options = case
    exact = robustness(formula, trace, **options)
    for beta in (1e2, 1e5, 1e8):
        smooth = robustness(formula, trace, beta=beta, **options)
        np.testing.assert_allclose(smooth, exact, rtol=0, atol=20 / beta)


@given(formulas(unbounded=False), signals(), st.sampled_from(["closed", "open"]))
def test_smooth_value_does_not_depend_on_how_it_is_computed(formula, trace, until):
    sliding = robustness_trace(formula, trace, beta=1, until=until)
    gathered = robustness_trace(formula, trace, beta=1, until=until, times=range(len(trace["x"])))
    np.testing.assert_allclose(gathered, sliding, atol=1e-12)
    np.testing.assert_allclose(
        robustness(formula, trace, beta=1, until=until), sliding[0], atol=1e-12
    )


@given(formulas(), traces())
def test_the_witness_has_the_specs_robustness(formula, case):
    trace, options = case
    found = witness(formula, trace, **options)
    assert found.value == robustness(formula, trace, **options)
    assert found.value == reference_robustness(found.predicate, trace, at=found.index, **options)


@given(formulas(), signals(), st.integers(0, 5))
def test_nan_reaches_the_result_exactly_when_it_is_read(formula, trace, at):
    trace["x"][at] = math.nan
    expected = reference_robustness(formula, trace)
    np.testing.assert_equal(float(robustness(formula, trace)), expected + 0.0)
    if math.isnan(expected):
        assert math.isnan(robustness(formula, trace, beta=2))
        assert not satisfied(formula, trace)
        assert witness(formula, trace).index == at


@given(formulas(), signals(), st.booleans())
def test_host_judges_each_row_of_a_batch(formula, trace, truncate):
    rows = [trace, {"x": trace["y"], "y": trace["x"]}]
    batch = {name: np.stack([row[name] for row in rows]) for name in trace}
    values, verdicts = evaluate(formula, batch, 1.0, truncate)
    assert values.tolist() == [reference_robustness(formula, r, truncate=truncate) for r in rows]
    assert verdicts.tolist() == [reference_satisfied(formula, r, truncate=truncate) for r in rows]


def vary(node, random):
    """A formula of the same shape, with other names and windows."""
    node = map_children(node, lambda child: vary(child, random))
    if isinstance(node, n.UnaryTemporal | n.BinaryTemporal):
        start = random.integers(3)
        return replace(node, interval=n.Interval(start, random.choice([start, 4, math.inf])))
    return n.Variable("xy"[random.integers(2)]) if isinstance(node, n.Variable) else node


@settings(max_examples=25)
@given(formulas(max_depth=2), traces(), st.sampled_from([n.And, n.Or]))
def test_many_operands_of_one_shape_give_what_they_give_singly(formula, case, junction):
    trace, options = case
    random = np.random.default_rng(0)
    operands = tuple(vary(formula, random) for _ in range(32))
    together = robustness_trace(junction(operands), trace, **options)
    singly = [robustness_trace(o, trace, **options)[: len(together)] for o in operands]
    np.testing.assert_array_equal(together, (np.min if junction is n.And else np.max)(singly, 0))


def test_wide_windows_match_the_reference():
    random = np.random.default_rng(1)
    trace = {"x": random.normal(2, 1, 150), "y": random.normal(-2, 1, 150)}
    times = np.cumsum(random.uniform(0.5, 1.5, 150))
    for spec in ("x > 0 U[3,47] y > 0", "x > 0 since[5,68] y > 0", "F[9,72] y > 0"):
        for options in ({"truncate": True}, {"truncate": True, "times": times}):
            values = robustness_trace(spec, trace, **options)
            for at in (0, 71, 120):
                assert values[at] == reference_robustness(spec, trace, at=at, **options)
