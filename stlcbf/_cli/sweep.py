"""`stlcbf sweep`: its arguments, and what it hands back."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path

from stlcbf._cli.cache import enable_compilation_cache
from stlcbf._cli.output import Exit, check_picture_path, print_json, print_text, save_figure
from stlcbf._cli.source import add_problem_arguments, chosen_problem
from stlcbf._errors import SpecError
from stlcbf._limits import MAX_CONSTANT, MAX_ROLLOUTS

SUMMARY = "Run a problem from many starts, under gusts and over grids, and judge every path."

_MOST_VALUES = 10**6  # along one axis


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser)
    add = parser.add_argument
    add(
        "--grid",
        metavar="NAME=VALUES",
        type=_axis,
        action="append",
        default=[],
        help="LOW:HIGH:COUNT or A,B,C for an entry of the state, u_max, v_max, disturbance, "
        "margin, alpha or a number in define; may be repeated",
    )
    source = parser.add_mutually_exclusive_group().add_argument
    source("--starts", metavar="FILE.csv", help="a table with a column for each entry of the state")
    source("--random", metavar="COUNT", type=_whole(1), help="draw starts from the --box")
    add(
        "--box",
        metavar="NAME=LOW:HIGH",
        type=_side,
        action="append",
        default=[],
        help="the range of an entry of the state, for --random; may be repeated",
    )
    add("--seeds", metavar="COUNT", type=_whole(1), help="run each start under this many gusts")
    add("--out", metavar="FOLDER", help="keep finished chunks, to resume from, and results.csv")
    add("--plot", metavar="FILE", help="draw heat maps of success and effort (.png, .pdf, .svg)")
    add("--json", action="store_true", help="print the summary as JSON")
    add("--chunk", metavar="ROWS", type=_whole(1), default=16_384, help="rollouts in a chunk")
    add("--dtype", choices=("float64", "float32"), default="float64", help="default: float64")
    add = parser.add_argument_group("several machines, which share the --out folder").add_argument
    add("--coordinator", metavar="HOST:PORT", type=_address, help="where process 0 listens")
    add("--processes", metavar="COUNT", type=_whole(1), help="how many there are")
    add("--process", metavar="INDEX", type=_whole(0), help="which one this is, from 0")


def execute(arguments: argparse.Namespace) -> Exit:
    problem = chosen_problem(arguments)
    _check_cluster(arguments)
    if arguments.out == "":
        raise SpecError("--out needs the name of a folder.")
    enable_compilation_cache()
    from stlcbf._api.sweep import heat_maps
    from stlcbf._cli import sweep_report
    from stlcbf._cli.sweep_job import begin, finish
    from stlcbf._cli.sweep_rows import batch_of
    from stlcbf._cli.sweep_store import TABLE
    from stlcbf._files.table import write_columns

    batch = batch_of(problem, arguments)
    if arguments.plot is not None and not _is_in(arguments.plot, arguments.out):
        check_picture_path(arguments.plot)
    store = begin(batch, problem, arguments) if arguments.out else None
    if arguments.plot is not None:
        check_picture_path(arguments.plot)  # its folder may be the one that was just made
    sweep, resumed, versions = finish(batch, store, arguments)
    if not arguments.process:
        columns, table = sweep.columns(), store.folder / TABLE if store else None
        if table:
            write_columns(table, columns)
        if arguments.plot is not None:
            from stlcbf._plots.style import new_figure

            names = [n for n, values in arguments.grid if len(set(values)) > 1 and n in columns]
            save_figure(heat_maps(sweep, new_figure, *names[:2]), arguments.plot)
        summary = sweep_report.summary(sweep, columns)
        summary |= {"resumed": resumed, "versions": versions, "table": table and str(table)}
        if arguments.json:
            print_json(summary)
        else:
            print_text(sweep_report.as_text(summary))
    return Exit.SATISFIED if sweep.satisfied.all() else Exit.VIOLATED


def _is_in(path: str, folder: str | None) -> bool:
    return folder is not None and Path(path).parent == Path(folder)


def _check_cluster(arguments: argparse.Namespace) -> None:
    given = [getattr(arguments, name) for name in ("coordinator", "processes", "process")]
    if given == [None] * 3:
        return
    if None in given or arguments.out is None:
        raise SpecError("Several processes need --coordinator, --processes, --process and --out.")
    if arguments.process >= arguments.processes:
        raise SpecError(f"--process counts from 0, so it must be below {arguments.processes}.")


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
    raise argparse.ArgumentTypeError(
        f"write NAME=LOW:HIGH:COUNT, with a COUNT from 2 to {_MOST_VALUES:,}, or NAME=A,B,C, as in "
        f"x=0:10:21 or u_max=0.8,1; got {text!r}"
    )


def _side(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    ends = _numbers(values, ":")
    if len(ends) != 2 or ends[0] > ends[1]:
        raise argparse.ArgumentTypeError(f"write NAME=LOW:HIGH, as in x=0:10; got {text!r}")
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
        raise argparse.ArgumentTypeError(
            f"give a whole number from {least} to {MAX_ROLLOUTS:,}; got {text!r}"
        )

    return read


def _address(text: str) -> str:
    found = re.fullmatch(r"(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", text, re.ASCII)
    if not (found and 0 < int(found[1]) < 2**16):
        raise argparse.ArgumentTypeError(f"write HOST:PORT, as in node0:7500; got {text!r}")
    return text
