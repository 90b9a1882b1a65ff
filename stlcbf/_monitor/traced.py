"""The exact monitor in JAX, for use inside a caller's jit."""

from collections.abc import Mapping

import jax

from stlcbf._monitor.engine import judge
from stlcbf._monitor.inputs import split_by_rank
from stlcbf._syntax.nodes import Formula


def evaluate(
    formula: Formula, signals: Mapping[str, jax.Array], dt: float, truncate: bool = False
) -> tuple[jax.Array, jax.Array]:
    """The robustness and the verdict at time 0, both shaped like the batch.

    Signals are shaped (*batch, samples). An entry of lower rank is constant in time.
    """
    return judge(formula, split_by_rank(formula, signals, traced=True), dt, truncate)
