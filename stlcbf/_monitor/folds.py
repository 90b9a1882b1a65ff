"""Min, max and Until, exact or smooth, as ways to join summaries of neighbouring stretches."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from types import ModuleType
from typing import Any

import numpy as np

from stlcbf._numerics import Array, constant, namespace, smooth_min, softmax_terms, with_nan_of

Summary = tuple[Array, ...]


@dataclass(frozen=True)
class Fold:
    """A reduction that can be computed in pieces.

    Attributes:
        empty: the summary of no samples, which `join` ignores.
        join: the summary of one stretch followed by another.
        overlaps: whether the stretches given to `join` may overlap.
        lift: the summaries of single samples.
        value: the robustness that a summary stands for.
        total: joins along a whole axis in one step and keeps the axis; None if there is no such.
        pair: for an extremum, its value on two arrays; a ufunc where it is exact and in NumPy.
    """

    empty: tuple[float, ...]
    join: Callable[[Summary, Summary], Summary]
    overlaps: bool
    lift: Callable[..., Summary] = lambda values: (values,)
    value: Callable[[Summary], Array] = itemgetter(0)
    total: Callable[[Summary, int], Summary] | None = None
    pair: Any = None

    def over(self, windows: "Windows", *samples: Array) -> Array:
        """The value in each window of the samples."""
        return self.value(windows(self, self.lift(*samples)))


Windows = Callable[[Fold, Summary], Summary]  # from the summaries of samples to those of windows


def extrema(xp: ModuleType, beta: Array | None) -> tuple[Fold, Fold]:
    """The minimum and the maximum: exact, or with `beta` smooth and never above the exact ones."""
    if beta is None:
        return _exact(xp.minimum, math.inf), _exact(xp.maximum, -math.inf)
    return _smooth_minimum(xp, beta), _smooth_maximum(xp, beta)


def until_fold(inner: Fold, outer: Fold, closed: bool) -> Fold:
    """Until, or Release with the extrema swapped. A summary is (reached, left side throughout).

    The smooth form nests smooth extrema, each a lower bound, so it is a lower bound too.
    """

    def join(early: Summary, late: Summary) -> Summary:
        reached = outer.pair(early[0], inner.pair(early[1], late[0]))
        return reached, inner.pair(early[1], late[1])

    def lift(left: Array, right: Array) -> Summary:
        return (inner.pair(left, right) if closed else right), left

    def total(summary: Summary, axis: int) -> Summary:
        """Along the last axis, by a running extremum: quick in NumPy, but slow in XLA."""
        reached, held = summary[0], inner.pair.accumulate(summary[1], axis)
        later = inner.pair(held[..., :-1], reached[..., 1:])
        best = outer.pair.reduce(later, axis, keepdims=True, initial=empty[0])
        return outer.pair(reached[..., :1], best), held[..., -1:]

    empty = outer.empty[0], inner.empty[0]
    runs = isinstance(inner.pair, np.ufunc)
    return Fold(empty, join, inner.overlaps, lift, total=total if runs else None)


def _exact(pair: Any, empty: float) -> Fold:
    def total(summary: Summary, axis: int) -> Summary:
        return (with_nan_of(summary[0], pair.reduce(summary[0], axis=axis, keepdims=True), axis),)

    return Fold((empty,), lambda a, b: (pair(a[0], b[0]),), overlaps=True, total=total, pair=pair)


def _gap(a: Array, b: Array, beta: Array) -> tuple[Array, Array]:
    """The lower less the higher, and `exp(beta * gap)`. Both are 0 for an infinite gap."""
    xp = namespace(a, b, beta)
    gap = xp.minimum(a, b) - xp.maximum(a, b)
    finite = gap > -math.inf
    gap = xp.where(finite, gap, 0)
    return gap, xp.where(finite, xp.exp(beta * gap), 0)


def _smooth_minimum(xp: ModuleType, beta: Array) -> Fold:
    def pair(a: Array, b: Array) -> Array:
        _, weight = _gap(a, b, beta)
        return xp.minimum(a, b) - xp.log(1 + weight) / beta

    def total(summary: Summary, axis: int) -> Summary:
        return (xp.expand_dims(smooth_min(summary[0], beta, axis), axis),)

    return Fold((math.inf,), lambda a, b: (pair(a[0], b[0]),), False, total=total, pair=pair)


def _smooth_maximum(xp: ModuleType, beta: Array) -> Fold:
    """A summary is (peak, sum of weights, sum of weighted gaps), all relative to the peak."""

    def pair(a: Array, b: Array) -> Array:
        gap, weight = _gap(a, b, beta)
        return xp.maximum(a, b) + gap * weight / (1 + weight)

    def lift(values: Array) -> Summary:
        peak = constant(values)
        gap, weight = softmax_terms(values, peak, beta)
        return peak, weight, gap * weight

    def join(a: Summary, b: Summary) -> Summary:
        a_is_lower = a[0] <= b[0]
        gap, scale = _gap(a[0], b[0], beta)
        low = [xp.where(a_is_lower, x, y) for x, y in zip(a[1:], b[1:], strict=True)]
        high = [xp.where(a_is_lower, y, x) for x, y in zip(a[1:], b[1:], strict=True)]
        weights, gaps = high[0] + scale * low[0], high[1] + scale * (low[1] + gap * low[0])
        return xp.maximum(a[0], b[0]), weights, gaps

    def total(summary: Summary, axis: int) -> Summary:
        peaks, weights, gaps = summary
        peak = with_nan_of(peaks, xp.max(peaks, axis=axis, keepdims=True), axis)
        gap, scale = softmax_terms(peaks, peak, beta)
        sums = scale * weights, scale * (gaps + gap * weights)
        return peak, *(xp.sum(terms, axis=axis, keepdims=True) for terms in sums)

    def value(summary: Summary) -> Array:
        peak, weights, gaps = summary
        return peak + gaps / weights

    return Fold((-math.inf, 1.0, 0.0), join, False, lift, value, total, pair)
