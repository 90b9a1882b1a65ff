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
        blur = model.speed * (2 * limits.delay + 3 * limits.early) + 2 * limits.noise
        blur += _coasting(model, limits, start)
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


def _coasting(model: Dynamics, limits: Limits, start: np.ndarray) -> float:
    """How far the inputs from before the start may move the anchor; infinite if past its design."""
    if not limits.delay:
        return 0.0
    if isinstance(model, SingleIntegrator):
        return limits.delay * float(np.linalg.norm(np.abs(limits.under_way or [[0]]).max(axis=0)))
    speeds = []
    with precision():
        idle = 0 * np.asarray(model.steer(start, 0 * model.anchor(start)))
        for u in map(np.array, product(*zip(*limits.under_way or [idle], strict=True))):
            x = start
            for _ in range(math.ceil(limits.delay / limits.dt)):
                if not model.admits(x, u):
                    return math.inf
                x, anchor = model.advance(x, u), model.anchor(x)
                speeds.append(float(np.linalg.norm(model.anchor(x) - anchor)) / limits.dt)
    return limits.delay * max(speeds)
