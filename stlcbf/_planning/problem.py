"""What the planner is given: a mission, a start, and the room that the certificate needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from stlcbf._mission.goals import Goal, Mission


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


@dataclass(frozen=True, eq=False)
class Problem:
    """A planning problem. An `outer` one over-approximates every region, for proofs."""

    mission: Mission
    variables: tuple[str, ...]
    position: np.ndarray
    anchor: np.ndarray
    envelope: Envelope
    margin: float = 0.0
    lazy: bool = False
    soft: bool = False  # the secondary barrier is only penalised, so its deadlines may be missed
    ranks: Mapping[Goal, int] = field(default_factory=dict)  # the order that the user gave
    outer: bool = False
    spread: float = 0.0  # a proof may cover every start within this distance
