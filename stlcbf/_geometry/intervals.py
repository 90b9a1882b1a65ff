"""Interval arithmetic on NumPy arrays, rounded outwards. Callers silence floating-point warnings.

An end that is NaN is unknown: it fails every comparison, so it proves nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# NumPy's elementary functions are within 4 units in the last place.
_LIBRARY_ERROR = 16 * np.finfo(float).eps


def _down(values: np.ndarray) -> np.ndarray:
    return np.nextafter(values, -np.inf)


def _up(values: np.ndarray) -> np.ndarray:
    return np.nextafter(values, np.inf)


@dataclass(frozen=True)
class Range:
    low: np.ndarray
    high: np.ndarray

    @staticmethod
    def point(value: float | np.ndarray) -> "Range":
        return Range(np.asarray(value, float), np.asarray(value, float))

    @property
    def may_be_zero(self) -> np.ndarray:
        return ~((self.low > 0) | (self.high < 0))

    def __neg__(self) -> "Range":
        return Range(-self.high, -self.low)

    def __add__(self, other: "Range") -> "Range":
        # A sum that rounds to 0 is exact, and keeping it so lets sqrt accept a sum of squares.
        low, high = self.low + other.low, self.high + other.high
        return Range(np.where(low == 0, low, _down(low)), np.where(high == 0, high, _up(high)))

    def __sub__(self, other: "Range") -> "Range":
        return self + -other

    def __mul__(self, other: "Range") -> "Range":
        a, b = self.low * other.low, self.low * other.high
        c, d = self.high * other.low, self.high * other.high
        low = _down(np.minimum(np.minimum(a, b), np.minimum(c, d)))
        high = _up(np.maximum(np.maximum(a, b), np.maximum(c, d)))
        return Range(np.where((self.low >= 0) & (other.low >= 0), np.maximum(low, 0), low), high)

    def __abs__(self) -> "Range":
        nearest = np.maximum(np.maximum(self.low, -self.high), 0)
        return Range(nearest, np.maximum(-self.low, self.high))

    def reciprocal(self) -> "Range":
        return Range(_down(1 / self.high), _up(1 / self.low)).unless(self.may_be_zero, ANYTHING)

    def unless(self, condition: np.ndarray, other: "Range") -> "Range":
        low = np.where(condition, other.low, self.low)
        return Range(low, np.where(condition, other.high, self.high))

    def hull(self, other: "Range") -> "Range":
        return Range(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def clipped(self, low: float, high: float = np.inf) -> "Range":
        return Range(np.clip(self.low, low, high), np.clip(self.high, low, high))

    def through(self, monotone: Callable[[np.ndarray], np.ndarray]) -> "Range":
        """The image under a library function that only rises or only falls on this range."""
        ends = monotone(self.low), monotone(self.high)
        low, high = np.minimum(*ends), np.maximum(*ends)
        return Range(
            _down(low * (1 - np.copysign(_LIBRARY_ERROR, low))),
            _up(high * (1 + np.copysign(_LIBRARY_ERROR, high))),
        )

    def power(self, exponent: float) -> "Range":
        """For a fractional exponent, the image of the part that is not negative."""
        if exponent in (0, 1):
            return self if exponent else ONE
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        if exponent % 2 == 1:
            return self.through(lambda base: np.copysign(np.abs(base) ** exponent, base))
        base = self.clipped(0) if exponent % 1 else abs(self)
        return base.through(lambda base: base**exponent).clipped(0)

    def meets(self, phase: float, period: float) -> np.ndarray:
        """Whether the range may hold `phase` plus a whole number of periods."""
        first, last = (self.low - phase) / period, (self.high - phase) / period
        doubt = _LIBRARY_ERROR * (1 + np.abs(first) + np.abs(last))
        return ~(np.ceil(first - doubt) > last + doubt)

    def sin(self) -> "Range":
        return self._wave(np.sin, np.pi / 2)

    def cos(self) -> "Range":
        return self._wave(np.cos, 0.0)

    def _wave(self, function: Callable[[np.ndarray], np.ndarray], crest: float) -> "Range":
        ends = self.through(function).clipped(-1, 1)
        low = np.where(self.meets(crest + np.pi, 2 * np.pi), -1.0, ends.low)
        return Range(low, np.where(self.meets(crest, 2 * np.pi), 1.0, ends.high))


ZERO, ONE = Range.point(0.0), Range.point(1.0)
ANYTHING = Range(np.array(-np.inf), np.array(np.inf))
