"""A few plans that between them cover a batch of starts.

Starts are taken in a fixed random order, and each that no plan covers yet is planned from. How
often that still yields a plan estimates the share that is missed, so the work stops growing with
the size of the batch.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stlcbf._barriers.kernel import Kernel
from stlcbf._certificate.funnel import Funnel
from stlcbf._control.choice import expected_efforts
from stlcbf._limits import FUNNEL_COST, MAX_CONSTANT, MAX_PLANS, MAX_UNSOLVED_STARTS
from stlcbf._planning.problem import NoPlan
from stlcbf._planning.proposal import Proposal
from stlcbf._synthesis.design import Design
from stlcbf._synthesis.margins import widest_margin, with_grace
from stlcbf._synthesis.synthesis import Synthesis

_MISSED = 0.01  # the share of solvable starts that may be left without a plan
_DOUBT = 0.005  # the chance that one test wrongly takes that for reached
_EXTRA_TRIES = 100  # for the remaining starts, once it is
_FAILURE_COST = 4  # in further tries: a search that ends with neither plan nor proof is the dearest
_SMALLEST_ROUND, _LARGEST_ROUND = 256, 65_536
_NEIGHBOURHOOD = 4_096  # starts among which a hopeless one's radius is chosen, at least


def design_for(synthesis: Synthesis) -> Design:
    """The plans of a controller. Raises NoPlan if no start has one."""
    starts, first, found = synthesis.settings.x0, first_start(synthesis.settings.x0), None

    def plans(synthesis: Synthesis) -> Design:
        many = _cover_alike(synthesis, starts) if len(starts) > 1 else None
        return Design(synthesis.settings, tuple(many or [found or synthesis.plan(first)]))

    try:
        if synthesis.settings.seeks_margin:
            bare = synthesis.changed(margin=0.0)
            usable = starts[_is_usable(starts)][:_EXTRA_TRIES]
            start = next(filter(bare.has_plan, usable), first) if len(starts) > 1 else first
            synthesis, found = widest_margin(bare, start)
        return plans(synthesis)
    except NoPlan:
        with suppress(NoPlan):
            return plans(with_grace(synthesis, first))
        if not (synthesis.settings.relax and synthesis.settings.robot.anchored):
            raise
    return Design(synthesis.settings, (synthesis.plan_for_stronger_robot(first),))


def _cover_alike(synthesis: Synthesis, starts: np.ndarray) -> list[Proposal]:
    """One step runs one kind of certificate: the first that any start has."""
    for kind in synthesis.kinds:
        if proposals := cover(replace(synthesis, kind=kind), starts):
            return proposals
    raise NoPlan("none of the starts has a plan")


def first_start(starts: np.ndarray) -> np.ndarray:
    return starts[_is_usable(starts).argmax()]


def cover(synthesis: Synthesis, starts: np.ndarray) -> list[Proposal]:
    """Plans for at least 99% of the starts that have one alone, beginning with the first's."""
    starts = starts[_is_usable(starts)]
    starts = starts[np.append(0, 1 + np.random.default_rng(0).permutation(len(starts) - 1))]
    search, rounds = _Coverage(synthesis), _rounds(len(starts))
    tallies, covered = [], []
    for span in rounds:
        known = len(search.plans)
        covered.append(search.settle(starts, span))
        tallies.append((len(search.plans) - known, len(covered[-1])))
        if search.is_spent or _misses_few(tallies):
            break
    search.drop_redundant(np.concatenate(covered))
    search.tries_left = _EXTRA_TRIES
    for span in rounds:
        if not search.is_spent:
            search.settle(starts, span)
    return [plan.proposal for plan in search.plans]


class _Lowered(NamedTuple):
    proposal: Proposal
    kernel: Kernel
    tables: np.ndarray

    def covers(self, starts: np.ndarray) -> np.ndarray:
        return expected_efforts(self.kernel, self.tables, starts) < np.inf


