"""The one solver for bounds on the differences between the times of events."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

_SLACK = 1e-7  # samples


class Gap(NamedTuple):
    """Stop `later` comes between `least` and `most` samples after stop `earlier`."""

    earlier: int
    later: int
    least: float
    most: float


class TimeBounds(NamedTuple):
    """`most[a][b]` is the most that event `clocks[b]` can come after event `clocks[a]`.

    Clock 0, the start, is first. The newest event is last.
    """

    clocks: tuple[int, ...] = (0,)
    most: tuple[tuple[float, ...], ...] = ((0.0,),)

    def earliest(self, clock: int) -> float:
        return -self.most[self.clocks.index(clock)][0]

    def latest(self, clock: int) -> float:
        return self.most[0][self.clocks.index(clock)]

    def with_event(
        self, clock: int, at_least: dict[int, float], at_most: dict[int, float]
    ) -> "TimeBounds | None":
        """Add an event that comes this long after the given ones; None if that cannot be."""
        clocks, most = self
        highs = [(clocks.index(other), bound) for other, bound in at_most.items()]
        lows = [(most[clocks.index(other)], bound) for other, bound in at_least.items()]
        ups, downs = [], []
        for a, row in enumerate(most):
            up = down = math.inf
            for b, bound in highs:
                if row[b] + bound < up:  # the search's innermost loop, where `min` costs double
                    up = row[b] + bound
            for other_row, bound in lows:
                if other_row[a] - bound < down:
                    down = other_row[a] - bound
            if up + down < -_SLACK:
                return None
            ups.append(up)
            downs.append(down)
        rows = [
            (*[min(old, up + down) for old, down in zip(row, downs, strict=True)], up)
            for row, up in zip(most, ups, strict=True)
        ]
        return TimeBounds((*clocks, clock), (*rows, (*downs, 0.0)))

    def only(self, live: Collection[int]) -> "TimeBounds":
        keep = [index for index, clock in enumerate(self.clocks) if clock in live]
        most = tuple(tuple([self.most[a][b] for b in keep]) for a in keep)
        return TimeBounds(tuple([self.clocks[index] for index in keep]), most)


def times_near(wishes: Sequence[float], gaps: Iterable[Gap], steps: int) -> list[float] | None:
    """Times up to `steps` that meet every gap, the first at 0; None if the gaps contradict.

    From the last to the first, each is as near to its wish as the later ones allow.
    """
    at_least: list[dict[int, float]] = [{0: 0} for _ in wishes]
    at_most: list[dict[int, float]] = [{0: steps} for _ in wishes]
    last_use = list(range(len(wishes)))
    for earlier, later, least, most in gaps:
        if least == math.inf or (earlier == later and not least <= 0 <= most):
            return None
        if earlier != later:
            at_least[later][earlier] = max(least, at_least[later].get(earlier, least))
            at_most[later][earlier] = min(most, at_most[later].get(earlier, most))
            last_use[earlier] = max(last_use[earlier], later)
    stages = [TimeBounds()]
    for clock in range(1, len(wishes)):
        live = stages[-1].only([0, *(c for c in stages[-1].clocks if last_use[c] >= clock)])
        if not (bounds := live.with_event(clock, at_least[clock], at_most[clock])):
            return None
        stages.append(bounds)
    times = {0: 0.0}
    for clocks, table in reversed(stages):
        for a, clock in reversed(list(enumerate(clocks))):
            if clock not in times:
                known = [(times[other], b) for b, other in enumerate(clocks) if other in times]
                low = max(time - table[a][b] for time, b in known)
                times[clock] = min(max(wishes[clock], low), *(t + table[b][a] for t, b in known))
    return [times[clock] for clock in range(len(wishes))]
