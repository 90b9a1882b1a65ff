"""How an anchor follows an ideal twin under noise and delay. docs/guarantee.md has the argument."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from stlcbf._numerics import precision
from stlcbf._robots.dynamics import Dynamics, Limits
from stlcbf._robots.models import DoubleIntegrator, SingleIntegrator

_LEAST_CORRECTION = 0.04  # of the speed, kept even where no push is stated
_GAIN = 0.3  # the most of an error that one input may correct, which keeps noise out of it
_ROUNDING = 2e-3  # of a step at full speed


class Tracker(NamedTuple):
    """The anchor is steered at the twin's velocity, plus `gain` times its measured error.

    Attributes:
        correction: the most speed that this takes.
        speed: what is left for the twin.
        alarm: a measured error that the bounds cannot explain.
        clearance: how far the true position may be from the twin.
    """

    model: Dynamics
    gain: float
    correction: float
    speed: float
    alarm: float
    clearance: float
    noise: float


def trackers(dynamics: type[Dynamics], limits: Limits, start: np.ndarray) -> Iterator[Tracker]:
    """One for each design whose position never trails its anchor by more than the clearance."""
    for model in (model for model in dynamics.designs(limits) if not round(model.settle)):
        drift = model.drift(limits) if limits.delay else 0.0
        # A late velocity overshoots its command, and must still stay within the design's speed.
        push, usable = (
            limits.disturbance + drift,
            model.speed - drift * isinstance(model, DoubleIntegrator),
        )
        # Earlier inputs count as this design's own, or else as one more displacement.
        before = _speed_under_way(model, limits, start)
        speed = min(max(model.speed, before), model.speed + before / 2)
        blur = speed * (2 * limits.delay + 3 * limits.early) + 2 * limits.noise
        blur += _ROUNDING * model.speed * limits.dt
        # A higher gain takes speed, and a lower one clearance. This is their best ratio.
        seen, spare, fixed = blur + limits.noise, usable - push, blur + model.clearance
        if spare > 0 and seen < math.inf:
            best = (math.sqrt(push**2 + push * fixed * spare / seen) - push) / fixed
            gain = min(max(best, _LEAST_CORRECTION * spare / seen), _GAIN / limits.oldest)
            error = blur + push / gain
            alarm = error + limits.noise
            correction = gain * alarm
            speed, clearance = usable - correction, error + model.clearance
            yield Tracker(model, gain, correction, speed, alarm, clearance, limits.noise)


def _speed_under_way(model: Dynamics, limits: Limits, start: np.ndarray) -> float:
    """At which earlier inputs may move the anchor; infinite if the model's drift rules them out."""
    if not limits.under_way or isinstance(model, SingleIntegrator):
        return float(np.linalg.norm(np.abs(limits.under_way or [[0]]).max(axis=0)))
    corners = np.array(list(product(*zip(*limits.under_way, strict=True))))
    with precision():
        if not all(model.admits(start, u) for u in corners):
            return math.inf
        moves = [model.anchor(model.advance(start, u)) - model.anchor(start) for u in corners]
    return float(np.linalg.norm(moves, axis=1).max()) / limits.dt
