"""A second back end for the step's QP, on jaxopt."""

import warnings
from functools import cache
from types import ModuleType

import jax.numpy as jnp

from stlcbf._control.qp import Cuts
from stlcbf._numerics import Array
from stlcbf._reductions import dot

_ITERATIONS = 3_000


@cache
def _jaxopt() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # it says that it is unmaintained
        import jaxopt
    return jaxopt


def dual_ascent(target: Array, cuts: Cuts) -> tuple[Array, Array, Array]:
    """The `Backend` that maximises the dual by projected gradient.

    Its answers are inexact, which is why the step checks every answer before using it.
    """
    jaxopt, tolerance = _jaxopt(), float(jnp.finfo(target.dtype).eps) ** 0.6
    # Tightened cuts make an answer that is within the tolerance meet the real ones.
    is_used = (cuts.normal != 0).any(axis=1) | (cuts.curvature != 0)
    cuts = cuts._replace(bound=cuts.bound - 10 * tolerance * is_used)

    def nearest(multipliers: Array) -> Array:
        pull = dot(cuts.normal.T, multipliers)
        # Acceleration may overshoot to negative multipliers, where the divisor could vanish.
        return (target - pull) / jnp.maximum(1 + 2 * dot(cuts.curvature, multipliers), 0.5)

    def negated_dual(multipliers: Array) -> Array:
        d = nearest(multipliers)
        return -((d - target) ** 2).sum() / 2 - dot(cuts.values(d), multipliers)

    solver = jaxopt.ProjectedGradient(
        negated_dual,
        jaxopt.projection.projection_non_negative,
        maxiter=_ITERATIONS,
        tol=tolerance,
        implicit_diff=False,
        unroll=False,
    )
    multipliers = solver.run(jnp.zeros_like(cuts.bound)).params
    d = nearest(multipliers)
    weakest = jnp.arange(len(multipliers)) == multipliers[:-1].argmin()
    return d, (multipliers > 0) & ~weakest, jnp.isfinite(d).all()
