"""The least-effort waypoints and times for a fixed chain of stops: a second-order cone program.

Minimise the sum of |p_i - p_(i-1)|^2 / (t_i - t_(i-1)), with each p_i in its sets, the speed
within its bound, and the times within their windows.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stlcbf._geometry.cones import ConeProgram
from stlcbf._geometry.convex import ConvexSet, keep_inside
from stlcbf._planning.places import Places
from stlcbf._planning.route import Bound, Route, Stop, gaps_of
from stlcbf._planning.time_bounds import Gap

_OVERSPEED_PRICE = 300.0
_DIFFERENCES = np.array([[-1.0, 1.0], [1.0, -1.0]])  # of two times, each way round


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
    moving, resting = (~still).nonzero()[0], still.nonzero()[0].tolist()
    columns = np.arange(count * (dimension + 1)).reshape(count, dimension + 1)
    points, times = columns[:, :-1], columns[:, -1]
    efforts = columns.size + np.arange(len(moving))
    excesses = efforts + len(moving) if elastic else efforts[:0]
    program = ConeProgram(columns.size + len(efforts) + len(excesses))

    _keep_in_sets(program, places, stops, points)
    _keep_windows(program, stops, fixed, resting, times, duration)
    speed = problem.envelope.planned_pace * duration / length
    settle = problem.envelope.settle / duration
    same, *cones = _rows_of_a_leg(dimension, speed, settle, elastic)
    ends = [(index, index + 1) for index in resting]
    if problem.lap:
        steps = problem.mission.steps
        ends.append((_stop_at(stops, steps - problem.lap), _stop_at(stops, steps)))
    if ends:
        pairs = points[ends, :].reshape(len(ends), -1)
        program.equal(pairs, *(_each(part, len(ends)) for part in same))
    for own, cone in zip((efforts, excesses if elastic else efforts), cones, strict=True):
        leg = np.concatenate([columns[moving], columns[moving + 1], own[:, None]], axis=1)
        program.in_cones(leg, *(_each(part, len(moving)) for part in cone))
    if elastic:
        program.at_most(
            excesses[:, None], -np.ones((len(excesses), 1, 1)), np.zeros((len(excesses), 1))
        )

    cost = np.zeros(program.size)
    cost[efforts], cost[excesses] = 1.0, _OVERSPEED_PRICE * speed**2
    # No route goes further than full speed takes it, nor costs more than that does.
    extent = np.full(program.size, 2 * speed * max(speed, 1))
    extent[points], extent[times] = speed + problem.envelope.leash / length, 1
    found, floor, _ = program.minimise(cost, extent, is_scaled=True)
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


@lru_cache(maxsize=16)
def _rows_of_a_leg(
    dimension: int, speed: float, settle: float, elastic: bool
) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """The matrix and the shift for having no length, for the effort, and for the speed.

    The cones act on the first point and time, the second ones, and the effort or the excess.
    """
    axes, zero = np.eye(2 * dimension + 3), np.zeros(dimension)
    change, own = axes[dimension + 1 : -1] - axes[: dimension + 1], axes[-1]
    step, elapsed = change[:-1], change[-1]
    return (
        (np.hstack([np.eye(dimension), -np.eye(dimension)]), zero),
        (np.vstack([own + elapsed, own - elapsed, 2 * step]), np.array([-settle, settle, *zero])),
        (np.vstack([elapsed + own * elastic, step / speed]), np.array([-settle, *zero])),
    )


def _stop_at(stops: tuple[Stop, ...], sample: int) -> int:
    """The first stop that is fixed to a sample."""
    return next(i for i, stop in enumerate(stops) if Bound(0, sample, sample) in stop.bounds)


def _keep_in_sets(
    program: ConeProgram, places: Places, stops: tuple[Stop, ...], points: np.ndarray
) -> None:
    """Each waypoint lies in its target and in the cells on both sides of it."""
    members: defaultdict[ConvexSet, set[int]] = defaultdict(set)
    sides: list[tuple[ConvexSet, int]] = []
    for index, stop in enumerate(stops):
        for convex in stop.target:
            members[convex].add(index)
        for convex in stop.cell:
            members[convex].update((index - 1, index))
        sides += [(wall.side, end) for wall in stop.walls for end in (index - 1, index)]
    pairs = [(convex, index) for convex, indices in members.items() for index in sorted(indices)]
    sets = [places.start.safe, *(places.eroded(convex, places.depth) for convex, _ in pairs)]
    sets += [side.eroded(places.depth) for side, _ in sides]
    columns = points[[0, *(index for _, index in pairs + sides)]]
    keep_inside(program, sets, columns, places.problem.anchor, places.scale)


def _keep_windows(
    program: ConeProgram,
    stops: tuple[Stop, ...],
    fixed: Mapping[int, float],
    resting: list[int],
    times: np.ndarray,
    duration: float,
) -> None:
    known = np.array(list(fixed))
    values = np.array(list(fixed.values()))[:, None] / duration
    program.equal(times[known, None], np.ones((len(known), 1, 1)), values)
    gaps = [*gaps_of(stops), Gap(0, len(stops) - 1, 0, duration)]
    gaps += [Gap(index, index + 1, 0, 0) for index in resting]
    gaps = [gap for gap in gaps if gap.earlier not in fixed or gap.later not in fixed]
    exact = [(*gap[:2], gap.most) for gap in gaps if gap.least == gap.most]
    loose = [(*gap[:2], gap.most, -gap.least) for gap in gaps if gap.least != gap.most]
    for require, rows in (program.equal, exact), (program.at_most, loose):
        if rows:
            table = np.array(rows)
            pairs, bounds = times[table[:, :2].astype(int)], table[:, 2:] / duration
            require(pairs, _each(_DIFFERENCES[: bounds.shape[1]], len(rows)), bounds)


def _each(array: np.ndarray, count: int) -> np.ndarray:
    return array[None].repeat(count, axis=0)
