"""The least value that a subformula can still take at a sample, some samples after it.

A sample's age is how many have come since. Predicates count as false at the samples to come.
"""

import math
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from stlcbf._monitor.engine import EXISTENTIAL
from stlcbf._monitor.online.circuit import MAX, MIN, Circuit, Digest, Gate, Inlet
from stlcbf._monitor.program import MonitorProgram
from stlcbf._syntax import nodes as n

# A subformula that stays open for longer is looked at so many times, so that its cost is bounded.
LOOKS = 8


class OpenAges(NamedTuple):
    """The first age at which the least value can be above -inf, and the last at which it rises."""

    first: float
    last: float


class Ages:
    """Builds the gates for the parts of one program."""

    def __init__(self, circuit: Circuit, program: MonitorProgram, truncate: bool) -> None:
        self.circuit, self.program, self._truncate = circuit, program, truncate
        self.unsettled, self.looks = cache(self._unsettled), cache(self._looks)
        self.at = cache(self._at)

    def window(self, node: n.Formula) -> tuple[float, float]:
        return self.program.parts[node].start, self.program.parts[node].end

    def reserve(self, node: n.Formula) -> float:
        """The age from which a sample counts in a window, even if the trace then ends."""
        return self.program.uncounted(node, self._truncate)

    def final(self, node: n.Formula) -> float:
        """The age of the last look."""
        return max(self.looks(node), default=0)

    def _unsettled(self, node: Any) -> OpenAges:
        if isinstance(node, n.Predicate | n.Truth):
            return OpenAges(*[self.program.parts[node].reach] * 2)
        sides = [self.unsettled(side) for side in node.children]
        last = max((side.last for side in sides), default=0)
        if isinstance(node, n.And | n.Or):
            first = (max if isinstance(node, n.And) else min)((s.first for s in sides), default=0)
        elif isinstance(node, n.FutureTemporal):
            (start, end), right = self.window(node), sides[-1].first
            first = (
                start + max(right, self.reserve(node))
                if isinstance(node, EXISTENTIAL)
                else end + right
            )
            first, last = (
                min(first, sides[0].first) if isinstance(node, n.Release) else first,
                end + last,
            )
        else:
            start, _ = self.window(node)
            first, last = 0, max(0, sides[-1].last - start, *(side.last for side in sides[:-1]))
        return OpenAges(first, 0 if first == math.inf else last)

    def _looks(self, node: n.Formula) -> tuple[int, ...]:
        """The ages at which a part is worked out anew."""
        first, last = self.unsettled(node)
        if first == math.inf:
            return ()
        if last == math.inf:
            last = max(first, self.program.parts[node].reach) + LOOKS
        return tuple(sorted({int(first + (last - first) * i // LOOKS) for i in range(LOOKS + 1)}))

    def _last_seen(self, node: n.Formula, age: float) -> Gate:
        look = max((look for look in self.looks(node) if look <= age), default=None)
        if look is None:
            return self.circuit.false
        return self.circuit.delayed(self.at(node, look), age - look, MAX)

    def _at(self, node: Any, age: float) -> Gate:
        """The least value at the sample that has this age."""
        circuit, sign = self.circuit, MAX if isinstance(node, EXISTENTIAL) else MIN
        first, last = self.unsettled(node)
        if not first <= age <= last:
            return self._last_seen(node, age)
        if isinstance(node, n.Truth):
            return circuit.true if node.value else circuit.false
        if isinstance(node, n.Predicate):
            return circuit.add(Inlet(node))
        if isinstance(node, n.And | n.Or):
            return circuit.extremum(sign, *(self._last_seen(part, age) for part in node.operands))
        start, end = self.window(node)
        if isinstance(node, n.FutureTemporal):
            lead_in, window = (age - start + 1, age), (age - end, age - start)
            if sign == MAX:
                window = max(window[0], self.reserve(node)), window[1]
        else:
            lead_in, window = (age, age + start - 1), (age + start, age + end)
        way = Digest(circuit.neutral(sign), self._over(node, sign, *lead_in).held)
        return circuit.joined(sign, way, self._over(node, sign, *window)).reached

    def _over(self, node: Any, sign: int, youngest: float, oldest: float) -> Digest:
        """What the operands of a temporal part come to, over the samples of these ages."""
        circuit, looks_back = self.circuit, not isinstance(node, n.FutureTemporal)
        whole = Digest(circuit.neutral(sign), circuit.neutral(-sign))
        # All samples to come are alike, so one stands for them.
        youngest, oldest = (max(youngest, -1), max(oldest, -1)) if youngest <= oldest else (1, 0)
        looks = {0, *(look for side in node.children for look in self.looks(side))}
        cuts = sorted({youngest, oldest + 1, *(a for a in looks if youngest < a <= oldest)})
        for young, stop in pairwise(cuts):
            *left, reached = (self._last_seen(side, young) for side in node.children)
            held = left[0] if left else circuit.neutral(-sign)
            if self.program.closed:
                reached = circuit.extremum(-sign, held, reached)
            if looks_back:  # the trace starts at sample 0
                reached = circuit.extremum(-sign, reached, circuit.during(young, sign=sign))
            piece = circuit.stretch(sign, Digest(reached, held), stop - young, looks_back)
            whole = circuit.joined(sign, *((whole, piece) if looks_back else (piece, whole)))
        return whole
