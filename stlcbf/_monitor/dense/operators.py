"""Eventually and Until on curves. The other temporal operators are their negations and mirrors.

Operands are -inf beyond their ends. A result covers `span`, from its first tick to its last.
"""

import numpy as np

from stlcbf._monitor.dense.curves import (
    AFTER,
    AT,
    BEFORE,
    Curve,
    flat,
    higher,
    lower,
    merged,
    steps,
    union,
    untangled,
)
from stlcbf._monitor.dense.ticks import TickClock
from stlcbf._monitor.folds import Summary, extrema, until_fold
from stlcbf._monitor.windows import ragged, sliding

_MINIMUM, _MAXIMUM = extrema(np, None)
_UNTIL = until_fold(_MINIMUM, _MAXIMUM, closed=False)
_LEAST_REACH = 3  # in knots; with less, thinning costs more than it saves


def eventually(
    clock: TickClock, curve: Curve, start: int, end: int, span: np.ndarray, closed: bool = True
) -> Curve:
    """The supremum over [t + start, t + end]; without the last instant unless `closed`.

    It is at one end of the window, or at one of the knots inside it.
    """
    if start == end and not closed:
        return flat(span, -np.inf)
    curve = _thinned(curve, end - start - 4 * clock.rounding.slack)
    values = curve.values.copy()
    values[BEFORE, 0] = values[AFTER, -1] = -np.inf
    curve = Curve(curve.knots, values, curve.rounding)
    early = clock.advanced(curve, start)
    if start == end:
        return merged(early, flat(span, 0), span)[0].pruned()
    late = clock.advanced(curve, end).in_step_with(early)
    inside = _summits(early, late, span)
    early, late = merged(early, late, span)
    # The window also holds the instants just inside its ends.
    early.values[AT] = np.maximum(early.values[AT], early.values[AFTER])
    late.values[AT] = np.maximum(late.values[AT if closed else BEFORE], late.values[BEFORE])
    return higher(higher(early, late), inside)


def _summits(early: Curve, late: Curve, span: np.ndarray) -> Curve:
    """The highest knot strictly inside the window, whose ends are one curve shifted twice.

    A knot from which the curve climbs without a jump is left out, since it is never the highest.
    """
    before, at, after = early.values
    climbs = np.zeros(len(at), bool)
    climbs[:-1] = before[1:] > after[:-1]
    climbs[1:] |= after[:-1] > before[1:]
    climbs[early.jumps] = False
    kept = np.flatnonzero(~climbs)
    if not len(kept):
        return flat(span, -np.inf)
    peaks, entries = early.values.take(kept, axis=1).max(axis=0), late.knots[kept]
    knots, left, entered = union(early.knots[kept], entries, span)
    arrives = entries[entered - 1] == knots
    stop = entered - arrives
    at = ragged(_MAXIMUM, (peaks[None],), left[None], stop[None], int(np.max(stop - left)))[0][0]
    return steps(knots, at, np.where(arrives, np.maximum(at, peaks[entered - 1]), at)).pruned()


def _thinned(curve: Curve, width: int) -> Curve:
    """Without the valleys that are too narrow for a window to fit in. On noise, that is most."""
    knots, count = curve.knots, len(curve.knots)
    reach = int(0.4 * count * min(width / max(int(knots[-1] - knots[0]), 1), 0.5))
    if reach < _LEAST_REACH:
        return curve
    peaks, inner = curve.values.max(axis=0), slice(reach, -reach)
    (nearby,) = sliding(_MAXIMUM, (peaks,), count - reach + 1, reach)
    low = np.zeros(count, bool)
    low[inner] = peaks[inner] < np.minimum(nearby[: -reach - 1], nearby[reach + 1 :])
    low[inner] &= knots[2 * reach :] - knots[: -2 * reach] < width
    low[1:-1] &= low[:-2] & low[2:]  # the slopes down into a valley stay
    kept = np.flatnonzero(~low)
    values = curve.values.take(kept, axis=1)
    starts, ends = values[AFTER, :-1], values[BEFORE, 1:]
    unjoinable = np.isinf(starts) | np.isinf(ends)
    starts[unjoinable] = ends[unjoinable] = np.minimum(starts, ends)[unjoinable]
    return Curve(knots[kept], values, curve.rounding)


def until(
    clock: TickClock, left: Curve, right: Curve, start: int, end: int, span: np.ndarray
) -> Curve:
    """The open Until: left on the way to the window, right within it, and Until from its start."""
    reached = eventually(clock, right, start, end, span)
    if start < end:
        reached = lower(reached, eventually(clock, _endless(left, right), start, start, span))
    return lower(reached, -eventually(clock, -left, 0, start, span, closed=False))


def _endless(left: Curve, right: Curve) -> Curve:
    """Until without a window is max(right, min(left, later)), and `later` changes only at knots."""
    left, right = untangled(left, right)
    held = left.values
    # A limit stands for instants on a segment, and the left side must hold on the way to those.
    found = np.minimum(held, right.values)
    leaving = found[AFTER, :-1], held[AFTER, :-1]
    arriving = found[BEFORE, 1:], held[BEFORE, 1:]
    knots = right.values[AT], held[AT]
    stages = _UNTIL.join(_UNTIL.join((knots[0][:-1], knots[1][:-1]), leaving), arriving)
    at_knots = _from_each(tuple(np.append(a, b[-1]) for a, b in zip(stages, knots, strict=True)))
    on_segments = _then(arriving, at_knots[1:])
    at, after = (np.append(a, -np.inf) for a in (_then(leaving, on_segments), on_segments))
    return higher(right, lower(left, steps(left.knots, at, after)))


def _then(stage: Summary, later: np.ndarray) -> np.ndarray:
    """Until before a stage, given its value after it."""
    return np.maximum(stage[0], np.minimum(stage[1], later))


def _from_each(stages: Summary) -> np.ndarray:
    """Until from each stage to the last. Joining them in pairs makes the work linear."""
    values, paired = stages[0].copy(), len(stages[0]) // 2 * 2
    if paired:
        odd = len(values) - paired
        pairs = _UNTIL.join(*(tuple(a[odd + k :: 2] for a in stages) for k in (0, 1)))
        values[odd::2] = _from_each(pairs)
        rest = slice(1 - odd, -1, 2)
        values[rest] = _then(tuple(a[rest] for a in stages), values[2 - odd :: 2])
    return values
