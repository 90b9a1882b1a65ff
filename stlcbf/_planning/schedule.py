"""The least-effort waypoints and times for a fixed chain of stops: a second-order cone program.

Minimise the sum of |p_i - p_(i-1)|^2 / (t_i - t_(i-1)), with each p_i in its sets, the speed
within its bound, and the times within their windows.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stlcbf._geometry.cones import ConeProgram
from stlcbf._geometry.convex import ConvexSet
from stlcbf._planning.places import Places
from stlcbf._planning.route import Bound, Route, Stop, gaps_of
from stlcbf._planning.time_bounds import Gap

_OVERSPEED_PRICE = 300.0


class Solved(NamedTuple):
    """`floor` is proved to be at most any route's effort. It is infinite if there is no route."""

    route: Route | None
    floor: float


def schedule(
    places: Places,
    stops: tuple[Stop, ...],
    fixed: Mapping[int, float] | None = None,
    elastic: bool = False,
) -> Solved:
    """Solve for a route, with some stops' times `fixed`. An `elastic` one may speed, at a price."""
    problem, fixed = places.problem, {0: 0.0, **(fixed or {})}
    count, dimension = len(stops), len(problem.anchor)
    length, duration = places.scale, max(problem.mission.steps, 1)
    still = np.array(
        [stops[i].instant or fixed.get(i, -1) == fixed.get(i - 1, -2) for i in range(1, count)]
    )
    moving = np.flatnonzero(~still)
    columns = np.arange(count * (dimension + 1)).reshape(count, dimension + 1)
    points, times = columns[:, :-1], columns[:, -1]
    efforts = columns.size + np.arange(len(moving))
    excesses = efforts + len(moving) if elastic else efforts[:0]
    program = ConeProgram(columns.size + len(efforts) + len(excesses))

    _keep_in_sets(program, places, stops, points)
    _keep_windows(program, stops, fixed, still, times, duration)
    identity = np.eye(dimension)
    resting = np.flatnonzero(still)
    program.equal(
        np.hstack([points[resting], points[resting + 1]]),
        _each(np.hstack([identity, -identity]), len(resting)),
        np.zeros((len(resting), dimension)),
    )

    if problem.lap:
        ends = [_stop_at(stops, problem.mission.steps - back) for back in (problem.lap, 0)]
        same = np.hstack([identity, -identity])
        program.equal(points[ends].reshape(1, -1), same[None], np.zeros((1, dimension)))

    # Columns of a leg: both points, both times, and its effort or its excess.
    leg = np.column_stack([points[moving], points[moving + 1], times[moving], times[moving + 1]])
    step = np.hstack([-identity, identity, np.zeros((dimension, 3))])
    elapsed, own = np.zeros((2, 2 * dimension + 3))
    elapsed[-3:-1], own[-1] = (-1, 1), 1
    settle = problem.envelope.settle / duration
    speed = problem.envelope.planned_pace * duration / length
    program.in_cones(
        np.column_stack([leg, efforts]),
        _each(np.vstack([own + elapsed, own - elapsed, 2 * step]), len(moving)),
        _each(np.array([-settle, settle, *np.zeros(dimension)]), len(moving)),
    )
    program.in_cones(
        np.column_stack([leg, excesses if elastic else efforts]),
        _each(np.vstack([elapsed + own * elastic, step / speed]), len(moving)),
        _each(np.array([-settle, *np.zeros(dimension)]), len(moving)),
    )
    program.at_most(
        excesses[:, None], -np.ones((len(excesses), 1, 1)), np.zeros((len(excesses), 1))
    )

    cost = np.zeros(program.size)
    cost[efforts], cost[excesses] = 1.0, _OVERSPEED_PRICE * speed**2
    # No route goes further than full speed takes it, nor costs more than that does.
    extent = np.full(program.size, 2 * speed * max(speed, 1))
    extent[points], extent[times] = speed + problem.envelope.leash / length, 1
    found, floor, _ = program.minimise(cost, extent)
    if found is None:
        return Solved(None, floor)
    route = Route(
        stops,
        problem.anchor + length * found[points],
        duration * found[times],
        max(0.0, float(found[efforts].sum())) * duration / speed**2,
        float(found[excesses].sum()) * duration,
    )
    return Solved(route, floor * duration / speed**2)


def _stop_at(stops: tuple[Stop, ...], sample: int) -> int:
    """The first stop that is fixed to a sample."""
    return next(i for i, stop in enumerate(stops) if Bound(0, sample, sample) in stop.bounds)


def _keep_in_sets(
    program: ConeProgram, places: Places, stops: tuple[Stop, ...], points: np.ndarray
) -> None:
    """Each waypoint lies in its target and in the cells on both sides of it."""
    origin, length = places.problem.anchor, places.scale
    members: defaultdict[ConvexSet, set[int]] = defaultdict(set)
    sides: list[tuple[ConvexSet, int]] = []
    for index, stop in enumerate(stops):
        for convex in stop.target:
            members[convex].add(index)
        for convex in stop.cell:
            members[convex].update((index - 1, index))
        sides += [(wall.side, end) for wall in stop.walls for end in (index - 1, index)]
    places.start.safe.constrain(program, points[:1], origin, length)
    for convex, indices in members.items():
        if not convex.is_everything:
            convex.eroded(places.depth).constrain(program, points[sorted(indices)], origin, length)
    if sides:
        normals = np.array([side.normals for side, _ in sides])
        offsets = np.array([side.offsets for side, _ in sides]) - places.depth - normals @ origin
        program.at_most(points[[index for _, index in sides]], normals, offsets / length)


def _keep_windows(
    program: ConeProgram,
    stops: tuple[Stop, ...],
    fixed: Mapping[int, float],
    still: np.ndarray,
    times: np.ndarray,
    duration: float,
) -> None:
    known = np.array(list(fixed))
    values = np.array(list(fixed.values()))[:, None] / duration
    program.equal(times[known, None], np.ones((len(known), 1, 1)), values)
    gaps = [*gaps_of(stops), Gap(0, len(stops) - 1, 0, duration)]
    gaps += [Gap(index, index + 1, 0, 0) for index in np.flatnonzero(still).tolist()]
    table = np.array([gap for gap in gaps if gap.earlier not in fixed or gap.later not in fixed])
    if len(table):
        pairs = times[table[:, :2].astype(int)]
        least, most = table[:, 2:].T / duration
        exact = least == most
        difference = np.array([[-1.0, 1.0], [1.0, -1.0]])
        program.equal(pairs[exact], _each(difference[:1], exact.sum()), most[exact, None])
        bounds = np.column_stack([most, -least])[~exact]
        program.at_most(pairs[~exact], _each(difference, len(bounds)), bounds)


def _each(array: np.ndarray, count: int) -> np.ndarray:
    return np.repeat(array[None], count, axis=0)
