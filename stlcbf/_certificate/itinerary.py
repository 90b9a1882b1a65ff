"""The remaining-time certificate, as plain data. docs/guarantee.md gives its argument."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.claims import Claim
from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._geometry.gate import Gate
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.tracking import Tracker


@dataclass(frozen=True)
class Envelope:
    """The lengths on which the certificate rests. See docs/guarantee.md for how they add up.

    Attributes:
        stride: how far the robot's anchor can be moved in one step, in any direction.
        push: how far a disturbance can move it in one step.
        clearance: how far the robot's position may be from where the anchor was sent.
        settle: how many steps the position may need to come that close.
        grain: the unit of the allowances for rounding and for inexact solvers.
    """

    stride: float
    push: float
    clearance: float
    settle: int
    grain: float

    @property
    def tolerance(self) -> float:
        """The constraint violation that a solver's answer may have."""
        return self.grain / 4

    @property
    def leash(self) -> float:
        """How far the anchor may be from its certified point."""
        return self.push + 3 * self.grain

    @property
    def pace(self) -> float:
        """The progress per step that no push can prevent."""
        return self.stride - self.leash - self.grain

    @property
    def cell_depth(self) -> float:
        return self.clearance + self.grain

    @property
    def gate_depth(self) -> float:
        return self.cell_depth + self.tolerance

    @property
    def waypoint_depth(self) -> float:
        return self.gate_depth + self.tolerance

    @property
    def planned_pace(self) -> float:
        return self.pace - self.tolerance

    def travel(self, source: Gate, target: Gate) -> float:
        """The steps that suffice from anywhere in one gate to the next."""
        steps = (source.distance_to(target) + self.tolerance / 2) / self.pace
        return math.ceil(steps) + self.settle if steps < math.inf else math.inf


class Target(NamedTuple):
    """A task is met at any sample from `opens` on that ends `dwell` steps spent in the claims."""

    claims: tuple[Claim, ...]
    opens: int
    dwell: int = 0


class Task(NamedTuple):
    """Due by `deadline`, in any of its targets. The gate of its leg lies in the first."""

    leg: int
    deadline: int
    targets: tuple[Target, ...]


@dataclass(frozen=True, eq=False)
class Leg:
    """Stay in the cell that the claims leave, and be able to reach `gate` in time.

    Attributes:
        elapsed: the steps that the worst way from the first gate through all others takes to here.
        waypoint, arrival: where and when the least-effort path ends this leg. They only advise.
    """

    claims: tuple[Claim, ...]
    gate: Gate
    elapsed: int
    waypoint: np.ndarray
    arrival: int


@dataclass(frozen=True, eq=False)
class Itinerary:
    """Legs and tasks that together imply the spec. The last leg has no task and no end.

    Attributes:
        start: the state that it was planned from.
        entry: the certified point nearest that state's anchor.
        at_start: what is taken as met at time 0. Any other start must lie in these sets.
        effort: the sum of the squared steps along the waypoints, by which plans are compared.
        lap: the last steps, if any, that repeat for ever in place of the last leg.
        rooms: other claims of the last leg's places and walls. The robot may roam among them.
    """

    model: Dynamics
    envelope: Envelope
    steps: int
    start: np.ndarray
    entry: np.ndarray
    at_start: tuple[Claim, ...]
    legs: tuple[Leg, ...]
    tasks: tuple[Task, ...]
    effort: float
    lap: int = 0
    rooms: tuple[tuple[Claim, ...], ...] = ()

    @cached_property
    def seam(self) -> int:
        """The last leg that ends exactly when the lap begins; -1 if there is none."""
        return max(self.legs_ending_at(self.steps - self.lap), default=-1)

    def legs_ending_at(self, sample: int) -> Iterator[int]:
        for leg, deadline, targets in self.tasks:
            if deadline == sample == min(target.opens for target in targets):
                yield leg

    def unrolled(self, steps: int) -> "Itinerary":
        """A run with its lap repeated, for at least so many steps, as a mission that ends."""
        if not self.lap:
            return self
        legs, tasks, lap = list(self.legs[:-1]), list(self.tasks), self.legs[self.seam + 1 : -1]
        travel = lap[-1].elapsed - legs[self.seam].elapsed
        count = max(math.ceil((steps - self.steps) / self.lap), 0)
        for turn in range(1, count + 1):
            later = turn * self.lap
            legs += [replace(leg, elapsed=leg.elapsed + turn * travel) for leg in lap]
            for leg, deadline, targets in (task for task in self.tasks if task.leg > self.seam):
                moved = tuple(target._replace(opens=target.opens + later) for target in targets)
                tasks.append(Task(leg + turn * len(lap), deadline + later, moved))
        legs.append(replace(self.legs[-1], elapsed=legs[-1].elapsed))
        steps = self.steps + count * self.lap
        return replace(self, steps=steps, legs=tuple(legs), tasks=tuple(tasks), lap=0)

    @cached_property
    def deadlines(self) -> list[int]:
        """For each leg, the latest end that leaves time for all tasks from there on."""
        elapsed = np.array([leg.elapsed for leg in self.legs])
        spare = np.full(len(elapsed), self.steps - elapsed[-1])
        for task in self.tasks:
            spare[task.leg] = min(spare[task.leg], task.deadline - elapsed[task.leg])
        return (np.minimum.accumulate(spare[::-1])[::-1] + elapsed).tolist()

    def advance(self, x: np.ndarray, u: np.ndarray, push: np.ndarray) -> np.ndarray:
        moved = np.array(self.model.advance(x, u), float)
        moved[: len(push)] += self.model.dt * push
        return moved

    def common(self, claims: tuple[Claim, ...]) -> ConvexSet:
        return intersection((claim.walled for claim in claims), len(self.entry))

    def watched(self, target: Target) -> ConvexSet:
        """Where a sample counts for a target. In a stay, so must the path between samples."""
        return self.common(target.claims).eroded(self.envelope.clearance * (target.dwell > 0))


@dataclass(frozen=True, eq=False)
class Tracked:
    """An itinerary for an ideal twin, which a robot with noise or delay follows from `start`."""

    twin: Itinerary
    tracker: Tracker
    start: np.ndarray

    @property
    def steps(self) -> int:
        return self.twin.steps

    @property
    def lap(self) -> int:
        return self.twin.lap

    @property
    def model(self) -> Dynamics:
        return self.tracker.model

    def advance(self, x: np.ndarray, u: np.ndarray, push: np.ndarray) -> np.ndarray:
        return replace(self.twin, model=self.model).advance(x, u, push)
