import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stlcbf
from stlcbf._numerics import is_traced, precision, safe_norm, smooth_min


def smooth_max(values, beta):
    """Through the monitor, as the robustness of F over the values."""
    return stlcbf.robustness("F x > 0", {"x": values}, beta=beta)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8), st.floats(1e-3, 1e6))
def test_smooth_extrema_are_close_lower_bounds(values, beta):
    slack = np.log(len(values)) / beta + 1e-6
    assert min(values) - slack <= smooth_min(np.array(values), beta) <= min(values)
    assert max(values) - slack <= smooth_max(np.array(values), beta) <= max(values)


@pytest.mark.parametrize(("smooth", "ignored"), [(smooth_min, np.inf), (smooth_max, -np.inf)])
def test_an_infinity_that_does_not_decide_has_no_effect(smooth, ignored):
    value, gradient = jax.jit(jax.value_and_grad(smooth))(np.array([2.0, ignored]), 3.0)
    assert (value, gradient.tolist()) == (2, [1, 0])


def test_safe_norm_has_a_gradient_at_the_origin():
    assert safe_norm(np.array([3.0, 4.0])) == 5
    assert jax.jit(jax.grad(safe_norm))(np.zeros(2)).tolist() == [0, 0]


def test_precision_is_double_for_concrete_inputs_even_inside_a_trace():
    def check(tracer):
        assert is_traced({"a": [1.0, tracer]})
        with precision(tracer):
            assert jnp.asarray(1.0).dtype == jnp.float32
        with precision(np.ones(2)):
            value = jnp.asarray(1.0) + 1
            assert value.dtype == jnp.float64
            assert not is_traced(value)

    jax.eval_shape(check, 1.0)
