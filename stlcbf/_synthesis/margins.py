"""Searches over the margin: the largest that has a plan, and the time to get out of one."""

import math
from contextlib import suppress

import numpy as np

from stlcbf._planning.problem import NoPlan
from stlcbf._planning.proposal import Proposal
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
    """If the only start is inside the margin of a place, with time to move out. Raises NoPlan."""
    settings, terms = synthesis.settings, synthesis.settings.terms
    is_alone = settings.margin and len(settings.x0) == 1
    if is_alone and any(map(settings.padding.is_within_margin, synthesis.mission.places)):
        for steps in sorted({min(steps, -(-terms.steps // 2)) for steps in _GRACES}):
            if (eased := synthesis.changed(grace=steps * settings.dt)).has_plan(start):
                return eased
    raise NoPlan
