"""The search for the best certificate, under a budget that is counted and never timed."""

import heapq
import math
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import count

from stlcbf._mission.goals import Hold, Mission, Patrol, leaves
from stlcbf._planning.beam import Aim, Harvest, search
from stlcbf._planning.events import Expander
from stlcbf._planning.places import Places
from stlcbf._planning.problem import NoPlan, Problem
from stlcbf._planning.proposal import Proposal, propose
from stlcbf._planning.route import Route
from stlcbf._planning.schedule import Solved, schedule
from stlcbf._planning.sequence import Extender, Sequence
from stlcbf._planning.steering import steer, ways_of
from stlcbf._planning.timing import on_samples
from stlcbf._planning.travel import Detours, Measure, Travel

_TIE = 0.997  # a sequence must beat this share of the best effort to count as better
_TRUST = 0.93  # the share of its estimate that a sequence is assumed to need at least
_EXTENSIONS = 5_000  # in one beam search
_FEW_EVENTS = 10


@dataclass(frozen=True)
class Budget:
    """How many sequences of one search may be scheduled, and how many of those steered."""

    schedules: int
    steerings: int


_TO_PROVE = Budget(120, 6)
_TO_IMPROVE = Budget(8, 3)
_TO_FIND = Budget(40, 8)


class _Stage(IntEnum):
    STEERED = 0
    SCHEDULED = 1
    FOUND = 2


def find_plan(problem: Problem, hurry: bool = False) -> Proposal:
    """The best proposal within the budget. In a `hurry`, the first one, and less is tried."""
    planner = _Planner(problem, first_will_do=hurry or problem.lazy, thorough=not hurry)
    if planner.places.has_floors and planner.is_hopeless():
        raise NoPlan(planner.setback)
    quick = [
        (Measure.WORST, Aim.SLACK, planner.width),
        (Measure.ESTIMATE, Aim.SLACK, planner.width),
    ]
    quick = quick * problem.lazy + [(Measure.ESTIMATE, Aim.EFFORT, 3)] * hurry
    is_found = any(planner.run(*attempt, _TO_IMPROVE) for attempt in quick)
    if proposal := planner.best if is_found else planner.least_effort():
        return proposal
    raise NoPlan(planner.setback)


def count_events(mission: Mission) -> int:
    """About how many events a plan has."""
    total = 0
    for goal in leaves(mission.goals):
        if isinstance(goal, Patrol):
            until = mission.steps if goal.until is None else goal.until
            total += 2 + max(0, until - goal.due) // max(goal.gap, 1)
        elif isinstance(goal, Hold):
            total += (goal.first > 0) + (goal.last is not None and goal.last < mission.steps)
        else:
            total += 1
    return total


