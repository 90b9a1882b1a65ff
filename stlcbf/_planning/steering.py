"""Turn a route that ignores obstacles into one whose every leg has a convex cell free of them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stlcbf._geometry.region import Wall
from stlcbf._geometry.separation import best_part, handovers, wall_between
from stlcbf._planning.pathfinder import Polyline, find_path
from stlcbf._planning.places import Places
from stlcbf._planning.problem import NoPlan
from stlcbf._planning.route import Route, Stop
from stlcbf._planning.schedule import schedule
from stlcbf._planning.travel import Detours, Way, obstructions

_COARSE, _FINE = 10, 40  # sides of the polygon around a round obstacle
_SCATTERS = 4
_REFINEMENTS = 5
_CONVERGED = 0.998


def steer(places: Places, route: Route, detours: Detours, thorough: bool) -> Route:
    """A route that meets every clause. What the way costs is noted in `detours`."""
    durations = np.diff(route.times)
    guesses = [(_COARSE, np.maximum(durations, durations.mean() / 4 + 1))]
    if thorough:
        guesses += [(_COARSE, np.ones_like(durations)), (_FINE, guesses[0][1])]
    for sides, guess in guesses:
        path = find_path(places, route, sides, guess, _SCATTERS * thorough)
        if path.complete and (steered := _refine(places, *_with_turns(places, route, path))):
            break
    else:
        steered = None
    _note_detours(places, route, path, detours)
    if steered is None:
        late = "the way round the obstacles takes too long"
        raise NoPlan(late if path.complete else "it found no way round the obstacles")
    return steered


def _with_turns(
    places: Places, route: Route, path: Polyline
) -> tuple[tuple[Stop, ...], np.ndarray]:
    """Stops and points, with a turn at each corner of the path and each change of room."""
    depth = places.depth - places.problem.envelope.tolerance
    stops, points = [route.stops[0]], [path.legs[0][0]]
    for stop, leg in zip(route.stops[1:], path.legs, strict=True):
        with_rooms = [clause.eroded(depth) for clause in stop.clauses if clause.rooms]
        on_leg = []
        for start, end in pairwise(leg):
            fractions = {f for clause in with_rooms for f in handovers(clause, start, end)}
            on_leg += [start + fraction * (end - start) for fraction in sorted(fractions)] + [end]
        on_leg = on_leg[-1:] if stop.instant else on_leg
        stops += [stop.turn() for _ in on_leg[1:]] + [stop]
        points += on_leg
    return tuple(stops), np.array(points)


def _refine(places: Places, stops: tuple[Stop, ...], points: np.ndarray) -> Route | None:
    """Fit cells to the points and points to the cells, in turn. Each round can only improve."""
    best, price = None, np.inf
    for _ in range(_REFINEMENTS):
        stops = _fit_cells(places, stops, points)
        route = schedule(places, stops).route if best else None
        route = route or schedule(places, stops, elastic=True).route
        if route is None:
            break
        on_time = route.overspeed < 1e-4
        best = route if on_time else best
        previous, price = price, route.effort + 1e3 * route.overspeed
        if price > _CONVERGED * previous or not any(stop.walls or stop.narrowing for stop in stops):
            break
        points = route.points
    return best


def _fit_cells(places: Places, stops: tuple[Stop, ...], points: np.ndarray) -> tuple[Stop, ...]:
    position = places.problem.position
    fitted, at_start = [stops[0]], True
    for stop, start, end in zip(stops[1:], points[:-1], points[1:], strict=True):
        parts = {clause: best_part(clause, start, end) for clause in stop.clauses}
        for clause, part in parts.items():
            if at_start and isinstance(part, Wall) and part.side.excess(position) > 0:
                parts[clause] = wall_between(part.obstacle, position, position)
        at_start &= stop.instant
        narrowing = {clause: best_part(clause, end, end) for clause in stop.target_clauses}
        fitted.append(replace(stop, parts=parts, narrowing=narrowing))
    return tuple(fitted)


def ways_of(places: Places, route: Route) -> Iterator[tuple[int, int, Way]]:
    """Each way between two stops that say where the robot is, after their indices."""
    source, since = places.start, 0
    for index, stop in enumerate(route.stops):
        if stop.event and not stop.event.piece.convex.is_everything:
            yield since, index, (source, stop.event.piece, obstructions(stop.kept))
            source, since = stop.event.piece, index


def _note_detours(places: Places, route: Route, path: Polyline, detours: Detours) -> None:
    """Record by how much the way between two pieces is longer than the straight line."""
    lengths = [np.linalg.norm(np.diff(leg, axis=0), axis=1).sum() for leg in path.legs]
    for since, index, way in ways_of(places, route):
        if index > len(lengths):
            if index == len(lengths) + 1:
                detours[way] = np.inf
            break
        straight = np.linalg.norm(route.points[index] - route.points[since])
        detours[way] = max(0.0, float(sum(lengths[since:index]) - straight))
