"""Piecewise linear functions of time that may jump, and their pointwise maxima.

Time is counted in whole ticks, so that shifts and mirror images are exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

BEFORE, AT, AFTER = range(3)
_VALUE_ROUNDING = 8 * np.finfo(float).eps


class Rounding(NamedTuple):
    """In ticks. Jumps within `slack` are simultaneous; `grain` is the precision of the clock."""

    slack: int = 0
    grain: int = 0


@dataclass(frozen=True)
class Curve:
    """Linear between its knots, and constant beyond them and wherever it is infinite. Never NaN.

    Attributes:
        knots: increasing ticks.
        values: three rows: the limit just before each knot, the value at it, the limit just after.
        rounding: how far a window's rounded ends may have displaced the knots.
        idle: whether each knot was put on one of its lines only to match another curve.
    """

    knots: np.ndarray
    values: np.ndarray
    rounding: Rounding = Rounding()  # noqa: RUF009
    idle: np.ndarray | None = None

    def __neg__(self) -> "Curve":
        return replace(self, values=-self.values)

    def mirrored(self) -> "Curve":
        return Curve(-self.knots[::-1], self.values[::-1, ::-1], self.rounding)

    @cached_property
    def jumps(self) -> np.ndarray:
        """The indices of the knots at which it is not continuous."""
        before, at, after = self.values
        return np.flatnonzero((before != at) | (at != after))

    def on(self, ticks: np.ndarray, passed: np.ndarray | None = None) -> "Curve":
        """Its values at other knots. `passed` counts its own knots up to and at each of them."""
        if passed is None:
            if np.array_equal(ticks, self.knots):
                return self
            passed = np.searchsorted(self.knots, ticks, "right")
        values = self.values.take(passed - 1, axis=1, mode="clip")
        idle = self.knots.take(passed - 1, mode="clip") != ticks
        between = np.flatnonzero(idle)
        following = passed[between]
        first = np.searchsorted(following, 1)
        last = np.searchsorted(following, len(self.knots))
        line = np.empty(len(between))
        line[:first], line[last:] = self.values[BEFORE, 0], self.values[AFTER, -1]
        segments = following[first:last] - 1
        line[first:last] = self.along(segments, ticks[between[first:last]] - self.knots[segments])
        for row in values:
            row[between] = line
        return Curve(ticks, values, self.rounding, idle)

    def along(self, segments: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
        """Its values some ticks into the segments that follow the given knots."""
        start, end = self.values[AFTER][segments], self.values[BEFORE][segments + 1]
        sloped = np.flatnonzero(start != end)
        if len(sloped) < len(segments):
            if len(sloped):
                start[sloped] = self.along(segments[sloped], elapsed[sloped])
            return start
        length, rise = self.knots[segments + 1] - self.knots[segments], end - start
        line = start + rise * (elapsed / length)
        # A tie with 0 must stay one, since rounding would otherwise decide the verdict.
        tied = abs(line) <= abs(rise) * (_VALUE_ROUNDING + self.rounding.grain / length)
        line[tied & (start * end < 0)] = 0
        return line

    def pruned(self) -> "Curve":
        """Without its idle knots and those inside its flat stretches."""
        curve = self if self.idle is None else self._with_only(~self.idle)
        before, at, after = curve.values
        needed = (before != at) | (at != after)
        sloped = after[:-1] != before[1:]
        needed[1:] |= sloped
        needed[:-1] |= sloped
        return curve._with_only(needed)

    def _with_only(self, needed: np.ndarray) -> "Curve":
        needed[[0, -1]] = True
        if needed.all():
            return replace(self, idle=None)
        kept = np.flatnonzero(needed)
        return Curve(self.knots[kept], self.values.take(kept, axis=1), self.rounding)

    def in_step_with(self, other: "Curve") -> "Curve":
        """With its jumps on those of the other from which only rounding parts them."""
        slack = max(self.rounding, other.rounding).slack
        return self.snapped(other.knots[other.jumps], self.jumps, slack) if slack else self

    def snapped(self, targets: np.ndarray, movable: np.ndarray, slack: int) -> "Curve":
        """With each movable knot on the target within `slack` to which it is the nearest one."""
        if not (slack and len(targets) and len(movable)):
            return self
        own = self.knots[movable]
        goals = targets[nearest(targets, own)]
        near = np.flatnonzero(abs(goals - own) <= slack)
        if np.array_equal(goals[near], own[near]):
            return self
        near = near[nearest(own, goals[near]) == near]
        # Knots in the way are pushed along, a tick apart, so that no value is lost.
        rank, moved = np.arange(len(self.knots)), np.zeros(len(self.knots), bool)
        spaced = self.knots - rank
        moved[movable[near]], spaced[movable[near]] = True, goals[near] - movable[near]
        limits = np.iinfo(np.int64)
        latest = np.minimum.accumulate(np.where(moved, spaced, limits.max)[::-1])[::-1]
        return replace(self, knots=np.maximum.accumulate(np.minimum(spaced, latest)) + rank)


def steps(knots: np.ndarray, at: np.ndarray, after: np.ndarray) -> Curve:
    """The curve that is constant between its knots."""
    return Curve(knots, np.stack([np.concatenate([at[:1], after[:-1]]), at, after]))


def flat(knots: np.ndarray, value: float) -> Curve:
    return Curve(knots, np.full((3, len(knots)), value))


def nearest(ticks: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The index of the tick that is nearest to each wanted one."""
    return np.searchsorted((ticks[:-1] + ticks[1:]) >> 1, wanted)


