"""Whole-sample times: networks of bounds between stops, and rounding a route onto them."""

import math
from collections.abc import Iterable

import numpy as np

from stlcbf._planning.pieces import Atlas
from stlcbf._planning.route import Gap, Route, gaps_of
from stlcbf._planning.schedule import schedule

_GOOD_ENOUGH = 1.002  # of the effort with unrounded times
_DIVES = 40


def latest_times(count: int, gaps: Iterable[Gap], steps: int) -> list[float] | None:
    """The latest times that meet every bound, with the first at 0; None if there are none."""
    times = [0.0] + [float(steps)] * (count - 1)
    backwards = sorted(gaps, key=lambda gap: -gap.later)
    for _ in range(count + 1):
        before = list(times)
        for earlier, later, least, _ in backwards:
            times[earlier] = min(times[earlier], times[later] - least)
        for earlier, later, _, most in reversed(backwards):
            times[later] = min(times[later], times[earlier] + most)
        if times[0] < 0:
            break
        if times == before:
            return times
    return None


def on_samples(atlas: Atlas, route: Route) -> Route | None:
    """A route with the same stops whose times are whole samples, solved again for those times."""
    # Rounding all times the same way keeps every whole-number bound between them.
    best = _solved_at(atlas, route, np.floor(route.times + 0.5 + 1e-4))
    if not _good(best, route):
        best = _better(best, _solved_at(atlas, route, _times_for_same_points(atlas, route)))
    if best is None or (len(route.stops) <= _DIVES / 2 and best.effort > 1.01 * route.effort):
        best = _better(best, _dive(atlas, route))
    return best


def _good(candidate: Route | None, route: Route) -> bool:
    return candidate is not None and candidate.effort <= _GOOD_ENOUGH * route.effort + 1e-9


def _better(first: Route | None, second: Route | None) -> Route | None:
    return min(filter(None, (first, second)), key=lambda route: route.effort, default=None)


def _solved_at(atlas: Atlas, route: Route, times: np.ndarray | None) -> Route | None:
    if times is None or (np.diff(times) < 0).any():
        return None
    if any(
        not g.least <= times[g.later] - times[g.earlier] <= g.most for g in gaps_of(route.stops)
    ):
        return None
    solved = schedule(atlas, route.stops, dict(enumerate(times.tolist()))).route
    return solved and Route(solved.stops, solved.points, times, solved.effort)


def _times_for_same_points(atlas: Atlas, route: Route) -> np.ndarray | None:
    """The nearest whole times that leave room for each leg as it is."""
    envelope, count = atlas.problem.envelope, len(route.stops)
    lengths = np.linalg.norm(np.diff(route.points, axis=0), axis=1) / envelope.planned_pace
    gaps = gaps_of(route.stops)
    for index, length in enumerate(lengths):
        instant = route.stops[index + 1].instant
        least = 0 if instant else math.ceil(length - 1e-3) + envelope.settle
        gaps.append(Gap(index, index + 1, least, 0 if instant else math.inf))
    most = np.full((count, count), np.inf)
    np.fill_diagonal(most, 0)
    most[0, 1:] = atlas.problem.mission.steps
    for gap in gaps:
        most[gap.earlier, gap.later] = min(most[gap.earlier, gap.later], gap.most)
        most[gap.later, gap.earlier] = min(most[gap.later, gap.earlier], -gap.least)
    for via in range(count):
        most = np.minimum(most, most[:, via, None] + most[via])
    if (most.diagonal() < 0).any():
        return None
    times, low, high = np.zeros(count), -most[:, 0], most[0]
    for index in range(count):
        times[index] = np.clip(np.round(route.times[index]), low[index], high[index])
        low = np.maximum(low, times[index] - most[:, index])
        high = np.minimum(high, times[index] + most[index])
    return times


def _dive(atlas: Atlas, route: Route) -> Route | None:
    """Fix one time after another, letting the waypoints and the other times give way."""
    branches: list[dict[int, float]] = []
    current: Route | None = route
    fixed: dict[int, float] = {}
    for _ in range(_DIVES + len(route.stops)):
        if current:
            whole = np.round(current.times)
            loose = np.flatnonzero(np.abs(current.times - whole) > 1e-3).tolist()
            if not loose:
                if solved := _solved_at(atlas, route, whole):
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
        current = schedule(atlas, route.stops, fixed).route
    return None
