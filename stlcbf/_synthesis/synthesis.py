"""From settings and one start to a checked certificate, trying a robot model's designs in turn."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product
from typing import Any

import numpy as np

from stlcbf._certificate.checker import Certificate, check
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.itinerary import Envelope, Itinerary
from stlcbf._certificate.terms import Refused, Terms
from stlcbf._errors import SpecError, did_you_mean
from stlcbf._limits import MAX_EVENTS
from stlcbf._mission.goals import Goal, Mission
from stlcbf._numerics import precision
from stlcbf._passes.grouping import all_of
from stlcbf._planning.funnel.proposal import proposal_of, tail_of
from stlcbf._planning.funnel.relaxation import Relaxation
from stlcbf._planning.funnel.search import find_funnel
from stlcbf._planning.planner import count_events, find_plan
from stlcbf._planning.problem import NoPlan, Problem
from stlcbf._planning.proof import is_impossible
from stlcbf._planning.proposal import Proposal
from stlcbf._robots.linear import LinearPlant
from stlcbf._syntax.nodes import Formula
from stlcbf._syntax.walk import nodes
from stlcbf._synthesis.settings import Settings

# Grains, as shares of a stride. The first has room for float32; the second is for missions that
# leave almost nothing to spare.
_GRAIN, _FINE_GRAIN = 5e-4, 1e-5
_SKETCH_STEPS = 100  # at least
_SPEED_UPS = (1.1, 1.3, 2, 4, 16, 128)

_log = logging.getLogger("stlcbf.checker")


@dataclass(frozen=True, eq=False)
class Synthesis:
    """Plans for one spec, or for the subtasks of it that `subset` lists; of one `kind`, or any."""

    settings: Settings
    subset: tuple[int, ...] | None = None
    kind: type[Certificate] | None = None

    @cached_property
    def mission(self) -> Mission:
        mission = self.settings.missions[0]
        if (events := count_events(mission)) > MAX_EVENTS:
            raise SpecError(
                f"The mission has about {events:,} visits, holds and patrol laps, and the limit is "
                f"{MAX_EVENTS:,}. Shorten it and replan, or say G A for a region never to be left.",
                self.settings.formula.span,
            )
        return mission

    def only(self, subset: tuple[int, ...]) -> "Synthesis":
        return replace(self, subset=subset)

    def changed(self, **changes: Any) -> "Synthesis":
        return replace(self, settings=replace(self.settings, **changes))

    @property
    def kinds(self) -> list[type[Certificate]]:
        """The kinds of certificate to try. An itinerary leaves a nominal more freedom."""
        settings, robot = self.settings, self.settings.robot
        is_guided = settings.guide is not None
        kinds: list[type[Certificate]] = [Itinerary] if robot.anchored else []
        if 0 < self.mission.steps <= robot.most_steps and (is_guided or robot.prefers_funnel):
            kinds.insert(0 if is_guided else len(kinds), Funnel)
        return [self.kind] if self.kind else kinds

    def plan(self, start: np.ndarray, hurry: bool = False) -> Proposal:
        """The best certificate from a start, or in a `hurry` any. Raises NoPlan."""
        setback = NoPlan()
        for kind in self.kinds[:: -1 if hurry else 1]:  # a funnel is the likelier
            if setback.args and self.is_impossible(start):
                break
            try:
                return (self._funnel if kind is Funnel else self._itinerary)(start, hurry)
            except NoPlan as reason:
                setback = reason
        raise setback

    def _funnel(self, start: np.ndarray, hurry: bool) -> Proposal:
        settings = self.settings
        terms = replace(self._terms, variables=settings.state, dynamics=None)
        blank = Envelope(0, 0, 0, 0, 0)  # the search makes its own, for a simpler robot
        problem = Problem(
            self._narrowed(self.mission), terms, None, start, start, blank, ranks=self._ranks
        )
        guide = self._sketch(start, hurry) if settings.guide is None else settings.guide
        if guide is not None:
            guide = np.hstack([guide, np.tile(start[guide.shape[1] :], (len(guide), 1))])
        try:
            return self._checked(proposal_of(find_funnel(problem, guide, hurry), problem))
        except NoPlan:
            if not settings.earlier:
                raise
        assert terms.plant
        return self._checked(proposal_of(tail_of(*settings.earlier, terms.plant), problem))

    def _sketch(self, start: np.ndarray, hurry: bool) -> np.ndarray | None:
        """A long mission is searched with longer steps first, and only the best path in full."""
        settings, steps = self.settings, self.mission.steps
        stride = 5 * (steps // (5 * _SKETCH_STEPS))  # a round number, to meet round windows
        if stride and not settings.has_fixed_step:
            with suppress(NoPlan, SpecError):
                funnel = self.changed(dt=stride * settings.dt)._funnel(start, hurry).certificate
                assert isinstance(funnel, Funnel)
                path, times = funnel.tube.states, np.arange(steps + 1) / stride
                return np.column_stack([np.interp(times, range(len(path)), x) for x in path.T])
        return None

    def _itinerary(self, start: np.ndarray, hurry: bool) -> Proposal:
        setbacks = []
        for attempt, problem in enumerate(self._problems(start)):
            if attempt == 1 and self.is_impossible(start):
                break
            # A later design is searched in full only once a quick search shows that it can work.
            is_first = not (attempt or hurry)
            for in_haste in (False, True) if is_first else (True,):
                try:
                    proposal = self._checked(find_plan(problem, in_haste))
                except NoPlan as setback:
                    setbacks.append(setback)
                    continue
                if attempt and not hurry:
                    with suppress(NoPlan):
                        return self._checked(find_plan(problem))
                return proposal
        raise next(iter(setbacks), NoPlan("the robot cannot be steered from this start"))

    def has_plan(self, start: np.ndarray) -> bool:
        with suppress(NoPlan):
            return bool(self.plan(start, hurry=True))
        return False

    def plan_for_stronger_robot(self, start: np.ndarray) -> Proposal:
        """A sequence to follow, late, where `relax` is set and none is feasible."""
        for problem, factor in product(islice(self._problems(start), 1), _SPEED_UPS):
            envelope = replace(problem.envelope, stride=factor * problem.envelope.stride)
            with suppress(NoPlan):
                found = find_plan(replace(problem, envelope=envelope))
                assert isinstance(found.certificate, Itinerary)
                late = replace(found.certificate, envelope=problem.envelope)
                effort = found.effort * (problem.envelope.pace / envelope.pace) ** 2
                return replace(
                    found, certificate=late, problem=problem, effort=effort, optimal=False
                )
        raise NoPlan("not even a much faster robot has a plan")

    def is_impossible(self, start: np.ndarray, radius: float = 0.0) -> bool:
        """True only if no path satisfies the subtasks, from any position within `radius`."""
        robot, terms = self.settings.robot, self._terms
        speed = robot.top_speed(start, radius, terms.steps)
        entries = np.arange(robot.positions) if robot.anchored else np.flatnonzero(robot.read)
        terms = replace(terms, variables=tuple(terms.state[i] for i in entries), margin=0)
        return len(entries) > 0 and is_impossible(
            self.necessary, terms, start[entries], speed, radius
        )

    def relaxation(self, start: np.ndarray, programs: int) -> Relaxation | None:
        """A second way to a proof, for a linear model with inertia or uneven limits."""
        robot, plant = self.settings.robot, self.settings.robot.plant
        if not (isinstance(plant, LinearPlant) and robot.prefers_funnel and self.mission.steps):
            return None
        is_allowed = plant.allowed.excess(start) <= 0  # or else the start is at fault, not the spec
        return Relaxation(plant, self.settings.state, start, programs) if is_allowed else None

    @property
    def necessary(self) -> Mission:
        return self._narrowed(self.settings.missions[1])

    def _checked(self, proposal: Proposal) -> Proposal:
        """The one way from the search to a controller whose status can be OK."""
        problem = proposal.problem
        terms = replace(self._terms, variables=problem.terms.variables)
        try:
            if not self.settings.relax:
                check(proposal.certificate, terms, problem.start)
        except Refused as reason:
            _log.info("%s", reason)
            raise NoPlan(f"the checker refused its certificate, as {reason}") from None
        return proposal

    @cached_property
    def _terms(self) -> Terms:
        if self.subset is None:
            return self.settings.terms
        parts = [subtask.formula for subtask in self._narrowed(self.mission).subtasks]
        return replace(self.settings.terms, formula=all_of(parts))

    def _narrowed(self, mission: Mission) -> Mission:
        if self.subset is None:
            return mission
        return replace(mission, subtasks=tuple(mission.subtasks[i] for i in self.subset))

    def _problems(self, start: np.ndarray) -> Iterator[Problem]:
        settings, mission, ranks = self.settings, self._narrowed(self.mission), self._ranks
        anchored = settings.robot.anchored
        models = list(anchored.designs(self._terms.limits)) if anchored else []
        grains = (_GRAIN, _FINE_GRAIN) if len(models) == 1 else (_GRAIN,)
        # Far from the origin, float64 itself needs room.
        rounding = 64 * np.finfo(float).eps * np.abs(start[: len(settings.positions)]).max()
        lazy, soft = settings.policy == "lazy", settings.relax > 0
        for model, share in product(models, grains):
            stride, push = model.speed * settings.dt, settings.disturbance * settings.dt
            grain = max(share * stride, rounding)
            envelope = Envelope(stride, push, model.clearance, round(model.settle), grain)
            with precision():
                is_ready = bool(model.admits(start, np.zeros(len(settings.inputs))))
                anchor = np.asarray(model.anchor(start), float)
            if is_ready and envelope.planned_pace > 0:
                yield Problem(
                    mission,
                    self._terms,
                    model,
                    start,
                    anchor,
                    envelope,
                    lazy,
                    soft,
                    ranks,
                    focus=settings.focus,
                )

    @cached_property
    def _ranks(self) -> dict[Goal, int]:
        subtasks = self.mission.subtasks
        chosen = [_subtask_index(entry, self.mission) for entry in self.settings.order]
        if len(set(chosen)) < len(chosen):
            raise SpecError(f"order names a subtask twice: {list(self.settings.order)}.")
        return {goal: rank for rank, index in enumerate(chosen) for goal in subtasks[index].goals}


def _subtask_index(entry: int | str, mission: Mission) -> int:
    subtasks = mission.subtasks
    names = [
        {
            subtask.text,
            *(n.label for n in nodes(subtask.formula) if isinstance(n, Formula) and n.label),
        }
        for subtask in subtasks
    ]
    matches = [index for index, known in enumerate(names) if entry == index or entry in known]
    if len(matches) == 1:
        return matches[0]
    listed = "".join(f"\n  {index}: {subtask.text}" for index, subtask in enumerate(subtasks))
    hint = did_you_mean(str(entry), set().union(*names)) if not matches else ""
    problem = "names more than one subtask" if matches else "is not a subtask"
    raise SpecError(f"{entry!r} in order {problem}.{hint} The subtasks, counted from 0:{listed}")
