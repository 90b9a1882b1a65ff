"""The exact monitor in NumPy, for checking runs: a new formula costs no compilation."""

from collections.abc import Mapping

import numpy as np

from stlcbf._monitor.engine import judge
from stlcbf._monitor.inputs import split_by_rank
from stlcbf._syntax.nodes import Formula


def evaluate(
    formula: Formula, signals: Mapping[str, np.ndarray], dt: float, truncate: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The robustness and the verdict at time 0, both shaped like the batch.

    Signals are shaped (*batch, samples). An entry of lower rank is constant in time.
    """
    with np.errstate(all="ignore"):
        return judge(formula, split_by_rank(formula, signals, traced=False), dt, truncate)
