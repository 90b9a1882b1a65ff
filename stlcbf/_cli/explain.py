"""`stlcbf explain`: what each stage of the compiler makes of a problem."""

import argparse
from textwrap import indent, wrap

import numpy as np

from stlcbf._api.controller import compile
from stlcbf._arguments import number
from stlcbf._certificate.funnel import Funnel
from stlcbf._cli.cache import enable_compilation_cache
from stlcbf._cli.output import Exit, print_text
from stlcbf._files.problem import definitions_of
from stlcbf._mission.fragment import mission_of
from stlcbf._passes.dnf import to_dnf
from stlcbf._passes.negation import push_negations
from stlcbf._syntax.nodes import And, Connective, Formula, Or, look_ahead
from stlcbf._syntax.parser import parse
from stlcbf._syntax.printer import to_text

_LONGEST = 4_000  # characters of a formula that are worth reading


def execute(arguments: argparse.Namespace) -> Exit:
    """Prints stage by stage, so that a refusal comes after all that led up to it."""
    problem = arguments.keywords
    enable_compilation_cache()
    formula = parse(problem["spec"], definitions_of(problem))
    _section("Parsed", _written(formula, labels=True))
    pushed = push_negations(formula)
    _section("Negations pushed to the predicates", _written(pushed, labels=False))
    factors = "The same." if (dnf := to_dnf(pushed)) == pushed else _written(dnf, labels=False)
    _section("Regions as factors in disjunctive normal form", factors)
    mission = mission_of(formula, number("dt", problem["dt"]))
    horizon = f"{look_ahead(formula):.12g}, in {mission.steps:,} steps of {mission.dt:g}"
    endless = "\nA window with no end lasts that long." * (formula.horizon == float("inf"))
    _section("Horizon", horizon + endless)
    _section("Subtasks", "\n".join(f"{i}: {s.text}" for i, s in enumerate(mission.subtasks)))
    controller = compile(**problem)
    if isinstance(certificate := controller._design.proposals[0].certificate, Funnel):
        _section(
            "The funnel's half-widths: least, median and greatest",
            _widths(certificate, problem["state"]),
        )
    print_text(repr(controller.plan))
    if more := len(controller.plans) - 1:
        print_text(f"Other starts have {more:,} more plan{'s' * (more > 1)}.")
    return Exit.SATISFIED


def _section(title: str, body: str) -> None:
    print_text(f"{title}\n{indent(body, '  ')}\n")


def _widths(funnel: Funnel, names: list[str]) -> str:
    widths = funnel.radii[:, None] * np.linalg.norm(funnel.tube.axes, axis=2)
    quantiles = np.quantile(widths[funnel.radii < np.inf], [0, 0.5, 1], axis=0).T
    return "\n".join(
        f"{name}: {', '.join(f'{width:.3g}' for width in row)}"
        for name, row in zip(names, quantiles, strict=True)
    )


def _written(formula: Formula, labels: bool) -> str:
    """One line for each part of an outer `&` or `|`."""
    parts = formula.operands if isinstance(formula, And | Or) else (formula,)
    texts = [to_text(part, labels) for part in parts]
    if len(parts) > 1:
        texts = [
            f"({text})" if isinstance(part, And | Or | Connective) and " " in text else text
            for part, text in zip(parts, texts, strict=True)
        ]
    text = (" &\n" if isinstance(formula, And) else " |\n").join(texts)
    shown = "\n".join(
        row
        for line in text[:_LONGEST].split("\n")
        for row in wrap(line, 96, subsequent_indent="    ", break_long_words=False)
    )
    return shown + f"\n... and {len(text) - _LONGEST:,} more characters." * (len(text) > _LONGEST)
