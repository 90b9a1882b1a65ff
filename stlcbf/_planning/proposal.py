"""From a route on whole samples to a certificate, checking everything that the promise rests on.

No solver's word is taken: gates are checked against their sets, travel times are computed from
the gates, and the deadlines are checked against the windows.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stlcbf._certificate.itinerary import Certificate, Leg
from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._geometry.gate import Gate, gates_around
from stlcbf._geometry.separation import best_part
from stlcbf._mission.goals import Goal
from stlcbf._planning.pieces import Atlas
from stlcbf._planning.problem import Envelope
from stlcbf._planning.route import Gap, Route, Stop, gaps_of
from stlcbf._planning.sequence import Sequence
from stlcbf._planning.tasks import tasks_of
from stlcbf._planning.timing import latest_times

_WIDEST = 1 / 8  # of the problem's scale, for the gate of a target that has no bound


def certify(atlas: Atlas, sequence: Sequence, route: Route) -> Certificate | None:
    """The certificate of a route, or None if any check fails."""
    problem, stops = atlas.problem, route.stops
    # Stops at the same sample share a leg. Those at sample 0 belong to the start, as leg -1.
    legs = (np.cumsum(np.diff(route.times, prepend=0) > 0) - 1).tolist()
    legs[-1] = legs[-2] + 1
    heads = [legs.index(leg) for leg in range(legs[-1] + 1)]
    start_set = _start_set(atlas, sequence, route, heads[0])
    if start_set is None:
        return None
    arrivals = [int(route.times[head]) for head in heads[:-1]]
    chooser = _Gates(atlas, route, legs, heads)
    chosen = chooser.widest() if problem.lazy else chooser.along_schedule(arrivals)
    if chosen is None:
        return None
    gates, times = chosen
    elapsed = np.cumsum([0, *(_travel(problem.envelope, a, b) for a, b in pairwise(gates))])
    ends = [*times, problem.mission.steps]
    at_start = [stop.event.move.goal for stop in stops[: heads[0]] if stop.event]
    return Certificate(
        problem,
        tuple(
            Leg(
                intersection(stops[head].cell, len(problem.anchor)),
                stops[head].walls,
                gate,
                route.points[head],
                end,
                int(steps),
            )
            for head, gate, end, steps in zip(
                heads,
                [*gates, chooser.anywhere],
                ends,
                [*elapsed[: len(gates)], elapsed[-1]],
                strict=True,
            )
        ),
        tuple(tasks_of(atlas, stops, legs, [ends[leg] if leg >= 0 else 0 for leg in legs])),
        route.points[0],
        start_set,
        (*sequence.start.facts, *at_start),
        _committed_goals(sequence),
        route.effort,
    )


def _committed_goals(sequence: Sequence) -> frozenset[Goal]:
    kept = [*sequence.kept, *(one for event in sequence.events for one in event.kept)]
    moves = (event.move.goal for event in sequence.events)
    return frozenset([*sequence.start.facts, *moves, *(one.goal for one in kept)])


def _start_set(atlas: Atlas, sequence: Sequence, route: Route, head: int) -> ConvexSet | None:
    """The sets that stand for what holds at sample 0; None if the start does not meet them."""
    problem, envelope, position = atlas.problem, atlas.problem.envelope, atlas.problem.position
    events = [stop.event for stop in route.stops[:head] if stop.event]
    following = sequence.events[len(events) : len(events) + 1]
    kept = [one for event in (*events, *following) for one in event.kept]
    kept += [] if following else sequence.kept
    places = [*(event.move.goal.place for event in events), *(one.place for one in kept)]
    first_cell = intersection(route.stops[head].walled_cell, len(position))
    rounding = 8 * np.finfo(float).eps * np.abs(position).max()
    if not (
        all(map(atlas.holds_at_start, places))
        and first_cell.excess(position) <= rounding
        and first_cell.excess(route.points[0]) <= -envelope.gate_depth
        and np.linalg.norm(route.points[0] - problem.anchor) <= envelope.leash
    ):
        return None
    sets = [convex for stop in route.stops[:head] for convex in (*stop.target, *stop.walled_cell)]
    for fact in sequence.start.facts:
        for region in map(atlas.region, filter(None, (fact.place, fact.guard))):
            parts = (best_part(clause, position, position)[0] for clause in region.clauses)
            sets += [region.convex, *parts]
    return intersection(sets, len(position))


def _travel(envelope: Envelope, source: Gate, target: Gate) -> float:
    """The steps that suffice from anywhere in one gate to the next."""
    distance = source.distance_to(target) + envelope.tolerance / 2
    return (
        math.ceil(distance / envelope.pace) + envelope.settle if distance < math.inf else distance
    )


class _Gates:
    """Chooses a gate for each leg but the last, and times that work for them."""

    def __init__(self, atlas: Atlas, route: Route, legs: list[int], heads: list[int]) -> None:
        self.atlas, self.route, self.legs, self.heads = atlas, route, legs, heads
        self.envelope, self.steps = atlas.problem.envelope, atlas.problem.mission.steps
        self.count = len(heads) - 1
        unbounded = np.full(len(atlas.problem.anchor), np.inf)
        self.anywhere = Gate(np.eye(len(unbounded)), -unbounded, unbounded)
        # Between legs, counted from 1 so that 0 is the start.
        self.gaps = [
            Gap(legs[gap.earlier] + 1, legs[gap.later] + 1, gap.least, gap.most)
            for gap in gaps_of(route.stops)
        ]

    def along_schedule(self, arrivals: list[int]) -> tuple[list[Gate], list[int]] | None:
        """The largest gates that cost no deadline anything, and keep the least-effort times."""
        times = [arrivals[leg] if 0 <= leg < self.count else 0 for leg in self.legs]
        tasks = tasks_of(self.atlas, self.route.stops, self.legs, times)
        gates: list[Gate] = []
        later: float = self.steps
        for leg in reversed(range(self.count)):
            own = min([self.steps, *(task.deadline for task in tasks if task.leg == leg)])
            point = Gate.ball(self.route.points[self.heads[leg]])
            deadline = min(own, later - _travel(self.envelope, point, gates[0])) if gates else own
            fits = (
                gate
                for gate in self._options(leg)
                if not gates or later - _travel(self.envelope, gate, gates[0]) >= deadline
            )
            gate = next(fits, None)
            if gate is None or deadline < arrivals[leg]:
                return None
            gates.insert(0, gate)
            later = deadline
        # Legs may end later than the schedule has it, so its own travel times are checked apart.
        points = [Gate.ball(self.route.points[head]) for head in self.heads[:-1]]
        times_from_start = [0, *arrivals]
        meets = all(
            gap.least <= times_from_start[gap.later] - times_from_start[gap.earlier] <= gap.most
            for gap in self._with_travel(points)
        )
        return (gates, arrivals) if meets else None

    def widest(self) -> tuple[list[Gate], list[int]] | None:
        """Whole targets if a sequence through them is feasible, else as much of them as is."""
        options = [list(self._options(leg)) for leg in range(self.count)]
        if not all(options):
            return None
        for leg, gates in enumerate(options[:-1]):
            if gates[0].size == math.inf:
                options[leg] = [g for g in gates if g.size <= _WIDEST * self.atlas.scale]
        if self.atlas.problem.soft:
            arrivals = [int(self.route.times[head]) for head in self.heads[:-1]]
            whole = [gates[0] for gates in options]
            return whole, self._latest(whole) or arrivals
        for level in range(max(map(len, options), default=1)):
            chosen = [gates[min(level, len(gates) - 1)] for gates in options]
            if (times := self._latest(chosen)) is not None:
                break
        else:
            return None
        for leg in reversed(range(self.count) if level else []):
            for gate in options[leg][:level]:
                wider = [*chosen[:leg], gate, *chosen[leg + 1 :]]
                if (later := self._latest(wider)) is not None:
                    chosen, times = wider, later
                    break
        return chosen, times

    def _options(self, leg: int) -> Iterator[Gate]:
        """Gates in a leg's targets, its cell, the next cell, and any instant cells between."""
        stops: tuple[Stop, ...] = self.route.stops[self.heads[leg] : self.heads[leg + 1] + 1]
        sets = [convex for stop in stops[:-1] for convex in stop.target]
        sets += [convex for stop in stops for convex in stop.cell]
        walls = [wall.side for stop in stops for wall in stop.walls]
        depth, point = self.envelope.gate_depth, self.route.points[self.heads[leg]]
        common = intersection(sets + walls, len(point)).eroded(depth)
        shapes = [self.atlas.eroded(convex, depth) for convex in sets]
        return gates_around(point, shapes, common, self.atlas.scale, self.envelope.tolerance / 100)

    def _with_travel(self, gates: list[Gate]) -> list[Gap]:
        ways = pairwise([Gate.ball(self.route.points[0]), *gates])
        travels = (_travel(self.envelope, source, target) for source, target in ways)
        return self.gaps + [Gap(i, i + 1, steps, math.inf) for i, steps in enumerate(travels)]

    def _latest(self, gates: list[Gate]) -> list[int] | None:
        times = latest_times(self.count + 1, self._with_travel(gates), self.steps)
        return None if times is None else [int(time) for time in times[1:]]
