"""Windows for a route's events that can be met independently of each other.

A bound between two events becomes a deadline for one and an opening time for the other, so the
control step never has to reason about more than one task at a time.
"""

from collections.abc import Sequence
from typing import NamedTuple

from stlcbf._mission.goals import Patrol
from stlcbf._planning.events import Kind
from stlcbf._planning.route import Stop, gaps_of
from stlcbf._planning.time_bounds import Gap


class TaskWindow(NamedTuple):
    """`allowed` is the soonest that earlier events allow. At an `exact` stop a cell changes."""

    allowed: int
    opens: int
    deadline: int
    exact: bool


def windows_of(
    stops: tuple[Stop, ...], legs: Sequence[int], times: Sequence[int], steps: int
) -> list[TaskWindow]:
    """The window of each stop, given its leg (-1 at the start) and a time that works."""
    gaps, exact = _gaps_and_exact_stops(stops, times)
    tied = {end for gap in gaps if legs[gap.earlier] >= 0 for end in (gap.earlier, gap.later)}
    deadlines = [
        0 if leg < 0 else times[index] if index in tied or index in exact else steps
        for index, leg in enumerate(legs)
    ]
    for gap in gaps:
        if legs[gap.earlier] < 0:
            deadlines[gap.later] = min(deadlines[gap.later], int(gap.most))
    allowed, wanted = [0] * len(stops), [0] * len(stops)
    for earlier, later, least, most in gaps:
        allowed[later] = max(allowed[later], deadlines[earlier] + int(least))
        wanted[earlier] = max(wanted[earlier], deadlines[later] - int(most))
    return [
        TaskWindow(allowed[i], due if i in exact else max(allowed[i], wanted[i]), due, i in exact)
        for i, due in enumerate(deadlines)
    ]


def _gaps_and_exact_stops(
    stops: tuple[Stop, ...], times: Sequence[int]
) -> tuple[list[Gap], set[int]]:
    """The bounds, and the stops at which a cell changes, which therefore cannot come early."""
    gaps, exact = gaps_of(stops), set()
    clocks = [0, *(index for index, stop in enumerate(stops) if stop.event)]
    for index, stop in enumerate(stops):
        if not (event := stop.event):
            continue
        if stop.opens_hold or event.kind in (Kind.BEGIN, Kind.END):
            exact.add(index)
        if stop.stays and isinstance(event.goal, Patrol):
            entered = clocks[stop.bounds[0].clock]
            if times[index] - times[entered] <= event.goal.gap:
                gaps.append(Gap(entered, index, 0, event.goal.gap))
            else:
                exact.update((entered, index))
    return gaps, exact
