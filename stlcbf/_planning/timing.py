"""Rounding the times of a route to whole samples."""

import math

import numpy as np

from stlcbf._planning.places import Places
from stlcbf._planning.problem import NoPlan
from stlcbf._planning.route import Route, gaps_of
from stlcbf._planning.schedule import schedule
from stlcbf._planning.time_bounds import Gap, times_near

_GOOD_ENOUGH = 1.002  # of the effort with unrounded times
_DIVES = 40


def on_samples(places: Places, route: Route) -> Route:
    """A route with the same stops whose times are whole samples, solved again for those times."""
    # Rounding all times the same way keeps every whole-number bound between them.
    best = _solved_at(places, route, np.floor(route.times + 0.5 + 1e-4))
    if not _good(best, route):
        best = _better(best, _solved_at(places, route, _times_for_same_points(places, route)))
    if best is None or (len(route.stops) <= _DIVES / 2 and best.effort > 1.01 * route.effort):
        best = _better(best, _dive(places, route))
    if best is None:
        raise NoPlan("its times fall between samples")
    return best


def _good(candidate: Route | None, route: Route) -> bool:
    return candidate is not None and candidate.effort <= _GOOD_ENOUGH * route.effort + 1e-9


def _better(first: Route | None, second: Route | None) -> Route | None:
    return min(filter(None, (first, second)), key=lambda route: route.effort, default=None)


def _solved_at(places: Places, route: Route, times: np.ndarray | None) -> Route | None:
    if times is None or (np.diff(times) < 0).any():
        return None
    if any(
        not g.least <= times[g.later] - times[g.earlier] <= g.most for g in gaps_of(route.stops)
    ):
        return None
    solved = schedule(places, route.stops, dict(enumerate(times.tolist()))).route
    return solved and Route(solved.stops, solved.points, times, solved.effort)


def _times_for_same_points(places: Places, route: Route) -> np.ndarray | None:
    """The nearest whole times that leave room for each leg as it is."""
    envelope = places.problem.envelope
    lengths = np.linalg.norm(np.diff(route.points, axis=0), axis=1) / envelope.planned_pace
    gaps = gaps_of(route.stops)
    for index, length in enumerate(lengths):
        instant = route.stops[index + 1].instant
        least = 0 if instant else math.ceil(length - 1e-3) + envelope.settle
        gaps.append(Gap(index, index + 1, least, 0 if instant else math.inf))
    times = times_near(np.round(route.times).tolist(), gaps, places.problem.mission.steps)
    return None if times is None else np.array(times)


def _dive(places: Places, route: Route) -> Route | None:
    """Fix one time after another, letting the waypoints and the other times give way."""
    branches: list[dict[int, float]] = []
    current: Route | None = route
    fixed: dict[int, float] = {}
    for _ in range(_DIVES + len(route.stops)):
        if current:
            whole = np.round(current.times)
            loose = np.flatnonzero(np.abs(current.times - whole) > 1e-3).tolist()
            if not loose:
                if solved := _solved_at(places, route, whole):
                    return solved
            else:
                durations = np.diff(current.times, prepend=-np.inf, append=np.inf)
                # Short legs feel rounding most, so they go first.
                index = min(loose, key=lambda i: min(durations[i], durations[i + 1]))
                other = whole[index] + np.sign(current.times[index] - whole[index])
                branches += [{**fixed, index: other}, {**fixed, index: whole[index]}]
        if not branches:
            break
        fixed = branches.pop()
        current = schedule(places, route.stops, fixed).route
    return None
