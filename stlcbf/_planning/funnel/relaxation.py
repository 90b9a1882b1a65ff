"""Proofs that a linear model has no path: convex relaxations, with the times of visits branched on.

Obstacles, guards, choices and all that follows a visit are left out. A visit within a stretch of
time becomes a state at its middle that is near enough to the target to get there.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stlcbf._geometry.cones import ConeProgram
from stlcbf._geometry.convex import ConvexSet, keep_inside
from stlcbf._geometry.recognise import region_of
from stlcbf._mission.goals import Hold, Mission, Patrol, Visit
from stlcbf._passes.sampling import sample_after, sample_before
from stlcbf._robots.linear import LinearPlant

_SHORTEST = 1 / 16  # of a step: a stretch that is not split further


class _Stretch(NamedTuple):
    """At some time from `first` to `last`, a stay of `dwell` in one of the rooms begins."""

    first: float
    last: float
    rooms: tuple[ConvexSet, ...]
    convex: ConvexSet
    dwell: float


@dataclass
class Relaxation:
    """`programs` is the budget that is left, over all proofs."""

    plant: LinearPlant
    names: tuple[str, ...]
    start: np.ndarray
    programs: int

    def is_impossible(self, necessary: Mission, most: int) -> bool:
        """True only if no inputs within the limits meet the goals. At most so many programs."""
        holds, visits = [(0.0, math.inf, self.plant.allowed)], []
        for goal in necessary.goals:
            if isinstance(goal, Hold | Visit | Patrol):
                region = region_of(goal.place, self.names, None)
                last = goal.due if isinstance(goal, Patrol) else goal.last
                last = necessary.steps if last is None else min(last, necessary.steps)
                if isinstance(goal, Hold):
                    holds.append((goal.first, last, region.convex))
                    continue
                rooms = next((c.rooms for c in region.clauses if not (c.obstacle or c.floors)), ())
                dwell = isinstance(goal, Visit) and goal.dwell
                visits.append(_Stretch(goal.first, last, rooms, region.convex, dwell or 0))
        ends = [hold[1] for hold in holds[1:]] if not visits else [v.last + v.dwell for v in visits]
        begins = [min(hold[0] + 1, hold[1]) for hold in holds[1:]]
        steps = min(max(1, sample_after(max([0, *ends, *begins]))), necessary.steps)
        pending = [tuple(visits)]
        for _ in range(min(most, self.programs)):
            self.programs -= 1
            if not self._is_infeasible(holds, node := pending.pop(), steps):
                if not (parts := _split(node)):
                    return False
                pending += parts
            if not pending:
                return True
        return False

    def _is_infeasible(
        self, holds: list[tuple[float, float, ConvexSet]], visits: tuple[_Stretch, ...], steps: int
    ) -> bool:
        plant, start, bounds = self.plant, self.start, self.plant.bounds
        n, m = len(start), len(bounds.span)
        furthest, rates = plant.extents(start, 0.0, steps)
        scale = float(np.median(furthest.max(axis=1))) or 1.0
        if not scale < 1e50:
            return False
        columns = np.arange((steps + 1) * (n + m)).reshape(steps + 1, n + m)
        points = columns.size + np.arange(len(visits) * n).reshape(-1, n)
        program = ConeProgram(columns.size + points.size)
        units = np.append([scale] * n, bounds.span)

        def near(sample: int, share: float, point: np.ndarray) -> tuple[np.ndarray, ...]:
            """Columns, a matrix and a shift for the state at a share of a step, less a point's."""
            flow = plant.flow(share)
            shift = (flow[:, :n] @ start + flow[:, -1] - start) / scale
            matrix = np.hstack([flow[:, :-1] * units / scale, -np.eye(n)])
            return np.append(columns[sample], point), matrix, shift

        _, matrix, shift = near(0, 1.0, columns[1, :n])
        program.equal(
            np.hstack([columns[:-1], columns[1:, :n]]),
            np.tile(matrix, (steps, 1, 1)),
            np.tile(-shift, (steps, 1)),
        )
        keep_inside(program, [ConvexSet.box(start, start)], columns[:1, :n], start, scale)
        limits = ConvexSet.box(bounds.low / bounds.span, bounds.high / bounds.span)
        if bounds.radius < np.inf:  # it holds a ball of the longest span
            limits &= ConvexSet.ball(np.zeros(m), bounds.radius / bounds.span.min())
        keep_inside(program, [limits] * len(columns), columns[:, n:], np.zeros(m), 1.0)
        stays = [(v.last, v.first + v.dwell, v.convex) for v in visits]
        for first, last, convex in holds + stays:
            samples = columns[sample_after(first) : sample_before(min(last, steps)) + 1, :n]
            keep_inside(program, [convex] * len(samples), samples, start, scale)
        for (first, last, _, convex, _), point in zip(visits, points, strict=True):
            sample = min(int((first + last) / 2), steps - 1)
            own, matrix, shift = near(sample, (first + last) / 2 - sample, point)
            steps_used = slice(min(int(first), sample), max(sample_after(last), sample + 1))
            way = rates[steps_used].max(axis=0) * (last - first) / 2 / scale
            program.at_most(
                own[None],
                np.vstack([matrix, -matrix])[None],
                np.append(way - shift, way + shift)[None],
            )
            keep_inside(program, [convex], point[None], start, scale)
        extent = np.full(program.size, (furthest.max() + rates.max()) / scale + 1e-9)
        extent[columns[:, n:]] = np.maximum(-bounds.low, bounds.high) / bounds.span
        return program.minimise(np.zeros(program.size), extent).floor == np.inf


def _split(visits: tuple[_Stretch, ...]) -> list[tuple[_Stretch, ...]]:
    """Narrower cases that cover the given one: by rooms first, and then by the longest stretch."""
    if not visits:
        return []
    index = max(
        range(len(visits)), key=lambda i: (bool(visits[i].rooms), visits[i].last - visits[i].first)
    )
    visit = visits[index]
    middle = (visit.first + visit.last) / 2
    if visit.rooms:  # a stay may go on in another room
        parts = [
            visit._replace(rooms=(), convex=visit.convex & room, dwell=0) for room in visit.rooms
        ]
    elif visit.last - visit.first > _SHORTEST:
        parts = [visit._replace(last=middle), visit._replace(first=middle)]
    else:
        return []
    return [(*visits[:index], part, *visits[index + 1 :]) for part in parts]
