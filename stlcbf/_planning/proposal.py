"""From a route on whole samples to an itinerary, for the checker to decide on."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.checker import Certificate
from stlcbf._certificate.claims import Claim
from stlcbf._certificate.itinerary import Itinerary, Leg, Target, Task
from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._geometry.cover import covering_rooms
from stlcbf._geometry.gate import Gate
from stlcbf._geometry.region import Clause, Part, Wall
from stlcbf._geometry.separation import best_part
from stlcbf._mission.goals import Goal, Hold, Patrol, Visit
from stlcbf._planning.events import Event, Kind
from stlcbf._planning.gates import GateChooser
from stlcbf._planning.places import Piece, Places
from stlcbf._planning.problem import NoPlan, Problem
from stlcbf._planning.route import Route, gaps_of
from stlcbf._planning.sequence import Sequence
from stlcbf._planning.tasks import TaskWindow, windows_of
from stlcbf._planning.time_bounds import Gap

_MOST_ALTERNATIVES = 3
_MOST_ROOMS = 256

Claims = tuple[Claim, ...]


class Entry(NamedTuple):
    """A line of a timetable, in samples. A turn has no goal."""

    action: str
    goal: Visit | Hold | Patrol | None
    sample: int
    deadline: int
    slack: float
    point: np.ndarray


@dataclass(frozen=True, eq=False)
class Proposal:
    """A certificate, and what people may want to know of how it came about.

    Attributes:
        entries: its timetable. In an itinerary's, those with a goal are its tasks, in order.
        goals: all goals that it commits to.
        optimal: no other order or alternative can take less effort.
    """

    certificate: Certificate
    problem: Problem
    entries: tuple[Entry, ...]
    goals: frozenset[Goal]
    effort: float
    optimal: bool = False


def propose(places: Places, sequence: Sequence, route: Route) -> Proposal:
    problem, draft = places.problem, _Draft(places, route)
    steps, heads = problem.mission.steps, draft.heads
    facts = (filter(None, (fact.place, fact.guard)) for fact in sequence.start.facts)
    at_start = [draft.claim(places.whole(place), {}, 0, 0) for each in facts for place in each]
    at_start += [c for i in range(heads[0]) for c in draft.targets[i] + draft.cells[i]]
    _require_start(places, at_start, draft.cells[heads[0]], route.points[0])

    gates, times = draft.gates()
    elapsed = [0, *accumulate(int(problem.envelope.travel(*way)) for way in pairwise(gates))]
    gates.append(Gate.everything(len(problem.anchor)))
    rows = zip(heads, gates, [*elapsed, elapsed[-1]], [*times, steps], strict=False)
    legs = [Leg(draft.cells[i], gate, since, route.points[i], end) for i, gate, since, end in rows]
    assert problem.model
    certificate = Itinerary(
        problem.model,
        problem.envelope,
        steps,
        problem.start,
        route.points[0],
        tuple(at_start),
        tuple(legs),
        tuple(draft.tasks(times)),
        route.effort * problem.envelope.planned_pace**2,
        problem.lap,
        draft.rooms() if problem.roams else (),
    )
    events = [stop.event for stop in route.stops if stop.event]
    goals: list[Goal] = [*sequence.start.facts, *(event.goal for event in events)]
    goals += [kept.goal for kept in sequence.kept]
    later = [stop.event for stop in route.stops[heads[0] :] if stop.event]
    entries = tuple(_timetable(certificate, later, problem.lazy))
    return Proposal(
        certificate, problem, entries, frozenset(goals), certificate.effort / problem.mission.dt
    )


def _timetable(certificate: Itinerary, events: list[Event], lazy: bool) -> Iterator[Entry]:
    envelope, before, left_at = certificate.envelope, Gate.ball(certificate.entry), 0
    by_leg: dict[int, list[tuple[str, Visit | Hold | Patrol | None]]] = defaultdict(list)
    for task, event in zip(certificate.tasks, events, strict=True):
        is_stay = not isinstance(event.goal, Hold) and event.goal.dwell
        by_leg[task.leg].append(("enter" if is_stay else event.kind.value, event.goal))
    for index, leg in enumerate(certificate.legs[:-1]):
        gate = leg.gate if lazy else Gate.ball(leg.waypoint)
        slack = leg.arrival - left_at - before.distance_to(gate) / envelope.pace - envelope.settle
        for action, goal in by_leg[index] or [("turn", None)]:
            yield Entry(
                action, goal, leg.arrival, certificate.deadlines[index], slack, leg.waypoint
            )
        before, left_at = gate, leg.arrival


def _require_start(places: Places, met: list[Claim], cell: Claims, entry: np.ndarray) -> None:
    """The search lets the anchor begin a leash away, but the start itself must be in its sets."""
    problem = places.problem
    walled = intersection((claim.walled for claim in cell), len(entry))
    rounding = 8 * np.finfo(float).eps * np.abs(problem.position).max()
    is_in_places = all(places.holds_at_start(claim.place) for claim in (*met, *cell))
    if not is_in_places or walled.excess(problem.position) > rounding:
        raise NoPlan("the start is just outside a region that it must be in")
    is_deep = walled.excess(entry) <= -problem.envelope.gate_depth
    if not is_deep or np.linalg.norm(entry - problem.anchor) > problem.envelope.leash:
        raise NoPlan("the start is too near a boundary for the clearance")


class _Draft:
    """A route's stops in legs. Stops at one sample share a leg; those at sample 0 have leg -1."""

    def __init__(self, places: Places, route: Route) -> None:
        self.places, self.route, self.steps = places, route, places.problem.mission.steps
        self.legs = (np.cumsum(np.diff(route.times, prepend=0) > 0) - 1).tolist()
        self.legs[-1] = self.legs[-2] + 1
        self.heads = [self.legs.index(leg) for leg in range(self.legs[-1] + 1)]
        self.cells: list[Claims] = [
            tuple(self.claim(piece, stop.parts, i - 1, i) for piece in stop.kept)
            for i, stop in enumerate(route.stops)
        ]
        self.targets: list[Claims] = [
            (self.claim(stop.event.piece, stop.narrowing, i, i),) if stop.event else ()
            for i, stop in enumerate(route.stops)
        ]

    def claim(self, piece: Piece, parts: Mapping[Clause, Part], first: int, last: int) -> Claim:
        """The piece on the way between two stops, with a room or a wall for each of its clauses."""
        points = self.route.points
        return self._claim_along(piece, parts, points[first], points[last])

    def rooms(self) -> tuple[Claims, ...]:
        """The last cell again, with each room of one clause that it has had to choose from."""
        stop, own, point = self.route.stops[-1], self.cells[-1], self.route.points[-1]
        choices = [clause for clause in stop.clauses if clause.rooms or clause.floor]
        if not (clause := min(choices, key=lambda clause: not clause.floor, default=None)):
            return ()
        rooms = list(clause.rooms)
        if clause.floor:
            depth = self.places.problem.envelope.gate_depth
            covering = covering_rooms(clause.floor.eroded(depth), _MOST_ROOMS - 1, point)
            rooms = [room.eroded(-depth) for room in covering]
        if isinstance(stop.parts[clause], Wall):
            return ()
        return tuple(
            tuple(
                replace(self.claim(piece, {**stop.parts, clause: room}, -1, -1), walls=claim.walls)
                for piece, claim in zip(stop.kept, own, strict=True)
            )
            for room in rooms[: _MOST_ROOMS - 1]
        )

    def gates(self) -> tuple[list[Gate], list[int]]:
        route, legs, heads = self.route, self.legs, self.heads
        # A gate lies in its leg's targets and cell, in the next cell, and in instant ones between.
        claims = (sum(self.targets[a:b] + self.cells[a : b + 1], ()) for a, b in pairwise(heads))
        arrivals = [int(route.times[head]) for head in heads[:-1]]
        waypoints, pinned = route.points[heads[:-1]], {}
        if lap := self.places.problem.lap:
            seam = arrivals.index(self.steps - lap)
            waypoints[-1] = waypoints[seam]
            pinned = dict.fromkeys((seam, len(arrivals) - 1), Gate.ball(waypoints[seam]))
        chooser = GateChooser(
            self.places,
            route.points[0],
            waypoints,
            arrivals,
            [[s for claim in each for s in (claim.convex, claim.walled)] for each in claims],
            [Gap(legs[a] + 1, legs[b] + 1, *bounds) for a, b, *bounds in gaps_of(route.stops)],
            pinned,
        )
        if self.places.problem.lazy:
            return chooser.widest()
        windows = self._windows(arrivals)
        deadlines = [min(window.deadline for window in windows[a:b]) for a, b in pairwise(heads)]
        return chooser.along_schedule(deadlines), arrivals

    def tasks(self, times: list[int]) -> Iterator[Task]:
        stays: dict[Goal, list[Target]] = {}
        for index, window in enumerate(self._windows(times)):
            if not (event := self.route.stops[index].event):
                continue
            goal, leg, own = event.goal, self.legs[index], self.targets[index]
            if window.exact and leg >= 0:  # it also answers for cells that last only its instant
                own += sum(self.cells[self.heads[leg] + 1 : self.heads[leg + 1]], ())
            targets = [Target(own, window.opens)]
            if isinstance(goal, Visit) and goal.dwell is not None:
                # A stay that began by itself counts too.
                opens, regions = window.allowed + goal.dwell, [own, *self._others(event, index)]
                stays[goal.then[0]] = [Target(claims, opens, goal.dwell) for claims in regions]
                targets += stays[goal.then[0]]
            elif event.kind is Kind.END:
                targets += stays.get(goal, [])
            elif not window.exact:
                targets += [Target(claims, window.opens) for claims in self._others(event, index)]
            if leg >= 0:
                yield self._within_lap(Task(leg, window.deadline, tuple(targets)), times[leg])

    def _within_lap(self, task: Task, time: int) -> Task:
        """The task with its window cut at the beginning of a lap, if there is one."""
        begins = self.steps - self.places.problem.lap
        if time <= begins:
            return task._replace(deadline=min(task.deadline, begins))
        later = (target._replace(opens=max(target.opens, begins + 1)) for target in task.targets)
        return task._replace(targets=tuple(later))

    def _windows(self, times: list[int]) -> list[TaskWindow]:
        ends = [*times, self.steps, 0]
        return windows_of(self.route.stops, self.legs, [ends[i] for i in self.legs], self.steps)

    def _others(self, event: Event, index: int) -> Iterator[Claims]:
        """Other convex parts of the same place."""
        pieces = self.places.pieces(event.goal.place)
        others = [piece for piece in pieces if piece is not event.piece and not piece.clauses]
        for piece in others[:_MOST_ALTERNATIVES]:
            point = self.places.samples(piece)[0] if piece.cleared else self.route.points[index]
            yield (self._claim_along(piece, {}, point, point),)

    def _claim_along(
        self, piece: Piece, parts: Mapping[Clause, Part], start: np.ndarray, end: np.ndarray
    ) -> Claim:
        chosen = [
            parts.get(clause) or best_part(clause, start, end)
            for clause in piece.clauses + piece.cleared
        ]
        rooms = [part for part in chosen if isinstance(part, ConvexSet)]
        walls = tuple(part for part in chosen if isinstance(part, Wall))
        convex = intersection([piece.convex, *rooms], len(start))
        return Claim(piece.place, convex, walls, self.places.focus)
