"""Sequences of events, and the ways to extend one by another event."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stlcbf._mission.goals import Patrol, Visit
from stlcbf._planning.effort_bound import String
from stlcbf._planning.events import Agenda, Errand, Kept, Kind, Move, Opening, Pending
from stlcbf._planning.pieces import Piece
from stlcbf._planning.time_bounds import Zone
from stlcbf._planning.travel import Travel


class Bound(NamedTuple):
    """An event comes between `first` and `last` samples after event number `clock`."""

    clock: int
    first: float
    last: float


@dataclass(frozen=True, eq=False, slots=True)
class Event:
    """A move, placed in a sequence.

    Attributes:
        kept: what the path must stay in on its way to this event.
        instant: the bounds force the event to coincide with the one before it.
        stays: a patrol's visit that has not left the region since the visit before.
        opens_hold: something must be kept from this event on.
    """

    move: Move
    bounds: tuple[Bound, ...]
    kept: tuple[Kept, ...]
    instant: bool
    stays: bool
    opens_hold: bool


@dataclass(slots=True)
class Sequence:
    """The events so far, and what is left. Distances are in steps at full speed."""

    events: tuple[Event, ...]
    pending: tuple[Pending, ...]
    kept: tuple[Kept, ...]
    start: Opening
    zone: Zone
    piece: Piece  # of the last event that says where the robot is
    located: int  # the number of that event
    lengths: np.ndarray  # of the shortest paths to the samples of `piece`
    distance: float = 0.0
    rested: float = 0.0  # time in holds, which covers no distance between pieces
    string: String = String()  # noqa: RUF009  (immutable)
    slack: float = 0.0
    effort: float = 0.0  # a bound or an estimate, for the whole mission
    score: tuple[float, ...] = ()

    @property
    def signature(self) -> tuple[object, ...]:
        """Equal for sequences that pose the same cone program."""
        return self.start, *((e.move, e.bounds, e.kept) for e in self.events), self.kept


class Extender:
    """Extends sequences under one measure of travel, dropping those that must miss a window."""

    def __init__(self, agenda: Agenda, travel: Travel, starts: list[Opening]) -> None:
        self.agenda, self.atlas, self.travel = agenda, agenda.atlas, travel
        self.steps = agenda.steps
        self._starts = starts
        self._deadlines: dict[tuple[Piece, Errand], float] = {}

    def roots(self) -> list[Sequence]:
        start = self.atlas.start
        return [
            Sequence((), _pending(way, 0), way.kept, way, Zone(), start, 0, np.zeros(1))
            for way in self._starts
        ]

    def children(self, parent: Sequence) -> Iterator[Sequence]:
        first_rank = min(entry.errand.rank for entry in parent.pending)
        for index, entry in enumerate(parent.pending):
            others = parent.pending[:index] + parent.pending[index + 1 :]
            if first_rank < entry.errand.rank < math.inf or _yields_to_twin(entry, others):
                continue
            for move in entry.errand.moves:
                if any(self.atlas.gap(move.piece, kept.piece) > 0 for kept in parent.kept):
                    continue
                if isinstance(move.goal, Patrol):
                    yield from self._patrol(parent, entry, move, move.goal, others)
                    continue
                bounds: tuple[Bound, ...] = (Bound(entry.clock, move.first, move.last),)
                if isinstance(move.goal, Visit) and move.goal.reserve:
                    bounds += (Bound(0, 0, self.steps - move.goal.reserve),)
                # A hold's end counts from the same event as its start.
                clock = entry.clock if move.kind is Kind.BEGIN else len(parent.events) + 1
                for way in self.agenda.after(move):
                    pending = others + _pending(way, clock)
                    if child := self._child(parent, entry, move, bounds, pending, way.kept):
                        yield child

    def _patrol(
        self,
        parent: Sequence,
        entry: Pending,
        move: Move,
        patrol: Patrol,
        others: tuple[Pending, ...],
    ) -> Iterator[Sequence]:
        repeat = self.agenda.repeat(patrol)
        is_first = entry.errand is not repeat
        home = entry.clock if is_first else entry.home
        last = parent.events[-1] if parent.events else None
        follows = not is_first and entry.clock == len(parent.events)
        stays = bool(follows and last and last.move.piece is move.piece)
        if stays and last and last.stays:
            return
        window = Bound(entry.clock, move.first, self.steps if stays else move.last)
        since, until = (
            (0, self.steps - patrol.gap) if patrol.until is None else (home, patrol.until)
        )
        final = (window, Bound(since, until, until + patrol.gap))
        if child := self._child(parent, entry, move, final, others, (), stays):
            yield child
        again = Pending(repeat, len(parent.events) + 1, home)
        bounds = (window, Bound(since, 0, until - 1))
        if child := self._child(parent, entry, move, bounds, (*others, again), (), stays):
            # A visit is needless if the next one could have taken its place.
            soonest = parent.zone.earliest(home) + patrol.due if is_first else entry.useful_from[1]
            useful = (soonest, child.zone.earliest(again.clock) + patrol.gap)
            child.pending = (*others, again._replace(useful_from=useful))
            yield child

    def _child(
        self,
        parent: Sequence,
        entry: Pending,
        move: Move,
        bounds: tuple[Bound, ...],
        pending: tuple[Pending, ...],
        opened: tuple[Kept, ...],
        stays: bool = False,
    ) -> Sequence | None:
        travel, previous = self.travel, len(parent.events)
        clock = previous + 1
        located = travel.locates(parent.piece, move)
        if not travel.admits(move.piece, parent.kept):
            return None

        atlas = self.atlas
        if atlas.gap(atlas.start, move.piece) == 0 and not atlas.holds_at_start(move.goal.place):
            bounds += (Bound(0, 1, self.steps),)
        at_least = {0: entry.useful_from[0]}
        at_least.setdefault(previous, 0.0)
        at_most = {0: float(self.steps)}
        for other, first, last in bounds:
            at_least[other] = max(at_least.get(other, 0.0), first)
            at_most[other] = min(at_most.get(other, math.inf), last)
        for errand, since, _, _ in pending:
            if since != clock:
                latest = self._deadline(move.piece, errand)
                if latest < at_most.get(since, math.inf):
                    at_most[since] = latest
        lengths, distance, duration = parent.lengths, 0.0, 0.0
        if located:
            lengths, distance, duration = travel.leg(parent.piece, lengths, move, parent.kept)
            at_least[parent.located] = max(at_least.get(parent.located, 0.0), duration)
        zone = parent.zone.with_event(clock, at_least, at_most)
        if zone is None:
            return None

        before = zone.clocks.index(previous)
        instant = zone.most[before][-1] <= 0
        event = Event(move, bounds, parent.kept, instant, stays, bool(opened))
        ends = move.kind in (Kind.VISIT, Kind.END)
        kept = tuple(k for k in parent.kept if not (ends and k.goal is move.goal)) + opened
        child = replace(parent, events=(*parent.events, event), pending=pending, kept=kept)
        earliest, latest = zone.earliest(clock), zone.latest(clock)
        if located:
            if move.piece is parent.piece:
                child.rested -= zone.most[-1][zone.clocks.index(parent.located)]
            child.piece, child.located, child.lengths = move.piece, clock, lengths
            child.distance += distance
            window = (child.distance, earliest - child.rested, latest - child.rested)
            child.string = parent.string.through(window)
        if entry.errand.is_subtask:
            child.slack += move.last - (parent.zone.earliest(parent.located) + duration)
        live = {0, clock, child.located}
        live.update(*((other.clock, other.home) for other in pending))
        child.zone = zone.only(live)
        return child

    def _deadline(self, piece: Piece, errand: Errand) -> float:
        """How late, by the errand's own clock, one may be in a piece and still run it."""
        if (piece, errand) not in self._deadlines:
            each = (move.last - self.travel.soonest(piece, move.piece) for move in errand.moves)
            self._deadlines[piece, errand] = max(each, default=-1.0)
        return self._deadlines[piece, errand]


def _pending(opening: Opening, clock: int) -> tuple[Pending, ...]:
    return tuple(Pending(errand, clock) for errand in opening.errands)


def _yields_to_twin(entry: Pending, others: tuple[Pending, ...]) -> bool:
    """Events that are fixed to the same time are tried in one order only."""
    mine = entry.errand
    return mine.is_fixed and any(
        other.errand.is_fixed
        and (other.clock, other.errand.last) == (entry.clock, mine.last)
        and (other.errand.rank, other.errand.serial) < (mine.rank, mine.serial)
        for other in others
    )
