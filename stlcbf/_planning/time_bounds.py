"""Bounds on the differences between the times of the events that still matter."""

import math
from collections.abc import Collection
from typing import NamedTuple

_SLACK = 1e-7  # samples


class Zone(NamedTuple):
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
    ) -> "Zone | None":
        """Add an event that comes this long after the given ones; None if that cannot be."""
        clocks, most = self
        highs = [(clocks.index(other), bound) for other, bound in at_most.items()]
        lows = [(most[clocks.index(other)], bound) for other, bound in at_least.items()]
        ups, downs = [], []
        for a, row in enumerate(most):
            up = down = math.inf
            for b, bound in highs:
                up = min(up, row[b] + bound)
            for other_row, bound in lows:
                down = min(down, other_row[a] - bound)
            if up + down < -_SLACK:
                return None
            ups.append(up)
            downs.append(down)
        rows = [
            (*[min(old, up + down) for old, down in zip(row, downs, strict=True)], up)
            for row, up in zip(most, ups, strict=True)
        ]
        return Zone((*clocks, clock), (*rows, (*downs, 0.0)))

    def only(self, live: Collection[int]) -> "Zone":
        keep = [index for index, clock in enumerate(self.clocks) if clock in live]
        most = tuple(tuple([self.most[a][b] for b in keep]) for a in keep)
        return Zone(tuple([self.clocks[index] for index in keep]), most)
