"""From settings and one start to a checked certificate, trying a robot model's designs in turn."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import dropwhile, islice, product
from typing import Any

import numpy as np

from stlcbf._certificate.checker import Certificate, check
from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.itinerary import Envelope, Itinerary, Tracked
from stlcbf._certificate.party import Team, reference_of
from stlcbf._certificate.terms import Refused, Terms
from stlcbf._errors import SpecError
from stlcbf._limits import MAX_EVENTS
from stlcbf._mission.fragment import mission_of
from stlcbf._mission.goals import Mission
from stlcbf._passes.grouping import all_of
from stlcbf._planning.funnel.polish import resampled
from stlcbf._planning.funnel.proposal import proposal_of, tail_of
from stlcbf._planning.funnel.relaxation import Relaxation
from stlcbf._planning.funnel.search import find_funnel
from stlcbf._planning.laps import Prefix, as_part_of, lap_prefixes, resting_prefixes
from stlcbf._planning.planner import count_events, find_plan
from stlcbf._planning.problem import NoPlan, Problem
from stlcbf._planning.proof import is_impossible
from stlcbf._planning.proposal import Proposal
from stlcbf._progress import report
from stlcbf._robots.linear import LinearPlant
from stlcbf._robots.tracking import Tracker
from stlcbf._synthesis.anchoring import anchored_problems
from stlcbf._synthesis.order import ranks_of
from stlcbf._synthesis.settings import Settings

_LAPS = 4  # that are tried, and designs for each
_SKETCH_STEPS = 100  # at least
_SPEED_UPS = (1.1, 1.3, 2, 4, 16, 128)

_log = logging.getLogger("stlcbf.checker")


@dataclass(frozen=True, eq=False)
class Synthesis:
    """Plans for one spec, or for the subtasks of it that `subset` lists; of one `kind`, or any."""

    settings: Settings
    subset: tuple[int, ...] | None = None
    kind: type[Certificate] | None = None
    prefix: Prefix | None = None  # what is being planned in place of an endless mission

    @cached_property
    def mission(self) -> Mission:
        mission = self.settings.planned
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
        # A search over tours takes seconds to fail, and one subtask's proof only milliseconds.
        alone = range(len(self.necessary.subtasks) * self.settings.is_toured)
        if self.subset is None and any(self.only((i,)).is_impossible(start) for i in alone):
            raise setback
        for kind in self.kinds[:: -1 if hurry else 1]:  # a funnel is the likelier
            if setback.args and self.is_impossible(start):
                break
            report("searching for a plan")
            try:
                if self.settings.is_endless:
                    return self._endless(kind, start, hurry)
                return self._finite(kind, start, hurry)
            except NoPlan as reason:
                setback = reason
        raise setback

    def _finite(self, kind: type[Certificate], start: np.ndarray, hurry: bool) -> Proposal:
        return self._funnel(start, hurry) if kind is Funnel else self._itinerary(start, hurry)

    def _endless(self, kind: type[Certificate], start: np.ndarray, hurry: bool) -> Proposal:
        """A plan for the first stretch suggests laps, which are then planned to close."""
        mission, cadence = self._narrowed(self.mission), self.settings.cadence
        found, prefixes, setbacks = None, [], []
        if cadence.gap:
            guide, first = (
                self.settings.guide,
                Prefix(self._terms.formula, cadence.trial, is_trial=True),
            )
            guide = guide if guide is None else resampled(guide, np.arange(cadence.trial + 1))
            trial = replace(self, prefix=first).changed(policy="efficient", guide=guide)
            found = trial._finite(kind, start, hurry=hurry or kind is Funnel)
            prefixes = lap_prefixes(cadence, found)[: _LAPS // (1 + hurry)]
            setbacks.append(NoPlan("it found a plan for a while, but no lap to repeat"))
        own, taken = (found.problem.mission, found.goals) if found else (mission, frozenset())
        prefixes += resting_prefixes(own, cadence, taken, kind is Funnel)
        for prefix in prefixes:
            synthesis = self.changed(guide=found and _retimed(found, prefix))
            try:
                proposal = replace(synthesis, prefix=prefix)._finite(kind, start, hurry)
                return as_part_of(mission, proposal)
            except NoPlan as setback:
                setbacks.append(setback)
        raise setbacks[0]

    def _funnel(self, start: np.ndarray, hurry: bool) -> Proposal:
        settings, problem = self.settings, self._problem(start)
        terms = problem.terms.for_funnel
        problem = replace(problem, terms=terms, lazy=False, soft=False, focus=None)
        guide = self._sketch(start, hurry) if settings.guide is None else settings.guide
        if guide is not None:
            guide = np.hstack([guide, np.tile(start[guide.shape[1] :], (len(guide), 1))])
        try:
            return self._checked(proposal_of(find_funnel(problem, guide, hurry), problem), start)
        except NoPlan:
            if not settings.earlier:
                raise
        tail = tail_of(*settings.earlier, terms.crew[0].plant)
        return self._checked(proposal_of(tail, problem), start)

    def _sketch(self, start: np.ndarray, hurry: bool) -> np.ndarray | None:
        """A long mission is searched with longer steps first, and only the best path in full."""
        settings, steps = self.settings, self.mission.steps
        stride = 5 * (steps // (5 * _SKETCH_STEPS))  # a round number, to meet round windows
        if settings.is_toured and steps >= 3 * _SKETCH_STEPS:
            stride = max(stride, 5)
        if stride and not (settings.has_fixed_step or self.prefix):
            with suppress(NoPlan, SpecError):
                coarse = self.changed(dt=stride * settings.dt, noise=0.0, delay=0.0)
                funnel = coarse._funnel(start, hurry).certificate
                assert isinstance(funnel, Funnel | Team)
                return resampled(reference_of(funnel.funnels), np.arange(steps + 1) / stride)
        return None

    def _itinerary(self, start: np.ndarray, hurry: bool) -> Proposal:
        setbacks, designs = [], anchored_problems(self._problem(start))
        if envelope := self.prefix and self.prefix.envelope:
            designs = islice(dropwhile(lambda d: d[0].envelope != envelope, designs), _LAPS)
        for attempt, (problem, tracker) in enumerate(designs):
            if attempt == 1 and self.is_impossible(start):
                break
            # A later design is searched in full only once a quick search shows that it can work.
            is_first = not (attempt or hurry)
            for in_haste in (False, True) if is_first else (True,):
                try:
                    proposal = self._checked(find_plan(problem, in_haste), start, tracker)
                except NoPlan as setback:
                    setbacks.append(setback)
                    continue
                if attempt and not hurry:
                    with suppress(NoPlan):
                        return self._checked(find_plan(problem), start, tracker)
                return proposal
        raise next(iter(setbacks), NoPlan("the robot cannot be steered from this start"))

    def has_plan(self, start: np.ndarray) -> bool:
        with suppress(NoPlan):
            return bool(self.plan(start, hurry=True))
        return False

    def plan_for_stronger_robot(self, start: np.ndarray) -> Proposal:
        """A sequence to follow, late, where `relax` is set and none is feasible."""
        best = islice(anchored_problems(self._problem(start)), 1)
        for (problem, tracker), factor in product(best, _SPEED_UPS):
            envelope = replace(problem.envelope, stride=factor * problem.envelope.stride)
            with suppress(NoPlan):
                found = find_plan(replace(problem, envelope=envelope))
                assert isinstance(found.certificate, Itinerary)
                late = replace(found.certificate, envelope=problem.envelope)
                effort = found.effort * (problem.envelope.pace / envelope.pace) ** 2
                found = replace(found, certificate=late, problem=problem, effort=effort)
                return self._checked(replace(found, optimal=False), start, tracker)
        raise NoPlan("not even a much faster robot has a plan")

    def is_impossible(self, start: np.ndarray, radius: float = 0.0) -> bool:
        """True only if no path satisfies the subtasks, from any position within `radius`."""
        robot, terms = self.settings.robot, self._terms
        is_read = np.isin(
            terms.state, [v for place in self.necessary.places for v in place.variables]
        )
        entries = np.arange(robot.positions) if robot.anchored else np.flatnonzero(is_read)
        speed = robot.top_speed(start, radius, terms.steps, is_read) if len(entries) else 0.0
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
        subtasks = self.settings.missions[1].subtasks  # a team's separation is not among them
        kept = (one for i, one in enumerate(subtasks) if self.subset is None or i in self.subset)
        return replace(self.settings.missions[1], subtasks=tuple(kept))

    def _checked(
        self, proposal: Proposal, start: np.ndarray, tracker: Tracker | None = None
    ) -> Proposal:
        """The one way from the search to a controller whose status can be OK."""
        certificate, terms = proposal.certificate, self._terms
        if isinstance(certificate, Funnel | Team):
            terms = terms.for_funnel
        elif tracker and isinstance(certificate, Itinerary):
            certificate = Tracked(certificate, tracker, start)
        problem = replace(proposal.problem, terms=terms, start=start)
        proposal = replace(proposal, certificate=certificate, problem=problem)
        try:
            if not (self.settings.relax or (self.prefix and self.prefix.is_trial)):
                check(certificate, terms, start)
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

    def _problem(self, start: np.ndarray) -> Problem:
        """With no design of the robot yet."""
        settings, prefix = self.settings, self.prefix
        mission, terms = self._narrowed(self.mission), self._terms
        ranks = ranks_of(settings.order, self.mission)
        if prefix:
            terms = replace(terms, formula=prefix.formula, steps=prefix.steps, is_endless=False)
            if not prefix.is_trial:
                given = {goal.source: rank for goal, rank in ranks.items()}
                mission = mission_of(prefix.formula, settings.dt, False, settings.dt, True)
                ranks = {goal: given[goal.source] for goal in mission.goals if goal.source in given}
            mission = replace(mission, steps=prefix.steps)
        laws = settings.policy == "lazy", settings.relax > 0, ranks
        blank = Problem(mission, terms, None, start, start, Envelope(0, 0, 0, 0, 0), *laws)
        if prefix and not prefix.is_trial:
            blank = replace(blank, lap=prefix.lap, roams=not prefix.lap)
        return replace(blank, focus=settings.focus)


def _retimed(trial: Proposal, prefix: Prefix) -> np.ndarray | None:
    """A trial's reference at the times of a prefix, to guide it."""
    if not isinstance(trial.certificate, Funnel | Team) or prefix.knots is None:
        return None
    times = np.interp(np.arange(prefix.steps + 1), *prefix.knots)
    return resampled(reference_of(trial.certificate.funnels), times)
