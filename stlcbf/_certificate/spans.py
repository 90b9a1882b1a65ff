"""The times at which a formula is sure to hold, from those at which its places are.

A span is sure on the samples, on every finer grid and in dense time: `G` must cover the whole of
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
from stlcbf._passes.sampling import sample_range, snapped, steps_needed
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe


class Moment(NamedTuple):
    """One sample of earliest..latest, which the nominal input and the pushes may choose.

    It is the one at which the task is met or, with `ends_stay`, at which its stay is complete.
    """

    earliest: int
    latest: int
    task: int | None = None
    ends_stay: bool = False


START = Moment(0, 0)


class Span(NamedTuple):
    """All times from `first` to `last` after a moment, both included."""

    first: float
    last: float
    moment: Moment = START

    def fixed(self) -> "Span":
        """The times that are in the span whenever its moment comes."""
        return Span(self.first + self.moment.latest, self.last + self.moment.earliest)

    def within(self, other: "Span") -> "Span":
        """The part that is surely in another span, which is fixed or has the same moment."""
        first, last, moment = other
        if moment != self.moment:
            first, last = first - self.moment.earliest, last - self.moment.latest
        return Span(max(self.first, first), min(self.last, last), self.moment)


# The spans of a place. If a moment is given, they need only be right up to that moment.
Facts = Callable[[n.Formula, Moment], list[Span]]


def check_spec(facts: Facts, terms: Terms) -> None:
    formula, dt = push_negations(terms.formula), terms.limits.dt
    require(terms.steps >= steps_needed(formula, dt), "the run is shorter than the spec")
    judge = _SureTimes(facts, terms.steps, dt)
    for part in conjuncts(formula):
        require(
            any(span.first <= 0 <= span.last for span in fixed(judge.spans(part))),
            lambda part=part: f"its sets in time do not imply {describe(part)}",  # type: ignore[misc]
        )


def fixed(spans: Iterable[Span]) -> list[Span]:
    """The times that the spans are sure to cover, in order and in the fewest spans."""
    joined: list[Span] = []
    for span in sorted(_non_empty(map(Span.fixed, spans))):
        if joined and span.first <= joined[-1].last:
            joined[-1] = Span(joined[-1].first, max(joined[-1].last, span.last))
        else:
            joined.append(span)
    return joined


@dataclass(frozen=True)
class _SureTimes:
    facts: Facts
    steps: int
    dt: float
    _known: dict[n.Formula, list[Span]] = field(default_factory=dict)

    def spans(self, formula: n.Formula) -> list[Span]:
        if formula not in self._known:
            found = _non_empty(self._derive(formula))
            self._known[formula] = fixed(found) + [s for s in found if s.moment != START]
        return self._known[formula]

    def _derive(self, formula: n.Formula) -> Iterable[Span]:
        if not formula.is_temporal:
            return self.facts(formula, START)
        match formula:
            case n.And(operands):
                return reduce(_common, map(self.spans, operands))
            case n.Or():
                options = {*disjuncts(formula), share_windows(formula)} - {formula}
                return [span for option in options for span in self.spans(option)]
            case n.Always(window, operand):
                return self._always(window, self.spans(operand), formula)
            case n.Eventually(window, operand):
                return self._eventually(window, self.spans(operand), formula)
            case n.Until(window, left, right):
                return self._until(window, left, right, formula)
            case n.Release(window, left, right):
                # The right side holds throughout, or from the window's start until the left side
                # does, or the left side comes before the window.
                wait = math.floor(snapped(window.start / self.dt))
                rest = n.Interval(0.0, self.steps * self.dt)
                released = self._until(rest, right, left, formula)
                return [
                    *self._always(window, self.spans(right), formula),
                    *(Span(span.first - wait, span.last - wait) for span in released),
                    *self._eventually(n.Interval(0.0, wait * self.dt), self.spans(left), formula),
                ]
        return []

    def _always(self, window: n.Interval, spans: list[Span], owner: n.Formula) -> list[Span]:
        start, end = window.start / self.dt, window.end / self.dt
        if end < math.inf:
            return [Span(snapped(a - start), snapped(b - end), moment) for a, b, moment in spans]
        # A window with no end stops short of the run's end by its operands' horizon, or by more.
        reserve = min(n.look_ahead(side, self._least_length) for side in owner.children)
        lasting = (span for span in fixed(spans) if span.last >= self.steps - reserve)
        return [Span(snapped(span.first - start), math.inf) for span in lasting]

    def _eventually(self, window: n.Interval, spans: list[Span], owner: n.Formula) -> list[Span]:
        start, end = sample_range(window, self.dt)
        witnesses = _non_empty(Span(_up(a), -_up(-b), moment) for a, b, moment in spans)
        if end is not None:
            return [Span(a - end, b - start, moment) for a, b, moment in witnesses]
        limit = self.steps - max(steps_needed(side, self.dt) for side in owner.children)  # type: ignore[arg-type]
        in_time = (span for span in map(Span.fixed, witnesses) if span.first <= limit)
        return [Span(-math.inf, min(span.last, limit) - start) for span in in_time]

    def _until(
        self, window: n.Interval, left: n.Formula, right: n.Formula, owner: n.Formula
    ) -> list[Span]:
        found = []
        for goal in self.spans(right):
            guards = self.spans(left)
            if goal.moment != START and not left.is_temporal:
                goal, guards = goal._replace(last=min(goal.last, 0)), self.facts(left, goal.moment)
            for guard in fixed(guards):
                reached = fixed(self._eventually(window, _non_empty([goal.within(guard)]), owner))
                found += [span.within(guard) for span in reached]
        return found

    def _least_length(self, window: n.Interval) -> float:
        last = sample_range(window, self.dt)[1]
        return window.start / self.dt if last is None else last


def _common(first: list[Span], second: list[Span]) -> list[Span]:
    return _non_empty(
        span.within(other)
        for these, those in ((first, second), (second, first))
        for span in these
        for other in those
        if other.moment in (START, span.moment)
    )


def _non_empty(spans: Iterable[Span]) -> list[Span]:
    return [span for span in dict.fromkeys(spans) if span.first <= span.last]


def _up(time: float) -> float:
    return math.ceil(time) if math.isfinite(time) else time
