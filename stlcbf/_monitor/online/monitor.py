"""The public class: a spec to a circuit, and a sample to that circuit's inlets."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._arguments import one_of
from stlcbf._errors import SpecError
from stlcbf._monitor.distance import distance_samples, with_distances
from stlcbf._monitor.inputs import read_signals
from stlcbf._monitor.online.ages import Ages
from stlcbf._monitor.online.circuit import MAX, MIN, Circuit, Gate, Inlet
from stlcbf._monitor.online.least import Least
from stlcbf._monitor.online.machine import LAP, Machine, read
from stlcbf._monitor.predicates import Samples, margins, shift_key
from stlcbf._monitor.program import MonitorProgram, cached_program
from stlcbf._monitor.shifts import whole_samples
from stlcbf._monitor.timing import step_of
from stlcbf._numerics import Array, is_traced
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import as_ratio
from stlcbf._syntax import nodes as n
from stlcbf._syntax.parser import parse_for_signals
from stlcbf._syntax.walk import map_children, parts_of


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MonitorState:
    """What a `Monitor` remembers: a pytree of arrays, whose shapes never change."""

    _count: Array  # the samples so far, less the laps, so that it never overflows
    _laps: Array
    _memory: Array
    _recalled: tuple[Array, ...]  # the earlier values of signals that the next sample needs


class Monitor:
    """Takes one sample at a time, and bounds the robustness at time 0 that the trace can end with.

    `init` and `step` are pure, so they work under `jax.jit`, `jax.vmap` and `jax.lax.scan`.

    Args:
        spec: text or a Formula.
        dt: the time between samples.
        define: names for formulas, expressions or numbers.
        until, truncate, metric: as in `robustness`, whose value is the one bounded.
    """

    def __init__(
        self,
        spec: str | n.Formula,
        dt: float = 1.0,
        define: Mapping[str, Any] | None = None,
        *,
        until: str = "closed",
        truncate: bool = False,
        metric: str = "difference",
    ) -> None:
        self._step = as_ratio(dt := step_of(dt))
        self._formula = formula = parse_for_signals(spec, define)
        self._defined = tuple(define or ())
        self._regions: dict[str, n.Formula] = {}
        if one_of("metric", metric, ("difference", "distance")) == "distance":
            formula, self._regions = with_distances(formula)
        for shift in parts_of(n.Shifted, formula):
            whole_samples(shift, dt)
        closed = one_of("until", until, ("closed", "open")) == "closed"
        circuit = Circuit()
        claim, denial = (cached_program(f, dt, closed, False) for f in (formula, n.Not(formula)))
        outputs = [Least(Ages(circuit, p, truncate)).at_start(p.root) for p in (claim, denial)]
        outputs.append(_has_read_nan(circuit, claim))
        # A predicate waits for its latest signal, so it reads the others from the past.
        self._predicates = {
            node: (push_negations(n.Not(node)), _recalling(node, int(part.reach), dt))
            for node, part in claim.parts.items()
            if isinstance(node, n.Predicate)
        }
        self._recalled = {
            shift: circuit.delayed(circuit.add(Inlet(shift.operand.name)), -shift.by, MAX)
            for _, node in self._predicates.values()
            for shift in parts_of(n.Shifted, node)
        }
        self._machine = Machine(circuit, [*outputs, *self._recalled.values()])

    def init(self) -> MonitorState:
        """The state before the first sample."""
        zero = np.zeros((), np.int32)
        recalled = tuple(np.zeros(()) for _ in self._recalled)
        return MonitorState(zero, zero, self._machine.memory(), recalled)

    def step(
        self, state: MonitorState, sample: Mapping[str, Any]
    ) -> tuple[tuple[Array, Array], MonitorState]:
        """The least and the greatest robustness that are still possible, and the next state.

        `sample` has one number for each signal. The spec is sure to be satisfied once the least is
        above 0, and to be violated once the greatest is below 0. Both are NaN from the first NaN
        that the spec reads.
        """
        if not isinstance(state, MonitorState) or state._memory.shape != (self._machine.size,):
            raise SpecError(
                "step takes one state of this monitor's, from init or step, and a sample."
            )
        samples = self._samples(state, sample)
        xp, is_host = samples.xp, samples.xp is np
        count = int(state._count) if is_host else jnp.asarray(state._count)
        with np.errstate(all="ignore"):
            inlets = self._inlets(samples)
        memory = self._machine.run(xp.asarray(state._memory), count, inlets)
        low, denied, is_nan = (read(memory, at.at(count)) for at in self._machine.outputs[:3])
        low, high = (xp.where(is_nan > 0, xp.nan, bound)[()] + 0.0 for bound in (low, -denied))
        # Before its start, a signal has its first value.
        recalled = tuple(
            read(memory, at.at(xp.maximum(count + 1, at.delay))) for at in self._machine.outputs[3:]
        )
        is_lapped = xp.asarray(count + 1 == 2 * LAP, np.int32)
        count = xp.asarray(count + 1 - LAP * is_lapped, np.int32)
        return (low, high), MonitorState(count, state._laps + is_lapped, memory, recalled)

    def _samples(self, state: MonitorState, sample: Mapping[str, Any]) -> Samples:
        """All that the predicates read."""
        if not hasattr(sample, "keys"):
            raise SpecError(
                f"A sample maps names to numbers, as in {{'x': 1.0}}; got {type(sample).__name__}."
            )
        if timed := {"t", n.CLOCK}.intersection(self._formula.variables):
            above, below = self._step
            time = (state._count + state._laps * float(LAP)) * above / _as_written(below, state)
            sample = {**dict.fromkeys(timed, time), **sample}
        signals = read_signals(self._formula, sample, {}, 1.0, self._defined)
        if many := [name for name, value in signals.items() if value.size != 1]:
            raise SpecError(
                f"A sample has one number for each signal, but '{many[0]}' has the shape "
                f"{signals[many[0]].shape}. For a batch use jax.vmap, and for a trace lax.scan."
            )
        xp: Any = jnp if is_traced(state, signals) else np
        dtype = jnp.result_type(state._memory) if xp is jnp else state._memory.dtype
        arrays = {name: xp.asarray(value, dtype).reshape(1, 1) for name, value in signals.items()}
        for shift, earlier in zip(self._recalled, state._recalled, strict=True):
            arrays[shift_key(shift)] = xp.where(
                state._count == 0, arrays[shift.operand.name], earlier
            )
        samples = Samples(arrays, (), 1, xp, dtype)
        return distance_samples(self._regions, samples) if self._regions else samples

    def _inlets(self, samples: Samples) -> list[Array]:
        xp = samples.xp
        values: dict[Any, Array] = {name: one.reshape(()) for name, one in samples.arrays.items()}
        for claimed, (denied, recalling) in self._predicates.items():
            # One rounding serves both bounds, or they could cross.
            margin = _as_written(margins([recalling], samples, 0, 1).reshape(()), samples.arrays)
            values[claimed], values[denied] = xp.fmax(margin, -xp.inf), xp.fmax(-margin, -xp.inf)
            values[_IsNan(claimed)] = xp.where(xp.isnan(margin), xp.inf, -xp.inf)
        return [values[what] for what in self._machine.inlets]


def _as_written(value: Array, beside: Any) -> Array:
    """Keeps XLA from rearranging the arithmetic on either side of a value."""
    return jax.lax.optimization_barrier(value) if is_traced(beside) else value


class _IsNan(NamedTuple):
    predicate: n.Predicate


def _recalling(node: Any, wait: int, dt: float) -> Any:
    """A predicate as it reads its signals, so many samples after its own."""
    if not isinstance(node, n.Variable | n.Shifted):
        return map_children(node, lambda part: _recalling(part, wait, dt))
    signal, by = (
        (node.operand, whole_samples(node, dt)) if isinstance(node, n.Shifted) else (node, 0)
    )
    return signal if by == wait else n.Shifted(signal, float(by - wait), True)


def _has_read_nan(circuit: Circuit, program: MonitorProgram) -> Gate:
    seen: set[tuple[n.Formula, float, float]] = set()

    def reads(node: Any, first: float, last: float) -> Iterator[Gate]:
        if first > last or (node, first, last) in seen:
            return
        seen.add((node, first, last))
        part = program.parts[node]
        if isinstance(node, n.Predicate):
            when = circuit.during(first + part.reach, last + part.reach)
            yield circuit.extremum(MIN, when, circuit.add(Inlet(_IsNan(node))))
            return
        for side, operand in enumerate(node.children):
            start, end = part.start, part.end
            if isinstance(node, n.BinaryTemporal) and side == 0:
                start, end = 0, end - (not program.closed)
            if start > end:
                continue
            if isinstance(node, n.FutureTemporal):
                yield from reads(operand, first + start, last + end)
            else:
                yield from reads(operand, max(first - end, 0), last - start)

    return circuit.window(MAX, circuit.extremum(MAX, *reads(program.root, 0, 0)), math.inf)
