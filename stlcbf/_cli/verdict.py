"""What `stlcbf check` finds, in the trace's own time and the user's own words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._files.trace import Trace
from stlcbf._monitor.api import Witness, robustness_trace, satisfied, witness
from stlcbf._syntax.nodes import And, Formula, Temporal
from stlcbf._syntax.walk import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FAILURES = 20


@dataclass(frozen=True)
class Finding:
    formula: Formula
    satisfied: bool
    witness: Witness


@dataclass(frozen=True)
class Verdict:
    """`failures` has the first few violated parts of the spec's outer conjunction."""

    whole: Finding
    failures: tuple[Finding, ...]


def judge(formula: Formula, trace: Trace, path: str, metric: Any, **options: Any) -> Verdict:
    """`metric` and the options are those of `robustness`."""

    def holds(part: Formula) -> bool:
        return bool(satisfied(part, **_samples(trace), **options))

    def decider(part: Formula) -> Witness:
        return witness(part, **_samples(trace), metric=metric, **options)

    try:
        whole = Finding(formula, holds(formula), decider(formula))
    except SpecError as error:
        error.args = (str(error).replace("truncate=True", "--truncate"),)
        raise
    if math.isnan(whole.witness.value):
        raise _no_value(whole.witness, trace, path)
    failed = (part for part in _conjuncts(formula) if not whole.satisfied and not holds(part))
    failures = (Finding(part, False, decider(part)) for part in islice(failed, _MOST_FAILURES))
    return Verdict(whole, tuple(failures))


def as_json(verdict: Verdict, trace: Trace) -> dict[str, Any]:
    def entry(finding: Finding) -> dict[str, Any]:
        found = finding.witness
        return {
            "robustness": found.value,
            "time": trace.times[found.index],
            "timestamp": trace.timestamps and trace.timestamps[found.index],
            "index": found.index,
            "line": trace.lines[found.index],
            "predicate": describe(found.predicate),
            "values": _values(found, trace),
        }

    return {
        "satisfied": verdict.whole.satisfied,
        **entry(verdict.whole),
        "failures": [{"spec": describe(part.formula), **entry(part)} for part in verdict.failures],
        "samples": len(trace.times),
        "dt": trace.dt,
    }


def as_text(verdict: Verdict, trace: Trace) -> str:
    lines = [_headline(verdict)]
    for finding in verdict.failures or [verdict.whole]:
        found = finding.witness
        if not finding.satisfied:
            lines.append(f"  failed: {shorten(describe(finding.formula), 200)}")
        values = ", ".join(f"{name} = {x:.12g}" for name, x in _values(found, trace).items())
        lines.append(
            f"  {'' if finding.satisfied else '  '}decided at {_when(found.index, trace)} "
            f"(line {trace.lines[found.index]}): {shorten(_outcome(finding), 200)}"
            + (f", with {values}" if values else "")
        )
    if len(verdict.failures) == _MOST_FAILURES:
        lines.append(f"  (at most {_MOST_FAILURES} failures are listed)")
    count = len(trace.times)
    spacing = f"{trace.dt:.12g} apart" if trace.dt else "unevenly spaced"
    lines.append(
        f"  trace: {count:,} samples, {spacing}, from {_when(0, trace)} to {_when(-1, trace)}"
        if count > 1
        else "  trace: 1 sample"
    )
    return "\n".join(lines)


def draw(verdict: Verdict, trace: Trace, truncate: bool, **options: Any) -> "Figure":
    from stlcbf._plots.trace import plot_trace

    def over_time(formula: Formula, truncate: bool) -> np.ndarray:
        return robustness_trace(formula, **_samples(trace), truncate=truncate, **options)

    whole = verdict.whole
    return plot_trace(
        trace.times,
        trace.signals,
        robustness=over_time(whole.formula, truncate),
        truncated=over_time(whole.formula, True),
        predicate=describe(whole.witness.predicate),
        margin=over_time(whole.witness.predicate, True),
        deciding=whole.witness.index,
        satisfied=whole.satisfied,
        title=f"{shorten(describe(whole.formula), 90)}\n{_headline(verdict)}, "
        f"decided at {_when(whole.witness.index, trace)}",
        time_label=f"seconds since {trace.timestamps[0]}" if trace.timestamps else "t",
    )


def _samples(trace: Trace) -> dict[str, Any]:
    # A formula with no variables still needs to know how long the trace is.
    signals = trace.signals or {"t": trace.times}
    return {"signals": signals, "dt": trace.dt, "times": None if trace.dt else trace.times}


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    """The parts of an outer `&`. One that the user has named stays whole."""
    if isinstance(formula, And):
        for operand in formula.operands:
            yield from [operand] if operand.label else _conjuncts(operand)
    else:
        yield formula


def _headline(verdict: Verdict) -> str:
    word = "satisfied" if verdict.whole.satisfied else "violated"
    return f"{word}, robustness {verdict.whole.witness.value + 0.0:.6g}"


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


def _when(index: int, trace: Trace) -> str:
    return trace.timestamps[index] if trace.timestamps else f"t = {trace.times[index]:.15g}"


def _values(found: Witness, trace: Trace) -> dict[str, float]:
    return {name: float(trace.signals[name][found.index]) for name in found.predicate.variables}


def _no_value(found: Witness, trace: Trace, path: str) -> SpecError:
    where = f"{path}, line {trace.lines[found.index]} ({_when(found.index, trace)})"
    values = _values(found, trace)
    if missing := [name for name, value in values.items() if math.isnan(value)]:
        return SpecError(
            f"{where}: '{missing[0]}' has no value, and the spec reads it there. "
            "Fill it in, delete the row, or narrow the window."
        )
    given = ", ".join(f"{name} = {value:.12g}" for name, value in values.items())
    return SpecError(
        f"{where}: {describe(found.predicate)} is undefined for {given}. "
        "Keep its functions within their domains, with abs or max for example."
    )