def union(f: np.ndarray, g: np.ndarray, span: np.ndarray) -> tuple[np.ndarray, ...]:
    """The ends of `span` and the ticks of either within it, and how many of each are that early."""
    (f_lo, f_hi), (g_lo, g_hi) = (np.searchsorted(own, span[[0, -1]], "right") for own in (f, g))
    both = np.concatenate([span[:1], f[f_lo:f_hi], g[g_lo:g_hi]])
    order = np.argsort(both, kind="stable")  # merges sorted runs in linear time
    ticks = np.append(both[order], span[-1])
    places = np.flatnonzero(np.append(ticks[:-1] != ticks[1:], True))
    sources = np.minimum(places, len(order) - 1)
    of_g = np.cumsum(order > f_hi - f_lo)[sources]
    return ticks[places], f_lo + sources - of_g, g_lo + of_g


def merged(f: Curve, g: Curve, span: np.ndarray) -> tuple[Curve, Curve]:
    """Both on the knots of either, from the first tick of `span` to its last."""
    ticks, f_passed, g_passed = union(f.knots, g.knots, span)
    return f.on(ticks, f_passed), g.on(ticks, g_passed)


def untangled(f: Curve, g: Curve) -> tuple[Curve, Curve]:
    """Both on the same knots, between which they do not cross. They cover the same stretch."""
    if not np.array_equal(f.knots, g.knots):
        f, g = merged(f, g.in_step_with(f), f.knots)
    opening = f.values[AFTER, :-1] - g.values[AFTER, :-1]
    closing = f.values[BEFORE, 1:] - g.values[BEFORE, 1:]
    crossed = np.flatnonzero(((opening < 0) & (closing > 0)) | ((opening > 0) & (closing < 0)))
    crossed = crossed[f.knots[crossed + 1] - f.knots[crossed] > 1]
    if not len(crossed):
        return f, g
    length = f.knots[crossed + 1] - f.knots[crossed]
    elapsed = opening[crossed] / (opening[crossed] - closing[crossed]) * length
    # The flatter of the two gives the value more precisely, and exactly if it is constant.
    f_rise, g_rise = (abs(c.values[BEFORE][crossed + 1] - c.values[AFTER][crossed]) for c in (f, g))
    value = np.where(f_rise <= g_rise, f.along(crossed, elapsed), g.along(crossed, elapsed))
    added = crossed + np.arange(1, len(crossed) + 1)
    source = np.ones(len(f.knots) + len(crossed), np.intp)
    source[0] = source[added] = 0
    source = np.cumsum(source)
    knots = f.knots[source]
    knots[added] += np.clip(np.rint(elapsed).astype(np.int64), 1, length - 1)

    def cut(curve: Curve) -> Curve:
        values = curve.values.take(source, axis=1)
        for row in values:
            row[added] = value
        idle = None if curve.idle is None else curve.idle[source]
        return Curve(knots, values, curve.rounding, idle)

    return cut(f), cut(g)


def higher(f: Curve, g: Curve) -> Curve:
    return _pointwise(np.maximum, f, g)


def lower(f: Curve, g: Curve) -> Curve:
    return _pointwise(np.minimum, f, g)


def _pointwise(pair: np.ufunc, f: Curve, g: Curve) -> Curve:
    f, g = untangled(f, g)
    values, idle = pair(f.values, g.values), np.zeros(len(f.knots), bool)
    # The loser's knots go, or each window off the grid would double their number.
    for winner, loser in ((f, g), (g, f)):
        if winner.idle is not None:
            wins = values != loser.values
            beside = wins[AFTER, :-2] & wins[BEFORE, 2:]
            idle[1:-1] |= winner.idle[1:-1] & wins[:, 1:-1].all(axis=0) & beside
    return Curve(f.knots, values, max(f.rounding, g.rounding), idle).pruned()
