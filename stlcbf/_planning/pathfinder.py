"""A polyline through a route's stops that meets every clause, found on a roadmap."""

from typing import NamedTuple

import numpy as np

from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._geometry.growth import room_around
from stlcbf._geometry.outline import nearest_outsides
from stlcbf._geometry.region import Clause
from stlcbf._geometry.separation import covered_length, is_clear, wall_between
from stlcbf._planning.places import Places
from stlcbf._planning.roadmap import Roadmap
from stlcbf._planning.route import Route
from stlcbf._planning.ways import ways_within

_MOST_POINTS = 900


class Polyline(NamedTuple):
    """For each stop after the first, the points (k, n) of the leg to it, both ends included.

    If there is no way, the legs end before the stop that could not be reached.
    """

    legs: list[np.ndarray]
    complete: bool


def find_path(
    places: Places, route: Route, sides: int, durations: np.ndarray, scatters: int
) -> Polyline:
    """The path of least effort if each leg had the given duration. Waypoints may move.

    Where the turning points show no way, points are scattered at random, up to `scatters` times.
    """
    roadmap = Roadmap(places, route, sides)
    path = Polyline([route.points[i : i + 2] for i in range(len(route.stops) - 1)], True)
    opened: set[int] = set()
    for index in range(len(route.stops)):
        _add_escapes(roadmap, route, index)
    _add_ways(roadmap, route)
    while path.complete or scatters:
        if not path.complete:
            roadmap.scatter(scatters := scatters - 1)
            path = _cheapest(roadmap, route, durations)
            continue
        blocked = _meet_obstructions(roadmap, route, path)
        if not blocked and all(_is_allowed(roadmap, route, i, leg) for i, leg in _ends(path)):
            break
        if len(roadmap.points) > _MOST_POINTS:
            return Polyline([], False)
        for index in sorted(blocked - opened):
            if event := route.stops[index].event:
                roadmap.add(places.samples(event.piece))
        opened |= blocked
        path = _cheapest(roadmap, route, durations)
    return path


def _ends(path: Polyline) -> list[tuple[int, np.ndarray]]:
    return [(index + 1, leg[-1]) for index, leg in enumerate(path.legs)]


def _is_allowed(roadmap: Roadmap, route: Route, index: int, point: np.ndarray) -> bool:
    clauses = route.stops[index].target_clauses
    return all(roadmap.passable(clause).excess(point) <= 0 for clause in clauses)


def _meet_obstructions(roadmap: Roadmap, route: Route, path: Polyline) -> set[int]:
    """Tell the roadmap of each clause that the path breaks. Returns the stops beside those legs."""
    crossings: dict[Clause, list[tuple[int, np.ndarray, np.ndarray]]] = {}
    for index, (stop, leg) in enumerate(zip(route.stops[1:], path.legs, strict=True)):
        for clause in stop.clauses:
            if not roadmap.has_met(clause):
                crossings.setdefault(clause, []).append((index, leg[:-1], leg[1:]))
    blocked: set[int] = set()
    for clause, legs in crossings.items():
        owners = np.concatenate([[index] * len(starts) for index, starts, _ in legs])
        starts, ends = (np.vstack([leg[side] for leg in legs]) for side in (1, 2))
        passable = roadmap.passable(clause)
        for hit in np.flatnonzero(~is_clear(passable, starts, ends)):
            blocked.update((owners[hit], owners[hit] + 1))
            start, end = starts[hit : hit + 1], ends[hit : hit + 1]
            if clause.floor:  # its turning points are there from the outset
                roadmap.meet(clause, start[0], (end - start)[0])
                continue
            enter = covered_length(passable, start, end)[0]
            leave = 1 - covered_length(passable, end, start)[0]
            heading = (end - start)[0]
            roadmap.meet(clause, start[0] + (enter + leave) / 2 * heading, heading)
            # A stop that marks the end of a window may wait just short of the obstacle.
            spare = 4 * roadmap.tolerance / max(float(np.linalg.norm(heading)), roadmap.tolerance)
            roadmap.add(start + np.array([[enter - spare], [leave + spare]]) * heading)
    return blocked


def _add_ways(roadmap: Roadmap, route: Route) -> None:
    """Add the corners of a way across the floor to each stop that says where the robot is."""
    places, since, start = roadmap.places, 0, route.points[0]
    for index, stop in enumerate(route.stops):
        if not stop.event or stop.event.piece.convex.is_everything:
            continue
        end = route.points[index]
        for kept in dict.fromkeys(other.kept for other in route.stops[since + 1 : index + 1]):
            ways = ways_within(places, kept)
            if ways and (corners := ways.corners(start, stop.event.piece)) is not None:
                roadmap.add(corners)
                # That may be far from the waypoint, as when a wall runs through the target.
                end = corners[-1] if kept == stop.kept else end
        since, start = index, end


