"""The choice of a gate for each leg but the last, and of times that work for those gates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._geometry.gate import Gate, gates_around
from stlcbf._planning.places import Places
from stlcbf._planning.problem import NoPlan
from stlcbf._planning.time_bounds import Gap, times_near

_WIDEST = 1 / 8  # of the problem's scale, for the gate of a target that has no bound


@dataclass(frozen=True)
class GateChooser:
    """For each leg: its waypoint, its least-effort arrival, and the sets that its gate must lie in.

    `gaps` are between legs counted from 1, so that 0 is the start. The `pinned` gates are given.
    """

    places: Places
    entry: np.ndarray
    waypoints: np.ndarray
    arrivals: list[int]
    sets: list[list[ConvexSet]]
    gaps: list[Gap]
    pinned: dict[int, Gate]

    def along_schedule(self, deadlines: list[int]) -> list[Gate]:
        """The largest gates that cost no deadline anything, and keep the least-effort times."""
        travel = self.places.problem.envelope.travel
        gates: list[Gate] = []
        later, points = math.inf, list(map(Gate.ball, self.waypoints))
        for leg in reversed(range(len(deadlines))):
            deadline: float = deadlines[leg]
            options = self._options(leg)
            if gates:
                deadline = min(deadline, later - travel(points[leg], gates[0]))
                options = (gate for gate in options if later - travel(gate, gates[0]) >= deadline)
            gates.insert(0, next(options))
            later = deadline
        # Legs may end later than the schedule has it, so its own travel times are tested apart.
        times = [0, *self.arrivals]
        for gap in self._with_travel(points):
            if not gap.least <= times[gap.later] - times[gap.earlier] <= gap.most:
                raise NoPlan("on whole samples, the way takes longer than its windows allow")
        return gates

    def widest(self) -> tuple[list[Gate], list[int]]:
        """Whole targets if a sequence through them is feasible, else as much of them as is."""
        options = [list(self._options(leg)) for leg in range(len(self.sets))]
        for leg, gates in enumerate(options[:-1]):
            if gates[0].size == math.inf:
                options[leg] = [g for g in gates if g.size <= _WIDEST * self.places.scale]
        if self.places.problem.soft:
            whole = [gates[0] for gates in options]
            return whole, self._latest(whole) or self.arrivals
        for level in range(max(map(len, options), default=1)):
            chosen = [gates[min(level, len(gates) - 1)] for gates in options]
            if (times := self._latest(chosen)) is not None:
                break
        else:
            raise NoPlan("even between the smallest gates, the way takes too long")
        for leg in reversed(range(len(options)) if level else []):
            for gate in options[leg][:level]:
                wider = [*chosen[:leg], gate, *chosen[leg + 1 :]]
                if (later := self._latest(wider)) is not None:
                    chosen, times = wider, later
                    break
        return chosen, times

    def _options(self, leg: int) -> Iterator[Gate]:
        envelope, point = self.places.problem.envelope, self.waypoints[leg]
        common = intersection(self.sets[leg], len(point)).eroded(envelope.gate_depth)
        if common.excess(point) > envelope.tolerance / 100:
            raise NoPlan("a waypoint is not deep enough in its regions")
        if leg in self.pinned:
            return iter([self.pinned[leg]])
        shapes = [convex for convex in self.sets[leg] if not convex.is_everything]
        shapes = [self.places.eroded(convex, envelope.gate_depth) for convex in shapes]
        return gates_around(point, shapes, common, self.places.scale, envelope.tolerance / 100)

    def _with_travel(self, gates: list[Gate]) -> list[Gap]:
        ways = pairwise([Gate.ball(self.entry), *gates])
        travels = (self.places.problem.envelope.travel(*way) for way in ways)
        return self.gaps + [Gap(i, i + 1, steps, math.inf) for i, steps in enumerate(travels)]

    def _latest(self, gates: list[Gate]) -> list[int] | None:
        steps = self.places.problem.mission.steps
        times = times_near([steps] * (len(gates) + 1), self._with_travel(gates), steps)
        return None if times is None else [int(time) for time in times[1:]]
