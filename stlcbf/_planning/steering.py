"""Turn a route that ignores obstacles into one whose every leg has a convex cell free of them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from stlcbf._geometry.separation import best_part, handovers, wall_between
from stlcbf._planning.pathfinder import Path, find_path
from stlcbf._planning.pieces import Atlas
from stlcbf._planning.route import Route, Stop, Wall
from stlcbf._planning.schedule import schedule
from stlcbf._planning.travel import Detours

_COARSE, _FINE = 10, 40  # sides of the polygon around a round obstacle
_SCATTERS = 4
_REFINEMENTS = 5
_CONVERGED = 0.998


def steer(atlas: Atlas, route: Route, detours: Detours, thorough: bool) -> Route | None:
    """A route that meets every clause, or None. What the way costs is noted in `detours`."""
    durations = np.diff(route.times)
    guesses = [(_COARSE, np.maximum(durations, durations.mean() / 4 + 1))]
    if thorough:
        guesses += [(_COARSE, np.ones_like(durations)), (_FINE, guesses[0][1])]
    for sides, guess in guesses:
        path = find_path(atlas, route, sides, guess, _SCATTERS * thorough)
        if path.complete and (steered := _refine(atlas, *_with_turns(atlas, route, path))):
            break
    else:
        steered = None
    _note_detours(atlas, route, path, detours)
    return steered


def _with_turns(atlas: Atlas, route: Route, path: Path) -> tuple[tuple[Stop, ...], np.ndarray]:
    """Stops and points, with a turn at each corner of the path and each change of room."""
    depth = atlas.depth - atlas.problem.envelope.tolerance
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


def _refine(atlas: Atlas, stops: tuple[Stop, ...], points: np.ndarray) -> Route | None:
    """Fit cells to the points and points to the cells, in turn. Each round can only improve."""
    best, price = None, np.inf
    for _ in range(_REFINEMENTS):
        stops = _fit_cells(atlas, stops, points)
        route = schedule(atlas, stops).route if best else None
        route = route or schedule(atlas, stops, elastic=True).route
        if route is None:
            break
        on_time = route.overspeed < 1e-4
        best = route if on_time else best
        previous, price = price, route.effort + 1e3 * route.overspeed
        if price > _CONVERGED * previous or not any(stop.walls or stop.narrowing for stop in stops):
            break
        points = route.points
    return best


def _fit_cells(atlas: Atlas, stops: tuple[Stop, ...], points: np.ndarray) -> tuple[Stop, ...]:
    position = atlas.problem.position
    fitted, at_start = [stops[0]], True
    for stop, start, end in zip(stops[1:], points[:-1], points[1:], strict=True):
        rooms, walls = [], []
        for clause in stop.clauses:
            part, is_wall = best_part(clause, start, end)
            if not (is_wall and clause.obstacle):
                rooms.append(part)
                continue
            if at_start and part.excess(position) > 0:
                part = wall_between(clause.obstacle, position, position)
            walls.append(Wall(clause.obstacle, part))
        at_start &= stop.instant
        narrowing = tuple(best_part(clause, end, end)[0] for clause in stop.target_clauses)
        fitted.append(replace(stop, rooms=tuple(rooms), walls=tuple(walls), narrowing=narrowing))
    return tuple(fitted)


def _note_detours(atlas: Atlas, route: Route, path: Path, detours: Detours) -> None:
    """Record by how much the way between two pieces is longer than the straight line."""
    source, walked, since = atlas.start, 0.0, 0
    for index, stop in enumerate(route.stops[1:], 1):
        reached = index <= len(path.legs)
        if reached:
            walked += float(np.linalg.norm(np.diff(path.legs[index - 1], axis=0), axis=1).sum())
        if stop.event and not stop.event.move.piece.convex.is_everything:
            target = stop.event.move.piece
            straight = float(np.linalg.norm(route.points[index] - route.points[since]))
            key = (source, target, tuple(piece for piece in stop.kept if piece.clauses))
            detours[key] = max(0.0, walked - straight) if reached else np.inf
            source, walked, since = target, 0.0, index
        if not reached:
            break
