"""The monitor's public functions.

Concrete inputs are evaluated by NumPy, which compiles nothing. Traced inputs go through one jitted
kernel for each spec and shape. Both run the same evaluator.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._errors import SpecError
from stlcbf._monitor.clock import decided_samples, window_table
from stlcbf._monitor.dense.decider import descend_densely
from stlcbf._monitor.dense.ticks import tick_clock
from stlcbf._monitor.dense.trace import DenseTrace
from stlcbf._monitor.distance import distance_samples, with_distances
from stlcbf._monitor.engine import Evaluator
from stlcbf._monitor.inputs import align, positive_number, read_signals
from stlcbf._monitor.parameters import parse_with_parameters
from stlcbf._monitor.prefix import least_robustness
from stlcbf._monitor.program import build_program, cached_program
from stlcbf._monitor.shifts import with_shifts
from stlcbf._monitor.timing import clock_of
from stlcbf._monitor.witness import Witness, descend
from stlcbf._numerics import Array, is_traced
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import in_time
from stlcbf._syntax.definitions import named_definitions
from stlcbf._syntax.nodes import Formula, Not, Predicate, Variable
from stlcbf._syntax.parser import parse_for_signals

UntilKind = Literal["closed", "open"]
Metric = Literal["difference", "distance"]
Interpolation = Literal["linear", "hold"]


def robustness(
    spec: str | Formula,
    signals: Mapping[str, Any],
    dt: float | None = None,
    *,
    define: Mapping[str, Any] | None = None,
    times: Any = None,
    beta: Any = None,
    until: UntilKind = "closed",
    truncate: bool = False,
    metric: Metric = "difference",
    interpolation: Interpolation | None = None,
) -> Array:
    """How robustly the signals satisfy the spec at their first sample. Positive means they do.

    Works under `jax.jit`, `jax.grad` and `jax.vmap`, for signals, numeric definitions and `beta`.

    Args:
        spec: text or a Formula.
        signals: an array for each variable. The last axis is time; leading axes are a batch.
        dt: the time between samples; 1 if neither this nor `times` is given.
        define: names for formulas, expressions or numbers.
        times: the increasing time of each sample, for uneven samples.
        beta: if given, the sharpness of a smooth robustness, which is never above the exact one.
        until: whether the left side of an Until must hold at the sample where the right side
            does ("closed") or only before it ("open").
        truncate: cut windows short at the end of the trace, instead of refusing a short trace.
        metric: a predicate measures left minus right ("difference"), or a region measures the
            signed Euclidean distance to its boundary ("distance").
        interpolation: judge all real times, with each predicate's value joined by straight lines
            between the samples ("linear") or kept until the next ("hold"). It has no gradient.

    Returns:
        An array shaped like the batch: NumPy float64 for concrete inputs, and JAX in the caller's
        precision for traced ones. It is NaN where a sample that the spec reads is NaN.

    Raises:
        SpecError: the spec or an argument is faulty, or the trace is too short.
    """
    request = _Request(
        spec, signals, dt, define, times, beta, until, truncate, metric, interpolation
    )
    return request.values(count=1)[..., 0][()]


def robustness_trace(
    spec: str | Formula,
    signals: Mapping[str, Any],
    dt: float | None = None,
    *,
    define: Mapping[str, Any] | None = None,
    times: Any = None,
    beta: Any = None,
    until: UntilKind = "closed",
    truncate: bool = False,
    metric: Metric = "difference",
    interpolation: Interpolation | None = None,
) -> Array:
    """The robustness at each sample, along the last axis. The arguments are `robustness`'s.

    It stops at the last sample with enough trace after it; `truncate=True` gives every sample.
    """
    request = _Request(
        spec, signals, dt, define, times, beta, until, truncate, metric, interpolation
    )
    return request.values(request.decided)


def satisfied(
    spec: str | Formula,
    signals: Mapping[str, Any],
    dt: float | None = None,
    *,
    define: Mapping[str, Any] | None = None,
    times: Any = None,
    until: UntilKind = "closed",
    truncate: bool = False,
    interpolation: Interpolation | None = None,
) -> Array:
    """Whether the signals satisfy the spec. The arguments are `robustness`'s.

    Unlike the sign of a robustness of 0, this tells `<` from `<=`. It is false where the robustness
    is NaN. One concrete trace gives a bool, and any other input an array shaped like the batch.
    """
    request = _Request(
        spec, signals, dt, define, times, None, until, truncate, "difference", interpolation
    )
    verdict = request.values(count=1, marked=True)[..., 0] > 0
    return bool(verdict) if isinstance(verdict, np.bool_) else verdict


def witness(
    spec: str | Formula,
    signals: Mapping[str, Any],
    dt: float | None = None,
    *,
    define: Mapping[str, Any] | None = None,
    times: Any = None,
    until: UntilKind = "closed",
    truncate: bool = False,
    metric: Metric = "difference",
    interpolation: Interpolation | None = None,
) -> Witness:
    """The sample and predicate that decide the exact robustness of one concrete trace.

    The arguments are `robustness`'s. If the robustness is NaN, this finds a sample that is.
    """
    request = _Request(
        spec, signals, dt, define, times, None, until, truncate, metric, interpolation
    )
    samples, cached = request.evaluator.samples, request.evaluator.program
    if samples.batch or samples.xp is not np:
        got = f"a batch of shape {samples.batch}" if samples.batch else "values traced by JAX"
        raise SpecError(f"witness takes one concrete trace at a time; got {got}.")
    # The cached program may carry the spans and labels of another spelling of this formula.
    program = build_program(request.formula, cached.dt, cached.closed, truncate)
    evaluator = replace(request.evaluator, program=program)
    with np.errstate(all="ignore"):
        if isinstance(evaluator, DenseTrace):
            value, decider, index, delay = descend_densely(evaluator.only_row())
        else:
            evaluator = replace(evaluator, marked=True)
            (value, _), (decider, index), delay = evaluator.verdict(), descend(evaluator), 0.0
    match decider:
        case Predicate(relation, Variable(name)) if name in request.regions:
            region = request.regions[name]
            decider = push_negations(region if relation == ">=" else Not(region))
    time = index * (request.dt or 1) if request.times is None else request.times[index]
    return Witness(float(value), index, float(time + delay), decider)


def verdict_so_far(
    spec: str | Formula,
    signals: Mapping[str, Any],
    dt: float | None = None,
    *,
    times: Any = None,
    until: UntilKind = "closed",
    truncate: bool = False,
    metric: Metric = "difference",
) -> bool | None:
    """The verdict on any trace that starts as this one does, or None if more samples decide it."""
    request = _Request(spec, signals, dt, None, times, None, until, True, metric, None)
    samples, program = request.evaluator.samples, request.evaluator.program
    for verdict, claim in (False, Not(request.formula)), (True, request.formula):
        claimed = cached_program(claim, program.dt, program.closed, False)
        if not (least := least_robustness(claimed, samples, request.times, truncate)) <= 0:
            return verdict and bool(least > 0)  # NaN is not satisfied
    return None


class _Request:
    """Checked arguments. `decided` counts the samples that have enough trace after them."""

    def __init__(
        self,
        spec: str | Formula,
        signals: Mapping[str, Any],
        dt: float | None,
        define: Mapping[str, Any] | None,
        times: Any,
        beta: Any,
        until: str,
        truncate: bool,
        metric: str,
        interpolation: str | None,
    ) -> None:
        _check_choice("until", until, ("closed", "open"))
        _check_choice("metric", metric, ("difference", "distance"))
        if interpolation is not None:
            _check_choice("interpolation", interpolation, ("linear", "hold"))
            if beta is not None:
                raise SpecError(
                    "The smooth robustness is defined at the samples only. Give beta or "
                    "interpolation, but not both."
                )
        if not is_traced(beta):
            beta = None if beta is None else positive_number(beta, "beta")
        elif jnp.ndim(beta):
            raise SpecError(f"beta must be one number; got an array of shape {jnp.shape(beta)}.")

        if metric == "difference":
            formula, parameters = parse_with_parameters(spec, define)
        elif names := [k for k, value in named_definitions(define).items() if is_traced(value)]:
            raise SpecError(
                "With metric='distance' definitions shape regions, so cannot be traced; "
                f"'{names[0]}' is. Close over it, or leave metric out to get its gradient."
            )
        else:
            formula, parameters = parse_for_signals(spec, define), {}
        dt, times = clock_of(signals, dt, times, formula)
        clock = times if dt is None else dt
        arrays = read_signals(formula, signals, parameters, clock, define or ())
        traced = is_traced(arrays, parameters, beta)
        samples = align(arrays, parameters, traced, 1 if times is None else len(times))
        if times is not None and len(times) != samples.length:
            raise SpecError(
                f"times has {len(times)} samples, but the signals have {samples.length}."
            )
        if interpolation:
            formula = in_time(formula, dt)
        samples = with_shifts(formula, samples, clock, interpolation)
        self.regions: dict[str, Formula] = {}
        if metric == "distance":
            formula, self.regions = with_distances(formula)
            samples = distance_samples(self.regions, samples)

        self.formula, self.dt, self.times = formula, dt, times
        self.evaluator: Evaluator | DenseTrace
        if interpolation:
            program = cached_program(formula, None, until == "closed", bool(truncate))
            ticks = tick_clock(samples.length, dt, times)
            self.decided = decided_samples(program, samples.length, ticks.times)
            self.evaluator = DenseTrace(program, samples, ticks, interpolation == "linear")
        else:
            program = cached_program(formula, dt, until == "closed", bool(truncate))
            self.decided = decided_samples(program, samples.length, times)
            table = None if times is None else window_table(program, times)
            self.evaluator = Evaluator(program, samples, table, beta)

    def values(self, count: int, marked: bool = False) -> Array:
        """The robustness at the first `count` samples."""
        if isinstance(self.evaluator, DenseTrace):
            return self.evaluator.values(count, marked)
        evaluator = replace(self.evaluator, marked=True) if marked else self.evaluator
        if evaluator.samples.xp is not np:
            return _kernel(evaluator, count)
        with np.errstate(all="ignore"):
            # Adding 0 makes an array that the caller owns, and turns -0.0 into 0.0.
            return evaluator.values(evaluator.program.root, 0, count) + 0.0


def _check_choice(name: str, value: object, choices: tuple[str, str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise SpecError(f"{name} is {choices[0]!r} or {choices[1]!r}; got {value!r}.")


@partial(jax.jit, static_argnames="count")
def _kernel(evaluator: Evaluator, count: int) -> Array:
    if evaluator.beta is not None:
        evaluator = replace(evaluator, beta=jnp.asarray(evaluator.beta, evaluator.samples.dtype))
    values = evaluator.values(evaluator.program.root, 0, count)
    return _with_nan_gradient(values, list(evaluator.samples.arrays.values()))


@jax.custom_jvp
def _with_nan_gradient(values: Array, inputs: list[Array]) -> Array:
    """Gives a NaN value a NaN gradient, so that a caller who takes only that sees it too."""
    return values


@_with_nan_gradient.defjvp
def _nan_jvp(primals: tuple[Array, Any], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
    (values, _), (change, input_changes) = primals, tangents
    total = sum(array[0].sum(axis=-1, keepdims=True) for array in input_changes)
    return values, change + jnp.where(jnp.isnan(values), values, 0) * total
