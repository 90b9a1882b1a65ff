"""A rough path from another, by ascent on the smooth robustness. It costs a compilation."""

import jax.numpy as jnp
import numpy as np

from stlcbf._certificate.terms import Terms
from stlcbf._monitor.api import robustness
from stlcbf._numerics import Array, precision
from stlcbf._planning.funnel.tours import Tourist
from stlcbf._syntax.nodes import Temporal
from stlcbf._syntax.walk import nodes

_SHARPNESS = (0.3, 3.0, 30.0)  # per typical length. A sharp maximum pushes its other terms down
_EVALUATIONS = 60
_MOST_OPERATORS = 8  # each adds most of a second to the compilation
_PER_OVERSPEED = 10.0


def is_affordable(terms: Terms) -> bool:
    return sum(isinstance(node, Temporal) for node in nodes(terms.formula)) <= _MOST_OPERATORS


def ascended(terms: Terms, tourists: list[Tourist], path: np.ndarray, scale: float) -> np.ndarray:
    """The joint path (N + 1, n) with more robustness, within about the robots' speeds."""
    from jaxopt import ScipyMinimize  # it is slow to import, and seldom needed

    columns = np.concatenate([one.columns for one in tourists])
    names, ends = np.array(terms.state)[columns], np.cumsum([len(one.columns) for one in tourists])
    span = max(terms.steps // 8, 1)
    pace = np.concatenate([one.reaches[span] / span for one in tourists])[None]

    def points(moves: Array) -> Array:
        return path[:1, columns] + jnp.cumsum(jnp.pad(moves * pace, ((1, 0), (0, 0))), axis=0)

    def loss(moves: Array, beta: Array) -> Array:
        signals = dict(zip(names.tolist(), points(moves).T, strict=True))
        value = robustness(terms.formula, signals, terms.limits.dt, beta=beta / scale)
        speeds = jnp.stack([(own**2).sum(axis=1) for own in jnp.split(moves, ends[:-1], axis=1)])
        return _PER_OVERSPEED * (jnp.maximum(speeds - 0.8, 0) ** 2).mean() - value / scale

    with precision():
        moves = jnp.asarray(np.diff(path[:, columns], axis=0) / pace)
        # Unlike jaxopt's own L-BFGS, this compiles the loss only once.
        solver = ScipyMinimize(fun=loss, method="L-BFGS-B", options={"maxfun": _EVALUATIONS})
        for beta in _SHARPNESS:
            moves = solver.run(moves, jnp.asarray(beta)).params
        better = path.copy()
        better[:, columns] = points(moves)
    return better if np.isfinite(better).all() else path
