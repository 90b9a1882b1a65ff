"""A funnel with its timetable, and what is left of one partway through."""

from dataclasses import replace

import numpy as np

from stlcbf._certificate.funnel import Fact, Funnel, Strain
from stlcbf._certificate.funnel_checker import periods_of
from stlcbf._certificate.party import Team, reference_of
from stlcbf._certificate.periods import fixed
from stlcbf._geometry.region import Wall
from stlcbf._mission.goals import Goal, Hold, Patrol, Visit, leaves
from stlcbf._planning.problem import Problem
from stlcbf._planning.proposal import Entry, Proposal
from stlcbf._robots.plant import Plant


def proposal_of(funnel: Funnel | Team, problem: Problem) -> Proposal:
    """A goal is taken to be served by the periods in which the funnel is sure of its place."""
    mission, states = problem.mission, reference_of(funnel.funnels)
    entries, taken = [], set[Goal]()
    goals = list(leaves(mission.goals))
    stays = {
        then for goal in goals if not isinstance(goal, Hold) and goal.dwell for then in goal.then
    }
    for goal in (goal for goal in goals if goal not in stays):
        periods = [p for p in fixed(periods_of(funnel, goal.place)) if p.last < np.inf]
        if goal in mission.goals and not isinstance(goal, Patrol):
            end = mission.steps if goal.last is None else goal.last
            periods = [p for p in periods if p.first <= end and p.last >= goal.first][:1]
        if isinstance(goal, Patrol):
            periods = [p for p in periods if p.last - p.first >= goal.dwell]
        taken.update([goal] * bool(periods))
        for first, last, _ in periods:
            if isinstance(goal, Hold) or (isinstance(goal, Visit) and goal.dwell):
                moments = [("enter", first)] * (first > 0)
                moments += [("leave", last)] * (last < mission.steps)
            else:
                moments = [("patrol" if isinstance(goal, Patrol) else "visit", first)]
            entries += [
                Entry(action, goal, int(k), int(k), 0, states[int(k)]) for action, k in moments
            ]
    entries.sort(key=lambda entry: entry.sample)
    effort = sum(float((one.tube.inputs**2).sum()) for one in funnel.funnels) * mission.dt
    return Proposal(funnel, problem, tuple(entries), frozenset(taken), effort)


def tail_of(funnel: Funnel, now: int, plant: Plant) -> Funnel:
    """The funnel from sample `now` on."""
    tube, facts = funnel.tube, []
    for fact in funnel.facts:
        claim, cells = fact.claim, fact.cells
        if (is_left := cells >= 2 * now - 1).any():
            walls = tuple(
                Wall(w.obstacle, w.weights[is_left], w.pulls[is_left]) for w in claim.walls
            )
            facts.append(Fact(replace(claim, walls=walls), np.maximum(cells[is_left] - 2 * now, 0)))
    norms, gains = (rows[now * (len(tube.norms) > 1) :] for rows in (tube.norms, tube.gains))
    tube = replace(
        tube,
        plant=plant,
        states=tube.states[now:],
        inputs=tube.inputs[now:],
        norms=norms,
        gains=gains,
    )
    rows = funnel.radii[now:], funnel.freedom[now:], funnel.grains[now:]
    return Funnel(tube, *rows, tuple(facts), Strain.none(tube.inputs))
