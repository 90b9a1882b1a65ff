"""`stlcbf check`: judge a recorded trace."""

import argparse
import os
import re
from typing import Any

from stlcbf._cli.options import once_each
from stlcbf._cli.output import Exit, check_output, print_json, print_text, save_picture
from stlcbf._cli.verdict import Finding, as_json, as_text, require_value
from stlcbf._errors import SpecError
from stlcbf._files.problem import definitions_of, read_problem
from stlcbf._files.trace import read_trace
from stlcbf._monitor.inputs import positive_number
from stlcbf._syntax.definitions import named_definitions
from stlcbf._syntax.parser import parse
from stlcbf._text import read_text

# No formula looks like this, so it is a file's name even if there is no such file.
_FILE_NAME = re.compile(r"[^<>=&|!#]*\.(toml|stl|txt|spec|tex)", re.IGNORECASE)


def execute(arguments: argparse.Namespace) -> Exit:
    check_output(arguments.plot, "plot")
    problem = _read_spec(arguments.spec)
    given = once_each("--define", arguments.define)
    define = definitions_of(problem) | named_definitions(given)
    formula = parse(problem["spec"], define)
    default_dt = positive_number(problem["dt"], "dt") if "dt" in problem else None
    trace = read_trace(arguments.trace, formula.variables, arguments.dt, default_dt)
    whole = Finding(formula, trace, arguments.until, arguments.truncate, arguments.metric)
    require_value(whole, arguments.trace)
    if arguments.plot is not None:
        from stlcbf._cli.check_plot import plot_finding

        save_picture(lambda: plot_finding(whole), arguments.plot)
    if arguments.json:
        print_json(as_json(whole))
    else:
        print_text(as_text(whole))
    return Exit.SATISFIED if whole.satisfied else Exit.VIOLATED


def _read_spec(spec: str) -> dict[str, Any]:
    if not os.path.exists(spec) and not _FILE_NAME.fullmatch(spec):
        return {"spec": spec}
    if spec.lower().endswith((".csv", ".tsv")):
        raise SpecError(f"{spec} looks like the trace. The order is: stlcbf check SPEC TRACE.csv")
    if spec.lower().endswith(".toml"):
        return read_problem(spec, required=("spec",))
    return {"spec": read_text(spec)}
