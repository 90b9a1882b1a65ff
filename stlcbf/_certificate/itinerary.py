"""A plan in the form that the control step enforces. docs/guarantee.md gives the argument."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.gate import Gate
from stlcbf._mission.goals import Goal, Hold, Patrol, Visit
from stlcbf._planning.problem import Problem
from stlcbf._planning.route import Wall


class Way(NamedTuple):
    """A task is met at any sample from `opens` on that ends `dwell` steps spent in `region`."""

    region: ConvexSet
    opens: int
    dwell: int = 0


@dataclass(frozen=True, eq=False)
class Task:
    """One event of a plan, due by `deadline` in any of its ways, whatever the other tasks do."""

    goal: Visit | Hold | Patrol
    ends_hold: bool
    leg: int
    deadline: int
    ways: tuple[Way, ...]


@dataclass(frozen=True, eq=False)
class Leg:
    """Stay in `cell` and behind `walls`, and be able to reach `gate` in time.

    Attributes:
        waypoint: where the least-effort path ends this leg.
        arrival: the sample at which it does.
        elapsed: the steps that the worst way from the first gate through all others takes to here.
    """

    cell: ConvexSet
    walls: tuple[Wall, ...]
    gate: Gate
    waypoint: np.ndarray
    arrival: int
    elapsed: int


@dataclass(frozen=True, eq=False)
class Certificate:
    """Legs and tasks that together imply the mission. The last leg has no task and no end.

    Attributes:
        entry: the certified point nearest the problem's own start.
        start_set: where any other start must lie, for what the plan takes as met at time 0.
        met_at_start: those visits.
        goals: all goals that the plan commits to.
        effort: of the least-effort path, in steps at full speed.
        optimal: no other order or alternative can take less effort.
    """

    problem: Problem
    legs: tuple[Leg, ...]
    tasks: tuple[Task, ...]
    entry: np.ndarray
    start_set: ConvexSet
    met_at_start: tuple[Goal, ...]
    goals: frozenset[Goal]
    effort: float
    optimal: bool = False

    def deadline(self, leg: int) -> int:
        """The secondary deadline: the latest end of a leg that leaves time for all later tasks."""
        spare = [t.deadline - self.legs[t.leg].elapsed for t in self.tasks if t.leg >= leg]
        latest = self.problem.mission.steps - self.legs[-1].elapsed
        return min([latest, *spare]) + self.legs[leg].elapsed
