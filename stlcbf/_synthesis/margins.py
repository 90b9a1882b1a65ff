"""Searches over the margin: the largest that has a plan, and the time to get out of one."""

import math
from contextlib import suppress

import numpy as np

from stlcbf._certificate.claims import holds_at
from stlcbf._geometry.recognise import region_of
from stlcbf._mission.goals import Hold, Visit
from stlcbf._planning.problem import NoPlan
from stlcbf._planning.proposal import Proposal
from stlcbf._syntax.nodes import Formula
from stlcbf._synthesis.synthesis import Synthesis

_CLOSE = 1.02
_FACTOR, _FACTORS = 4.0, 10  # by which a first guess is raised or lowered, and how often
_GRACES = (2, 6, 20, 60, 200)  # steps


def widest_margin(synthesis: Synthesis, start: np.ndarray) -> tuple[Synthesis, Proposal]:
    """A plan with a margin that is within 2% of one for which none was found. Raises NoPlan."""
    best, enough, fails = synthesis.plan(start, hurry=True), 0.0, math.inf
    points = [best.problem.position, *(e.point[: len(best.problem.position)] for e in best.entries)]
    margin = float(np.ptp(points, axis=0).max()) / 16 or 1.0
    for attempt in range(3 * _FACTORS):
        margin = float(f"{margin:.3g}")
        try:
            best, enough = synthesis.changed(margin=margin).plan(start, hurry=True), margin
        except NoPlan:
            fails = margin
        is_bracketed = 0 < enough < fails < math.inf
        if fails <= _CLOSE * enough or (attempt >= _FACTORS and not is_bracketed):
            break
        unbracketed = margin * _FACTOR if enough else margin / _FACTOR
        margin = math.sqrt(enough * fails) if is_bracketed else unbracketed
    synthesis = synthesis.changed(margin=enough)
    with suppress(NoPlan):
        best = synthesis.plan(start)
    return synthesis, best


def with_grace(synthesis: Synthesis, start: np.ndarray) -> Synthesis:
    """If the start is inside the margin of a place that it must keep, with time to move out."""
    settings = synthesis.settings
    terms, position = settings.terms, start[: len(settings.terms.variables)]
    focus = tuple(position - 4 * settings.margin), tuple(position + 4 * settings.margin)

    def is_near(place: Formula) -> bool:
        """Within the margin, or so little past it that the robot's own clearance may not fit."""
        depth = -float(region_of(place, terms.variables, focus).excess(position))
        return depth < 2 * settings.margin and holds_at(place, position, bare, focus)

    bare = synthesis.changed(margin=0.0).settings.terms
    if settings.margin and any(map(is_near, kept_from_start(synthesis))):
        for steps in sorted({min(steps, -(-terms.steps // 2)) for steps in _GRACES}):
            if (eased := synthesis.changed(grace=steps * settings.dt)).has_plan(start):
                return eased
    raise NoPlan


def kept_from_start(synthesis: Synthesis) -> list[Formula]:
    goals = synthesis.mission.goals
    held = [goal.place for goal in goals if isinstance(goal, Hold) and not goal.first]
    return held + [goal.guard for goal in goals if isinstance(goal, Visit) and goal.guard]
