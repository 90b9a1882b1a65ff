"""Windows and horizons, counted in samples."""

import math

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_SAMPLES
from stlcbf._syntax import nodes as n

# In samples. Without it 0.3 / 0.1, which is just under 3, would lose the sample at 0.3.
SAMPLE_ROUNDING = 1e-6


def sample_range(interval: n.Interval, dt: float) -> tuple[int, int | None]:
    """The first and last sample in a window; the last is None if the window has no end."""
    if not 0 < dt < math.inf:
        raise SpecError(f"dt must be a positive, finite number; got {dt}.")
    start, end, dt = interval.start, interval.end, float(dt)
    furthest = end if end < math.inf else start
    if furthest / dt + SAMPLE_ROUNDING >= MAX_SAMPLES + 1:
        raise SpecError(
            f"At dt = {dt:g} the window {interval} reaches past {MAX_SAMPLES:,} samples, which is "
            f"the limit. Shorten it, or use a dt of at least {furthest / MAX_SAMPLES:g}.",
            interval.span,
        )
    first = math.ceil(start / dt - SAMPLE_ROUNDING)
    if end == math.inf:
        return first, None
    last = math.floor(end / dt + SAMPLE_ROUNDING)
    if first > last:
        raise SpecError(
            f"The window {interval} holds no sample at dt = {dt:g}. Widen it to "
            f"[{last * dt:.12g},{first * dt:.12g}], or use dt = {end / first:.12g}.",
            interval.span,
        )
    return first, last


def horizon_samples(formula: n.Formula, dt: float) -> int | None:
    """The last sample that the formula reads, from sample 0; None if there is no bound.

    Every window is checked on the way, those of past operators too.
    """
    samples = _look_ahead(formula, dt)
    return None if samples == math.inf else int(samples)


def _look_ahead(formula: n.Formula, dt: float) -> float:
    inner = [_look_ahead(child, dt) for child in formula.children if isinstance(child, n.Formula)]
    ahead = max(inner, default=0)
    if isinstance(formula, n.UnaryTemporal | n.BinaryTemporal):
        _, last = sample_range(formula.interval, dt)
        if isinstance(formula, n.FutureTemporal):
            ahead += math.inf if last is None else last
    if MAX_SAMPLES < ahead < math.inf:
        raise SpecError(
            f"At dt = {dt:g} these windows add up to {ahead:,} samples, and the limit is "
            f"{MAX_SAMPLES:,}. Shorten them, or use a larger dt.",
            formula.span,
        )
    return ahead
