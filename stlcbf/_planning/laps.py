"""From a plan for the first stretch of an endless mission to missions that end in a lap.

Each is an ordinary formula, whose visits have set times, and whose last one repeats an earlier one.
"""

import math
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from stlcbf._certificate.itinerary import Envelope
from stlcbf._mission.endless import Cadence, is_lasting, lasting
from stlcbf._mission.goals import Goal, Hold, Mission, Patrol, leaves
from stlcbf._passes.grouping import all_of
from stlcbf._planning.proposal import Proposal
from stlcbf._syntax import nodes as n

_ENDS = 3  # that are tried for each visit at which a lap may begin
_TIMINGS = 40
_SHORT_REST = 4  # steps


class Prefix(NamedTuple):
    """A mission with an end, which is planned in place of one without.

    `knots` (2, K) has some of its samples above those of the trial that they come from.
    """

    formula: n.Formula
    steps: int
    lap: int = 0
    knots: np.ndarray | None = None
    is_trial: bool = False
    envelope: Envelope | None = None  # of the trial's design, before which none need be tried


class _Arrival(NamedTuple):
    """A patrol's visit in the trial, and the steps that the way there needs, stays apart."""

    patrol: Patrol
    sample: int
    travel: float


def resting_prefixes(
    mission: Mission, cadence: Cadence, taken: Container[Goal], needs_lap: bool
) -> Iterator[Prefix]:
    """Those that stay in the regions of all patrols, if there are any."""
    parts = _without_patrols(mission)
    parts += [_parked(one, mission, cadence) for one in _patrols(mission, taken)]
    if not needs_lap:
        yield Prefix(all_of(parts), cadence.stretch)
        return
    begins = (cadence.lead + cadence.stretch) // 2
    # A robot that cannot stand still may circle.
    for lap in (_SHORT_REST, (cadence.stretch - begins) // 2):
        seams = [_at(sample, n.Truth(True), mission.dt) for sample in (begins, begins + lap)]
        yield Prefix(all_of(parts + seams), begins + lap, lap)


def lap_prefixes(cadence: Cadence, trial: Proposal) -> list[Prefix]:
    """The cycles among the trial's visits, timed anew; those with most time to spare first."""
    mission = trial.problem.mission
    arrivals, timed, parts = _arrivals_of(trial), [], _without_patrols(mission)
    for patrol in _patrols(mission, trial.goals):
        samples = [arrival.sample for arrival in arrivals if arrival.patrol is patrol]
        if max(np.diff([0, *samples, cadence.trial])[1:], default=math.inf) > 3 * patrol.gap:
            # It has stayed in the region, instead of coming back.
            parts.append(_parked(patrol, mission, cadence))
            arrivals = [arrival for arrival in arrivals if arrival.patrol is not patrol]
        elif patrol in mission.goals and samples[0] > patrol.due:  # the start was its first visit
            arrivals.insert(0, _Arrival(patrol, 0, 0))
    for first, last in islice(_cycles(arrivals, cadence), _TIMINGS):
        if timing := _timing(arrivals[: last + 1], first, cadence):
            timed.append((-round(timing[0], 2), last, first, timing[1]))
    prefixes = []
    for _, last, first, times in sorted(timed, key=lambda row: row[:3]):
        places = [_with_stay(arrival.patrol, mission.dt) for arrival in arrivals[:last]]
        places.append(arrivals[last].patrol.place)
        visits = [_at(time, place, mission.dt) for time, place in zip(times, places, strict=True)]
        knots = np.array([[0, *times], [0, *(arrival.sample for arrival in arrivals[: last + 1])]])
        formula, lap = all_of(parts + visits), times[last] - times[first]
        prefixes.append(Prefix(formula, times[last], lap, knots, envelope=trial.problem.envelope))
    return prefixes


def as_part_of(mission: Mission, proposal: Proposal) -> Proposal:
    """A prefix's proposal, with the goals of the mission that it stands for."""
    own = list(leaves(mission.goals))
    goals: dict[Goal, Any] = {}
    for goal in leaves(proposal.problem.mission.goals):
        alike = [other for other in own if other.place == goal.place]
        alike.sort(key=lambda other: (other.source != goal.source, not is_lasting(other)))
        goals[goal] = next(iter(alike), goal)
    entries = []
    for entry in proposal.entries:
        served = entry.goal and goals.get(entry.goal, entry.goal)
        is_patrol = isinstance(served, Patrol) and entry.action == "visit"
        entries.append(entry._replace(goal=served, action="patrol" if is_patrol else entry.action))
    taken = frozenset(goals.get(goal, goal) for goal in proposal.goals)
    problem = replace(proposal.problem, mission=mission)
    return replace(proposal, problem=problem, entries=tuple(entries), goals=taken, optimal=False)


def _without_patrols(mission: Mission) -> list[n.Formula]:
    parts: list[n.Formula] = []
    for subtask in mission.subtasks:
        holds = [goal for goal in subtask.goals if isinstance(goal, Hold)]
        if all(map(is_lasting, subtask.goals)) and len(holds) < len(subtask.goals):
            parts += [n.Always(n.Interval(hold.first * mission.dt), hold.place) for hold in holds]
        else:
            parts.append(subtask.formula)
    return parts


def _patrols(mission: Mission, taken: Container[Goal]) -> list[Patrol]:
    return [goal for goal in lasting(mission.goals, taken) if isinstance(goal, Patrol)]


def _parked(patrol: Patrol, mission: Mission, cadence: Cadence) -> n.Formula:
    since = patrol.due if patrol in mission.goals else cadence.lead
    return n.Always(n.Interval(since * mission.dt), patrol.place)


def _at(sample: int, formula: n.Formula, dt: float) -> n.Formula:
    return n.Eventually(n.Interval(sample * dt, sample * dt), formula)


def _with_stay(patrol: Patrol, dt: float) -> n.Formula:
    return (
        n.Always(n.Interval(0, patrol.dwell * dt), patrol.place) if patrol.dwell else patrol.place
    )


def _arrivals_of(trial: Proposal) -> list[_Arrival]:
    arrivals, since, idle = [], 0, 0.0
    for entry, before in zip(trial.entries, (None, *trial.entries), strict=False):
        if entry.sample > since and not (before and before.sample == entry.sample):
            idle += max(entry.slack, 0)
        if isinstance(entry.goal, Patrol) and is_lasting(entry.goal):
            arrivals.append(_Arrival(entry.goal, entry.sample, max(entry.sample - since - idle, 0)))
            since, idle = entry.sample + entry.goal.dwell, 0.0
    return arrivals


def _cycles(arrivals: list[_Arrival], cadence: Cadence) -> Iterator[tuple[int, int]]:
    """Pairs of visits of one patrol, with every patrol between them. Each order comes twice."""
    patrols, seen = {arrival.patrol for arrival in arrivals}, []
    counts = Counter(arrival.patrol for arrival in arrivals)
    late = (i for i, arrival in enumerate(arrivals) if arrival.sample > cadence.lead)
    for first in sorted(late, key=lambda i: counts[arrivals[i].patrol]):  # the rarest first
        ends = (
            last
            for last in range(first + 1, len(arrivals))
            if arrivals[last].patrol is arrivals[first].patrol
            and {arrival.patrol for arrival in arrivals[first:last]} == patrols
        )
        for last in islice(ends, _ENDS):
            order = [id(arrival.patrol) for arrival in arrivals[first:last]]
            seen.append(min(order[i:] + order[:i] for i in range(len(order))))
            if seen.count(seen[-1]) <= 2:
                yield first, last


def _timing(
    arrivals: list[_Arrival], first: int, cadence: Cadence
) -> tuple[float, list[int]] | None:
    """Samples that keep every gap, round the lap too, and by what factor the ways may be slow."""
    from scipy.optimize import linprog  # only endless missions need it

    last, rows = len(arrivals) - 1, []
    time, slowness = np.split(np.eye(len(arrivals) + 1), [len(arrivals)])
    lap = time[last] - time[first]
    rows += [(lap, 1, cadence.longest_lap), (time[first], cadence.lead + 1, np.inf)]
    for index, arrival in enumerate(arrivals):
        if arrival.sample <= cadence.lead:  # other goals may have fixed it
            rows.append((time[index], arrival.sample, arrival.sample))
        else:
            before, stay = (time[index - 1], arrivals[index - 1].patrol.dwell) if index else (0, 0)
            rows.append((time[index] - before - arrival.travel * slowness[0], stay or 0, np.inf))
    for patrol in dict.fromkeys(arrival.patrol for arrival in arrivals):
        own = [index for index, arrival in enumerate(arrivals[:last]) if arrival.patrol is patrol]
        times = [*time[own], time[next(index for index in own if index >= first)] + lap]
        rows += [(later - sooner, 0, patrol.gap) for sooner, later in pairwise(times)]
        if arrivals[own[0]].sample > cadence.lead:
            rows.append((times[0], patrol.first, max(patrol.due, arrivals[own[0]].sample)))
    for _ in range(2):
        matrix, low, high = map(np.array, zip(*rows, strict=True))
        found = linprog(
            -slowness[0] - 1e-3 * time[last] / cadence.trial,
            np.vstack([matrix, -matrix]),
            np.append(np.minimum(high, 2 * cadence.trial), -low),
            bounds=(0, cadence.trial),
        ).x
        if found is None:
            return None
        whole = math.floor(lap @ found + 1e-4)
        rows.append((lap, whole, whole))
    # With the lap's length whole, rounding all times alike keeps every whole bound.
    return found[-1], np.floor(found[:-1] + 0.5 + 1e-4).astype(int).tolist()
