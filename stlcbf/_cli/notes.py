"""How a log was read, where that bears on a verdict: what to tell the user, and what to refuse."""

from collections.abc import Iterator

import numpy as np

from stlcbf._errors import SpecError, Unsettled
from stlcbf._files.trace import Trace
from stlcbf._monitor.clocks.timebase import clock_fault, starved_window, unit_doubt, window_lengths
from stlcbf._syntax.nodes import Formula
from stlcbf._text import quoted

_MANY_SAMPLES = 10
_UNIT_NAMES = {"ns": "nanoseconds", "us": "microseconds", "ms": "milliseconds", "s": "seconds"}
_UNIT_NAMES |= {"min": "minutes", "h": "hours", "d": "days"}


def require_clear_clock(formula: Formula, trace: Trace, path: str, dense: bool) -> None:
    base = trace.base
    if dense and (repeated := np.flatnonzero(np.diff(trace.times) == 0)).size:
        raise SpecError(
            f"{path}, line {trace.lines[repeated[0] + 1]} gives other values for the time of the "
            "row above, so there is no one way to interpolate. Leave --interpolation out."
        )
    if trace.clock and (fault := clock_fault(base, formula)):
        # The first few times of a stream do not show its step.
        raise (Unsettled if len(np.unique(trace.times)) < _MANY_SAMPLES else SpecError)(
            f"In {path}, by the time column {quoted(trace.clock)}, {fault}. Mend the times, "
            "choose another column with --time, or give --dt."
        )
    if trace.clock is None or not (doubt := unit_doubt(base, trace.clock, formula, dense)):
        return
    if base.unit is None:
        known, unit = "does not state its unit. If it is that of the spec's windows", "s"
    else:
        known, unit = f"seems to be in {base.unit}. Then, in seconds", base.unit
    raise SpecError(
        f"In {path}, the time column {quoted(trace.clock)} {known}, {doubt}. Give its unit with "
        f"--time-unit ns, us or ms; or with --time-unit {unit} if this is meant."
    )


def clock_notes(trace: Trace) -> Iterator[str]:
    base, name = trace.base, quoted(trace.clock or "")
    counted = "; t and the windows are in seconds, from the first row" if base.is_converted else ""
    if base.source == "size":
        origin = "as a spreadsheet's dates" if base.unit == "d" else "since 1970"
        yield (
            f"{name} was inferred from its size to be in {_UNIT_NAMES[base.unit or 's']} {origin} "
            f"(--time-unit overrides this){counted}"
        )
    elif base.is_converted and base.source != "cells":
        yield f"{name} is in {_UNIT_NAMES[base.unit or 's']}{counted}"
    if trace.repeats:
        yield f"{trace.repeats:,} row(s) repeat a time; every value in them is judged"
    if trace.skipped:
        yield f"the trace starts on line {trace.lines[0]}, the first where each signal has a value"


def coverage_notes(formula: Formula, trace: Trace, dense: bool) -> Iterator[str]:
    base = trace.base
    reach = base.reach(formula)
    unread = np.count_nonzero(trace.times - trace.times[0] > reach)
    if reach < base.duration / 2 and unread > _MANY_SAMPLES:
        note = (
            f"the spec judged only the start of the log: the first {reach:.6g} of "
            f"{base.duration:.6g}. To judge all of it, write G (...)"
        )
        is_unknown = trace.clock and base.unit is None and base.usual_step >= 1
        yield note + ("; if the clock is not in seconds, give --time-unit" if is_unknown else "")
    elif trace.clock and base.unit is None and base.usual_step > 1 and window_lengths(formula):
        yield f"{quoted(trace.clock)} is taken to be in the windows' unit; if not, give --time-unit"
    if not dense and (starved := starved_window(base, formula)):
        yield f"{starved}, so it holds one sample at most"
