"""What a certificate is checked against, and how it is refused."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stlcbf._geometry.moving import Scenery, scenery_of, signals_of
from stlcbf._passes.sampling import steps_needed
from stlcbf._robots.dynamics import Dynamics, Limits
from stlcbf._robots.models import SingleIntegrator
from stlcbf._robots.plant import Member
from stlcbf._robots.tracking import Tracker
from stlcbf._syntax.nodes import Formula, Node, Temporal


@dataclass(frozen=True)
class Terms:
    """The user's own words: the spec over `steps` steps, the robot and the bounds.

    Of a mission that `is_endless`, `steps` is only the stretch that a simulation shows.
    """

    formula: Formula
    steps: int
    state: tuple[str, ...]
    variables: tuple[str, ...]  # the leading entries of the state, which the spec may read
    inputs: tuple[str, ...]
    pushed: int  # how many leading entries a push acts on
    margin: float
    dynamics: type[Dynamics] | None  # the robot as an itinerary needs it
    limits: Limits
    crew: tuple[Member, ...]  # and it or the team, as a funnel does
    is_endless: bool = False

    @cached_property
    def for_funnel(self) -> "Terms":
        """With the coordinates of its facts as variables."""
        return replace(self, variables=(*self.state, *signals_of(self.formula)), dynamics=None)

    def scenery(self, steps: int) -> Scenery:
        return scenery_of(list(signals_of(self.formula).values()), self.limits.dt, steps)

    @cached_property
    def exposed(self) -> np.ndarray:
        """Which entries of a push, and of an error of measurement, count."""
        if len(self.crew) < 2:
            return np.ones(self.pushed, bool)
        return np.concatenate([np.arange(len(m.plant.periods)) < m.plant.sensed for m in self.crew])

    def require_length(self, steps: int, lap: int) -> None:
        fits = 0 <= lap <= steps and lap % 1 == 0 if self.is_endless else steps == self.steps
        require(fits and (self.is_endless or not lap), "it is for a mission of another length")

    def deciding_steps(self, steps: int, lap: int) -> int:
        """How long a run of a certificate shows the spec. Each endless `G` must see a whole lap."""
        if not self.is_endless:
            return self.steps
        ahead = steps_needed(self.formula, self.limits.dt)
        return steps + (1 + _endless_depth(self.formula)) * (ahead + max(lap, 1))

    def of_twin(self, tracker: Tracker) -> "Terms":
        """What an ideal point must achieve, for a robot that tracks it to meet these terms."""
        limits = Limits((tracker.speed,), None, 0.0, self.limits.dt, self.limits.horizon)
        return replace(
            self,
            state=self.variables,
            inputs=SingleIntegrator.layout(self.variables)[1],
            margin=self.margin + tracker.clearance,
            dynamics=SingleIntegrator,
            limits=limits,
            crew=(),
        )


def _endless_depth(node: Node) -> int:
    inner = (_endless_depth(child) for child in node.children if child.is_temporal)
    return max(inner, default=0) + (isinstance(node, Temporal) and node.interval.end == math.inf)


class Refused(Exception):
    """The certificate does not show the promise. The message says why."""


def require(condition: object, reason: str | Callable[[], str]) -> None:
    """Conditions are written so that NaN fails them."""
    if not condition:
        raise Refused(reason() if callable(reason) else reason)
