"""What `stlcbf check` finds, in the trace's own time and the user's own words."""

import math
from dataclasses import replace
from textwrap import shorten
from typing import Any

from stlcbf._cli.finding import MOST_FAILURES, Finding
from stlcbf._cli.notes import clock_notes, coverage_notes
from stlcbf._cli.response import Unanswered, first_unanswered
from stlcbf._errors import SpecError
from stlcbf._files.trace import Trace
from stlcbf._syntax.nodes import Temporal
from stlcbf._syntax.walk import describe


def with_late_signals(whole: Finding, path: str) -> Finding:
    """Starts the trace where every signal has a value, if the spec reads one before it has."""
    completed = whole.trace.completed()
    if not completed or not completed[0].skipped:
        return whole
    late, early = (replace(whole, trace=trace) for trace in completed)
    # In a stream, a missing value also makes the verdict false before any window shows it.
    is_void = whole.is_partial and whole.so_far is False and early.so_far is not False
    if not (is_void or math.isnan(replace(whole, truncate=True).witness.value)):
        return whole
    verdict = late.so_far if whole.is_partial else replace(late, truncate=True).satisfied
    if verdict and not replace(early, truncate=True).satisfied:
        raise SpecError(
            f"{path}: some signals have no value before line {late.trace.lines[0]}. The spec holds "
            "from there, but not with the rows above. Fill those in, or delete them."
        )
    return late


def require_value(whole: Finding, path: str) -> None:
    """Refuses a trace on which the spec has no robustness."""
    try:
        found, trace = whole.witness, whole.trace
    except SpecError as error:
        notes = "".join(f"\nNote: {note}." for note in clock_notes(whole.trace))
        error.args = (str(error).replace("truncate=True", "--truncate") + notes,)
        raise
    if not math.isnan(found.value):
        return
    where = f"{path}, line {trace.lines[found.index]} ({trace.when(found.index)})"
    if missing := [name for name, value in whole.values.items() if math.isnan(value)]:
        raise SpecError(
            f"{where}: '{missing[0]}' has no value, and the spec reads it there. "
            "Fill it in, delete the row, or narrow the window. If signals come at different "
            "rates, --hold keeps the last value of each."
        )
    raise SpecError(
        f"{where}: {describe(found.predicate)} is undefined for {_listed(whole.values)}. "
        "Keep its functions within their domains, with abs or max for example."
    )


def as_json(whole: Finding) -> dict[str, Any]:
    trace, base = whole.trace, whole.trace.base

    def place(index: int, delay: float = 0) -> dict[str, Any]:
        return {
            "time": trace.times[index] + delay,
            "timestamp": None if trace.timestamps is None else trace.timestamps[index],
            "index": index,
            "line": trace.lines[index],
        }

    def entry(finding: Finding) -> dict[str, Any]:
        found = finding.witness
        return {
            "robustness": found.value,
            **place(found.index, finding.delay),
            "predicate": describe(found.predicate),
            "values": finding.values,
        }

    def failure(part: Finding) -> dict[str, Any]:
        report = {"spec": describe(part.formula), **entry(part)}
        if missed := first_unanswered(part):
            report |= {"trigger": place(missed.index), "nearest": entry(missed.nearest)}
        return report

    report = {
        "satisfied": whole.satisfied,
        **entry(whole),
        "failures": [failure(part) for part in whole.failures],
        "samples": len(trace.times),
        "dt": trace.dt,
    }
    if base.source == "size" or (base.is_converted and base.source != "cells"):
        report |= {"time_unit": base.unit, "time_unit_inferred": base.source == "size"}
    return report | ({"notes": notes} if (notes := _notes(whole)) else {})


def as_text(whole: Finding) -> str:
    trace, failures, lines = whole.trace, whole.failures, [whole.headline]
    for finding in failures or [whole]:
        if not finding.satisfied:
            lines.append(f"  failed: {shorten(describe(finding.formula), 200)}")
        lines.append(
            f"  {'' if finding.satisfied else '  '}decided at "
            f"{_place(trace, finding.witness.index, finding.delay)}: "
            + shorten(_outcome(finding), 200)
            + _with(finding.values)
        )
        if not finding.satisfied and (missed := first_unanswered(finding)):
            lines += _response_lines(finding, missed)
    if len(failures) == MOST_FAILURES:
        lines.append(f"  (at most {MOST_FAILURES} failures are listed)")
    count = len(trace.times)
    spacing = f"{trace.dt:.12g} apart" if trace.dt else "unevenly spaced"
    lines.append(
        f"  trace: {count:,} samples, {spacing}, from {trace.when(0)} to {trace.when(-1)}"
        if count > 1
        else "  trace: 1 sample"
    )
    return "\n".join([*lines, *(f"  note: {note}" for note in _notes(whole))])


def _notes(whole: Finding) -> list[str]:
    trace = whole.trace
    notes = [*clock_notes(trace), *coverage_notes(whole.formula, trace, bool(whole.interpolation))]
    if whole.is_partial:
        notes.append(
            f"the verdict was certain at line {trace.lines[-1]}, where reading stopped; "
            "the robustness is that of the rows so far"
        )
    return notes


def _place(trace: Trace, index: int, delay: float = 0) -> str:
    return f"{trace.when(index, delay)} ({'after ' if delay else ''}line {trace.lines[index]})"


def _with(values: dict[str, float]) -> str:
    return f", with {_listed(values)}" if values else ""


def _response_lines(failed: Finding, missed: Unanswered) -> list[str]:
    trace, found = failed.trace, missed.nearest.witness
    values = {} if missed.cause.is_temporal else failed.values_at(missed.index, missed.cause)
    cause, effect = (shorten(describe(part), 100) for part in (missed.cause, missed.effect))
    after = (
        f"came nearest at {_place(trace, found.index)}: robustness {found.value + 0.0:.6g}"
        + _with(missed.nearest.values)
        if math.isfinite(found.value)
        else "did not follow in time"
    )
    return [
        f"    first unanswered: {cause} held at {_place(trace, missed.index)}{_with(values)}",
        f"    then {effect} {after}",
    ]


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
