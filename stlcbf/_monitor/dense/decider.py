"""The instant and the predicate that decide a dense-time robustness."""

from dataclasses import replace
from typing import Any

import numpy as np

from stlcbf._monitor.dense.curves import AT, Curve, flat, merged, untangled
from stlcbf._monitor.dense.evaluator import DenseEvaluator
from stlcbf._monitor.witness import deciding
from stlcbf._syntax import nodes as n


def descend_densely(evaluator: DenseEvaluator) -> tuple[float, n.Formula, int, float]:
    """The robustness, its deciding part, the last sample by its instant, and the time since."""
    value = evaluator.values(1)[0] + 0.0
    if np.isnan(value):
        evaluator = replace(evaluator, measure="missing")
    elif value == 0 and abs((truth := replace(evaluator, measure="truth")).values(1)[0]) == 1:
        evaluator = truth  # it tells a boundary that holds from one that does not
    node: Any = evaluator.program.root
    clock, now = evaluator.clock, 0
    while not isinstance(node, n.Predicate | n.Truth):
        if isinstance(node, n.And | n.Or):
            curves = (evaluator.curve(o, *clock.around(now, now)) for o in node.operands)
            values = np.array([curve.on(np.array([now])).values[AT, 0] for curve in curves])
            node = node.operands[np.argmax(values if evaluator.maximises(node) else -values)]
        elif found := _in_window(evaluator, node, now):
            node, now = found
        else:
            break
    index = int(np.searchsorted(clock.ticks, now, "right")) - 1
    if np.isnan(value):  # the sample that is missing may be the one that ends the segment
        return value, node, index + (not np.isnan(evaluator.margins[node][index])), 0.0
    return value, node, index, float(now - clock.ticks[index]) / clock.scale * clock.unit


def _in_window(evaluator: DenseEvaluator, node: Any, now: int) -> tuple[n.Formula, int] | None:
    """The operand and the tick that decide a temporal part; None if its window is empty."""
    way = 1 if isinstance(node, n.FutureTemporal) else -1
    clock, sides, start, end = evaluator.outlook(node, now, now)
    now, slack = way * now, clock.rounding.slack
    edge = clock.ticks[-1] - clock.length(evaluator.program.parts[node].reserve)
    landmarks = np.unique(np.concatenate([clock.ticks, *(s.knots[s.jumps] for s in sides)]))

    def settled(tick: int) -> int:
        mark = landmarks[np.argmin(abs(landmarks - tick))]
        return int(mark if tick != now and abs(mark - tick) <= slack else tick)

    first, last = settled(now + start), settled(min(now + end, edge))
    if first > last:
        return None
    ends = flat(np.unique([now if len(sides) == 2 else first, first, last]), 0)
    cut = [merged(side, ends, ends.knots)[0] for side in sides]
    cut = list(untangled(*cut)) if len(cut) == 2 else cut
    values = [curve.values.T.ravel()[1:-1] for curve in cut]
    opening = 3 * int(np.searchsorted(cut[0].knots, first))
    if evaluator.measure == "missing":
        values = [np.where(side > 0, np.nan, 0) for side in values]
    # Even an open Until needs its left side all the way to a limit.
    closed = evaluator.program.closed | (np.arange(len(values[0])) % 3 > 0)
    side, place = deciding(values, opening, closed)
    return node.children[side], way * _instant(cut[side], place, slack)


def _instant(curve: Curve, place: int, slack: int) -> int:
    """The tick of a knot's value. A limit is reached only beside its knot, clear of rounding."""
    knot, side = divmod(place + 1, 3)
    way = 0 if curve.values[side, knot] == curve.values[AT, knot] else side - AT
    room = abs(curve.knots[knot + way] - curve.knots[knot]) // 2
    return int(curve.knots[knot] + way * min(4 * slack, room))
