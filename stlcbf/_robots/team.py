"""Several robots, whose states and inputs are laid end to end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stlcbf._robots.dynamics import Limits
from stlcbf._robots.plant import Member
from stlcbf._robots.robot import Robot


@dataclass(frozen=True, eq=False)
class Squad:
    """A team, in place of a `Robot`. Each of its robots can only have a funnel."""

    robots: dict[str, Robot]
    limits: Limits

    anchored = plant = None
    prefers_funnel = True

    @cached_property
    def crew(self) -> tuple[Member, ...]:
        members, n, m = [], 0, 0
        for name, robot in self.robots.items():
            assert robot.plant
            states, inputs = (
                slice(n, n := n + len(robot.read)),
                slice(m, m := m + len(robot.inputs)),
            )
            members.append(Member(name, robot.plant, states, inputs))
        return tuple(members)

    @property
    def read(self) -> np.ndarray:
        return np.concatenate([robot.read for robot in self.robots.values()])

    @property
    def positions(self) -> int:
        """A push has an entry for each of the state's. Those of no position are ignored."""
        return len(self.read)

    @property
    def most_steps(self) -> int:
        return min(robot.most_steps for robot in self.robots.values())

    def top_speed(self, start: np.ndarray, radius: float, steps: int, among: np.ndarray) -> float:
        """The same as a robot's, for those that have any of the entries `among`."""
        each = zip(self.robots.values(), self.crew, strict=True)
        return math.hypot(
            *(
                robot.top_speed(start[member.states], radius, steps, robot.read)
                for robot, member in each
                if among[member.states].any()
            )
        )
