"""What `stlcbf check` finds, in the trace's own time and the user's own words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from textwrap import shorten
from typing import Any

from stlcbf._errors import SpecError
from stlcbf._files.trace import Trace
from stlcbf._monitor.api import Witness, robustness_trace, satisfied, witness
from stlcbf._numerics import Array
from stlcbf._syntax.nodes import And, Formula, Temporal
from stlcbf._syntax.walk import describe

_MOST_FAILURES = 20


@dataclass(frozen=True)
class Finding:
    """A formula on a trace. `until`, `truncate` and `metric` are those of `robustness`."""

    formula: Formula
    trace: Trace
    until: Any
    truncate: bool
    metric: Any

    @property
    def _given(self) -> dict[str, Any]:
        """The arguments that every function of the monitor takes."""
        trace = self.trace
        clock = {"dt": trace.dt} if trace.dt else {"times": trace.times}
        # A formula with no variables still needs to know how long the trace is.
        signals = trace.signals or {"t": trace.times}
        return {"signals": signals, "until": self.until, "truncate": self.truncate, **clock}

    @cached_property
    def satisfied(self) -> bool:
        return bool(satisfied(self.formula, **self._given))

    @cached_property
    def witness(self) -> Witness:
        return witness(self.formula, metric=self.metric, **self._given)

    def over_time(self) -> Array:
        return robustness_trace(self.formula, metric=self.metric, **self._given)

    @property
    def values(self) -> dict[str, float]:
        """What the deciding predicate reads at the deciding sample."""
        found, signals = self.witness, self.trace.signals
        return {name: float(signals[name][found.index]) for name in found.predicate.variables}

    @property
    def failures(self) -> list["Finding"]:
        """The first few violated parts of the outer conjunction."""
        parts = (replace(self, formula=part) for part in _conjuncts(self.formula))
        failed = (part for part in parts if not self.satisfied and not part.satisfied)
        return list(islice(failed, _MOST_FAILURES))

    @property
    def headline(self) -> str:
        word = "satisfied" if self.satisfied else "violated"
        return f"{word}, robustness {self.witness.value + 0.0:.6g}"


def require_value(whole: Finding, path: str) -> None:
    """Refuses a trace on which the spec has no robustness."""
    try:
        found, trace = whole.witness, whole.trace
    except SpecError as error:
        error.args = (str(error).replace("truncate=True", "--truncate"),)
        raise
    if not math.isnan(found.value):
        return
    where = f"{path}, line {trace.lines[found.index]} ({trace.when(found.index)})"
    if missing := [name for name, value in whole.values.items() if math.isnan(value)]:
        raise SpecError(
            f"{where}: '{missing[0]}' has no value, and the spec reads it there. "
            "Fill it in, delete the row, or narrow the window."
        )
    raise SpecError(
        f"{where}: {describe(found.predicate)} is undefined for {_listed(whole.values)}. "
        "Keep its functions within their domains, with abs or max for example."
    )


def as_json(whole: Finding) -> dict[str, Any]:
    trace = whole.trace

    def entry(finding: Finding) -> dict[str, Any]:
        found = finding.witness
        return {
            "robustness": found.value,
            "time": trace.times[found.index],
            "timestamp": trace.timestamps and trace.timestamps[found.index],
            "index": found.index,
            "line": trace.lines[found.index],
            "predicate": describe(found.predicate),
            "values": finding.values,
        }

    return {
        "satisfied": whole.satisfied,
        **entry(whole),
        "failures": [{"spec": describe(part.formula), **entry(part)} for part in whole.failures],
        "samples": len(trace.times),
        "dt": trace.dt,
    }


def as_text(whole: Finding) -> str:
    trace, failures, lines = whole.trace, whole.failures, [whole.headline]
    for finding in failures or [whole]:
        found = finding.witness
        if not finding.satisfied:
            lines.append(f"  failed: {shorten(describe(finding.formula), 200)}")
        lines.append(
            f"  {'' if finding.satisfied else '  '}decided at {trace.when(found.index)} "
            f"(line {trace.lines[found.index]}): {shorten(_outcome(finding), 200)}"
            + (f", with {_listed(finding.values)}" if finding.values else "")
        )
    if len(failures) == _MOST_FAILURES:
        lines.append(f"  (at most {_MOST_FAILURES} failures are listed)")
    count = len(trace.times)
    spacing = f"{trace.dt:.12g} apart" if trace.dt else "unevenly spaced"
    lines.append(
        f"  trace: {count:,} samples, {spacing}, from {trace.when(0)} to {trace.when(-1)}"
        if count > 1
        else "  trace: 1 sample"
    )
    return "\n".join(lines)


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    """The parts of an outer `&`. One that the user has named stays whole."""
    if isinstance(formula, And):
        for operand in formula.operands:
            yield from [operand] if operand.label else _conjuncts(operand)
    else:
        yield formula


def _outcome(finding: Finding) -> str:
    predicate = finding.witness.predicate
    text = describe(predicate)
    if isinstance(predicate, Temporal):
        return f"the window of {text} holds no sample"
    if predicate.label:
        text += f" ({predicate})"
    elif predicate.span and predicate.span.origin:
        text += f" (in {predicate.span.origin})"
    return f"{text} is {'true' if finding.satisfied else 'false'}"


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.12g}" for name, value in values.items())
