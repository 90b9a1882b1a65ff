"""From a formula to a mission.

Accepts: any formula about the future. A subtask outside the fragment stays `Nested`.
Guarantees: a path that meets the goals satisfies the formula at the samples and between them. With
`necessary=True` the implication runs the other way, in dense time, which is what a proof of
infeasibility needs. The goals' times may then fall between samples.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_MISSION_STEPS
from stlcbf._mission.goals import Choice, Goal, Hold, Mission, Nested, Patrol, Subtask, Time, Visit
from stlcbf._passes.grouping import all_of, conjuncts, disjuncts, share_windows
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import sample_after, sample_before, sample_range, snapped, steps_needed
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe, nodes

_ANYWHERE = n.Truth(True)


def mission_of(
    formula: n.Formula,
    dt: float,
    necessary: bool = False,
    horizon: float = 0.0,
    is_endless: bool = False,
) -> Mission:
    """Split a formula into subtasks, or raise SpecError on a part that will not do.

    The mission lasts as long as the formula needs, and at least for `horizon`.
    """
    normal = push_negations(formula)
    if past := next((node for node in nodes(normal) if _looks_back(node)), None):
        raise SpecError(
            "A controller cannot act on the past. Say it with F, G and U; "
            "stlcbf.robustness does accept past operators.",
            past.span,
        )
    steps = max(steps_needed(normal, dt), sample_after(horizon / dt))
    overhang = steps - snapped(max(n.look_ahead(normal), horizon) / dt)
    subtasks = tuple(
        subtask_of(part, describe(part), dt, necessary, overhang, is_endless)
        for part in conjuncts(normal)
    )
    ends = (node.interval.end for node in nodes(normal) if isinstance(node, n.Temporal))
    if steps == 0 and min(ends, default=0) == math.inf:
        raise SpecError(
            "Nothing says how long the mission lasts. Give a window an end, as in F[0,30], "
            "or give a horizon.",
            formula.span,
        )
    if steps > MAX_MISSION_STEPS:
        raise SpecError(
            f"At dt = {dt:g} the mission takes {steps:,} steps, and a controller's limit is "
            f"{MAX_MISSION_STEPS:,}. Shorten the windows, or use a larger dt.",
            formula.span,
        )
    return Mission(subtasks, steps, dt)


def subtask_of(
    formula: n.Formula,
    text: str,
    dt: float,
    necessary: bool,
    overhang: float = 1,
    is_endless: bool = False,
) -> Subtask:
    """What is nested, or moves, is no part of a proof."""
    fragment = _Fragment(dt, necessary, overhang if necessary else 0, is_endless and not necessary)
    try:
        goals = () if necessary and n.CLOCK in formula.variables else fragment.goals(formula)
    except _OutsideFragment:
        parts = (Visit(formula, place, 0, None) for place in dict.fromkeys(_places(formula, dt)))
        goals = () if necessary else (Nested(formula, tuple(parts)),)
    return Subtask(formula, text, goals)


class _OutsideFragment(Exception):
    pass


@dataclass(frozen=True)
class _Fragment:
    dt: float
    necessary: bool
    overhang: (
        float  # by how much whole steps make the mission longer, which a proof cannot count on
    )
    commits: bool  # under a `G` without an end, one side of an `|` must serve for ever

    def goals(self, formula: n.Formula) -> tuple[Goal, ...]:
        formula = share_windows(formula)
        if not formula.is_temporal:
            return (Visit(formula, formula, 0, 0),)
        match formula:
            case n.And():
                return tuple(goal for part in conjuncts(formula) for goal in self.goals(part))
            case n.Or():
                return (Choice(formula, tuple(map(self.goals, disjuncts(formula)))),)
            case n.Eventually(window, operand):
                return (self._visit(formula, operand, *self._samples(window)),)
            case n.Until(window, left, right):
                guard = _place(left)
                return (self._visit(formula, right, *self._samples(window), guard),)
            case n.Always(window, operand):
                return self._always(formula, operand, *self._extent(window))
            case n.Release(window, left, right):
                return (self._release(formula, window, left, right),)
        raise _OutsideFragment

    def _extent(self, window: n.Interval) -> tuple[float, float]:
        """A window in samples, with fractions."""
        if not self.necessary:
            sample_range(window, self.dt)  # refuses a window that holds no sample
        return snapped(window.start / self.dt), snapped(window.end / self.dt)

    def _samples(self, window: n.Interval) -> tuple[Time, Time | None]:
        """When something may happen, to be in a window."""
        start, end = self._extent(window) if self.necessary else sample_range(window, self.dt)
        return start, None if end == math.inf else end

    def _cover(self, start: float, end: float) -> tuple[Time, Time | None]:
        """When something must hold, to hold throughout a window."""
        if self.necessary:
            return start, None if end == math.inf else end
        return sample_before(start), None if end == math.inf else sample_after(end)

    def _visit(
        self,
        source: n.Formula,
        operand: n.Formula,
        first: Time,
        last: Time | None,
        guard: n.Formula | None = None,
        reserve: Time = 0,
    ) -> Goal:
        # The monitor ends an endless window one horizon of its whole operand before the trace.
        if last is None and not self.necessary:
            reserve = max(reserve, steps_needed(operand, self.dt))
        if not operand.is_temporal:
            return Visit(source, operand, first, last, guard=guard, reserve=reserve)
        match operand:
            case n.Or():
                options = disjuncts(operand)
                each = (self._visit(source, o, first, last, guard, reserve) for o in options)
                return Choice(source, tuple((goal,) for goal in each))
            case n.Eventually(window, inner) if not guard:
                start, end = self._samples(window)
                latest = None if last is None or end is None else last + end
                left = max(0, reserve - end) if end is not None else 0
                return self._visit(source, inner, first + start, latest, reserve=left)
        parts = list(conjuncts(operand))
        place = all_of([part for part in parts if not part.is_temporal])
        then = tuple(goal for part in parts if part.is_temporal for goal in self.goals(part))
        match then:
            case (Hold() as hold,) if all(part.is_temporal for part in parts) and not guard:
                # F G: the event that matters is the start of the stay.
                wait = hold.first
                stay = Hold(source, hold.place, 0, hold.last and hold.last - wait)
                latest = None if last is None else last + wait
                reserve = max(0, reserve - wait)
                return Visit(source, hold.place, first + wait, latest, (stay,), reserve=reserve)
        return Visit(source, place, first, last, then, guard, reserve)

    def _always(
        self, source: n.Formula, operand: n.Formula, start: float, end: float
    ) -> tuple[Goal, ...]:
        first, last = self._cover(start, end)
        if first == last:
            return (self._visit(source, operand, first, last),)
        operand = share_windows(operand)
        if not operand.is_temporal:
            return (Hold(source, operand, first, last),)
        match operand:
            case n.And():
                goals: list[Goal] = []
                for part in conjuncts(operand):
                    # An endless window stops short by the longest part, which a proof must allow.
                    is_short = n.look_ahead(part) < n.look_ahead(operand)
                    stops = self.necessary and end == math.inf and is_short
                    goals += self._always(source, part, start, start if stops else end)
                return tuple(goals)
            case n.Always(window, inner):
                near, far = self._extent(window)
                return self._always(source, inner, start + near, end + far)
            case n.Eventually():
                return (self._patrol(source, operand, first, last),)
            case n.Or() if self.commits and end == math.inf:
                options = (self._always(source, one, start, end) for one in disjuncts(operand))
                return (Choice(source, tuple(options)),)
        raise _OutsideFragment

    def _patrol(
        self, source: n.Formula, operand: n.Formula, first: Time, last: Time | None
    ) -> Goal:
        near: Time = 0
        far: Time = 0
        while isinstance(operand, n.Eventually):
            start, end = self._samples(operand.interval)
            if end is None:
                raise _OutsideFragment
            near, far, operand = near + start, far + end, share_windows(operand.operand)
        stay: Time = 0
        if isinstance(operand, n.Always) and operand.interval.end < math.inf:
            wait, end = self._cover(*self._extent(operand.interval))
            near, far, stay, operand = near + wait, far + wait, end - wait, operand.operand
        place = _place(operand)
        until = None if last is None else last + near
        if near == far or (far - near <= stay and not self.necessary):  # the stays run together
            return Hold(source, place, first + far, last and max(last + near, first + far) + stay)
        # A proof asks only for the start of each stay.
        then = (Hold(source, place, 0, stay),) if stay and not self.necessary else ()
        window = first + near, first + far, far - near
        return Patrol(source, place, *window, until, self.overhang + stay, then)

    def _release(
        self, source: n.Formula, window: n.Interval, left: n.Formula, right: n.Formula
    ) -> Goal:
        trigger, kept = (_place(side) for side in (left, right))
        start, end = self._extent(window)
        first, last = sample_before(start), self._samples(window)[1]
        throughout = self._always(source, kept, start, end)
        if self.necessary:
            return Choice(source, (throughout, (Visit(source, trigger, 0, last),)))
        released = Visit(source, trigger, 0, last and last - first, guard=kept)
        if first == 0:
            return Choice(source, (throughout, (Visit(source, trigger, 0, 0),), (released,)))
        inside = Visit(source, _ANYWHERE, first, first, (released,))
        return Choice(source, (throughout, (Visit(source, trigger, 0, first),), (inside,)))


def _place(formula: n.Formula) -> n.Formula:
    if formula.is_temporal:
        raise _OutsideFragment
    return formula


def _places(formula: n.Formula, dt: float) -> Iterator[n.Formula]:
    if isinstance(formula, n.Temporal):
        sample_range(formula.interval, dt)  # refuses a window that holds no sample
    if formula.is_temporal:
        yield from (place for child in formula.children for place in _places(child, dt))  # type: ignore[arg-type]
    else:
        yield formula


def _looks_back(node: n.Node) -> bool:
    return isinstance(node, n.Temporal) and not isinstance(node, n.FutureTemporal)
