"""Random paths: stops joined by legs that bend, so that there is room for obstacles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from stlcbf.testing._shapes import DrawnRegion, Frame, Points, direction

_CLEARANCE = 0.02
SUBSTEPS = 16


@dataclass(frozen=True)
class Stopover:
    """The path rests at its `place`-th place, or near it, from sample `arrive` to `leave`."""

    place: int
    arrive: int
    leave: int


@dataclass(frozen=True)
class Tour:
    samples: Points
    stops: tuple[Stopover, ...]
    corners: tuple[int, ...]  # the samples between which the path is straight, unless a curve
    push: float = 0.0  # how far a disturbance reaches in a step; regions leave that much more room
    # A linear model's path bends, and has more entries than positions. These have SUBSTEPS a step.
    curve: Points | None = None
    others: tuple[tuple[Frame, Points], ...] = ()

    @property
    def end(self) -> int:
        return len(self.samples) - 1

    @cached_property
    def longest_step(self) -> float:
        return float(np.linalg.norm(np.diff(self.samples, axis=0), axis=1).max())

    @cached_property
    def _fine(self) -> Points:
        if self.curve is not None:
            return self.curve
        ticks = np.arange(self.end * SUBSTEPS + 1) / SUBSTEPS
        return np.column_stack([np.interp(ticks, range(self.end + 1), c) for c in self.samples.T])

    def outline(self, first: int, last: int) -> Points:
        """Points whose hull holds the path between two samples."""
        if self.curve is None:
            return self.samples[[first, last]]
        return self.curve[first * SUBSTEPS : last * SUBSTEPS + 1]

    def stays(self, moment: int) -> list[tuple[int, int]]:
        """The first and last sample of each stay at the place that is reached at that moment."""
        places = [stop.place for stop in self.stops if stop.arrive == moment]
        return [(s.arrive, s.leave) for s in self.stops if s.place in places] or [(moment, moment)]

    def inside(self, shape: DrawnRegion, first: int, last: int, side: int = 1) -> bool:
        depths = shape.depth(self._fine[min(first, self.end) * SUBSTEPS : last * SUBSTEPS + 1])
        spare = (side * depths).min() - self.push - _CLEARANCE
        return bool(spare >= self.longest_step / SUBSTEPS / 2)  # enough between the fine points

    def outside(self, shape: DrawnRegion, first: int, last: int) -> bool:
        return self.inside(shape, first, last, side=-1)


def random_tour(rng: Generator, start: Points, stride: float, *, laps: int, tight: bool) -> Tour:
    """A path with steps of at most `stride`. A tight one always moves at about that pace."""
    count = rng.integers(2, 4) if laps > 1 else rng.integers(2, 6)
    places = [start]
    while len(places) <= count:
        place = rng.uniform(0, 12, len(start))
        if 2.5 < np.linalg.norm(place - places[-1]) < 10:
            places.append(place)

    samples, corners, stops, before = [start], [0], [], 0
    bends: dict[tuple[int, int], list[Points]] = {}
    for index in list(range(1, count + 1)) * laps:
        if (before, index) not in bends:
            bent = rng.random() < (0.3 if tight else 0.7)
            bends[before, index] = _bends(rng, places[before], places[index]) if bent else []
        pace = stride * (1 if tight else rng.uniform(0.5, 0.95))
        for corner in [*bends[before, index], places[index]]:
            steps = max(1, int(np.ceil(np.linalg.norm(corner - samples[-1]) / pace)))
            samples.extend(np.linspace(samples[-1], corner, steps + 1)[1:])
            corners.append(len(samples) - 1)
        rest = int(rng.integers(2, 4 + round((1 if tight else 4) / stride)))
        stops.append(Stopover(index, len(samples) - 1, len(samples) - 1 + rest))
        samples.extend([places[index]] * rest)
        before = index
    return Tour(np.array(samples), tuple(stops), tuple(corners))


def _bends(rng: Generator, a: Points, b: Points) -> list[Points]:
    along, aside = b - a, direction(rng, len(a))
    if len(a) > 1:
        aside -= along * (aside @ along) / (along @ along)
    aside *= rng.uniform(1.2, 3.5) / np.linalg.norm(aside)
    shares = [rng.uniform(0.3, 0.7)] if rng.random() < 0.6 else [rng.uniform(-0.1, 0.3), 0.8]
    return [a + share * along + aside for share in shares]
