"""What the benchmarks share: the case study, clocks, and the check of a path."""

import statistics
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import stlcbf
from stlcbf._files.problem import read_example
from stlcbf._syntax.phrases import _parser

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


def forget() -> None:
    """Empty the package's caches of parses, geometry and gains. Only the grammar is kept."""
    for name, module in list(sys.modules.items()):
        if name.startswith("stlcbf."):
            for value in vars(module).values():
                if hasattr(value, "cache_clear") and value is not _parser:
                    value.cache_clear()


def cold_compile(problem: Mapping[str, Any]) -> tuple[Any, float]:
    """The controller and its time, as for a problem that the process has not seen."""
    forget()
    return timed(stlcbf.compile, **problem)


def refined(x: np.ndarray, parts: int) -> np.ndarray:
    """The path joined by straight lines, with each step cut into parts."""
    ticks = np.linspace(0, len(x) - 1, (len(x) - 1) * parts + 1)
    return np.column_stack([np.interp(ticks, range(len(x)), column) for column in x.T])


def holds(problem: Mapping[str, Any], x: np.ndarray, dt: float | None = None) -> bool:
    """The exact monitor's verdict on a path."""
    signals = dict(zip(problem["state"], x.T, strict=True))
    dt, define = dt or problem["dt"], problem.get("define")
    return bool(stlcbf.satisfied(problem["spec"], signals, dt, define=define))


def satisfies(problem: Mapping[str, Any], x: np.ndarray, dt: float | None = None) -> bool:
    """The exact monitor's verdict on a path, which must also keep to the speed limit."""
    dt = dt or problem["dt"]
    fastest = np.linalg.norm(np.diff(x, axis=0), axis=1).max() / dt
    return bool(holds(problem, x, dt) and fastest <= problem["u_max"] * (1 + 1e-9))


def effort(x: np.ndarray, dt: float) -> float:
    return float((np.diff(x, axis=0) ** 2).sum() / dt)


def require(condition: Any, claim: str) -> None:
    """A figure for a wrong answer is worthless, so stop rather than print it."""
    if not condition:
        raise RuntimeError(f"The benchmark requires that {claim}.")
