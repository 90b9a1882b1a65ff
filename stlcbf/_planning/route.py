"""A chain of stops, each reached in a straight line through a convex cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.region import Clause, Part, Wall, convex_part
from stlcbf._planning.events import Event
from stlcbf._planning.places import Piece
from stlcbf._planning.time_bounds import Gap


class Bound(NamedTuple):
    """An event comes between `first` and `last` samples after event number `clock`."""

    clock: int
    first: float
    last: float


@dataclass(frozen=True, eq=False, slots=True)
class Stop:
    """An event in its turn, and the leg that leads to it. The start, a turn and the end have none.

    Attributes:
        kept: what the path must stay in on its way here.
        instant: the bounds force the stop to coincide with the one before it.
        stays: a patrol's visit that has not left the region since the visit before.
        opens_hold: something must be kept from this stop on.
        parts, narrowing: what stands in for each clause of `kept`, and of the event's own piece.
            They are empty until the route has been steered.
    """

    event: Event | None
    kept: tuple[Piece, ...]
    bounds: tuple[Bound, ...] = ()
    instant: bool = False
    stays: bool = False
    opens_hold: bool = False
    parts: Mapping[Clause, Part] = field(default_factory=dict)
    narrowing: Mapping[Clause, Part] = field(default_factory=dict)

    @property
    def clauses(self) -> tuple[Clause, ...]:
        return tuple(dict.fromkeys(clause for piece in self.kept for clause in piece.clauses))

    @property
    def target_clauses(self) -> tuple[Clause, ...]:
        return self.event.piece.clauses if self.event else ()

    @property
    def target(self) -> tuple[ConvexSet, ...]:
        own = (self.event.piece.convex,) if self.event else ()
        return (*own, *map(convex_part, self.narrowing.values()))

    @property
    def cell(self) -> tuple[ConvexSet, ...]:
        """The sets that the leg stays in, its walls apart."""
        rooms = (part for part in self.parts.values() if isinstance(part, ConvexSet))
        return (*(piece.convex for piece in self.kept), *rooms)

    @property
    def walls(self) -> list[Wall]:
        return [part for part in self.parts.values() if isinstance(part, Wall)]

    def turn(self) -> "Stop":
        """A stop on the way to this one."""
        return replace(self, event=None, bounds=(), instant=False, narrowing={})


@dataclass(frozen=True, eq=False)
class Route:
    """Stops with points (W, n) and times (W,) in samples. Effort counts steps at full speed.

    The first stop is the start. The last one coincides with the one before it, and its leg says
    what must be kept to the end of the mission.
    """

    stops: tuple[Stop, ...]
    points: np.ndarray
    times: np.ndarray
    effort: float
    overspeed: float = 0.0

    @property
    def is_obstructed(self) -> bool:
        return any(stop.clauses or stop.target_clauses for stop in self.stops)


def gaps_of(stops: tuple[Stop, ...]) -> list[Gap]:
    """The bounds of the events, between the indices of their stops."""
    clocks = [0, *(index for index, stop in enumerate(stops) if stop.event)]
    return [
        Gap(clocks[bound.clock], index, bound.first, bound.last)
        for index, stop in enumerate(stops)
        for bound in stop.bounds
    ]
