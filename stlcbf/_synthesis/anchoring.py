"""The problems that an itinerary may solve: one for each design of the robot, best first."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from stlcbf._certificate.itinerary import Envelope
from stlcbf._numerics import precision
from stlcbf._planning.problem import Problem
from stlcbf._robots.dynamics import Dynamics
from stlcbf._robots.tracking import Tracker, trackers

# Grains, as shares of a stride. The first has room for float32; the second is for missions that
# leave almost nothing to spare.
_GRAINS = (5e-4, 1e-5)


def anchored_problems(blank: Problem) -> Iterator[tuple[Problem, Tracker | None]]:
    """Under noise or delay the problem is a twin's, and comes with the tracker that follows it."""
    terms = blank.terms
    if terms.limits.is_ideal:
        yield from ((problem, None) for problem in _ideal(blank, _GRAINS))
    elif terms.dynamics:
        for tracker in trackers(terms.dynamics, terms.limits, blank.start):
            if (anchor := _anchor(tracker.model, blank)) is not None:
                twin = replace(blank, terms=terms.of_twin(tracker), start=anchor)
                yield from ((problem, tracker) for problem in _ideal(twin, _GRAINS[:1]))


def _ideal(blank: Problem, grains: tuple[float, ...]) -> Iterator[Problem]:
    terms, limits = blank.terms, blank.terms.limits
    models = list(terms.dynamics.designs(limits)) if terms.dynamics else []
    # Far from the origin, float64 itself needs room.
    rounding = 64 * np.finfo(float).eps * np.abs(blank.start[: terms.pushed]).max()
    for model, share in product(models, grains if len(models) == 1 else grains[:1]):
        stride, push = model.speed * limits.dt, limits.disturbance * limits.dt
        grain = max(share * stride, rounding)
        envelope = Envelope(stride, push, model.clearance, round(model.settle), grain)
        if (anchor := _anchor(model, blank)) is not None and envelope.planned_pace > 0:
            yield replace(blank, model=model, anchor=anchor, envelope=envelope)


def _anchor(model: Dynamics, problem: Problem) -> np.ndarray | None:
    """None if the start is outside the design's limits."""
    with precision():
        is_ready = model.admits(problem.start, np.zeros(len(problem.terms.inputs)))
        return np.asarray(model.anchor(problem.start), float) if is_ready else None
