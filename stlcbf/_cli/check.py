"""`stlcbf check`: its arguments, and where its spec comes from."""

import argparse
import math
import os
import re
from typing import Any

from stlcbf._cli.output import Exit, check_picture_path, print_json, print_text, save_figure
from stlcbf._errors import SpecError

SUMMARY = "Check a recorded trace against a spec, and say when and where it failed."

# No formula looks like this, so it is a file's name even if there is no such file.
_FILE_NAME = re.compile(r"[^<>=&|!#]*\.(toml|stl|txt|spec|tex)", re.IGNORECASE)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", metavar="SPEC", help="a formula, a text file with one, or a problem file (.toml)")
    add("trace", metavar="TRACE.csv", help="a table with a column for each signal")
    add(
        "--define",
        metavar="NAME=TEXT",
        type=_definition,
        action="append",
        default=[],
        help="name a formula, an expression or a number; may be repeated",
    )
    add("--dt", type=_step, help="the time between samples, in place of a 't' or 'time' column")
    add(
        "--until",
        choices=("closed", "open"),
        default="closed",
        help="whether the left side of U must still hold when the right does (default: closed)",
    )
    add("--truncate", action="store_true", help="cut windows short at the end of the trace")
    add(
        "--metric",
        choices=("difference", "distance"),
        default="difference",
        help="measure left minus right (the default), or the signed distance to a region",
    )
    add("--json", action="store_true", help="print the result as JSON")
    add("--plot", metavar="FILE", help="draw the signals and the robustness (.png, .pdf, .svg)")


def execute(arguments: argparse.Namespace) -> Exit:
    from stlcbf._cli import verdict
    from stlcbf._files.trace import read_trace
    from stlcbf._monitor.inputs import positive_number
    from stlcbf._syntax.definitions import named_definitions
    from stlcbf._syntax.parser import parse

    if arguments.plot is not None:
        check_picture_path(arguments.plot)
    problem = _read_spec(arguments.spec)
    given = dict(arguments.define)
    if len(given) < len(arguments.define):
        names = [name for name, _ in arguments.define]
        raise SpecError(f"--define gives '{max(names, key=names.count)}' twice. Keep one.")
    define = named_definitions(problem.get("define")) | named_definitions(given)
    formula = parse(problem["spec"], define)
    default_dt = positive_number(problem["dt"], "dt") if "dt" in problem else None
    trace = read_trace(arguments.trace, formula.variables, arguments.dt, default_dt)
    options = {name: getattr(arguments, name) for name in ("until", "truncate", "metric")}
    result = verdict.judge(formula, trace, arguments.trace, **options)
    if arguments.plot is not None:
        save_figure(verdict.draw(result, trace, **options), arguments.plot)
    if arguments.json:
        print_json(verdict.as_json(result, trace))
    else:
        print_text(verdict.as_text(result, trace))
    return Exit.SATISFIED if result.whole.satisfied else Exit.VIOLATED


def _read_spec(spec: str) -> dict[str, Any]:
    from stlcbf._files.problem import read_problem
    from stlcbf._files.text import read_text

    if not os.path.exists(spec) and not _FILE_NAME.fullmatch(spec):
        return {"spec": spec}
    if spec.lower().endswith((".csv", ".tsv")):
        raise SpecError(f"{spec} looks like the trace. The order is: stlcbf check SPEC TRACE.csv")
    if spec.lower().endswith(".toml"):
        return read_problem(spec, required=("spec",))
    return {"spec": read_text(spec)}


def _definition(text: str) -> tuple[str, str]:
    name, equals, body = text.partition("=")
    if not equals or not re.fullmatch(r"[^<>!]+", name):
        raise argparse.ArgumentTypeError(f"write NAME=TEXT, as in 'goal=x > 1'; got {text!r}")
    return name.strip(), body.strip()


def _step(text: str) -> float:
    try:
        step = float(text)
    except ValueError:
        step = math.nan
    if not 0 < step < 1e100:
        raise argparse.ArgumentTypeError(f"give a positive number, such as 0.1; got {text!r}")
    return step
