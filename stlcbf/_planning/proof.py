"""Proofs that no path exists.

The problem is loosened until every path that satisfies the spec solves it: outer regions, no
clearance, full speed, times between samples, and no obstacle that leaves its surroundings
connected. If no sequence of events solves even that, there is no path.
"""

import math

import numpy as np

from stlcbf._mission.goals import Mission
from stlcbf._planning.beam import Aim, search
from stlcbf._planning.events import Agenda
from stlcbf._planning.pieces import Atlas
from stlcbf._planning.problem import Envelope, Problem
from stlcbf._planning.route import stops_of
from stlcbf._planning.schedule import schedule
from stlcbf._planning.sequence import Extender
from stlcbf._planning.travel import Measure, Travel

_WIDTH = 400
_EXTENSIONS = 10_000
_SCHEDULES = 150
_ALLOWANCE = 1e-4  # of a step, so that a solver's inaccuracy cannot pass for a proof


def is_impossible(
    necessary: Mission,
    variables: tuple[str, ...],
    position: np.ndarray,
    top_speed: float,
    radius: float,
) -> bool:
    """True only if no path within `top_speed` meets the necessary goals, from near `position`."""
    if top_speed == math.inf:
        return False
    stride = top_speed * necessary.dt
    allowance = _ALLOWANCE * stride
    leash = radius + allowance
    envelope = Envelope(stride + allowance + leash, leash, -allowance, 0, 0.0)
    problem = Problem(necessary, variables, position, position, envelope, outer=True, spread=radius)
    atlas = Atlas(problem)
    agenda = Agenda(atlas)
    extender = Extender(agenda, Travel(atlas, Measure.BOUND, {}), agenda.at_start())
    harvest = search(extender, Aim.EFFORT, _WIDTH, _EXTENSIONS, math.inf, give_up=True)
    return (
        harvest.exhaustive
        and len(harvest.sequences) <= _SCHEDULES
        and all(schedule(atlas, stops_of(sequence)).impossible for sequence in harvest.sequences)
    )
