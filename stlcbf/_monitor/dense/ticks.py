"""The samples' times in ticks, and shifts in time that rounding cannot carry past a sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stlcbf._monitor.dense.curves import Curve, Rounding
from stlcbf._passes.sampling import SAMPLE_ROUNDING, snapped, time_slack

_TRACE_BITS = 59  # a trace, shifted by the longest window, still leaves room for sums in int64
FOREVER = 2 ** (_TRACE_BITS + 1)


@dataclass(frozen=True)
class TickClock:
    """`ticks` has an entry for each sample. A `unit` of time is `scale` ticks, a power of two."""

    times: np.ndarray
    ticks: np.ndarray
    unit: float
    scale: float
    rounding: Rounding
    even: bool

    def mirrored(self) -> "TickClock":
        return replace(self, ticks=-self.ticks[::-1])

    def length(self, duration: float) -> int:
        units = snapped(duration / self.unit) if self.even else duration
        return round(min(units * self.scale, FOREVER))

    def window(self, start: float, end: float) -> tuple[int, int]:
        """In ticks. Ends too close to tell apart are the same."""
        first, last, blur = self.length(start), self.length(end), 2 * self.rounding.slack
        first = first if first > blur else 0
        return first, last if last > first + blur else first

    def around(self, first: int, last: int) -> tuple[int, int]:
        """The range of samples that covers these ticks, with room for rounding if there is any."""
        room = 4 * self.rounding.slack + 1
        lo, hi = np.searchsorted(self.ticks, [first - room, last + room])
        return max(int(lo) - 1, 0), min(int(hi) + 1, len(self.ticks))

    def advanced(self, curve: Curve, lead: int) -> Curve:
        """The curve that has now the value that this one has `lead` ticks later."""
        if not lead:
            return curve
        curve = Curve(curve.knots - lead, curve.values, self.rounding)
        if self.even and lead % int(self.scale) == 0:
            return curve
        near = self.ticks[slice(*self.around(curve.knots[0], curve.knots[-1]))]
        # Jumps come last, so that they get the sample even if a mere bend lies nearer to it.
        for movable in (np.arange(len(curve.knots)), curve.jumps):
            curve = curve.snapped(near, movable, self.rounding.slack)
        return curve


def tick_clock(length: int, dt: float | None, times: np.ndarray | None) -> TickClock:
    units = np.arange(float(length)) if times is None else times
    scale = 2.0 ** min(_TRACE_BITS - math.frexp(units[-1] - units[0])[1], 1000)
    slack = SAMPLE_ROUNDING if times is None else time_slack(times)
    grain = min(4 * np.spacing(max(abs(units[0]), abs(units[-1]))), slack)
    ticks = np.rint((units - units[0]) * scale).astype(np.int64)
    rank = np.arange(length)
    ticks = np.maximum.accumulate(ticks - rank) + rank  # no two samples share a tick
    rounding = Rounding(int(slack * scale), int(grain * scale))
    return TickClock(units * (dt or 1), ticks, dt or 1.0, scale, rounding, times is None)
