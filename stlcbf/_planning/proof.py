"""Proofs that no path exists.

The problem is loosened until every path that satisfies the spec solves it: outer regions, no
clearance, full speed, dense time, and no obstacle that leaves its surroundings
connected. If no sequence of events solves even that, there is no path.
"""

import math

import numpy as np

from stlcbf._certificate.itinerary import Envelope
from stlcbf._certificate.terms import Terms
from stlcbf._mission.goals import Mission
from stlcbf._planning.beam import Aim, search
from stlcbf._planning.events import Expander
from stlcbf._planning.places import Places
from stlcbf._planning.problem import Problem
from stlcbf._planning.schedule import schedule
from stlcbf._planning.sequence import Extender
from stlcbf._planning.travel import Measure, Travel

_WIDTH = 400
_EXTENSIONS = 10_000
_SCHEDULES = 150
_ALLOWANCE = 1e-4  # of a step, so that a solver's inaccuracy cannot pass for a proof


def is_impossible(
    necessary: Mission, terms: Terms, position: np.ndarray, top_speed: float, radius: float
) -> bool:
    """True only if no path within `top_speed` meets the necessary goals, from near `position`."""
    if not 0 < top_speed < math.inf:
        return False
    stride = top_speed * necessary.dt
    allowance = _ALLOWANCE * stride
    leash = radius + allowance
    envelope = Envelope(stride + allowance + leash, leash, -allowance, 0, 0.0)
    problem = Problem(
        necessary,
        terms,
        None,
        position,
        position,
        envelope,
        is_proof=True,
        spread=radius,
    )
    places = Places(problem)
    expander = Expander(places)
    extender = Extender(expander, Travel(places, Measure.BOUND, {}), expander.at_start())
    harvest = search(extender, Aim.EFFORT, _WIDTH, _EXTENSIONS, math.inf, give_up=True)
    return (
        harvest.exhaustive
        and len(harvest.sequences) <= _SCHEDULES
        and all(
            schedule(places, sequence.chain).floor == math.inf for sequence in harvest.sequences
        )
    )
