"""`stlcbf explain`: what each stage of the compiler makes of a problem."""

import argparse
from textwrap import indent, wrap

import numpy as np

from stlcbf._api.controller import build, restored, settings_of
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.itinerary import Tracked
from stlcbf._certificate.party import Team
from stlcbf._cli.cache import enable_compilation_cache
from stlcbf._cli.output import Exit, print_text
from stlcbf._files.problem import definitions_of
from stlcbf._passes.dnf import to_dnf
from stlcbf._passes.negation import push_negations
from stlcbf._syntax.nodes import And, Connective, Formula, Or
from stlcbf._syntax.parser import parse_for_state
from stlcbf._syntax.printer import to_text

_LONGEST = 4_000  # characters of a formula that are worth reading


def execute(arguments: argparse.Namespace) -> Exit:
    """Prints stage by stage, so that a refusal comes after all that led up to it."""
    problem = arguments.keywords
    enable_compilation_cache()
    saved = arguments.saved and restored(arguments.saved)
    formula = saved.formula if saved else parse_for_state(problem["spec"], definitions_of(problem))
    _section("Parsed", _written(formula, labels=True))
    pushed = push_negations(formula)
    _section("Negations pushed to the predicates", _written(pushed, labels=False))
    factors = "The same." if (dnf := to_dnf(pushed)) == pushed else _written(dnf, labels=False)
    _section("Regions as factors in disjunctive normal form", factors)
    settings = saved._design.settings if saved else settings_of(problem)
    mission = settings.missions[0]
    steps = f"{mission.steps:,} steps of {mission.dt:g}"
    cut = "\nA window with no end lasts that long." * (formula.horizon == float("inf"))
    horizon = f"{settings.duration:.12g}, in {steps}{cut}"
    _section("Horizon", f"No end. A run shows {steps}." if settings.is_endless else horizon)
    _section("Subtasks", "\n".join(f"{i}: {s.text}" for i, s in enumerate(mission.subtasks)))
    controller = saved or build(settings)
    certificate = controller._design.proposals[0].certificate
    if settings.seeks_margin:
        _section("The largest margin", f"{controller._design.settings.margin:g}")
    if isinstance(certificate, Tracked):
        speed, clearance = certificate.tracker.speed, certificate.tracker.clearance
        _section(
            "Against noise and delay", f"Speed {speed:.3g}, with a clearance of {clearance:.3g}"
        )
    if isinstance(certificate, Funnel | Team):
        _section(
            "The funnel's half-widths: least, median and greatest",
            _widths(certificate.funnels, settings.state),
        )
    print_text(repr(controller.plan))
    if more := len(controller.plans) - 1:
        print_text(f"Other starts have {more:,} more plan{'s' * (more > 1)}.")
    return Exit.SATISFIED


def _section(title: str, body: str) -> None:
    print_text(f"{title}\n{indent(body, '  ')}\n")


def _widths(funnels: tuple[Funnel, ...], names: tuple[str, ...]) -> str:
    quantiles = []
    for funnel in funnels:
        widths = funnel.radii[:, None] * np.linalg.norm(funnel.tube.axes, axis=2)
        quantiles += list(np.quantile(widths[funnel.radii < np.inf], [0, 0.5, 1], axis=0).T)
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
