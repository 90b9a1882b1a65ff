"""The sample and the predicate that decide an exact robustness."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stlcbf._monitor.engine import EXISTENTIAL, Evaluator
from stlcbf._syntax import nodes as n


@dataclass(frozen=True)
class Witness:
    """Where a robustness comes from.

    Attributes:
        value: the robustness of the spec, which is that of `predicate` at `time`.
        index: the sample, counted from 0.
        time: the time of that sample: `times[index]`, or `index * dt`. With an interpolation it
            may be later, but is before the next sample.
        predicate: the deciding predicate as the spec needs it, so `x <= 0` for `!(x > 0)`. If the
            value is infinite, this may be true, false, or an operator whose window is empty.
    """

    value: float
    index: int
    time: float
    predicate: n.Formula


def descend(evaluator: Evaluator) -> tuple[n.Formula, int]:
    """Follows the deciding operand and sample down from the root: the first NaN, or of a tie."""
    node: Any = evaluator.program.root
    at = 0
    while not isinstance(node, n.Predicate | n.Truth):
        # Negated as needed, so that the operator takes a maximum.
        sign = 1 if isinstance(node, EXISTENTIAL) else -1
        if isinstance(node, n.And | n.Or):
            values = [sign * evaluator.values(operand, at, at + 1)[0] for operand in node.operands]
            node = node.operands[np.argmax(values)]
            continue
        future = isinstance(node, n.FutureTemporal)
        here = at if future else evaluator.samples.length - 1 - at
        start, stop = evaluator.window(node, here)
        if start >= stop:
            break
        lo, hi = (at, at + stop - here) if future else (at + 1 - (stop - here), at + 1)
        step = 1 if future else -1
        sides = [sign * evaluator.values(side, lo, hi)[::step] for side in node.children]
        side, offset = deciding(sides, start - here, evaluator.program.closed)
        node, at = node.children[side], at + step * offset
    return node, at


def deciding(sides: list[np.ndarray], first: int, closed: Any) -> tuple[int, int]:
    """The side and offset that decide an eventually or until whose window starts at `first`.

    `closed` is one Boolean, or one for each offset.
    """
    if len(sides) == 1:
        return 0, first + int(np.argmax(sides[0][first:]))
    left, right = sides
    held = np.minimum.accumulate(left)
    closed = np.broadcast_to(closed, held.shape)
    held = np.where(closed, held, np.concatenate([[np.inf], held[:-1]]))
    best = first + int(np.argmax(np.minimum(held, right)[first:]))
    if right[best] <= held[best] or np.isnan(right[best]):
        return 1, best
    return 0, int(np.argmin(left[: best + int(closed[best])]))
