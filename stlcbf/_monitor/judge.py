"""The exact monitor for the package's own paths. On NumPy arrays it compiles nothing."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from stlcbf._monitor.clock import decided_samples
from stlcbf._monitor.engine import Evaluator
from stlcbf._monitor.inputs import align, read_signals
from stlcbf._monitor.program import cached_program
from stlcbf._numerics import Array, is_traced
from stlcbf._syntax.nodes import Formula


def evaluate(
    formula: Formula, signals: Mapping[str, Array], dt: float, truncate: bool = False
) -> tuple[Array, Array]:
    """The robustness and the verdict at time 0, for each of signals shaped (*batch, samples)."""
    samples = align(read_signals(formula, signals, {}, dt), {}, is_traced(signals))
    program = cached_program(formula, float(dt), True, truncate)
    decided_samples(program, samples.length)
    return Evaluator(program, samples, marked=True).verdict()


def values_of(
    formula: Formula, signals: Mapping[str, np.ndarray], first: int = 0, stop: int | None = None
) -> Callable[[Formula], np.ndarray]:
    """The robustness of any part of a formula in NNF at some samples, with windows cut short."""
    samples = align(signals, {}, traced=False)
    evaluator = Evaluator(cached_program(formula, 1.0, True, True), samples)
    return cache(lambda part: evaluator.values(part, first, stop or samples.length))


def at_points(place: Formula, names: tuple[str, ...], points: Array) -> tuple[Array, Array]:
    """The same for a formula about one instant, at points (..., n) whose entries have the names.

    It is time 0, unless one of the names is the clock's.
    """
    signals = {name: points[..., column, None] for column, name in enumerate(names)}
    return evaluate(place, signals, 1.0)
