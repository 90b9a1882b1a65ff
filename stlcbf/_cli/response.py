"""For a failed `A -> F B`: when A held, and how near B came."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stlcbf._cli.finding import Finding
from stlcbf._syntax import nodes as n

_EXEMPT = "(exempt)"  # a signal that frees some samples from a demand; no user can name it


@dataclass(frozen=True)
class Unanswered:
    """`cause` held at the sample `index`. The witness of `nearest` is the best that followed."""

    cause: n.Formula
    index: int
    effect: n.Formula
    nearest: Finding


def first_unanswered(failed: Finding) -> Unanswered | None:
    """The first failure of a response that stands alone or under the outer `G`."""
    if failed.interpolation:  # it may fail at no sample
        return None
    formula, rows = failed.formula, np.arange(len(failed.trace.times))
    window, body = n.Interval(0, 0), formula
    if isinstance(formula, n.Always):
        window, body = formula.interval, formula.operand

    def demanded(part: n.Formula, at: np.ndarray) -> Finding:
        is_exempt = n.Predicate(">", n.Variable(_EXEMPT), n.Number(0))
        # An unbounded window must stop where it does for the whole body.
        anyway = n.Or((body, n.Truth(True)))
        narrowed = n.Always(window, n.And((n.Or((part, is_exempt)), anyway)))
        columns = failed.trace.columns | {_EXEMPT: np.where(at, -np.inf, np.inf)}
        trace = replace(failed.trace, columns=columns)
        return replace(failed, formula=narrowed, trace=trace, metric="difference")

    def first_failure(response: n.Formula) -> int:
        return bisect_left(
            rows, True, key=lambda row: not demanded(response, rows <= row).satisfied
        )

    for response, eventually in _responses(body):
        if not demanded(response, rows >= 0).satisfied:
            index = first_failure(response)
            nearest = demanded(eventually, rows == index)
            return Unanswered(response.left, index, eventually.operand, nearest)
    return None


def _responses(formula: n.Formula) -> Iterator[tuple[n.Implies, n.Eventually]]:
    if isinstance(formula, n.Implies) and isinstance(formula.right, n.Eventually):
        yield formula, formula.right
    elif isinstance(formula, n.And):
        for operand in formula.operands:
            yield from _responses(operand)