class _Planner:
    def __init__(self, problem: Problem, first_will_do: bool, thorough: bool) -> None:
        self.places = Places(problem)
        self.expander = Expander(self.places)
        self.starts = self.expander.at_start()
        self.first_will_do, self.thorough = first_will_do, thorough
        self.best: Proposal | None = None
        self.effort = math.inf  # of the best
        self.setback = "no order of the events that it tried meets their windows"
        self.detours: Detours = {}
        self.events = count_events(problem.mission)
        alternatives = max((len(way.alternatives) for way in self.starts), default=0)
        # A patrol stays pending to the end, and each visit may or may not be its last.
        branches = alternatives + 3 * sum(
            isinstance(g, Patrol) for g in leaves(problem.mission.goals)
        )
        self.width = max(4, min(48, 2 * _EXTENSIONS // (1 + self.events * branches)))
        self._travels = {measure: Travel(self.places, measure, self.detours) for measure in Measure}
        self._scheduled: dict[object, Solved] = {}
        self._finished: set[object] = set()
        self._best_signature: object = None
        self._exhausted = False

    @property
    def ceiling(self) -> float:
        return _TIE * self.effort

    def is_hopeless(self) -> bool:
        """Whether no sequence is in time even on straight lines, which spares a search of a map."""
        travel = Travel(self.places, Measure.BOUND, {}, straight=True)
        extender = Extender(self.expander, travel, self.starts)
        harvest = search(extender, Aim.EFFORT, self.width, _EXTENSIONS, math.inf, give_up=True)
        return harvest.exhaustive and not harvest.sequences

    def least_effort(self) -> Proposal | None:
        small = self.events <= _FEW_EVENTS
        # Straight lines rank the sequences of a proof, and across a floor they mislead.
        is_plain = small and not self.places.has_floors
        if is_plain and not self.first_will_do and self._prove(width=64):
            return self._result()
        self.run(Measure.ESTIMATE, Aim.EFFORT, self.width // (3 if small else 1) + 1, _TO_IMPROVE)
        for _ in range(8 if self.thorough else 1):
            known = dict(self.detours)
            if self._is_content() or not any(known.values()):
                break
            self.run(Measure.ESTIMATE, Aim.EFFORT, self.width // 2 + 1, _TO_IMPROVE)
            if self.best or known == self.detours:
                break
        if small and not self._is_content() and self._prove(width=256):
            return self._result()
        attempts = [(Measure.ESTIMATE, Aim.HASTE, 1), (Measure.BOUND, Aim.EFFORT, 1)]
        if self.thorough:
            attempts += [(Measure.ESTIMATE, Aim.EFFORT, 6), (Measure.BOUND, Aim.HASTE, 3)]
        for measure, aim, widening in attempts:
            if not self.best and not self._exhausted:
                self.run(measure, aim, self.width * widening, _TO_FIND, widening)
        return self.best

    def run(
        self, measure: Measure, aim: Aim, width: int, budget: Budget, widening: int = 1
    ) -> bool:
        """Search once and try what is found. Says whether there is a plan by now."""
        harvest = self._search(measure, aim, width, widening)
        if aim is Aim.EFFORT:
            keys = [sequence.effort * _TRUST for sequence in harvest.sequences]
        else:
            keys = [-1 / (1 + place) for place in range(len(harvest.sequences))]
        self._try(harvest.sequences, keys, budget)
        return self.best is not None

    def _is_content(self) -> bool:
        return self.first_will_do and self.best is not None

    def _search(
        self, measure: Measure, aim: Aim, width: int, widening: int, give_up: bool = False
    ) -> Harvest:
        extender = Extender(self.expander, self._travels[measure], self.starts)
        ceiling = self.ceiling if measure is Measure.BOUND else self.ceiling / _TRUST
        work = 2 * widening * max(_EXTENSIONS, 8 * self.events)
        return search(extender, aim, width, work, ceiling, give_up)

    def _prove(self, width: int) -> bool:
        """Go through every sequence, if they are few. Says whether that settled the matter."""
        harvest = self._search(Measure.BOUND, Aim.EFFORT, width, 1, give_up=True)
        sequences = harvest.sequences
        self._try(sequences, [sequence.effort for sequence in sequences], _TO_PROVE)
        self._exhausted = harvest.exhaustive and all(
            sequence.effort >= self.ceiling or self._is_settled(sequence.signature)
            for sequence in sequences
        )
        return self._exhausted

    def _is_settled(self, signature: object) -> bool:
        route, floor = self._scheduled.get(signature, (None, -math.inf))
        return floor >= self.ceiling or (route is not None and signature in self._finished)

    def _result(self) -> Proposal | None:
        if self.best is None or self.places.problem.lazy or self.places.problem.ranks:
            return self.best
        # A rival that was steered or rounded might have done better by another way round.
        rivals = (floor for s, (_, floor) in self._scheduled.items() if s != self._best_signature)
        own = self._scheduled[self._best_signature].route
        assert own
        bar = self.ceiling if own.is_obstructed else min(self.ceiling, _TIE * own.effort)
        proved = self.places.exact and all(max(floor, 0) >= bar - 1e-9 for floor in rivals)
        return replace(self.best, optimal=proved)

    def _try(self, sequences: list[Sequence], keys: list[float], budget: Budget) -> None:
        """Take sequences through ever dearer stages, always the one that looks cheapest."""
        ticket = count()
        queue: list[tuple[float, _Stage, int, Sequence, Route | None]] = [
            (key, _Stage.FOUND, next(ticket), sequence, None)
            for key, sequence in zip(keys, sequences, strict=True)
        ]
        heapq.heapify(queue)
        schedules = steerings = 0
        while queue and queue[0][0] < self.ceiling and not self._is_content():
            key, stage, _, sequence, route = heapq.heappop(queue)
            signature = sequence.signature
            if signature in self._finished:
                continue
            if stage is _Stage.FOUND:
                if signature not in self._scheduled:
                    if schedules >= budget.schedules * (1 if self.best else 3):
                        continue
                    schedules += 1
                    self._scheduled[signature] = schedule(self.places, sequence.chain)
                route, stage = self._scheduled[signature].route, _Stage.SCHEDULED
            elif route and stage is _Stage.SCHEDULED and route.is_obstructed:
                if steerings >= budget.steerings or self._is_walled_off(route):
                    continue
                steerings += 1
                route, stage = self._steered(route), _Stage.STEERED
                if route is None or route.effort >= self.ceiling:
                    self._finished.add(signature)
            elif route:
                self._finish(sequence, route)
                continue
            if route:
                key = key if self.first_will_do else route.effort
                heapq.heappush(queue, (key, stage, next(ticket), sequence, route))

    def _steered(self, route: Route) -> Route | None:
        thorough = self.thorough and not self.best and len(self._finished) < 3
        try:
            return steer(self.places, route, self.detours, thorough)
        except NoPlan as setback:
            self.setback = str(setback)
            return None

    def _is_walled_off(self, route: Route) -> bool:
        """Whether the route has a leg for which the router already found no way."""
        return any(self.detours.get(way) == math.inf for *_, way in ways_of(self.places, route))

    def _finish(self, sequence: Sequence, route: Route) -> None:
        self._finished.add(sequence.signature)
        try:
            if (rounded := on_samples(self.places, route)).effort < self.effort:
                self.best = propose(self.places, sequence, rounded)
                self.effort, self._best_signature = rounded.effort, sequence.signature
        except NoPlan as setback:
            self.setback = str(setback)
