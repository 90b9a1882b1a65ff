"""Parses the command line, calls a command, and turns its errors into messages and statuses."""

import argparse
import gc
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn

from stlcbf._cli.options import COMMANDS, chosen_problem
from stlcbf._cli.output import Exit, print_json, print_text
from stlcbf._errors import Infeasible, SpecError, StlError, did_you_mean
from stlcbf._version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SpecError(f"{message}\nSee '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command line and returns its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    as_json = "--json" in words  # known even if the rest does not parse
    try:
        return int(_execute(words))
    except Infeasible as error:
        details = {"subtasks": error.subtasks, "proven": error.proven, "u_max": error.u_max}
        _report(str(error), as_json, satisfied=False, robustness=None, **details)
        return Exit.VIOLATED
    except SpecError as error:
        _report(str(error), as_json, line=error.line, column=error.column)
        return Exit.BAD_INPUT
    except StlError as error:
        _report(str(error), as_json)
        return Exit.BAD_INPUT
    except MemoryError:
        _report("Out of memory. Use fewer samples or a smaller problem.", as_json)
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        _report("Interrupted.", as_json)
        return Exit.INTERRUPTED
    except Exception:  # left to Python, a bug would exit with the status that means "violated"
        _report(f"This is a bug in stlcbf.\n{traceback.format_exc()}", as_json)
        return Exit.BUG


def _execute(words: list[str]) -> int:
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        raise SpecError(
            f"There is no command '{words[0]}'.{did_you_mean(words[0], COMMANDS)} "
            f"The commands are: {', '.join(COMMANDS)}."
        )
    try:
        arguments = _parser().parse_args(words)
    except SystemExit:  # after --help or --version
        print_text("", end="")
        return 0
    if "problem" in arguments:  # before the slow imports, so that a faulty file is refused at once
        arguments.saved, arguments.keywords = chosen_problem(arguments)
    return _imported(arguments.command).execute(arguments)


def _imported(command: str) -> ModuleType:
    """What JAX's import makes lasts, so the collector is spared it: now, later and at exit."""
    if "jax" in sys.modules:  # the process is not the command's own
        return import_module(f"stlcbf._cli.{command}")
    gc.disable()
    try:
        return import_module(f"stlcbf._cli.{command}")
    finally:
        gc.freeze()
        gc.enable()


def _parser() -> argparse.ArgumentParser:
    statuses = "Exit status: 0 satisfied, 1 violated or infeasible, 2 bad input."
    shared: dict[str, Any] = {"epilog": statuses, "allow_abbrev": False}
    parser = _Parser("stlcbf", description="Signal Temporal Logic: control and monitor.", **shared)
    parser.add_argument("--version", action="version", version=f"stlcbf {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (add_options, summary) in COMMANDS.items():
        add_options(commands.add_parser(name, help=summary, description=summary, **shared))
    return parser


def _report(message: str, as_json: bool, **details: object) -> None:
    print_text(f"stlcbf: {message}", error=True)
    if as_json:
        print_json({"error": message, **details})
