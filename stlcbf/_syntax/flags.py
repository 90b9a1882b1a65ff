"""Boolean signals: names that stand as formulas, and are not defined."""

from collections.abc import Mapping
from textwrap import shorten

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._syntax import nodes as n
from stlcbf._syntax.definitions import Applied
from stlcbf._syntax.spellings import TRUTHS
from stlcbf._syntax.walk import parts_of


def holds(signal: n.Variable | n.Shifted) -> n.Predicate:
    return n.Predicate(">", n.Flag(signal, span=signal.span), n.Number(0.0), span=signal.span)


def refuse_flags(formula: n.Formula, define: Mapping[str, object], only_slips: bool) -> None:
    """Refuses them all, or those that look like a misspelt definition."""
    for flag in parts_of(n.Flag, formula):
        name, span = flag.variables[0], flag.span
        known = define.keys() - {span and span.origin}
        advice = did_you_mean(name, [*known, *TRUTHS])
        if only_slips:
            if not advice or span is None or "`" in span.text:
                continue
            advice += f" If it is a Boolean signal, write `{name}`, between backticks."
        robots = dict.fromkeys(v.robot for v in define.values() if isinstance(v, Applied))
        if robots and "." in name and (owner := name.partition(".")[0]) not in robots:
            advice = f" There is no robot '{owner}'. The robots are: {', '.join(robots)}."
        if not advice and (
            names := [k for k, v in define.items() if getattr(v, "name", "") != n.CLOCK]
        ):
            advice = f" The defined names are {shorten(', '.join(names), 200)}."
        raise SpecError(
            f"'{name}' is used as a formula, but is not defined as one."
            + (advice or f" Define it, or compare it, as in '{name} > 0'."),
            span,
        )
