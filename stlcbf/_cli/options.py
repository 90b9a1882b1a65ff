"""The commands and their options. Nothing here imports JAX or SymPy, so that --help is quick."""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from typing import Any

from stlcbf._errors import SpecError
from stlcbf._files.problem import read_example, read_problem, redefined
from stlcbf._files.sealed import Sealed, is_sealed, read_sealed
from stlcbf._limits import MAX_CONSTANT, MAX_ROLLOUTS

_MOST_VALUES = 10**6  # along one axis of a grid


def _problem(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    about = "a problem file (.toml), or a saved controller"
    source.add_argument("problem", metavar="PROBLEM", nargs="?", help=about)
    source.add_argument("--example", metavar="NAME", help="a shipped problem, such as case_study")
    parser.add_argument("--policy", choices=("efficient", "lazy"), help="outranks the file's")
    _define(parser)


def _define(parser: ArgumentParser) -> None:
    about = "name a formula, an expression or a number; outranks a problem file"
    _repeated(parser, "--define", "NAME=TEXT", _definition, about)


def _run(parser: ArgumentParser) -> None:
    _problem(parser)
    add = parser.add_argument
    add("--seed", type=int, help="draw gusts, noise and a delay within the problem's bounds")
    add("--json", action="store_true", help="print the result as JSON")
    add("--out", metavar="FILE.csv", help="write the states, inputs and barrier values")
    add("--plot", metavar="FILE", help="draw the run (.png, .pdf, .svg)")
    add("--animate", metavar="FILE.gif", help="film the run")
    add("--save", metavar="FILE", help="save the controller, to be loaded without a search")


def _export(parser: ArgumentParser) -> None:
    _problem(parser)
    add = parser.add_argument
    add("--c", metavar="FOLDER", required=True, help="where to write the source and the header")
    about = "names the files, and starts the names in them (default: controller)"
    add("--prefix", metavar="NAME", default="controller", help=about)
    add("--float", action="store_true", help="compute in float, not in double")


def _sweep(parser: ArgumentParser) -> None:
    _problem(parser)
    add = parser.add_argument
    about = (
        "LOW:HIGH:COUNT or A,B,C for an entry of the state, u_max, v_max, disturbance, margin, "
        "noise, delay, radius, "
        "alpha or a number in define"
    )
    _repeated(parser, "--grid", "NAME=VALUES", _axis, about)
    source = parser.add_mutually_exclusive_group().add_argument
    source("--starts", metavar="FILE.csv", help="a table with a column for each entry of the state")
    source("--random", metavar="COUNT", type=_whole(1), help="draw starts from the --box")
    about = "the range of an entry of the state, for --random"
    _repeated(parser, "--box", "NAME=LOW:HIGH", _side, about)
    add("--seeds", metavar="COUNT", type=_whole(1), help="run each start under this many gusts")
    add("--out", metavar="FOLDER", help="keep finished chunks, to resume from, and results.csv")
    add(
        "--plot",
        metavar="FILE",
        help="draw maps or curves of success and effort (.png, .pdf, .svg)",
    )
    add("--json", action="store_true", help="print the summary as JSON")
    add("--chunk", metavar="ROWS", type=_whole(1), default=16_384, help="rollouts in a chunk")
    add("--dtype", choices=("float64", "float32"), default="float64", help="default: float64")
    add = parser.add_argument_group("several machines, which share the --out folder").add_argument
    add("--coordinator", metavar="HOST:PORT", type=_address, help="where process 0 listens")
    add("--processes", metavar="COUNT", type=_whole(1), help="how many there are")
    add("--process", metavar="INDEX", type=_whole(0), help="which one this is, from 0")


def _check(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", metavar="SPEC", help="a formula, a text file with one, or a problem file (.toml)")
    add("trace", metavar="TRACE.csv", help="a table with a column for each signal; - for a stream")
    add(
        "--formula", metavar="NAME", help="which one of a Breach or RTAMT file; by default the last"
    )
    _define(parser)
    clock = parser.add_mutually_exclusive_group().add_argument
    clock("--dt", type=_step, help="the time between samples, in place of a time column")
    clock("--time", metavar="COLUMN", help="the time column, by its name or its number from 1")
    add("--time-unit", metavar="UNIT", help="the unit of its numbers: ns, us, ms, s, min, h or d")
    add("--hold", action="store_true", help="fill each missing value with the last one above it")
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
    about = "judge all real times, with values joined by lines or held between samples"
    add("--interpolation", choices=("linear", "hold"), help=about)
    add("--json", action="store_true", help="print the result as JSON")
    add("--plot", metavar="FILE", help="draw the signals and the robustness (.png, .pdf, .svg)")


# Each is carried out by `execute(arguments) -> Exit` in the module of its name.
COMMANDS = {
    "run": (_run, "Compile a problem to a controller, simulate it, and judge the path."),
    "explain": (
        _problem,
        "Show the formula after each pass, its subtasks, and the plan as a timetable.",
    ),
    "sweep": (
        _sweep,
        "Run a problem from many starts, under gusts and over grids, and judge every path.",
    ),
    "export": (_export, "Write a problem's controller, or a saved one, as C99."),
    "check": (_check, "Check a recorded trace against a spec, and say when and where it failed."),
}


def chosen_problem(arguments: Namespace) -> tuple[Sealed | None, dict[str, Any]]:
    """A saved controller, or else the keyword arguments of `compile`."""
    is_file, define = arguments.example is None, once_each("--define", arguments.define)
    if is_file and is_sealed(arguments.problem):
        if define or arguments.policy:
            raise SpecError(
                f"{arguments.problem} is a saved controller, whose certificate is for one problem. "
                f"Give {'--define' if define else '--policy'} with the problem file instead."
            )
        return read_sealed(arguments.problem), {}
    problem = read_problem(arguments.problem) if is_file else read_example(arguments.example)
    # As a number, a definition can be the name of a grid.
    problem = redefined(problem, {name: _as_number(text) for name, text in define.items()})
    return None, problem | ({"policy": arguments.policy} if arguments.policy else {})


def _repeated(parser: ArgumentParser, flag: str, form: str, read: Callable, about: str) -> None:
    about += "; may be repeated"
    parser.add_argument(flag, metavar=form, type=read, action="append", default=[], help=about)


def once_each(option: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The values of a repeated NAME=VALUE option, by name."""
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise SpecError(f"{option} gives '{max(names, key=names.count)}' twice. Keep one.")
    return dict(pairs)


def _definition(text: str) -> tuple[str, str]:
    name, equals, body = text.partition("=")
    if not equals or not re.fullmatch(r"[^<>!]+", name):
        raise ArgumentTypeError(f"write NAME=TEXT, as in 'goal=x > 1'; got {text!r}")
    return name.strip(), body.strip()


def _as_number(text: str) -> float | str:
    match _numbers(text, " "):
        case [number]:
            return number
    return text


def _step(text: str) -> float:
    match _numbers(text, ":"):
        case [step] if step > 0:
            return step
    raise ArgumentTypeError(f"give a positive number, such as 0.1; got {text!r}")


def _axis(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    match _numbers(values, ":"), _numbers(values, ","):
        case [low, high, count], _ if count % 1 == 0 and 2 <= count <= _MOST_VALUES:
            # Rounded, so that the table says 0.3 where the user would.
            grain = 12 - math.floor(math.log10(abs(high - low) or 1))
            inner = (low + (high - low) * i / (count - 1) for i in range(1, int(count) - 1))
            return name.strip(), [low, *(round(value, grain) for value in inner), high]
        case _, [_, *_] as listed:
            return name.strip(), listed
    raise ArgumentTypeError(
        f"write NAME=LOW:HIGH:COUNT, with a COUNT from 2 to {_MOST_VALUES:,}, or NAME=A,B,C, as in "
        f"x=0:10:21 or u_max=0.8,1; got {text!r}"
    )


def _side(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    ends = _numbers(values, ":")
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ArgumentTypeError(f"write NAME=LOW:HIGH, as in x=0:10; got {text!r}")
    return name.strip(), ends


def _numbers(text: str, separator: str) -> list[float]:
    """All of them, or none if one is not a finite number."""
    try:
        numbers = [float(part) for part in text.replace("−", "-").split(separator)]
    except ValueError:
        return []
    return numbers if all(abs(number) <= MAX_CONSTANT for number in numbers) else []


def _whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        match _numbers(text, " "):
            case [number] if number % 1 == 0 and least <= number <= MAX_ROLLOUTS:
                return int(number)
        raise ArgumentTypeError(
            f"give a whole number from {least} to {MAX_ROLLOUTS:,}; got {text!r}"
        )

    return read


def _address(text: str) -> str:
    found = re.fullmatch(r"(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", text, re.ASCII)
    if not (found and 0 < int(found[1]) < 2**16):
        raise ArgumentTypeError(f"write HOST:PORT, as in node0:7500; got {text!r}")
    return text
