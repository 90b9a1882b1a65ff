"""The least robustness at time 0 that a trace can still end with, as a gate.

To ask each open sample for its value would cost a window's length. So the question goes down the
formula instead, with marks on the samples that it is about: `F[0,5] p` holds at some marked sample
if p holds at some sample within 5 after a mark. Where no rule does that exactly, a part is also
looked at from time to time. Every rule and every look is a lower bound, so the largest is one.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

from stlcbf._monitor.online.ages import Ages
from stlcbf._monitor.online.circuit import MAX, MIN, Digest, Gate
from stlcbf._syntax import nodes as n


class Marks(NamedTuple):
    """A gate that gives the mark of the sample of some age; of one to come, if that is negative."""

    gate: Gate
    age: float


class Least:
    def __init__(self, ages: Ages) -> None:
        self._ages, self._circuit, self._closed = ages, ages.circuit, ages.program.closed

    def at_start(self, node: n.Formula) -> Gate:
        circuit = self._circuit
        if isinstance(node, n.And | n.Or):
            sign = MAX if isinstance(node, n.Or) else MIN
            return circuit.extremum(sign, *map(self.at_start, node.operands))
        if isinstance(node, n.Always) and self._ages.unsettled(node).first < math.inf:
            start, end = self._ages.window(node)
            so_far = self._every(Marks(circuit.during(start, end, MIN), 0), node.operand)
            now = circuit.extremum(MIN, so_far, circuit.during(end))
        else:
            now = self._some(Marks(circuit.during(0, 0), 0), node)
        return circuit.window(MAX, now, math.inf)

    def _some(self, marks: Marks, node: Any) -> Gate:
        """Over time, this peaks at the maximum over the samples of min(mark, node)."""
        circuit, ages = self._circuit, self._ages
        first, last = ages.unsettled(node)
        soonest = max(first, marks.age)
        if last <= soonest:
            return (
                circuit.false if first == math.inf else self._with(MAX, marks, node, soonest).gate
            )
        if isinstance(node, n.Or):
            return circuit.extremum(MAX, *(self._some(marks, part) for part in node.operands))
        found, is_exact = [], False
        looks = {marks.age} if marks.age >= first else set()
        if isinstance(node, n.And):
            rest, latest, is_exact = self._all_but_latest(MAX, marks, node)
            found, looks = [self._some(rest, latest)], set()
        elif isinstance(node, n.Eventually | n.Until):
            sides: Any = node.children[-1], *node.children[:-1]
            gate, is_exact = self._until(
                marks, *ages.window(node), self._closed, ages.reserve(node), *sides
            )
            found = [gate]
        elif isinstance(node, n.Release):
            # Released before the window, released within it, or held throughout.
            (start, end), closed = ages.window(node), self._closed
            inside = Marks(marks.gate, marks.age - start)
            before = self._until(marks, 0, start - (not closed), True, 0, node.left)
            within = self._until(inside, 0, end - start, not closed, 0, node.left, node.right)
            found = [before[0], within[0]]
            looks |= {max(marks.age, end + ages.final(node.right))} - {math.inf}
            is_exact = before[1] and within[1] and self._is_settled_by(0, node.right)
        if not is_exact:
            looks |= {max(look, marks.age) for look in ages.looks(node)}
        seen = (self._with(MAX, marks, node, age).gate for age in sorted(looks))
        return circuit.extremum(MAX, *found, *seen)

    def _until(
        self,
        marks: Marks,
        start: float,
        end: float,
        closed: bool,
        reserve: float,
        right: n.Formula,
        left: n.Formula | None = None,
    ) -> tuple[Gate, bool]:
        """`_some` for `left U right`, and whether it is exact.

        It leaves out the first of the window, which is settled by the time that the marks come.
        """
        circuit, ages = self._circuit, self._ages
        start = max(start, marks.age - max(ages.final(right), reserve))
        if start > end:
            return circuit.false, self._is_settled_by(0, right)
        way = Marks(circuit.true, -math.inf)
        if left is not None:
            way = Marks(ages.at(left, ages.final(left)), ages.final(left))
            if start:
                lead_in = Marks(circuit.window(MIN, way.gate, start), way.age + start - 1)
                marks = self._merged(MAX, marks, lead_in)
            way = Marks(way.gate, way.age - (not closed))  # open: the left side one sample before
        age = max(marks.age - start, way.age)
        reached = circuit.delayed(marks.gate, age - marks.age + start, MAX)
        held = circuit.true if left is None else circuit.delayed(way.gate, age - way.age, MAX)
        reached = circuit.extremum(MIN, reached, held) if closed else reached
        spread = circuit.stretch(MAX, Digest(reached, held), end - start + 1, True).reached
        spread = circuit.delayed(spread, max(reserve - age, 0) * bool(reserve), MAX)
        soonest = max(ages.unsettled(right).first, reserve)
        is_exact = age <= soonest and (left is None or ages.unsettled(left).last <= soonest)
        return self._some(Marks(spread, max(age, reserve) if reserve else age), right), is_exact

    def _every(self, excused: Marks, node: Any) -> Gate:
        """The minimum of max(excuse, node), over the samples whose excuses have come."""
        circuit, ages = self._circuit, self._ages
        first, last = ages.unsettled(node)
        if isinstance(node, n.And):
            return circuit.extremum(MIN, *(self._every(excused, part) for part in node.operands))
        found, is_exact = circuit.false, False
        if isinstance(node, n.Or):
            rest, latest, is_exact = self._all_but_latest(MIN, excused, node)
            found = self._after(excused, rest.age - excused.age, self._every(rest, latest))
        elif isinstance(node, n.Always) and first < last:
            start, end = ages.window(node)
            spread = Marks(circuit.window(MIN, excused.gate, end - start + 1), excused.age - start)
            found = self._after(excused, end - start, self._every(spread, node.operand))
            is_exact = spread.age <= 0
        elif isinstance(node, n.Eventually) or (
            isinstance(node, n.Until) and not ages.window(node)[0]
        ):
            found, is_exact = self._every_until(excused, node)
        if is_exact:
            return found
        cuts = sorted({excused.age, math.inf, *(a for a in ages.looks(node) if a > excused.age)})
        seen = (
            circuit.window(MIN, self._with(MIN, excused, node, young).gate, stop - young)
            for young, stop in pairwise(cuts)
        )
        return circuit.extremum(MAX, found, circuit.extremum(MIN, *seen))

    def _after(self, excused: Marks, count: float, older: Gate) -> Gate:
        """A minimum that leaves out so many of the newest samples, which must then be excused."""
        newest = self._circuit.window(MIN, excused.gate, count) if count else self._circuit.true
        return self._circuit.extremum(MIN, newest, older)

    def _every_until(self, excused: Marks, node: Any) -> tuple[Gate, bool]:
        """`_every` for an Until or an Eventually, and whether it is exact.

        An open sample's window reaches the present, so all of them hang on one unknown: the value
        from the next sample on. Their minimum is kept for that being false, and for it being true.
        """
        circuit, ages = self._circuit, self._ages
        start, end = ages.window(node)
        age = max(excused.age - start, ages.reserve(node), *map(ages.final, node.children))
        *left, right = (ages.at(side, age) for side in node.children)
        held = left[0] if left else circuit.true
        right = circuit.extremum(MIN, held, right) if self._closed else right
        excuse = circuit.delayed(excused.gate, age + start - excused.age, MIN)

        def update(if_false: Gate, if_true: Gate) -> tuple[Gate, ...]:
            def given(value: Gate) -> Gate:
                earlier = circuit.extremum(MAX, if_false, circuit.extremum(MIN, if_true, value))
                return circuit.extremum(MIN, earlier, circuit.extremum(MAX, excuse, value))

            return given(right), given(circuit.extremum(MAX, right, held))

        least = circuit.remembered((MIN, MIN), update)[0]
        if end < math.inf:  # the above lets a window run on past its end
            expired = self._with(MIN, excused, node, end + age).gate
            least = circuit.extremum(MIN, least, circuit.window(MIN, expired, math.inf))
        is_exact = start + age <= ages.unsettled(node).first and self._is_settled_by(
            age, *node.children
        )
        return self._after(excused, age + start - excused.age, least), is_exact

    def _all_but_latest(self, sign: int, marks: Marks, node: Any) -> tuple[Marks, n.Formula, bool]:
        """Takes the other operands into the marks, and says whether that keeps none waiting."""
        ages = self._ages
        *others, latest = sorted(node.operands, key=lambda part: ages.unsettled(part).last)
        # An excuse settles a sample by itself, but a mark must wait for the node in any case.
        soonest = max(marks.age, ages.unsettled(node).first if sign == MAX else 0)
        for part in others:
            marks = self._with(sign, marks, part, ages.final(part))
        return marks, latest, all(ages.unsettled(part).last <= soonest for part in others)

    def _is_settled_by(self, age: float, *parts: n.Formula) -> bool:
        """Whether each is settled at this age, or as soon as it has a value."""
        return all(last <= max(first, age) for first, last in map(self._ages.unsettled, parts))

    def _with(self, sign: int, marks: Marks, node: n.Formula, age: float) -> Marks:
        return self._merged(sign, marks, Marks(self._ages.at(node, age), age))

    def _merged(self, sign: int, marks: Marks, more: Marks) -> Marks:
        circuit, age = self._circuit, max(marks.age, more.age)
        gates = (circuit.delayed(one.gate, age - one.age, sign) for one in (marks, more))
        return Marks(circuit.extremum(-sign, *gates), age)