@dataclass
class _Coverage:
    """The plans so far, and balls of positions from which there is proved to be no path."""

    synthesis: Synthesis
    plans: list[_Lowered] = field(default_factory=list)
    hopeless: list[tuple[np.ndarray, float]] = field(default_factory=list)
    failures: int = 0
    tries_left: float = np.inf

    @property
    def is_spent(self) -> bool:
        cost = FUNNEL_COST if self.synthesis.kind is Funnel else 1
        is_full = cost * len(self.plans) >= MAX_PLANS or cost * self.failures >= MAX_UNSOLVED_STARTS
        return is_full or self.tries_left <= 0

    def settle(self, everyone: np.ndarray, span: slice) -> np.ndarray:
        """Plan for those of a span of starts that need it, and return those that are covered."""
        starts, is_covered = everyone[span], np.zeros(span.stop - span.start, bool)
        waiting = np.arange(len(starts))
        for centre, radius in self.hopeless:
            waiting = waiting[self._distances(starts[waiting], centre) > radius]
        for plan in self.plans:
            is_covered[waiting] = plan.covers(starts[waiting])
            waiting = waiting[~is_covered[waiting]]
        neighbours = everyone[span.start :][: max(_NEIGHBOURHOOD, 4 * len(starts))]
        while len(waiting) and not self.is_spent:
            self.tries_left -= 1
            index, start, waiting = waiting[0], starts[waiting[0]], waiting[1:]
            if self.synthesis.is_impossible(start):
                radius = self._hopeless_radius(start, neighbours)
                waiting = waiting[self._distances(starts[waiting], start) > radius]
                self.hopeless += [(start, radius)] if radius else []
                continue
            try:
                proposal = self.synthesis.plan(start.copy())
                engine = Design(self.synthesis.settings, (proposal,)).engine
                if self.plans and engine.kernel.form != self.plans[0].kernel.form:
                    raise NoPlan("one step cannot run plans both with and without a lap")
            except NoPlan:
                self.failures += 1
                self.tries_left -= _FAILURE_COST
                waiting = waiting[(starts[waiting] != start[None]).any(axis=1)]
                continue
            plan = _Lowered(proposal, engine.kernel, engine.kernel.packed(*engine.tables))
            self.plans.append(plan)
            is_covered[index], is_covered[waiting] = True, plan.covers(starts[waiting])
            waiting = waiting[~is_covered[waiting]]
        return starts[is_covered]

    def drop_redundant(self, starts: np.ndarray) -> None:
        """Keep the first plan, and those without which one of the starts would be uncovered."""
        if len(self.plans) < 3:
            return
        covered = [plan.covers(starts) for plan in self.plans]
        counts, kept = np.sum(covered, axis=0), set(range(len(self.plans)))
        for index in sorted(kept - {0}, key=lambda index: covered[index].sum()):
            if (counts[covered[index]] > 1).all():
                counts -= covered[index]
                kept.remove(index)
        self.plans = [self.plans[index] for index in sorted(kept)]

    def _hopeless_radius(self, start: np.ndarray, neighbours: np.ndarray) -> float:
        """A radius round a hopeless start within which there is proved to be no path."""
        proved, distances = 0.0, np.unique(self._distances(neighbours, start))
        rank = 2
        while rank < 4 * len(distances):
            radius = float(distances[min(rank, len(distances) - 1)])
            if not self.synthesis.is_impossible(start, radius):
                break
            proved, rank = radius, 4 * rank
        return proved

    def _distances(self, starts: np.ndarray, centre: np.ndarray) -> np.ndarray:
        dimension = len(self.synthesis.settings.terms.variables)
        return np.linalg.norm(starts[:, :dimension] - centre[None, :dimension], axis=1)


def _is_usable(starts: np.ndarray) -> np.ndarray:
    return (np.abs(starts) <= MAX_CONSTANT).all(axis=1)


def _rounds(count: int) -> Iterator[slice]:
    first = 0
    while first < count:
        stop = min(count, first + min(max(_SMALLEST_ROUND, first // 4), _LARGEST_ROUND))
        yield slice(first, stop)
        first = stop


def _misses_few(tallies: list[tuple[int, int]]) -> bool:
    """Whether the last rounds needed so few plans for their solvable starts that it is no luck."""
    from scipy.special import pdtr  # only here, since importing it adds a warning filter

    new_plans, solvable = np.cumsum(tallies[::-1], axis=0).T
    return bool((pdtr(new_plans, _MISSED * solvable) < _DOUBT).any())
