"""Circuits of minima, maxima and delays, in which each gate has one value at each sample.

A window of w samples takes about log w gates, by doubling, so a sample costs that much at worst.
"""

import math
from collections.abc import Callable, Hashable
from functools import reduce
from typing import NamedTuple

MAX, MIN = 1, -1
Gate = int


class Inlet(NamedTuple):
    """A value that comes with each sample."""

    what: Hashable


class During(NamedTuple):
    """`sign` times infinity at the samples from `first` to `last`, and the opposite elsewhere."""

    first: int
    last: float
    sign: int


class Tap(NamedTuple):
    """A gate's value some samples ago, or `fill` until there is one."""

    source: Gate
    delay: int
    fill: float


class Extremum(NamedTuple):
    sign: int
    left: Gate
    right: Gate


class Digest(NamedTuple):
    """What some samples mean to an Until: its value on them, and its left side throughout."""

    reached: Gate
    held: Gate


class Circuit:
    """Each gate comes after those it reads, except that a tap may read any."""

    def __init__(self) -> None:
        self.gates: list[Inlet | During | Tap | Extremum] = []
        self._known: dict[object, Gate] = {}
        self.true = self.add(During(0, math.inf, MAX))
        self.false = self.add(During(0, math.inf, MIN))

    def add(self, gate: Inlet | During | Tap | Extremum) -> Gate:
        if (key := (type(gate), gate)) not in self._known:
            self._known[key] = len(self.gates)
            self.gates.append(gate)
        return self._known[key]

    def neutral(self, sign: int) -> Gate:
        return self.false if sign == MAX else self.true

    def during(self, first: float, last: float = math.inf, sign: int = MAX) -> Gate:
        first = max(first, 0)
        is_empty = first > last or first == math.inf
        return self.neutral(sign) if is_empty else self.add(During(int(first), last, sign))

    def extremum(self, sign: int, *gates: Gate) -> Gate:
        return reduce(lambda a, b: self._pair(sign, *sorted((a, b))), gates, self.neutral(sign))

    def delayed(self, gate: Gate, delay: float, sign: int) -> Gate:
        """Until it has a value, it is neutral in this extremum."""
        if not delay or gate == self.neutral(sign):
            return gate
        match self.gates[gate]:
            case During(first, last, inside) if inside == sign:
                return self.during(first + delay, last + delay, sign)
            case Tap(source, earlier, fill) if fill == -sign * math.inf and source < gate:
                gate, delay = source, delay + earlier
        return self.add(Tap(gate, int(delay), -sign * math.inf))

    def remembered(
        self, starts: tuple[int, ...], update: Callable[..., tuple[Gate, ...]]
    ) -> tuple[Gate, ...]:
        """Gates made from their own last values, which start neutral in these extrema."""
        before = range(len(self.gates), len(self.gates) + len(starts))
        self.gates += [Tap(tap, 1, 0.0) for tap in before]
        after = update(*before)
        for tap, source, sign in zip(before, after, starts, strict=True):
            self.gates[tap] = Tap(source, 1, -sign * math.inf)
        return after

    def joined(self, sign: int, near: Digest, far: Digest) -> Digest:
        """For an Until or a Since with MAX, and for their duals with MIN."""
        beyond = self.extremum(-sign, near.held, far.reached)
        held = self.extremum(-sign, near.held, far.held)
        return Digest(self.extremum(sign, near.reached, beyond), held)

    def window(self, sign: int, gate: Gate, width: float) -> Gate:
        """The extremum of a gate's last values."""
        return self.stretch(sign, Digest(gate, self.neutral(-sign)), width, True).reached

    def stretch(self, sign: int, one: Digest, width: float, looks_back: bool) -> Digest:
        """The last samples, joined from the newest if it looks back, when it may be endless."""
        if width == math.inf:
            return Digest(self._ever(sign, one), one.held)
        span = 1
        while span < width:
            step = min(span, int(width) - span)
            older = Digest(
                self.delayed(one.reached, step, sign), self.delayed(one.held, step, -sign)
            )
            one = self.joined(sign, *((one, older) if looks_back else (older, one)))
            span += step
        return one

    def _ever(self, sign: int, one: Digest) -> Gate:
        gate = self.gates[one.reached]
        if one.reached == self.neutral(sign):
            return one.reached
        if isinstance(gate, During) and gate.sign == sign and one.held == self.neutral(-sign):
            return self.during(gate.first, math.inf, sign)
        if (key := ("ever", sign, one)) not in self._known:
            (self._known[key],) = self.remembered(
                (sign,), lambda before: self.joined(sign, one, Digest(before, one.held))[:1]
            )
        return self._known[key]

    def _pair(self, sign: int, a: Gate, b: Gate) -> Gate:
        if self.neutral(-sign) in (a, b):
            return self.neutral(-sign)
        if a in (b, self.neutral(sign)):
            return b
        match self.gates[a], self.gates[b]:
            case During(p, q, inside), During(r, s, other) if inside == other != sign:
                return self.during(max(p, r), min(q, s), inside)
            case During(p, q, inside), During(r, s, other) if (
                inside == other and max(p, r) <= min(q, s) + 1
            ):
                return self.during(min(p, r), max(q, s), inside)
        return self.add(Extremum(sign, a, b))
