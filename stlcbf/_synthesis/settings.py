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
from stlcbf._passes.grouping import all_of
from stlcbf._passes.negation import push_negations
from stlcbf._robots.dynamics import Limits
from stlcbf._robots.linear import Affine
from stlcbf._robots.robot import Robot
from stlcbf._robots.team import Squad
from stlcbf._syntax.nodes import CLOCK, Formula, look_ahead
from stlcbf._syntax.walk import describe
from stlcbf._synthesis.padding import Padding, negated_in
from stlcbf._synthesis.teammates import Teammate, kept_apart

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
    team: tuple[Teammate, ...]  # or the only robot
    separation: float
    given: dict[str, Any]  # the keywords, as they came
    dt: float
    policy: str
    alpha: float | None
    beta: float
    margin: float
    disturbance: float
    order: tuple[int | str, ...]
    relax: float
    solver: str
    guide: np.ndarray | None
    noise: float
    delay: float
    horizon: float | None  # as it was given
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
        cadence = cadence_of(mission_of(self.formula, self.dt, horizon=self.dt, is_endless=True))
        return cadence._replace(lead=max(cadence.lead, round(self.grace / self.dt)))

    @cached_property
    def duration(self) -> float:
        """Of the mission, or of the stretch that stands for an endless one."""
        if self.is_endless:
            return self.cadence.stretch * self.dt
        return max(look_ahead(self.formula), self.horizon or 0)

    @cached_property
    def _missions(self) -> list[Mission]:
        flags, times = (False, True), (self.duration, self.is_endless)
        return list(
            self.rest or (mission_of(self.formula, self.dt, flag, *times) for flag in flags)
        )

    @cached_property
    def missions(self) -> tuple[Mission, Mission]:
        """Goals that imply the spec, and goals that it implies."""
        steps = self.cadence.stretch if self.is_endless else self._missions[0].steps
        steps = max(steps, int(not self.robot.anchored))  # a funnel has at least a step
        return replace(self._missions[0], steps=steps), replace(self._missions[1], steps=steps)

    @cached_property
    def padding(self) -> Padding:
        bodies = {one.body: one.radius for one in self.team if one.radius}
        start = dict(zip(self.state, self.x0[0].tolist(), strict=True))
        return Padding(bodies, negated_in(self.written), self.margin, self.grace, start)

    @cached_property
    def planned(self) -> Mission:
        """The goals that imply the spec, with room for bodies and time to leave the margin."""
        mission = self.missions[0]
        if not self._is_padded:
            return mission
        parts = [(self.padding(one.formula), one.text) for one in mission.subtasks]
        parts += [(one, describe(one)) for one in self._apart]
        subtasks = (subtask_of(*part, self.dt, False, 1, self.is_endless) for part in parts)
        return replace(mission, subtasks=tuple(subtasks))

    @cached_property
    def _apart(self) -> list[Formula]:
        return [self.padding.graced(one) for one in [kept_apart(self.team, self.separation)] if one]

    @property
    def _is_padded(self) -> bool:
        return bool(self.grace or self.separation or any(one.radius for one in self.team))

    @property
    def is_toured(self) -> bool:
        """Whether it is beyond the planner of itineraries, so that only a funnel will do."""
        return len(self.team) > 1 or CLOCK in self.formula.variables or self._missions[0].is_nested

    @cached_property
    def robot(self) -> Robot | Squad:
        apart = [kept_apart(self.team, self.separation) or self.formula]
        places = (self.formula, *apart, *(self.rest[1].places if self.rest else ()))
        read = {name for place in places for name in place.variables}
        is_filter = self.is_endless and replace(self, grace=0.0).cadence == (0, 0)
        robots, first = {}, 0
        for one in self.team:
            own = slice(first, first := first + len(one.inputs))
            bounds = one.u_max, one.v_max, self.disturbance, self.dt, self.duration
            limits = Limits(*bounds, self.noise, self.delay, tuple(u[own] for u in self.under_way))
            is_read = np.isin(one.named(one.state), list(read))
            shape = one.model, one.inputs, len(one.positions), is_read
            robots[one.name] = Robot(*shape, limits, one.u_min, is_filter, self.is_toured)
        if len(robots) == 1:
            return robots[self.team[0].name]
        return Squad(robots, replace(limits, under_way=self.under_way))

    @cached_property
    def terms(self) -> Terms:
        """Those of an itinerary, if the robot can have one."""
        robot, steps, formula = self.robot, self.missions[0].steps, self.formula
        names = self.state, self.positions if robot.anchored else self.state, self.inputs
        if self._is_padded:
            formula = all_of([self.padding(push_negations(formula)), *self._apart])
        margin = 0.0 if self.grace else self.margin
        kinds = robot.anchored, robot.limits, robot.crew
        return Terms(formula, steps, *names, robot.positions, margin, *kinds, self.is_endless)

    @property
    def has_fixed_step(self) -> bool:
        """A discrete model and a replanned mission are both counted in samples of this `dt`."""
        models = (one.model for one in self.team)
        return bool(self.rest) or any(isinstance(one, Affine) and one.is_discrete for one in models)

    @property
    def tuning(self) -> Tuning:
        softness = max(1 / (1 + self.relax), 1e-30) if self.relax else 0.0  # not 0 in float32
        approach = 1.0 if self.alpha is None else self.decay(self.alpha)
        allowances = self.delay / self.dt, self.robot.limits.early / self.dt
        law = self.decay(self.alpha), self.policy == "efficient", softness, approach
        return Tuning(*law, *allowances, self.start_time / self.dt, self.is_endless)

    def decay(self, alpha: Array | None) -> Array:
        """The share of a barrier's value that one step may use up, at the gain `alpha`."""
        if alpha is not None:
            return np.minimum(1.0, alpha * self.dt)
        return min(1.0, _LAZY_DECAYS / max(self.terms.steps, 1)) if self.policy == "lazy" else 1.0
