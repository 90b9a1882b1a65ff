"""The curve of each subformula of one trace, over only the stretch that its parent reads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal

import numpy as np

from stlcbf._monitor.dense.curves import (
    AFTER,
    AT,
    BEFORE,
    Curve,
    flat,
    higher,
    lower,
    steps,
    untangled,
)
from stlcbf._monitor.dense.operators import eventually, until
from stlcbf._monitor.dense.ticks import FOREVER, TickClock
from stlcbf._monitor.engine import EXISTENTIAL
from stlcbf._monitor.program import MonitorProgram
from stlcbf._syntax import nodes as n


@dataclass
class DenseEvaluator:
    """Evaluates a program whose windows are in time, on the predicates' margins at the samples.

    Its curves are the robustness, unless `measure` says otherwise. For "truth" they are positive
    where a part holds, and for "missing" where it reads a NaN.
    """

    program: MonitorProgram
    clock: TickClock
    linear: bool
    margins: Mapping[n.Predicate, np.ndarray]
    measure: Literal["robustness", "truth", "missing"] = "robustness"

    def __post_init__(self) -> None:
        self._known: dict[tuple[n.Formula, int, int], Curve] = {}

    def values(self, count: int) -> np.ndarray:
        """The robustness at the first `count` samples."""
        values = self._at_samples(count)
        if any(np.isnan(margin).any() for margin in self.margins.values()):
            return np.where(replace(self, measure="missing")._at_samples(count) > 0, np.nan, values)
        return values

    def verdicts(self, count: int) -> np.ndarray:
        """Positive where the formula holds. The robustness tells, unless it is 0."""
        values = self.values(count)
        if values.all():
            return values
        return np.where(values == 0, replace(self, measure="truth")._at_samples(count), values)

    def curve(self, node: n.Formula, lo: int, hi: int) -> Curve:
        """From the time of sample `lo` to that of sample `hi - 1`."""
        if node not in self.program.shared or isinstance(node, n.Predicate):
            return self._compute(node, lo, hi)
        if (node, lo, hi) not in self._known:
            self._known[node, lo, hi] = self._compute(node, lo, hi)
        return self._known[node, lo, hi]

    def maximises(self, node: n.Formula) -> bool:
        return self.measure == "missing" or isinstance(node, EXISTENTIAL)

    def outlook(self, node: Any, first: int, last: int) -> tuple[TickClock, list[Curve], int, int]:
        """A temporal part at the ticks [first, last], turned into an Eventually or an Until.

        The results are the clock, the operands and the window. A past operator's are mirrored,
        and the operands of a minimum are negated.
        """
        part, future = self.program.parts[node], isinstance(node, n.FutureTemporal)
        start, end = self.clock.window(part.start, part.end)
        near = start if isinstance(node, n.UnaryTemporal) else 0
        stretch = (first + near, last + end) if future else (first - end, last - near)
        sides = [self.curve(side, *self.clock.around(*stretch)) for side in node.children]
        sides = [side if self.maximises(node) else -side for side in sides]
        if not future:
            return self.clock.mirrored(), [side.mirrored() for side in sides], start, end
        if part.reserve and end == FOREVER:
            sides[-1] = self._cut(sides[-1], part.reserve)
        return self.clock, sides, start, end

    def _at_samples(self, count: int) -> np.ndarray:
        return self.curve(self.program.root, 0, count).on(self.clock.ticks[:count]).values[AT]

    def _compute(self, node: n.Formula, lo: int, hi: int) -> Curve:
        span = np.unique(self.clock.ticks[[lo, hi - 1]])
        match node:
            case n.Truth(value):
                return flat(span, np.inf if value and self.measure != "missing" else -np.inf)
            case n.Predicate():
                return self._predicate(node, lo, hi).pruned()
            case n.And(()) | n.Or(()):
                return flat(span, -np.inf if self.maximises(node) else np.inf)
            case n.And(operands) | n.Or(operands):
                pair = higher if self.maximises(node) else lower
                return reduce(pair, (self.curve(operand, lo, hi) for operand in operands))
        future = isinstance(node, n.FutureTemporal)
        clock, sides, start, end = self.outlook(node, span[0], span[-1])
        span = span if future else -span[::-1]
        if len(sides) == 1:
            curve = eventually(clock, sides[0], start, end, span)
        elif self.measure == "missing":
            curve = self._until_reads(node, clock, sides, start, end, span)
        else:
            right = lower(*sides) if self.program.closed else sides[1]
            curve = until(clock, sides[0], right, start, end, span)
        curve = curve if self.maximises(node) else -curve
        return curve if future else curve.mirrored()

    def _predicate(self, node: n.Predicate, lo: int, hi: int) -> Curve:
        knots, margin = self.clock.ticks[lo:hi], self.margins[node][lo:hi]
        if not self.linear:
            curve = steps(knots, margin, margin)
        elif np.isfinite(margin).all():
            curve = Curve(knots, np.broadcast_to(margin, (3, len(margin))))
        else:
            held = np.isinf(margin[:-1]) | np.isinf(margin[1:])
            curve = Curve(knots, np.stack([margin] * 3))
            curve.values[BEFORE, 1:][held] = margin[:-1][held]
        if np.isnan(margin).any() or self.measure == "missing":
            missing = np.isnan(curve.values)
            missing[AFTER, :-1] = missing[BEFORE, 1:] = missing[AFTER, :-1] | missing[BEFORE, 1:]
            if self.measure == "missing":
                return Curve(knots, np.where(missing, np.inf, -np.inf))
            curve = Curve(knots, np.where(missing, 0, curve.values))  # any number would do
        return _truth(curve, node.relation) if self.measure == "truth" else curve

    def _cut(self, curve: Curve, reserve: float, closed: bool = True) -> Curve:
        """-inf in the last stretch of the trace, where an operand is not decided."""
        edge = np.array([[np.inf], [np.inf if closed else -np.inf], [-np.inf]])
        gate = self.clock.advanced(Curve(self.clock.ticks[-1:], edge), self.clock.length(reserve))
        return lower(curve, gate)

    def _until_reads(
        self,
        node: Any,
        clock: TickClock,
        sides: list[Curve],
        start: int,
        end: int,
        span: np.ndarray,
    ) -> Curve:
        """Until reads its right side in the window, and its left up to the end of that, if any."""
        (left, right), closed = sides, self.program.closed
        reserve = self.program.parts[node].reserve if end == FOREVER else 0
        oriented = replace(self, clock=clock)
        anywhere = oriented._cut(flat(left.knots, np.inf), reserve)
        on_the_way = eventually(clock, oriented._cut(left, reserve, closed), 0, end, span, closed)
        on_the_way = lower(on_the_way, eventually(clock, anywhere, start, end, span))
        return higher(on_the_way, eventually(clock, right, start, end, span))


def _truth(margin: Curve, relation: str) -> Curve:
    """Positive where a predicate holds and negative elsewhere: 1 on its boundary, and 2 off it."""
    margin, _ = untangled(margin, flat(margin.knots, 0))
    mark = 1 if relation in ("<=", ">=", "==") else -1
    before, at, after = margin.values
    between = np.append(after[:-1] + before[1:], at[-1])
    return steps(margin.knots, *(np.where(v == 0, mark, 2 * np.sign(v)) for v in (at, between)))
