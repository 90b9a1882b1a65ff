"""What the benchmarks share: the case study, clocks, and the check of a path."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import stlcbf
from stlcbf._files.problem import read_example

# The case study's regions, as centre and radius.
DISCS = {
    "R1": (7, 6, 1.5),
    "R2": (2, 5, 0.5),
    "R3": (12, 5, 1),
    "R4": (7, 2, 1),
    "R5": (11, 2, 0.75),
    "R6": (3, 2, 0.75),
}


def case_study(**changes: Any) -> dict[str, Any]:
    return read_example("case_study") | changes


def disc(x: float, y: float, radius: float) -> str:
    return f"(x - {x:.6f})^2 + (y - {y:.6f})^2 <= {radius:.6f}^2"


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - began


def warm_seconds(function: Callable[[], Any], repeats: int = 5) -> float:
    """The median of several calls, after one that is not counted."""
    function()
    return statistics.median(timed(function)[1] for _ in range(repeats))


def satisfies(problem: Mapping[str, Any], x: np.ndarray, dt: float | None = None) -> bool:
    """The exact monitor's verdict on a path, which must also keep to the speed limit."""
    dt = dt or problem["dt"]
    signals = dict(zip(problem["state"], x.T, strict=True))
    fastest = np.linalg.norm(np.diff(x, axis=0), axis=1).max() / dt
    holds = stlcbf.satisfied(problem["spec"], signals, dt, define=problem.get("define"))
    return bool(holds and fastest <= problem["u_max"] * (1 + 1e-9))


def effort(x: np.ndarray, dt: float) -> float:
    return float((np.diff(x, axis=0) ** 2).sum() / dt)


def require(condition: Any, claim: str) -> None:
    """A figure for a wrong answer is worthless, so stop rather than print it."""
    if not condition:
        raise RuntimeError(f"The benchmark requires that {claim}.")
