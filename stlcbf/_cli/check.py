"""`stlcbf check`: judge a recorded trace."""

import argparse
import os
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from stlcbf._cli.finding import Finding
from stlcbf._cli.follow import Follower
from stlcbf._cli.notes import require_clear_clock
from stlcbf._cli.options import once_each
from stlcbf._cli.output import Exit, check_output, print_json, print_text, save_picture
from stlcbf._cli.verdict import as_json, as_text, require_value, with_late_signals
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._files.header import listed
from stlcbf._files.log import LogOptions, read_trace
from stlcbf._files.problem import definitions_of, read_problem
from stlcbf._files.stream import STANDARD_INPUT
from stlcbf._files.trace import Trace
from stlcbf._monitor.clocks.names import UNITS, unit_named
from stlcbf._monitor.inputs import positive_number
from stlcbf._syntax.definitions import named_definitions
from stlcbf._syntax.parser import parse_for_signals
from stlcbf._syntax.scripts import opened
from stlcbf._syntax.tokens import without_comments
from stlcbf._text import quoted, read_text, unfenced

# No formula looks like this, so it is a file's name even if there is no such file.
_FILE_NAME = re.compile(r"[^<>=&|!#]*\.(toml|stl|txt|spec|tex)", re.IGNORECASE)


def execute(arguments: argparse.Namespace) -> Exit:
    check_output(arguments.plot, "plot")
    problem = _read_spec(arguments.spec)
    given = once_each("--define", arguments.define)
    define = definitions_of(problem) | named_definitions(given)
    spec, define = opened(problem["spec"], define)
    formula = parse_for_signals(_chosen(spec, arguments.formula, define, problem["spec"]), define)
    options = _log_options(arguments, problem, define)
    path = STANDARD_INPUT if arguments.trace == "-" else arguments.trace

    def judge(trace: Trace, is_partial: bool) -> Finding:
        require_clear_clock(formula, trace, path, dense=bool(arguments.interpolation))
        semantics = arguments.until, arguments.truncate, arguments.metric, arguments.interpolation
        found = Finding(formula, trace, *semantics, is_partial)
        return with_late_signals(found, path) if options.hold else found

    if arguments.trace == "-":
        whole = Follower(formula.variables, options, judge).finding()
    else:
        whole = judge(read_trace(path, formula.variables, options), False)
    require_value(whole, path)
    if arguments.plot is not None:
        from stlcbf._cli.check_plot import plot_finding

        save_picture(lambda: plot_finding(whole), arguments.plot)
    if arguments.json:
        print_json(as_json(whole))
    else:
        print_text(as_text(whole))
    return Exit.SATISFIED if whole.satisfied else Exit.VIOLATED


def _chosen(spec: Any, name: str | None, define: dict[str, object], text: Any) -> Any:
    """A file may hold several requirements, and a verdict on one must not pass for all."""
    if name is not None and name not in define:
        raise SpecError(f"--formula {quoted(name)} is not defined.{did_you_mean(name, define)}")
    if name is None and spec is not text:
        uses = Counter(re.findall(r"\w+", without_comments(text)))
        if others := [other for other in define if uses[other] == 1 and other != spec]:
            note = f"only the last formula is judged, not {listed(others)}; see --formula"
            print_text(f"stlcbf: {note}", error=True)
    return name or spec


def _log_options(
    arguments: argparse.Namespace, problem: dict[str, Any], define: Iterable[str]
) -> LogOptions:
    default_dt = positive_number(problem["dt"], "dt") if "dt" in problem else None
    unit = None
    if arguments.time_unit is not None:
        if arguments.dt:
            raise SpecError("--time-unit is for a time column, which --dt ignores. Give only one.")
        if not (unit := unit_named(arguments.time_unit)):
            got = quoted(arguments.time_unit)
            raise SpecError(f"--time-unit is one of {', '.join(UNITS)}; got {got}.")
    return LogOptions(arguments.dt, default_dt, arguments.time, unit, arguments.hold, tuple(define))


def _read_spec(spec: str) -> dict[str, Any]:
    if not os.path.exists(spec) and not _FILE_NAME.fullmatch(spec):
        return {"spec": spec}
    if spec.lower().endswith((".csv", ".tsv")):
        raise SpecError(f"{spec} looks like the trace. The order is: stlcbf check SPEC TRACE.csv")
    if spec.lower().endswith(".toml"):
        return read_problem(spec, required=("spec",))
    return {"spec": unfenced(read_text(spec))}
