"""A problem's places as convex pieces, and the distances between them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, compress
from typing import Any

import numpy as np
import scipy

from stlcbf._certificate.claims import holds_at
from stlcbf._geometry.convex import ConvexSet, gap
from stlcbf._geometry.cover import covering_rooms
from stlcbf._geometry.floor import Floor
from stlcbf._geometry.gate import Gate
from stlcbf._geometry.recognise import region_of
from stlcbf._geometry.region import Clause, Region
from stlcbf._mission.goals import Hold, Patrol, Visit, leaves
from stlcbf._planning.problem import Problem
from stlcbf._syntax.nodes import Formula, Truth
from stlcbf._syntax.walk import has_footprint

_MOST_PIECES = 64  # past this, a clause is left to the router instead of being multiplied out
_MOST_FACE_PIECES = 16
_SAMPLES = 12
_POLYGON_ROOMS, _FLOOR_ROOMS = 12, 32  # that stand for a floor, where it must be convex pieces


@dataclass(frozen=True, eq=False)
class Piece:
    """A convex part of a place, less its clauses. The user's margin is already taken off.

    The `cleared` clauses are met wherever a waypoint may lie, so the search can ignore them.
    """

    place: Formula
    convex: ConvexSet
    depth: float
    clauses: tuple[Clause, ...] = ()
    cleared: tuple[Clause, ...] = ()

    @cached_property
    def safe(self) -> ConvexSet:
        """Where a waypoint may lie."""
        return self.convex.eroded(self.depth)


class Places:
    """Caches all geometry of one problem. `berth` is a further clearance on floors."""

    def __init__(self, problem: Problem, berth: float = 0.0) -> None:
        self.problem, self.berth = problem, berth
        self.depth = problem.envelope.waypoint_depth
        leash = problem.envelope.leash - problem.envelope.tolerance
        self.start = Piece(Truth(True), ConvexSet.ball(problem.anchor, leash), 0.0)
        self.exact = True
        self.ways: dict[frozenset[object], Any] = {}  # filled in by `ways_within`
        self._regions: dict[Formula, Region] = {}
        self._pieces: dict[Formula, tuple[Piece, ...]] = {}
        self._components: dict[Formula, tuple[Piece, ...]] = {}
        self._at_start: dict[Formula, bool] = {}
        self._gaps: dict[tuple[Piece, Piece], float] = {}
        self._samples = {self.start: problem.anchor[None]}
        self._tables: dict[tuple[Piece, Piece], np.ndarray] = {}
        self._eroded: dict[tuple[ConvexSet, float], ConvexSet] = {}
        self._reach = problem.envelope.stride * (problem.mission.steps + 1)
        self.scale = self._reach
        # A power of two, so that problems which differ a little share approximations.
        half = 2.0 ** math.ceil(math.log2(2 * self._reach + problem.envelope.clearance))
        self.focus = problem.focus or (
            tuple(problem.position - half),
            tuple(problem.position + half),
        )
        self.targets = [
            piece for goal in leaves(problem.mission.goals) for piece in self._stops_for(goal)
        ]
        distances = [self.gap(self.start, piece) for piece in self.targets]
        furthest = max((d for d in distances if d <= self._reach), default=0.0)
        self.scale = max(furthest, self._reach / 100)

    @cached_property
    def has_floors(self) -> bool:
        return any(has_footprint(place) for place in self.problem.mission.places)

    def region(self, place: Formula) -> Region:
        if place not in self._regions:
            terms, focus = self.problem.terms, None if self.problem.is_proof else self.focus
            region = region_of(place, terms.variables, focus)
            self.exact &= region.exact and not any(clause.floors for clause in region.clauses)
            region = region.eroded(terms.margin) if terms.margin else region
            # The router crosses a floor only where the clause leaves no other choice.
            clauses = tuple(
                c.eroded(self.berth) if c.floor else self._in_rooms(c) for c in region.clauses
            )
            self._regions[place] = replace(region, clauses=clauses)
        return self._regions[place]

    def holds_at_start(self, place: Formula) -> bool:
        if place not in self._at_start:
            problem = self.problem
            focus = None if problem.is_proof else self.focus
            region = region_of(place, problem.terms.variables, focus)
            # The monitor has to judge only near a boundary, or where the shape is not known.
            is_far = region.is_convex and region.excess(problem.position) > problem.envelope.stride
            holds = not is_far and holds_at(place, problem.position, problem.terms, self.focus)
            if not holds and problem.spread:
                holds = bool(self.region(place).excess(problem.position) <= problem.envelope.leash)
            self._at_start[place] = holds
        return self._at_start[place]

    def eroded(self, convex: ConvexSet, depth: float) -> ConvexSet:
        if (convex, depth) not in self._eroded:
            self._eroded[convex, depth] = convex.eroded(depth)
        return self._eroded[convex, depth]

    def whole(self, place: Formula) -> Piece:
        region = self.region(place)
        return Piece(place, region.convex, self.depth, region.clauses)

    def pieces(self, place: Formula) -> tuple[Piece, ...]:
        """The alternatives for being in a place at one instant."""
        if place not in self._pieces:
            region = self.region(place)
            pieces = self._non_empty([Piece(place, region.convex, self.depth)])
            clauses = map(self._as_target, region.clauses)
            for clause in sorted(clauses, key=lambda clause: not clause.rooms):
                pieces = self._split(pieces, clause)
            self._pieces[place] = tuple(pieces)
        return self._pieces[place]

    def components(self, place: Formula) -> tuple[Piece, ...]:
        """The alternatives for staying in a place: a path cannot jump between them."""
        if place not in self._components:
            region = self.region(place)
            pieces = self._non_empty([Piece(place, region.convex, self.depth)])
            for clause in region.clauses:
                groups = self._connected(clause) if len(pieces) < _MOST_PIECES else [clause]
                pieces = self._non_empty([_with(p, group) for p in pieces for group in groups])
            self._components[place] = tuple(pieces)
        return self._components[place]

    def entrances(self, component: Piece) -> list[Piece]:
        """The alternatives for the first instant of a stay in a component."""
        clauses = map(self._as_target, component.clauses)
        clause = next((c for c in clauses if c.rooms and not c.obstacle), None)
        if clause is None:
            return [component]
        rooms = (Piece(Truth(True), component.convex & room, self.depth) for room in clause.rooms)
        return self._non_empty(list(rooms)) + [component] * bool(clause.floors)

    def excludes(self, clause: Clause, piece: Piece) -> bool:
        """True only if no waypoint in the piece can meet the clause."""
        shape = Gate.whole(piece.safe)
        if floor := clause.floor:
            if not shape or shape.size == np.inf:
                return False
            # Its middle is further off the floor than any of its points is from the middle.
            centre = (shape.low + shape.high) / 2 @ shape.axes
            return bool(floor.excess(centre) + self.depth > shape.distance_to(Gate.ball(centre)))
        parts = _parts(clause)
        for part in parts if len(parts) <= _MOST_FACE_PIECES else [clause]:
            if part.obstacle and part.rooms:
                return False
            if part.obstacle:
                if not shape or shape.excess_in(part.obstacle) >= self.depth:
                    return False
            elif self._non_empty([_with(piece, part)]):
                return False
        return True

    def gap(self, first: Piece, second: Piece) -> float:
        """At most the distance between two pieces."""
        known = self._gaps.get((first, second))
        if known is None:
            known = 0.0 if first is second else self._gap(first.safe, second.safe)
            self._gaps[first, second] = self._gaps[second, first] = known
        return known

    def samples(self, piece: Piece) -> np.ndarray:
        """A few points of a piece that face the other pieces, to estimate path lengths with."""
        if piece not in self._samples:
            marks = self._landmarks
            if len(marks) > _SAMPLES:
                marks = marks[spread(marks, _SAMPLES)]
            points = _finite(piece.safe.project(marks), self.problem.anchor)
            self._samples[piece] = np.vstack([points, points.mean(axis=0)])
        return self._samples[piece]

    def distances(self, first: Piece, second: Piece) -> np.ndarray:
        """The table of distances between the samples of two pieces."""
        if (first, second) not in self._tables:
            offsets = self.samples(first)[:, None] - self.samples(second)
            self._tables[first, second] = np.sqrt((offsets**2).sum(axis=-1))
        return self._tables[first, second]

    def _as_target(self, clause: Clause) -> Clause:
        """A polygon as convex rooms, and as itself too if those may not cover it."""
        if not (clause.floor and clause.floor.is_polygon):
            return clause
        rooms = self._in_rooms(clause).rooms
        return Clause(rooms, None, clause.floors * (len(rooms) >= _POLYGON_ROOMS))

    def _in_rooms(self, clause: Clause) -> Clause:
        """The clause with rooms in place of its floors: inside them, or for a proof round them."""
        if not clause.floors:
            return clause
        rooms = (room for floor in clause.floors for room in self._rooms_for(floor))
        return Clause((*clause.rooms, *rooms), clause.obstacle)

    def _rooms_for(self, floor: Floor) -> list[ConvexSet]:
        if self.problem.is_proof:
            return [floor.hull]
        most = _POLYGON_ROOMS if floor.is_polygon else _FLOOR_ROOMS
        deep, here = floor.eroded(self.depth), self.problem.anchor
        rooms = covering_rooms(deep, most)
        if deep.excess(here) < 0 and all(room.excess(here) > 0 for room in rooms):
            rooms += covering_rooms(deep, 1, here)
        return [room.eroded(-self.depth) for room in rooms] or [ConvexSet.nothing(floor.dimension)]

    def _stops_for(self, goal: Visit | Hold | Patrol) -> tuple[Piece, ...]:
        if isinstance(goal, Hold):
            return self.components(goal.place) if goal.first > 0 else ()
        return self.pieces(goal.place)

    @cached_property
    def _landmarks(self) -> np.ndarray:
        anchor = self.problem.anchor[None]
        marks = np.vstack([anchor, *(piece.safe.project(anchor) for piece in self.targets)])
        return _finite(marks, anchor[0])

    def _gap(self, first: ConvexSet, second: ConvexSet) -> float:
        distance = gap(first, second, self.problem.anchor, self.scale, self._reach)
        return distance if distance > 1e-9 * self.scale else 0.0

    def _non_empty(self, pieces: list[Piece]) -> list[Piece]:
        return [piece for piece in pieces if self._gap(self.start.safe, piece.safe) < np.inf]

    def _split(self, pieces: list[Piece], clause: Clause) -> list[Piece]:
        """The pieces, narrowed to the clause."""
        clear: list[Piece] = []
        if clause.obstacle:
            grown = clause.obstacle.eroded(-self.depth)
            clear = [piece for piece in pieces if self._gap(piece.safe, grown) > 0]
            pieces = [piece for piece in pieces if piece not in clear]
            clear = [replace(piece, cleared=(*piece.cleared, clause)) for piece in clear]
        parts = _parts(clause)
        most = _MOST_PIECES if clause.rooms else _MOST_FACE_PIECES
        if len(pieces) * len(parts) > most and (len(pieces) > 1 or clause.obstacle):
            parts = [clause]
        return clear + self._non_empty([_with(piece, part) for piece in pieces for part in parts])

    def _connected(self, clause: Clause) -> list[Clause]:
        """The clause, split into the parts that do not touch."""
        obstacle = clause.obstacle
        if clause.floor or (obstacle and (obstacle.ellipsoids or len(obstacle.offsets) > 2)):
            return [clause]
        rooms = [room for part in _parts(clause) for room in part.rooms]
        safe = [self.eroded(room, self.depth) for room in rooms]
        touching, labels = np.zeros((len(rooms), len(rooms)), bool), np.arange(len(rooms))
        for i, j in combinations(range(len(rooms)), 2):
            if labels[i] != labels[j] and self._gap(safe[i], safe[j]) == 0:
                touching[i, j] = True
                labels = scipy.sparse.csgraph.connected_components(touching, directed=False)[1]
        if len(rooms) > 1 and not labels.any():
            return [clause]
        return [Clause(tuple(compress(rooms, labels == label))) for label in np.unique(labels)]


def _parts(clause: Clause) -> list[Clause]:
    """Clauses of one room, floor or round obstacle each, whose union is the given one."""
    parts = [Clause((room,)) for room in clause.rooms]
    parts += [Clause(floors=(floor,)) for floor in clause.floors]
    if obstacle := clause.obstacle:
        faces = zip(-obstacle.normals, -obstacle.offsets, strict=True)
        parts += [Clause((ConvexSet.half_space(*face),)) for face in faces]
        if obstacle.ellipsoids:
            flat = ConvexSet.everything(obstacle.dimension)
            parts.append(Clause((), ConvexSet(flat.normals, flat.offsets, obstacle.ellipsoids)))
    return parts


def _with(piece: Piece, clause: Clause) -> Piece:
    if len(clause.rooms) == 1 and not clause.obstacle:
        return replace(piece, convex=piece.convex & clause.rooms[0])
    convex = piece.convex & clause.floor.hull if clause.floor else piece.convex
    return replace(piece, convex=convex, clauses=(*piece.clauses, clause))


def _finite(points: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(points), points, otherwise)


def spread(points: np.ndarray, count: int) -> list[int]:
    """The indices of `count` points that lie far apart, beginning with the first."""
    chosen = [0]
    distances = np.linalg.norm(points - points[0], axis=1)
    while len(chosen) < count:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen
