"""The arguments of `compile` in one canonical form, and what follows from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stlcbf._barriers.kernel import Tuning
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.terms import Terms
from stlcbf._geometry.convex import Box
from stlcbf._mission.endless import Cadence, cadence_of, never_ends
from stlcbf._mission.fragment import mission_of, subtask_of
from stlcbf._mission.goals import Mission
from stlcbf._numerics import Array
from stlcbf._passes.negation import push_negations
from stlcbf._robots.dynamics import Dynamics, Limits
from stlcbf._robots.linear import Affine
from stlcbf._robots.robot import Robot
from stlcbf._syntax.nodes import Formula, look_ahead
from stlcbf._synthesis.padding import Padding, negated_in

_LAZY_DECAYS = 10  # how many times the lazy policy's barriers may fall by e over the mission


@dataclass(frozen=True, eq=False)
class Settings:
    """`x0` is always a batch. The fields with defaults are those of a replanned mission."""

    spec: str | Formula
    define: Mapping[str, object]
    formula: Formula
    state: tuple[str, ...]
    positions: tuple[str, ...]
    inputs: tuple[str, ...]
    x0: np.ndarray
    u_max: tuple[float, ...]
    dt: float
    policy: str
    alpha: float | None
    beta: float
    margin: float
    disturbance: float
    order: tuple[int | str, ...]
    relax: float
    solver: str
    dynamics: Any  # as it was given
    model: type[Dynamics] | Affine
    v_max: float | None
    u_min: tuple[float, ...] | None
    guide: np.ndarray | None
    noise: float
    delay: float
    horizon: float | None  # as it was given
    radius: float
    seeks_margin: bool  # it was given as "max", so `margin` is 0 until a search has found it
    written: Formula  # the user's own, also when `formula` is the rest of a mission
    grace: float = 0.0  # the time that the start is given to get out of the margin
    start_time: float = 0.0
    under_way: tuple[tuple[float, ...], ...] = ()
    rest: tuple[Mission, Mission] | None = None
    focus: Box | None = None
    earlier: tuple[Funnel, int] | None = None  # a funnel that still holds, and the sample reached

    @cached_property
    def is_endless(self) -> bool:
        return never_ends(self.formula) if self.horizon is None else self.horizon == math.inf

    @cached_property
    def cadence(self) -> Cadence:
        cadence = cadence_of(mission_of(self.formula, self.dt, horizon=self.dt))
        return cadence._replace(lead=max(cadence.lead, round(self.grace / self.dt)))

    @cached_property
    def duration(self) -> float:
        """Of the mission, or of the stretch that stands for an endless one."""
        if self.is_endless:
            return self.cadence.stretch * self.dt
        return max(look_ahead(self.formula), self.horizon or 0)

    @cached_property
    def missions(self) -> tuple[Mission, Mission]:
        """Goals that imply the spec, and goals that it implies."""
        missions = self.rest or [
            mission_of(self.formula, self.dt, flag, self.duration) for flag in (False, True)
        ]
        steps = self.cadence.stretch if self.is_endless else missions[0].steps
        steps = max(steps, int(not self.robot.anchored))  # a funnel has at least a step
        return replace(missions[0], steps=steps), replace(missions[1], steps=steps)

    @cached_property
    def padding(self) -> Padding:
        body = self.positions
        if isinstance(self.model, Affine) and {"x", "y"} <= set(body):
            body = tuple(name for name in body if name in ("x", "y", "z"))
        start = dict(zip(self.state, self.x0[0].tolist(), strict=True))
        return Padding(self.radius, body, negated_in(self.written), self.margin, self.grace, start)

    @cached_property
    def planned(self) -> Mission:
        """The goals that imply the spec, with room for the body and time to leave the margin."""
        mission = self.missions[0]
        if not (self.radius or self.grace):
            return mission
        padded = (
            subtask_of(self.padding(s.formula), s.text, self.dt, False) for s in mission.subtasks
        )
        return replace(mission, subtasks=tuple(padded))

    @cached_property
    def robot(self) -> Robot:
        bounds = self.u_max, self.v_max, self.disturbance, self.dt, self.duration
        limits = Limits(*bounds, self.noise, self.delay, self.under_way)
        is_filter = self.is_endless and replace(self, grace=0.0).cadence == (0, 0)
        places = (self.formula, *(self.rest[1].places if self.rest else ()))
        read = np.isin(self.state, [name for place in places for name in place.variables])
        return Robot(
            self.model, self.inputs, len(self.positions), read, limits, self.u_min, is_filter
        )

    @cached_property
    def terms(self) -> Terms:
        """Those of an itinerary, if the robot can have one."""
        robot, steps = self.robot, self.missions[0].steps
        names = self.state, self.positions if robot.anchored else self.state, self.inputs
        is_padded = self.radius or self.grace
        return Terms(
            self.padding(push_negations(self.formula)) if is_padded else self.formula,
            steps,
            *names,
            robot.positions,
            0.0 if self.grace else self.margin,
            robot.anchored,
            robot.limits,
            robot.plant,
            self.is_endless,
        )

    @property
    def has_fixed_step(self) -> bool:
        """A discrete model and a replanned mission are both counted in samples of this `dt`."""
        return bool(self.rest) or (isinstance(self.model, Affine) and self.model.is_discrete)

    @property
    def tuning(self) -> Tuning:
        softness = 1 / (1 + self.relax) if self.relax else 0.0
        approach = 1.0 if self.alpha is None else self.decay(self.alpha)
        allowances = self.delay / self.dt, self.robot.limits.early / self.dt
        law = self.decay(self.alpha), self.policy == "efficient", softness, approach
        return Tuning(*law, *allowances, self.start_time / self.dt, self.is_endless)

    def decay(self, alpha: Array | None) -> Array:
        """The share of a barrier's value that one step may use up, at the gain `alpha`."""
        if alpha is not None:
            return np.minimum(1.0, alpha * self.dt)
        return min(1.0, _LAZY_DECAYS / max(self.terms.steps, 1)) if self.policy == "lazy" else 1.0
