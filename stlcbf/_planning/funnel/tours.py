"""One robot's rough path as a list of stops, joined by ways round the obstacles that never move."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.itinerary import Envelope
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.recognise import region_of
from stlcbf._geometry.separation import is_clear
from stlcbf._mission.goals import Visit
from stlcbf._planning.events import Event, Kind
from stlcbf._planning.funnel.scoring import Site
from stlcbf._planning.pathfinder import find_path
from stlcbf._planning.places import Piece, Places
from stlcbf._planning.problem import Problem
from stlcbf._planning.route import Route, Stop
from stlcbf._robots.plant import Member
from stlcbf._syntax.nodes import Formula, Truth

_SIDES = 10
_NEAR = 4  # places within this fraction of the typical length share the way between them
_HASTE = 0.95  # the share of its reach that a robot may use at no extra cost


class Halt(NamedTuple):
    """At `point` at `sample`, and at `exit` after `stay` more. It lies in a `piece` of a site.

    It serves its purpose only if its sample is within `window`.
    """

    sample: int
    stay: int
    point: np.ndarray
    exit: np.ndarray
    site: Site
    piece: ConvexSet
    window: tuple[int, int]


Tour = tuple[Halt, ...]


class Drawn(NamedTuple):
    path: np.ndarray  # (N + 1, d)
    effort: float
    overspeed: float


@dataclass(eq=False)
class Tourist:
    """A robot as a point among the `columns` of the joint state that the spec reads."""

    member: Member
    columns: np.ndarray
    problem: Problem
    scale: float
    avoided: list[Formula] = field(default_factory=list)
    _corners: dict[object, np.ndarray | None] = field(default_factory=dict)

    @cached_property
    def reaches(self) -> np.ndarray:
        """(N + 1, d): about how far it can move each coordinate in so many steps."""
        plant, steps = self.member.plant, self.problem.terms.steps
        own, start = self.columns - self.member.states.start, self.problem.start[self.member.states]
        counts = np.unique(np.geomspace(1, steps, 8).round().astype(int))
        known = np.array([plant.reach(count)[own] for count in counts]) * (2 - plant.is_linear)
        logs, spans = np.log(np.maximum(known, 1e-6 * self.scale)), np.arange(steps + 1).clip(0.3)
        reaches = np.exp([np.interp(np.log(spans), np.log(counts), one) for one in logs.T]).T
        is_read = np.isin(np.arange(len(start)), own)
        top = plant.top_speed(is_read, start, 0, steps) or np.inf
        top = min([top, *(limit.radius for limit in plant.allowed.ellipsoids)])
        return np.minimum(reaches, top * plant.dt * spans[:, None])

    def drawn(self, tour: Tour) -> Drawn:
        bounds, effort, overspeed = self.member.plant.bounds, 0.0, 0.0
        times, points, site = [0.0], [self.problem.start[self.columns]], None
        for halt in tour:
            span, corners = int(halt.sample - times[-1]), self._way(points[-1], site, halt)
            way = np.vstack([points[-1], *(() if corners is None else corners), halt.point])
            moves = np.diff(way, axis=0) / self.reaches[span]
            lengths = np.sqrt((moves * moves).sum(axis=1)).cumsum()
            need = lengths[-1] if bounds.radius < np.inf else np.abs(moves).max(axis=1).sum()
            effort += lengths[-1] ** 2 * max(span, 1)
            overspeed += max(need - _HASTE, 0) + (corners is None)
            times += [
                *(times[-1] + span * (lengths + 1e-12) / (lengths[-1] + 1e-12))[:-1],
                halt.sample,
            ]
            times.append(halt.sample + halt.stay)
            points, site = [*points, *way[1:], halt.exit], halt.site
        samples = np.arange(len(self.reaches))
        path = np.column_stack([np.interp(samples, times, one) for one in np.transpose(points)])
        return Drawn(path, effort * float((bounds.span**2).mean()), overspeed)

    def _way(self, start: np.ndarray, site: Site | None, halt: Halt) -> np.ndarray | None:
        """The corners between two points, or None if there is no way."""
        if not self.avoided:
            return np.zeros((0, len(start)))
        ends = [
            (s, *np.round(_NEAR * p / self.scale))
            for s, p in ((site, start), (halt.site, halt.point))
        ]
        if (key := tuple(ends)) not in self._corners:
            corners = self._corners[key] = self._search(start, halt.point)
            self._corners[key[::-1]] = None if corners is None else corners[::-1]
        return self._corners[key]

    def _search(self, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
        if all(is_clear(clause, start[None], end[None])[0] for clause in self._kept.clauses):
            return np.zeros((0, len(start)))
        places = Places(replace(self._simple, start=start, anchor=start))
        places.scale, anywhere = self.scale, Truth(True)
        goal = Piece(anywhere, ConvexSet.ball(end, 2 * places.depth), places.depth)
        event = Event(Kind.VISIT, Visit(anywhere, anywhere, 0, None), goal, 0, 0)
        stops = Stop(None, ()), Stop(event, (self._kept,)), Stop(None, (self._kept,), instant=True)
        route = Route(stops, np.array([start, end, end]), np.array([0.0, 1, 1]), 0)
        found = find_path(places, route, _SIDES, np.ones(2), 0)
        return found.legs[0][1:-1] if found.complete else None

    @cached_property
    def _simple(self) -> Problem:
        problem, names = self.problem, tuple(self.problem.terms.state[i] for i in self.columns)
        envelope = Envelope(100 * self.scale / problem.terms.steps, 0, 0, 0, 1e-4 * self.scale)
        terms, mission = (
            replace(problem.terms, variables=names),
            replace(problem.mission, subtasks=()),
        )
        return replace(problem, mission=mission, terms=terms, envelope=envelope, lap=0)

    @cached_property
    def _kept(self) -> Piece:
        terms, start = self._simple.terms, self.problem.start[self.columns]
        focus = tuple(start - 4 * self.scale), tuple(start + 4 * self.scale)
        regions = (region_of(p, terms.variables, focus).eroded(terms.margin) for p in self.avoided)
        clauses = tuple(clause for region in regions for clause in region.clauses)
        everything = ConvexSet.everything(len(start))
        return Piece(Truth(True), everything, self._simple.envelope.waypoint_depth, clauses)
