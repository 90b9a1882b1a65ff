"""Hypothesis strategies and a naive evaluator, for checking code against stlcbf's semantics."""

try:
    import hypothesis as _hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError(
        "stlcbf.testing needs Hypothesis. Install the extra stlcbf[testing], or: "
        "pip install hypothesis"
    ) from error

from stlcbf.testing.problems import FeasibleProblem, feasible_problems
from stlcbf.testing.reference import reference_robustness, reference_satisfied
from stlcbf.testing.strategies import formulas, signals

__all__ = [
    "FeasibleProblem",
    "feasible_problems",
    "formulas",
    "reference_robustness",
    "reference_satisfied",
    "signals",
]
