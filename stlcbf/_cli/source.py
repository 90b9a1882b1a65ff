"""Where a command's problem comes from: a file, or one of the examples."""

import argparse
from typing import Any


def add_problem_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("problem", metavar="PROBLEM.toml", nargs="?", help="a problem file")
    source.add_argument("--example", metavar="NAME", help="a shipped problem, such as case_study")
    parser.add_argument("--policy", choices=("efficient", "lazy"), help="outranks the file's")


def chosen_problem(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `compile`."""
    from stlcbf._files.problem import read_example, read_problem

    is_file = arguments.example is None
    problem = read_problem(arguments.problem) if is_file else read_example(arguments.example)
    return problem | ({"policy": arguments.policy} if arguments.policy else {})