def _add_escapes(roadmap: Roadmap, route: Route, index: int) -> None:
    """If a waypoint breaks a clause, add the nearest points of its sets that do not."""
    places, point = roadmap.places, route.points[index]
    beside = route.stops[index : index + 2]
    clauses = [*beside[0].target_clauses, *(clause for stop in beside for clause in stop.clauses)]
    broken = [c for c in dict.fromkeys(clauses) if roadmap.passable(c).excess(point) > 0]
    if not broken:
        return
    sets = [*beside[0].target, *(convex for stop in beside for convex in stop.cell)]
    allowed = intersection(sets, len(point)).eroded(places.depth)
    allowed = allowed & places.start.safe if index == 0 else allowed
    exits = [_exits(roadmap.roomy(clause), point, roadmap.sides) for clause in broken]
    nearest = (min(ways, key=lambda way: way.excess(point), default=allowed) for ways in exits)
    options = [intersection(nearest, len(point)), *(way for ways in exits for way in ways)]
    roadmap.add(np.vstack([(allowed & way).project(point[None]) for way in options]))
    if event := beside[0].event:
        roadmap.add(places.samples(event.piece))


def _exits(clause: Clause, point: np.ndarray, sides: int) -> list[ConvexSet]:
    """Convex sets that meet the clause, in several directions from a point that does not."""
    exits = [*clause.rooms, *(room_around(floor, point, point) for floor in clause.floors)]
    if obstacle := clause.obstacle:
        exits += nearest_outsides(obstacle, point)
        for ellipsoid in obstacle.ellipsoids:
            round_part = ConvexSet(obstacle.normals[:0], obstacle.offsets[:0], (ellipsoid,))
            axes = np.vstack([np.eye(len(point)), -np.eye(len(point))])
            turns = np.linspace(0, 1, sides // 8 + 1)[:-1, None, None]
            directions = (1 - turns) * axes + turns * np.roll(axes, 1, axis=0)
            around = ellipsoid.centre + ellipsoid.radius * directions.reshape(-1, len(point))
            exits += [wall_between(round_part, p, p).side for p in (point, *around)]
    return exits


def _cheapest(roadmap: Roadmap, route: Route, durations: np.ndarray) -> Polyline:
    """Choose a roadmap point for every stop by dynamic programming over the legs."""
    stops, points = route.stops, roadmap.points
    inside = {kept: roadmap.within(kept, points) for kept in {stop.kept for stop in stops}}
    pace = roadmap.places.problem.envelope.planned_pace

    def allowed(index: int) -> np.ndarray:
        event = stops[index].event
        mask = roadmap.within([event.piece] if event else [], points)
        for stop in stops[index : index + 2]:
            mask &= inside[stop.kept]
        return mask

    cost = np.where(allowed(0) & roadmap.within([roadmap.places.start], points), 0.0, np.inf)
    choices: list[np.ndarray | None] = []
    for index, stop in enumerate(stops[1:], 1):
        sources = np.flatnonzero(cost < np.inf)
        before, trail = cost, None
        if len(sources) and not stop.instant:
            lengths, predecessors = roadmap.distances(stop.kept, sources)
            totals = cost[sources, None] + (lengths / pace) ** 2 / durations[index - 1]
            cost, trail = totals.min(axis=0), predecessors[totals.argmin(axis=0)]
        cost = np.where(allowed(index), cost, np.inf)
        if cost.min() == np.inf:
            return Polyline(_unwind(roadmap, choices, int(before.argmin())), False)
        choices.append(trail)
    return Polyline(_unwind(roadmap, choices, int(cost.argmin())), True)


def _unwind(roadmap: Roadmap, choices: list[np.ndarray | None], end: int) -> list[np.ndarray]:
    """`choices[leg][v]` holds the predecessors on the best way to point v."""
    legs = []
    for trail in reversed(choices):
        nodes = [end]
        while trail is not None and trail[end][nodes[-1]] >= 0:
            nodes.append(trail[end][nodes[-1]])
        legs.append(roadmap.points[nodes[::-1] if len(nodes) > 1 else nodes * 2])
        end = nodes[-1]
    return legs[::-1]
