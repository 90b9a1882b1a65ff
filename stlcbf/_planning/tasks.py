"""Windows for a route's events that can be met independently of each other.

A bound between two events becomes a deadline for one and an opening time for the other, so the
control step never has to reason about more than one task at a time.
"""

from collections.abc import Sequence

from stlcbf._certificate.itinerary import Task, Way
from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._mission.goals import Patrol, Visit
from stlcbf._planning.events import Kind
from stlcbf._planning.pieces import Atlas
from stlcbf._planning.route import Gap, Stop, gaps_of

_MOST_ALTERNATIVES = 3


def tasks_of(
    atlas: Atlas, stops: tuple[Stop, ...], legs: Sequence[int], times: Sequence[int]
) -> list[Task]:
    """The tasks of the stops, given each stop's leg (-1 at the start) and a time that works."""
    steps = atlas.problem.mission.steps
    gaps, exact = _gaps_and_exact_stops(stops, times)
    tied = {end for gap in gaps if legs[gap.earlier] >= 0 for end in (gap.earlier, gap.later)}
    deadlines = {
        index: times[index] if index in tied | exact else steps for index in range(len(stops))
    }
    deadlines.update({index: 0 for index, leg in enumerate(legs) if leg < 0})
    for gap in gaps:
        if legs[gap.earlier] < 0:
            deadlines[gap.later] = min(deadlines[gap.later], int(gap.most))
    after_parents = dict.fromkeys(deadlines, 0)
    before_children = dict.fromkeys(deadlines, 0)
    for earlier, later, least, most in gaps:
        after_parents[later] = max(after_parents[later], deadlines[earlier] + int(least))
        before_children[earlier] = max(before_children[earlier], deadlines[later] - int(most))

    tasks, stays = [], {}
    for index, stop in enumerate(stops):
        if not stop.event:
            continue
        goal, kind = stop.event.move.goal, stop.event.move.kind
        opens = max(after_parents[index], before_children[index])
        own = _own_region(atlas, stops, legs, index, index in exact)
        ways = [Way(own, deadlines[index] if index in exact else opens)]
        if isinstance(goal, Visit) and goal.dwell is not None:
            # A stay that began by itself counts too; the clearance covers the path between samples.
            clearance, dwell = atlas.problem.envelope.clearance, goal.dwell
            regions = _regions(atlas, stop, own)
            early = [
                Way(atlas.eroded(r, clearance), after_parents[index] + dwell, dwell)
                for r in regions
            ]
            stays[goal.then[0]] = early
            ways += early
        elif kind is Kind.END:
            ways += stays.get(goal, [])
        elif index not in exact:
            ways += [Way(region, opens) for region in _regions(atlas, stop, own)[1:]]
        if legs[index] >= 0:
            tasks.append(Task(goal, kind is Kind.END, legs[index], deadlines[index], tuple(ways)))
    return tasks


def _gaps_and_exact_stops(
    stops: tuple[Stop, ...], times: Sequence[int]
) -> tuple[list[Gap], set[int]]:
    """The bounds, and the stops at which a cell changes, which therefore cannot come early."""
    gaps, exact = gaps_of(stops), set()
    clocks = [0, *(index for index, stop in enumerate(stops) if stop.event)]
    for index, stop in enumerate(stops):
        if not (event := stop.event):
            continue
        if event.opens_hold or event.move.kind in (Kind.BEGIN, Kind.END):
            exact.add(index)
        if event.stays and isinstance(patrol := event.move.goal, Patrol):
            entered = clocks[event.bounds[0].clock]
            if times[index] - times[entered] <= patrol.gap:
                gaps.append(Gap(entered, index, 0, patrol.gap))
            else:
                exact.update((entered, index))
    return gaps, exact


def _own_region(
    atlas: Atlas, stops: tuple[Stop, ...], legs: Sequence[int], index: int, exact: bool
) -> ConvexSet:
    """The planned region. An exact task also answers for cells that last only its instant."""
    sets = list(stops[index].target)
    if exact:
        twins = [other for other in range(1, len(stops) - 1) if legs[other] == legs[index]]
        sets += [convex for other in twins[1:] for convex in stops[other].walled_cell]
    return intersection(sets, len(atlas.problem.anchor))


def _regions(atlas: Atlas, stop: Stop, own: ConvexSet) -> list[ConvexSet]:
    """The planned region first, then other convex parts of the same place."""
    assert stop.event
    move = stop.event.move
    others = [p for p in atlas.pieces(move.goal.place) if p is not move.piece and not p.clauses]
    return [own, *(piece.convex for piece in others[:_MOST_ALTERNATIVES])]
