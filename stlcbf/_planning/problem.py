"""What the planner is given, and how it gives up."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from stlcbf._certificate.itinerary import Envelope
from stlcbf._certificate.terms import Terms
from stlcbf._geometry.convex import Box
from stlcbf._mission.goals import Goal, Mission
from stlcbf._robots.dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class Problem:
    """A planning problem. One for a proof has outer regions, and is in dense time."""

    mission: Mission
    terms: Terms
    model: Dynamics | None
    start: np.ndarray
    anchor: np.ndarray
    envelope: Envelope
    lazy: bool = False
    soft: bool = False  # the secondary barrier is only penalised, so its deadlines may be missed
    ranks: Mapping[Goal, int] = field(default_factory=dict)  # the order that the user gave
    is_proof: bool = False
    focus: Box | None = None  # where to approximate regions, if an earlier plan has chosen
    spread: float = 0.0  # a proof may cover every start within this distance
    lap: int = 0  # the plan must end where it was so many steps before
    roams: bool = False  # the last leg lasts for ever, so it should not be kept to one room

    @property
    def position(self) -> np.ndarray:
        return self.start[: len(self.anchor)]


class NoPlan(Exception):
    """A search or one of its stages has given up. The message says why."""
