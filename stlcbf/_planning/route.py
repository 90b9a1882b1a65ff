"""A sequence as a chain of stops, each reached in a straight line through a convex cell."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.region import Clause
from stlcbf._planning.pieces import Piece
from stlcbf._planning.sequence import Event, Sequence


class Wall(NamedTuple):
    """The half-space `side`, which keeps a leg off an obstacle."""

    obstacle: ConvexSet
    side: ConvexSet


class Gap(NamedTuple):
    """Stop `later` comes between `least` and `most` samples after stop `earlier`."""

    earlier: int
    later: int
    least: float
    most: float


@dataclass(frozen=True, eq=False)
class Stop:
    """A waypoint and the leg that leads to it. The start, a turn and the end have no event.

    `rooms` and `walls` stand in for the clauses of what is `kept`, and `narrowing` for the
    clauses of the event's own piece. They are empty until the route has been steered.
    """

    event: Event | None
    kept: tuple[Piece, ...]
    instant: bool = False
    rooms: tuple[ConvexSet, ...] = ()
    walls: tuple[Wall, ...] = ()
    narrowing: tuple[ConvexSet, ...] = ()

    @property
    def clauses(self) -> tuple[Clause, ...]:
        return tuple(dict.fromkeys(clause for piece in self.kept for clause in piece.clauses))

    @property
    def target_clauses(self) -> tuple[Clause, ...]:
        return self.event.move.piece.clauses if self.event else ()

    @property
    def target(self) -> tuple[ConvexSet, ...]:
        return (self.event.move.piece.convex, *self.narrowing) if self.event else ()

    @property
    def cell(self) -> tuple[ConvexSet, ...]:
        """The sets that the leg stays in, its walls apart."""
        return (*(piece.convex for piece in self.kept), *self.rooms)

    @property
    def walled_cell(self) -> tuple[ConvexSet, ...]:
        return (*self.cell, *(wall.side for wall in self.walls))

    def turn(self) -> "Stop":
        """A stop on the way to this one."""
        return replace(self, event=None, instant=False, narrowing=())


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


def stops_of(sequence: Sequence) -> tuple[Stop, ...]:
    stops = [Stop(None, ())]
    for event in sequence.events:
        kept = tuple(one.piece for one in event.kept)
        stops.append(Stop(event, (*kept, event.move.piece) if event.stays else kept, event.instant))
    return (*stops, Stop(None, tuple(one.piece for one in sequence.kept), instant=True))


def gaps_of(stops: tuple[Stop, ...]) -> list[Gap]:
    """The bounds of the events, between the indices of their stops."""
    clocks = [0, *(index for index, stop in enumerate(stops) if stop.event)]
    return [
        Gap(clocks[bound.clock], index, bound.first, bound.last)
        for index, stop in enumerate(stops)
        if stop.event
        for bound in stop.event.bounds
    ]
