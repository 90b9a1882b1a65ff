"""Windows and horizons, counted in samples."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_SAMPLES
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children

# In samples. Without it 0.3 / 0.1, which is just under 3, would lose the sample at 0.3.
SAMPLE_ROUNDING = 1e-6


def sample_range(interval: n.Interval, dt: float) -> tuple[int, int | None]:
    """The first and last sample in a window; the last is None if the window has no end."""
    if not 0 < dt < math.inf:
        raise SpecError(f"dt must be a positive, finite number; got {dt}.")
    if isinstance(interval, n.Step):
        return int(interval.start), int(interval.end)
    start, end, dt = interval.start, interval.end, float(dt)
    furthest = end if end < math.inf else start
    if furthest / dt + SAMPLE_ROUNDING >= MAX_SAMPLES + 1:
        raise SpecError(
            f"At dt = {dt:g} the window {interval} reaches past {MAX_SAMPLES:,} samples, which is "
            f"the limit. Shorten it, or use a dt of at least {furthest / MAX_SAMPLES:g}.",
            interval.span,
        )
    first = sample_after(start / dt)
    if end == math.inf:
        return first, None
    last = sample_before(end / dt)
    if first > last:
        raise SpecError(
            f"The window {interval} holds no sample at dt = {dt:g}. Widen it to "
            f"[{last * dt:.12g},{first * dt:.12g}], or use dt = {end / first:.12g}.",
            interval.span,
        )
    return first, last


def in_time(node: Any, dt: float | None) -> Any:
    """With each sample that `next` and `prev` count as a time of dt, so that it holds between."""
    if not counts_samples(node):
        return node
    node = map_children(node, lambda part: in_time(part, dt))
    if not isinstance(getattr(node, "interval", None), n.Step):
        return node
    if dt is None:
        raise SpecError(
            "Between uneven samples, next, prev, rise and fall have no meaning. Write a window, "
            "such as once[0,0.1], or leave interpolation out.",
            node.span,
        )
    if isinstance(node, n.Shifted):
        return replace(node, by=node.by * dt, in_samples=False)
    return replace(node, interval=n.Interval(dt, dt, span=node.interval.span))


def counts_samples(formula: n.Node) -> bool:
    """Whether it looks ahead or back by samples, so by no fixed time where they are uneven."""
    if isinstance(formula, n.Temporal | n.Shifted) and isinstance(formula.interval, n.Step):
        return True
    return any(counts_samples(part) for part in formula.children if part.is_temporal)


def horizon_samples(formula: n.Formula, dt: float) -> int:
    """The last sample that a trace needs for the formula to be decided at sample 0."""

    def length(window: n.Interval) -> int:
        first, last = sample_range(window, dt)
        return first if last is None else last

    return int(n.look_ahead(formula, length))


def steps_needed(formula: n.Formula, dt: float) -> int:
    """The steps that decide the formula on the samples, on any finer grid and in dense time."""

    def length(window: n.Interval) -> float:
        return window.end / dt if window.end < math.inf else sample_after(window.start / dt)

    return sample_after(n.look_ahead(formula, length))


def least_steps(formula: n.Formula, dt: float) -> float:
    """The fewest steps that it looks ahead on any of those."""

    def length(window: n.Interval) -> float:
        return sample_before(window.end / dt) if window.end < math.inf else window.start / dt

    return n.look_ahead(formula, length)


def as_ratio(dt: float) -> tuple[float, float]:
    """A numerator and a denominator, since 3 * 1 / 10 is 0.3 and 3 * 0.1 is not."""
    ratio = Fraction(dt).limit_denominator(10**9)
    return (float(ratio.numerator), float(ratio.denominator)) if float(ratio) == dt else (dt, 1.0)


def time_slack(times: np.ndarray) -> float:
    """What rounding may have cost a difference of times; large for seconds since 1970."""
    steps = np.diff(times)
    step = float(steps[steps > 0].min()) if steps.any() else 0.0
    resolution = 2 * float(np.spacing(max(abs(times[0]), abs(times[-1]))))
    return min(max(SAMPLE_ROUNDING * step, resolution), step / 4)


def snapped(samples: float) -> float:
    """The whole number that is meant, if one is within rounding."""
    is_whole = math.isfinite(samples) and abs(samples - round(samples)) <= SAMPLE_ROUNDING
    return round(samples) if is_whole else samples


def sample_before(samples: float) -> int:
    return math.floor(samples + SAMPLE_ROUNDING)


def sample_after(samples: float) -> int:
    return math.ceil(samples - SAMPLE_ROUNDING)
