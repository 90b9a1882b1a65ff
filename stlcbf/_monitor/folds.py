"""Min, max and Until, exact or smooth, as ways to join summaries of neighbouring stretches."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from types import ModuleType

from stlcbf._numerics import Array, constant, smooth_min, softmax_terms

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
    """

    empty: tuple[float, ...]
    join: Callable[[Summary, Summary], Summary]
    overlaps: bool
    lift: Callable[..., Summary] = lambda values: (values,)
    value: Callable[[Summary], Array] = itemgetter(0)
    total: Callable[[Summary, int], Summary] | None = None


@dataclass(frozen=True)
class Extremum:
    """A minimum or a maximum: of two arrays, and of many."""

    pair: Callable[[Array, Array], Array]
    fold: Fold


def extrema(xp: ModuleType, beta: Array | None) -> tuple[Extremum, Extremum]:
    """The minimum and the maximum: exact, or with `beta` smooth and never above the exact ones."""
    if beta is None:
        return _exact(xp.minimum, xp.min, math.inf), _exact(xp.maximum, xp.max, -math.inf)
    return _smooth_minimum(xp, beta), _smooth_maximum(xp, beta)


def until_fold(inner: Extremum, outer: Extremum, closed: bool) -> Fold:
    """Until, or Release with the extrema swapped. A summary is (reached, left side throughout).

    The smooth form nests smooth extrema, each a lower bound, so it is a lower bound too.
    """

    def join(early: Summary, late: Summary) -> Summary:
        reached = outer.pair(early[0], inner.pair(early[1], late[0]))
        return reached, inner.pair(early[1], late[1])

    def lift(left: Array, right: Array) -> Summary:
        return (inner.pair(left, right) if closed else right), left

    return Fold((outer.fold.empty[0], inner.fold.empty[0]), join, inner.fold.overlaps, lift)


def _exact(pair: Callable[..., Array], reduce: Callable[..., Array], empty: float) -> Extremum:
    fold = Fold(
        (empty,),
        lambda a, b: (pair(a[0], b[0]),),
        overlaps=True,
        total=lambda summary, axis: (reduce(summary[0], axis=axis, keepdims=True),),
    )
    return Extremum(pair, fold)


def _rank(xp: ModuleType, a: Array, b: Array, beta: Array) -> tuple[Array, Array, Array, Array]:
    """The lower, the higher, the gap (at most 0) and its weight (0 if the gap is infinite)."""
    low, high = xp.minimum(a, b), xp.maximum(a, b)
    gap = low - high
    finite = xp.isfinite(gap)
    gap = xp.where(finite, gap, 0)
    return low, high, gap, xp.where(finite, xp.exp(beta * gap), 0)


def _smooth_minimum(xp: ModuleType, beta: Array) -> Extremum:
    def pair(a: Array, b: Array) -> Array:
        low, _, _, weight = _rank(xp, a, b, beta)
        return low - xp.log1p(weight) / beta

    def total(summary: Summary, axis: int) -> Summary:
        return (xp.expand_dims(smooth_min(summary[0], beta, axis), axis),)

    return Extremum(pair, Fold((math.inf,), lambda a, b: (pair(a[0], b[0]),), False, total=total))


def _smooth_maximum(xp: ModuleType, beta: Array) -> Extremum:
    """A summary is (peak, sum of weights, sum of weighted gaps), all relative to the peak."""

    def pair(a: Array, b: Array) -> Array:
        _, high, gap, weight = _rank(xp, a, b, beta)
        return high + gap * weight / (1 + weight)

    def lift(values: Array) -> Summary:
        peak = constant(values)
        gap, weight = softmax_terms(values, peak, beta)
        return peak, weight, gap * weight

    def rebase(summary: Summary, peak: Array) -> tuple[Array, Array]:
        own_peak, weights, gaps = summary
        gap, scale = softmax_terms(own_peak, peak, beta)
        return scale * weights, scale * (gaps + gap * weights)

    def join(a: Summary, b: Summary) -> Summary:
        peak = xp.maximum(a[0], b[0])
        return peak, *(x + y for x, y in zip(rebase(a, peak), rebase(b, peak), strict=True))

    def total(summary: Summary, axis: int) -> Summary:
        peak = xp.max(summary[0], axis=axis, keepdims=True)
        return peak, *(xp.sum(x, axis=axis, keepdims=True) for x in rebase(summary, peak))

    def value(summary: Summary) -> Array:
        peak, weights, gaps = summary
        return peak + gaps / weights

    return Extremum(pair, Fold((-math.inf, 1.0, 0.0), join, False, lift, value, total))
