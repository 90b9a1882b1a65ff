"""The times at which a formula is sure to hold, from those at which its places are.

A period is sure on the samples, on every finer grid and in dense time: `G` must cover the whole of
its window, while `F` and `U` take their witnesses from the samples. Times are counted in samples.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from stlcbf._certificate.terms import Terms, require
from stlcbf._passes.grouping import conjuncts, disjuncts, share_windows
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import least_steps, sample_range, snapped, steps_needed
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe


class Moment(NamedTuple):
    """One sample of earliest..latest, which the nominal input and the pushes may choose.

    It is the one at which a task is met; or that of the first of some `stays` to be complete.
    """

    earliest: int
    latest: int
    task: int | None = None
    stays: frozenset[object] = frozenset()


START = Moment(0, 0)


class Period(NamedTuple):
    """All times from `first` to `last` after a moment, both included."""

    first: float
    last: float
    moment: Moment = START

    def fixed(self) -> "Period":
        """The times that are in the period whenever its moment comes."""
        return Period(self.first + self.moment.latest, self.last + self.moment.earliest)

    def within(self, other: "Period") -> "Period":
        """The part that is surely in another period, which is fixed or has the same moment."""
        first, last, moment = other
        if moment != self.moment:
            first, last = first - self.moment.earliest, last - self.moment.latest
        return Period(max(self.first, first), min(self.last, last), self.moment)


# The periods of a place. If a moment is given, they need only be right up to that moment.
Facts = Callable[[n.Formula, Moment], list[Period]]


def check_spec(facts: Facts, terms: Terms, steps: int) -> None:
    formula, dt = push_negations(terms.formula), terms.limits.dt
    require(steps >= steps_needed(formula, dt), "the run is shorter than the spec")
    judge = _SureTimes(facts, steps, dt)
    for part in conjuncts(formula):
        require(
            any(period.first <= 0 <= period.last for period in fixed(judge.periods(part))),
            lambda part=part: f"its sets in time do not imply {describe(part)}",  # type: ignore[misc]
        )


def fixed(periods: Iterable[Period]) -> list[Period]:
    """The times that the periods are sure to cover, in order and in the fewest periods."""
    joined: list[Period] = []
    for period in sorted(_non_empty(map(Period.fixed, periods))):
        if joined and period.first <= joined[-1].last:
            joined[-1] = Period(joined[-1].first, max(joined[-1].last, period.last))
        else:
            joined.append(period)
    return joined


@dataclass(frozen=True)
class _SureTimes:
    facts: Facts
    steps: int
    dt: float
    _known: dict[n.Formula, list[Period]] = field(default_factory=dict)

    def periods(self, formula: n.Formula) -> list[Period]:
        if formula not in self._known:
            found = _non_empty(self._derive(formula))
            self._known[formula] = fixed(found) + [s for s in found if s.moment != START]
        return self._known[formula]

    def _derive(self, formula: n.Formula) -> Iterable[Period]:
        if not formula.is_temporal:
            return self.facts(formula, START)
        match formula:
            case n.And(operands):
                return reduce(_common, map(self.periods, operands))
            case n.Or():
                options = {*disjuncts(formula), share_windows(formula)} - {formula}
                return [period for option in options for period in self.periods(option)]
            case n.Always(window, operand):
                return self._always(window, operand)
            case n.Eventually(window, operand):
                return self._eventually(window, self.periods(operand), formula)
            case n.Until(window, left, right):
                return self._until(window, left, right, formula)
            case n.Release(window, left, right):
                # The right side holds throughout, or from the window's start until the left side
                # does, or the left side comes before the window.
                wait = math.floor(snapped(window.start / self.dt))
                rest = n.Interval(0.0, self.steps * self.dt)
                released = self._until(rest, right, left, formula)
                return [
                    *self._always(window, right),
                    *(Period(period.first - wait, period.last - wait) for period in released),
                    *self._eventually(n.Interval(0.0, wait * self.dt), self.periods(left), formula),
                ]
        return []

    def _always(self, window: n.Interval, operand: n.Formula) -> list[Period]:
        start, end = window.start / self.dt, window.end / self.dt
        if end == math.inf:
            return [Period(snapped(first - start), end) for first in self._lasting(operand)]
        periods = self.periods(operand)
        return [Period(snapped(a - start), snapped(b - end), moment) for a, b, moment in periods]

    def _lasting(self, formula: n.Formula) -> list[float]:
        """Times from which a formula holds for as long as the run is long enough to decide it."""
        end = self.steps - least_steps(formula, self.dt)
        firsts = [period.first for period in fixed(self.periods(formula)) if period.last >= end]
        if isinstance(formula, n.Always):
            start = formula.interval.start / self.dt
            firsts += [first - start for first in self._lasting(formula.operand)]
        elif isinstance(formula, n.And) and formula.is_temporal:
            firsts.append(max(min(self._lasting(o), default=math.inf) for o in formula.operands))
        return firsts

    def _eventually(
        self, window: n.Interval, periods: list[Period], owner: n.Formula
    ) -> list[Period]:
        start, end = sample_range(window, self.dt)
        witnesses = _non_empty(Period(_up(a), -_up(-b), moment) for a, b, moment in periods)
        if end is not None:
            return [Period(a - end, b - start, moment) for a, b, moment in witnesses]
        limit = self.steps - max(steps_needed(side, self.dt) for side in owner.children)  # type: ignore[arg-type]
        in_time = (period for period in map(Period.fixed, witnesses) if period.first <= limit)
        return [Period(-math.inf, min(period.last, limit) - start) for period in in_time]

    def _until(
        self, window: n.Interval, left: n.Formula, right: n.Formula, owner: n.Formula
    ) -> list[Period]:
        found = []
        # Any moment at which the right side holds will do, whatever its task is for.
        for goal in _common(self.periods(right), self.periods(n.Truth(True))):
            guards = self.periods(left)
            if goal.moment != START and not left.is_temporal:
                goal, guards = goal._replace(last=min(goal.last, 0)), self.facts(left, goal.moment)
            for guard in fixed(guards):
                reached = fixed(self._eventually(window, _non_empty([goal.within(guard)]), owner))
                found += [period.within(guard) for period in reached]
        return found


def _common(first: list[Period], second: list[Period]) -> list[Period]:
    return _non_empty(
        period.within(other)
        for these, those in ((first, second), (second, first))
        for period in these
        for other in those
        if other.moment in (START, period.moment)
    )


def _non_empty(periods: Iterable[Period]) -> list[Period]:
    return [p for p in dict.fromkeys(periods) if p.first <= p.last and p.first < math.inf]


def _up(time: float) -> float:
    return math.ceil(time) if math.isfinite(time) else time
