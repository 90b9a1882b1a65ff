"""A formula on a trace, and what the monitor makes of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

from stlcbf._files.trace import Trace
from stlcbf._monitor.api import Witness, robustness_trace, satisfied, verdict_so_far, witness
from stlcbf._numerics import Array
from stlcbf._syntax.nodes import CLOCK, Always, And, Eventually, Flag, Formula, Interval, Or
from stlcbf._syntax.walk import parts_of

MOST_FAILURES = 20


@dataclass(frozen=True)
class Finding:
    """A formula on a trace. The four fields after those are arguments of `robustness`.

    If it `is_partial`, the trace is the start of a stream.
    """

    formula: Formula
    trace: Trace
    until: Any
    truncate: bool
    metric: Any
    interpolation: Any
    is_partial: bool = False

    @property
    def _dt(self) -> float | None:
        """The next sample of a stream need not keep the step so far."""
        is_open = self.is_partial and self.trace.clock is not None and not self.interpolation
        return None if is_open else self.trace.dt

    @property
    def _given(self) -> dict[str, Any]:
        """The arguments that every function of the monitor takes."""
        trace = self.trace
        clock = {"dt": self._dt} if self._dt else {"times": trace.base}
        # A formula with no variables still needs to know how long the trace is.
        signals = trace.signals or {"t": trace.times}
        truncate = self.truncate or self.is_partial
        return {"signals": signals, "until": self.until, "truncate": truncate, **clock}

    @property
    def _measure(self) -> dict[str, Any]:
        return {"metric": self.metric, "interpolation": self.interpolation}

    @cached_property
    def so_far(self) -> bool | None:
        """The verdict, if no further samples could change it."""
        if self.interpolation:
            return self._densely_so_far(self.formula)
        given: dict[str, Any] = self._given | {"truncate": self.truncate}
        return verdict_so_far(self.formula, metric=self.metric, **given)

    def _densely_so_far(self, formula: Formula) -> bool | None:
        """From the parts of the formula, and of an outer window, that the trace already covers."""
        base = self.trace.base
        if base.reach(formula) <= base.duration * (1 + 1e-9):
            return replace(self, formula=formula).satisfied
        decisive = isinstance(formula, Or | Eventually)
        if isinstance(formula, And | Or):
            parts = {self._densely_so_far(part) for part in formula.operands}
            return decisive if decisive in parts else None if None in parts else not decisive
        if isinstance(formula, Always | Eventually) and type(formula.interval) is Interval:
            covered = Interval(formula.interval.start, base.duration - base.reach(formula.operand))
            if covered.start <= covered.end:
                cut = replace(self, formula=replace(formula, interval=covered))
                return decisive if cut.satisfied == decisive else None
        return None

    @cached_property
    def satisfied(self) -> bool:
        return bool(satisfied(self.formula, interpolation=self.interpolation, **self._given))

    @cached_property
    def witness(self) -> Witness:
        return witness(self.formula, **self._measure, **self._given)

    def over_time(self) -> Array:
        return robustness_trace(self.formula, **self._measure, **self._given)

    @property
    def values(self) -> dict[str, float]:
        """What the deciding predicate reads at the deciding time."""
        index, predicate = self.witness.index, self.witness.predicate
        values = self.values_at(index, predicate)
        if not self.delay or self.interpolation == "hold" or parts_of(Flag, predicate):
            return values
        share = self.delay / float(self.trace.times[index + 1] - self.trace.times[index])
        later = self.values_at(index + 1, predicate)
        return {name: value + share * (later[name] - value) for name, value in values.items()}

    @property
    def delay(self) -> float:
        """How long after its sample the deciding time is."""
        found, step = self.witness, self._dt
        sample = found.index * step if step else self.trace.base.tidy_times[found.index]
        return found.time - sample

    def values_at(self, index: int, part: Formula) -> dict[str, float]:
        signals = self.trace.signals
        return {"t" if k == CLOCK else k: float(signals[k][index]) for k in part.variables}

    @property
    def failures(self) -> list["Finding"]:
        """The first few violated parts of the outer conjunction."""
        parts = (replace(self, formula=part) for part in _conjuncts(self.formula))
        failed = (part for part in parts if not self.satisfied and part._has_failed)
        return list(islice(failed, MOST_FAILURES))

    @property
    def _has_failed(self) -> bool:
        return self.so_far is False if self.is_partial else not self.satisfied

    @property
    def headline(self) -> str:
        word = "satisfied" if self.satisfied else "violated"
        return f"{word}, robustness {self.witness.value + 0.0:.6g}"


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    """The parts of an outer `&`. One that the user has named stays whole."""
    if isinstance(formula, And):
        for operand in formula.operands:
            yield from [operand] if operand.label else _conjuncts(operand)
    else:
        yield formula
