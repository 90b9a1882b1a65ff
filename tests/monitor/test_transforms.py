"""The monitor under jit, grad and vmap."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings

from stlcbf import SpecError
from stlcbf._monitor.api import robustness, robustness_trace, satisfied, witness
from stlcbf._monitor.judge import evaluate
from stlcbf._syntax.parser import parse
from stlcbf.testing import formulas, reference_robustness, reference_satisfied, signals

RANDOM = np.random.default_rng(0)
TRACE = {"x": RANDOM.normal(size=16), "y": RANDOM.normal(size=16)}
TIMES = np.cumsum(RANDOM.uniform(0.6, 1.6, 16))


@pytest.fixture
def compilations():
    seen = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@settings(max_examples=12)
@given(formulas(max_depth=2), signals())
def test_traced_matches_the_reference(formula, trace):
    value, verdict = jax.jit(lambda s: evaluate(formula, s, 1.0))(trace)
    assert value == reference_robustness(formula, trace)
    assert verdict == reference_satisfied(formula, trace)


def test_traced_takes_definitions_as_scalar_or_batched_entries():
    formula = parse("G[0,1] (low <= x < high)")
    entries = {"x": np.array([[0.0, 1], [0, 1]])}, {"low": 0.0, "high": np.array([1.0, 2])}

    def both(trace, define):
        return robustness(formula, trace, define=define), satisfied(formula, trace, define=define)

    for judge in (both, jax.jit(both)):
        values, verdicts = judge(*entries)
        assert (values.tolist(), verdicts.tolist()) == ([0, 0], [False, True])


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("G[0,4] (F[0,5] x > r | (y < 1 U[1,6] x*y > r))", {}),
        ("G[0,2] (F[0,2] x > r | (y < 1 U[0,4] x*y > r))", {"beta": 2.0}),
        ("F[3,6] (x > r since[1,3] sin(y) > 0)", {"beta": 2.0, "times": TIMES}),
        ("F[0,5] ((x-1)^2 + y^2 <= 1)", {"metric": "distance"}),
    ],
)
def test_gradients_match_finite_differences(spec, options):
    def value(inputs):
        define = {"r": inputs["r"]} if "metric" not in options else None
        return robustness(spec, inputs, define=define, **options)

    inputs = TRACE | {"r": np.array(0.3)}
    with jax.enable_x64(True):
        result, gradient = jax.device_get(jax.jit(jax.value_and_grad(value))(inputs))
    assert result == pytest.approx(value(inputs), abs=1e-12)
    for name, array in inputs.items():
        for index in np.ndindex(array.shape):
            step = np.zeros_like(array)
            step[index] = 1e-6
            ahead, behind = (value(inputs | {name: array + s * step}) for s in (1, -1))
            assert gradient[name][index] == pytest.approx((ahead - behind) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("beta", [None, 3.0])
def test_gradients_are_finite_at_singular_points_and_infinities(beta):
    spec = """F[0,1] (sqrt(x^2 + y^2) < 1 & true | false | y * log(x) > 5 | x^0.5 > 9
                      | atan2(y, x) > 9 | acos(y) > 9 | y / x < -9 | once[5,6] x > 0)"""
    trace = {"x": np.array([0.0, 0.5]), "y": np.array([1.0, 0.5])}
    at_origin = "sqrt(x^2 + (y-1)^2) + atan2(y - 1, x) < 1"
    for text in (spec, at_origin):
        function = jax.value_and_grad(lambda s, text=text: robustness(text, s, beta=beta))
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(jax.jit(function)(trace)))


@pytest.mark.parametrize("beta", [None, 3.0])
def test_nan_survives_compilation_in_value_and_gradient(beta):
    x = np.ones(300)
    x[137] = math.nan
    function = jax.value_and_grad(lambda x: robustness("G F[0,1] x > 0", {"x": x}, beta=beta))
    value, gradient = jax.jit(function)(x)
    assert np.isnan(value)
    assert np.isnan(gradient).any()


@pytest.mark.parametrize("spec", ["G[0,7] x*y - 0.3*x > 0.1", "F[0,7] exp(x)*y - 0.3*x > 0.1"])
def test_compiled_smooth_stays_below_compiled_exact_in_float32(spec):
    trace = dict(zip("xy", np.random.default_rng(1).normal(size=(2, 2000, 8)), strict=True))
    compiled = jax.jit(lambda trace, beta: robustness(spec, trace, beta=beta))
    exact = np.asarray(compiled(trace, None))
    for beta in (0.1, 30.0, 1e8):
        smooth = compiled(trace, beta)
        assert smooth.dtype == jnp.float32
        assert np.all(np.asarray(smooth) <= exact)


def test_vmap_equals_a_batch():
    spec, x = "G[0,3] (x > r U[0,2] x > 1)", np.arange(24.0).reshape(3, 8) % 5
    levels = np.array([-1.0, 0, 1])
    for function in (robustness_trace, satisfied):

        def call(x, r, function=function):
            return function(spec, {"x": x}, define={"r": r})

        np.testing.assert_array_equal(jax.vmap(call)(x, levels), call(x, levels))


def test_concrete_calls_compile_nothing_and_give_float64(compilations):
    value = robustness("G[0,7] F[0,3] x > 0.123", TRACE, beta=2)
    evaluate(parse("G F[0,3] x > 0.456"), TRACE, 1.0)
    assert type(value) is np.float64
    assert not compilations


def test_other_numbers_reuse_the_kernel(compilations):
    def gradient(r, beta):
        spec, define = "G[0,T] x > r", {"T": 3, "r": r}
        return jax.grad(lambda x: robustness(spec, {"x": x}, define=define, beta=beta))(TRACE["x"])

    gradient(0.1, 1.0)
    assert compilations
    compilations.clear()
    gradient(0.2, 5.0)
    assert not compilations


@pytest.mark.parametrize("conjunct", ["x + y > {i}", "F[{j},{k}] (x > {i} | y^2 < {i})"])
def test_a_thousand_predicates_trace_to_a_short_program(conjunct):
    spec = " & ".join(conjunct.format(i=i / 500, j=i % 7, k=7 + i % 5) for i in range(1000))
    compiled = jax.jit(lambda trace: robustness(spec, trace))
    assert len(compiled.lower(TRACE).as_text().splitlines()) < 200
    assert compiled(TRACE) == pytest.approx(robustness(spec, TRACE), abs=1e-6)


def test_a_smooth_gradient_builds_no_n_by_w_array():
    n, spec = 100_000, "G (x > 0 U[0,5000] x > 1)"
    gradient = jax.jit(jax.grad(lambda x: robustness(spec, {"x": x}, beta=5.0)))
    compiled = gradient.lower(jax.ShapeDtypeStruct((n,), jnp.float32)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 200 * n * 4


@pytest.mark.parametrize("beta", [None, 10.0])
@pytest.mark.parametrize("spec", ["G x > 0", "F[0,400] x > 0", "G[0,400] sqrt(x) > 0"])
def test_nan_survives_the_reductions_of_a_large_jitted_batch(spec, beta):
    x = np.ones((128, 500), np.float32)
    x[1], x[2, 3] = np.nan, -1 if "sqrt" in spec else np.nan
    values = jax.jit(lambda x: robustness(spec, {"x": x}, beta=beta))(x)
    assert np.flatnonzero(np.isnan(values)).tolist() == [1, 2]


TRANSFORMS = pytest.mark.parametrize(
    "transform",
    [jax.grad, jax.jit, lambda function: lambda value: jax.vmap(function)(jnp.array([value]))],
    ids=["grad", "jit", "vmap"],
)
RAMP = {"x": np.arange(6.0)}


@TRANSFORMS
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: robustness(parse("F x > r", {"r": r}), RAMP), "of r .* robustness itself"),
        (lambda r: robustness(parse(parse("x > r"), {"r": r}), RAMP), "of r .* robustness itself"),
        (lambda r: robustness("F[0,r] x > 0", RAMP, define={"r": r}), "'r' is traced"),
        (lambda r: robustness("x > pi", RAMP, define={"pi": r}), "'pi' is built in"),
        (lambda r: robustness("x > r", RAMP, define={"r": r}, metric="distance"), "'r' is"),
        (lambda r: robustness("x > 0", RAMP, dt=r), "dt .* cannot be traced"),
        (lambda r: robustness("x > 0", RAMP, times=r * RAMP["x"]), "times .* cannot be traced"),
        (lambda r: witness("x > r", RAMP, define={"r": r}).value, "traced by JAX"),
        (lambda r: reference_robustness("x > 0", {"x": r * RAMP["x"]}), "signals .*robustness"),
    ],
)
def test_a_traced_value_is_never_made_concrete(transform, call, message):
    with pytest.raises(SpecError, match=message):
        transform(call)(2.0)


@pytest.mark.parametrize("spec", ["F x > 2*r", parse("F x > 2*r")])
def test_the_advised_way_follows_a_traced_definition(spec):
    def value(r):
        return robustness(spec, RAMP, define={"r": r})

    assert jax.grad(value)(2.0) == -2
    assert jax.jit(value)(2.0) == 1
    assert jax.vmap(value)(jnp.array([1.0, 2])).tolist() == [3, 1]


@pytest.mark.parametrize("three", [3, np.float32(3), np.array(3.0)])
def test_pi_can_be_redefined_by_any_concrete_number(three):
    assert robustness("F x > pi", RAMP, define={"pi": three}) == 2


@pytest.mark.parametrize("spec", ["F[1,T] x > r", "F[1 s,2*half s] x > r", "late"])
def test_only_the_numbers_in_windows_are_written_into_the_formula(spec):
    define = {"T": np.int64(2), "half": "T/2", "late": "F[1,T] x > r", "r": 0.5}
    assert str(witness(spec, RAMP, define=define).predicate) == "x > r"
    assert robustness(spec, RAMP, define=define) == robustness("F[1,2] x > 0.5", RAMP)
