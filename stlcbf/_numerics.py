"""Numerical helpers that every stage shares. They take NumPy or JAX arrays and keep the kind."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import ModuleType
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import get_opaque_trace_state

Array: TypeAlias = Any  # a NumPy or JAX array; their type stubs do not mix

with jax.core.eval_context():
    _NO_TRACE = get_opaque_trace_state()


def is_traced(*trees: Any) -> bool:
    """Whether any leaf is being traced by jit, grad, vmap or the like."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree_util.tree_leaves(trees))


def precision(*trees: Any) -> AbstractContextManager[Any]:
    """Compute at once and in float64 on concrete inputs, and as the caller does on traced ones."""
    if trees and is_traced(*trees):
        return nullcontext()
    # Leaving a trace costs a fifth of a control step, so it is done only where there is one.
    return jax.enable_x64(True) if get_opaque_trace_state() == _NO_TRACE else _outside_trace()


@contextmanager
def _outside_trace() -> Iterator[None]:
    """Concrete inputs may arrive inside a caller's jit, which must not record float64 steps."""
    with jax.core.eval_context(), jax.enable_x64(True):
        yield


def at_most(rounds: int) -> AbstractContextManager[Any]:
    """Says how often a loop that is traced within it can run, for the C export."""
    return jax.named_scope(f"at most {rounds} rounds")


def namespace(*arrays: Array) -> ModuleType:
    """`jax.numpy` if any of the arrays belongs to JAX, else `numpy`."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def constant(values: Array) -> Array:
    """The same values, through which no gradient flows."""
    return jax.lax.stop_gradient(values) if isinstance(values, jax.Array) else values


def safe_norm(v: Array, axis: int = -1) -> Array:
    """The Euclidean norm, with gradient 0 rather than NaN at the origin."""
    return safe_root(namespace(v).sum(v * v, axis=axis))


def safe_root(squared: Array) -> Array:
    """The square root, with gradient 0 rather than infinity at 0."""
    return np.sqrt(squared) if namespace(squared) is np else _root(squared)


# With a `where` in the value itself, XLA would work out the square again for each use of the root.
_root = jax.custom_jvp(jnp.sqrt)


@_root.defjvp
def _root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    root = _root(*primals)
    return root, tangents[0] * jnp.where(root == 0, 0, 0.5 / jnp.where(root == 0, 1, root))


def with_nan_of(values: Array, extremum: Array, axis: int) -> Array:
    """The extremum of `values` along a kept axis, or NaN if one of them is.

    On a CPU, XLA's minimum and maximum of a large array pass over NaN.
    """
    if namespace(values) is np:
        return extremum
    return extremum * jnp.where(jnp.isnan(values).any(axis=axis, keepdims=True), jnp.nan, 1)


def softmax_terms(values: Array, peak: Array, beta: Array) -> tuple[Array, Array]:
    """The gaps `values - peak` and their weights `exp(beta * gap)`, for a peak at or above them.

    An infinite gap is given as 0 with weight 0, and an infinite peak weighs 1 against itself,
    so that infinities put no NaN into a value or a gradient.
    """
    xp = namespace(values, peak, beta)
    finite = xp.isfinite(values) & xp.isfinite(peak)
    # A compiler may round two copies of one value differently, so the sign is enforced.
    gap = xp.where(finite, values, 0) - xp.where(finite, peak, 0)
    gap = gap - constant(xp.maximum(gap, 0))
    return gap, xp.where(finite, xp.exp(beta * gap), (~(values < peak)).astype(gap.dtype))


def smooth_min(values: Array, beta: Array, axis: int = -1) -> Array:
    """`-log(sum(exp(-beta * v))) / beta`: never above the minimum, even by rounding."""
    xp = namespace(values, beta)
    peak = constant(with_nan_of(values, xp.max(-values, axis=axis, keepdims=True), axis))
    _, weight = softmax_terms(-values, peak, beta)
    total = xp.sum(weight, axis=axis)
    total = total + constant(xp.maximum(1 - total, 0))
    return -xp.squeeze(peak, axis) - xp.log(total) / beta
