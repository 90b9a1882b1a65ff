"""Sequences of events, and the ways to extend one by another event."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stlcbf._mission.goals import Patrol, Visit
from stlcbf._planning.effort_bound import String
from stlcbf._planning.events import Alternatives, Event, Expander, Kept, Kind, Opening, Pending
from stlcbf._planning.places import Piece
from stlcbf._planning.route import Bound, Stop
from stlcbf._planning.time_bounds import TimeBounds
from stlcbf._planning.travel import Travel


@dataclass(slots=True)
class Sequence:
    """The events so far, and what is left. Distances are in steps at full speed."""

    stops: tuple[Stop, ...]
    pending: tuple[Pending, ...]
    kept: tuple[Kept, ...]
    start: Opening
    times: TimeBounds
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
        return self.start, *((s.event, s.bounds, s.kept) for s in self.stops), self.kept

    @property
    def chain(self) -> tuple[Stop, ...]:
        """The stops, between the start and the end."""
        end = Stop(None, tuple(kept.piece for kept in self.kept), instant=True)
        return (Stop(None, ()), *self.stops, end)


class Extender:
    """Extends sequences under one measure of travel, dropping those that must miss a window."""

    def __init__(self, expander: Expander, travel: Travel, starts: list[Opening]) -> None:
        self.expander, self.places, self.travel = expander, expander.places, travel
        self.steps = expander.steps
        self._starts = starts
        self._tick = int(not self.places.problem.is_proof)  # a proof is in dense time
        self._deadlines: dict[tuple[Piece, Alternatives], float] = {}

    def roots(self) -> list[Sequence]:
        start = self.places.start
        return [
            Sequence((), _pending(way, 0), way.kept, way, TimeBounds(), start, 0, np.zeros(1))
            for way in self._starts
        ]

    def children(self, parent: Sequence) -> Iterator[Sequence]:
        first_rank = min(entry.alternatives.rank for entry in parent.pending)
        for index, entry in enumerate(parent.pending):
            others = parent.pending[:index] + parent.pending[index + 1 :]
            if first_rank < entry.alternatives.rank < math.inf or _yields_to_twin(entry, others):
                continue
            for event in entry.alternatives.events:
                if any(self.places.gap(event.piece, kept.piece) > 0 for kept in parent.kept):
                    continue
                if isinstance(event.goal, Patrol):
                    if not any(kept.goal in event.goal.then for kept in parent.kept):
                        for way in self.expander.after(event):
                            yield from self._patrol(parent, entry, event, others, way)
                    continue
                bounds: tuple[Bound, ...] = (Bound(entry.clock, event.first, event.last),)
                if isinstance(event.goal, Visit) and event.goal.reserve:
                    bounds += (Bound(0, 0, self.steps - event.goal.reserve),)
                # A hold's end counts from the same event as its start.
                clock = entry.clock if event.kind is Kind.BEGIN else len(parent.stops) + 1
                for way in self.expander.after(event):
                    pending = others + _pending(way, clock)
                    if child := self._child(parent, entry, event, bounds, pending, way.kept):
                        yield child

    def _patrol(
        self,
        parent: Sequence,
        entry: Pending,
        event: Event,
        others: tuple[Pending, ...],
        stay: Opening,
    ) -> Iterator[Sequence]:
        patrol, others = event.goal, others + _pending(stay, len(parent.stops) + 1)
        assert isinstance(patrol, Patrol)
        repeat = self.expander.repeat(patrol)
        is_first = entry.alternatives is not repeat
        home = entry.clock if is_first else entry.home
        last = parent.stops[-1] if parent.stops else None
        follows = not is_first and entry.clock == len(parent.stops)
        stays = bool(follows and last and last.event and last.event.piece is event.piece)
        if stays and last and last.stays:
            return
        window = Bound(entry.clock, event.first, self.steps if stays else event.last)
        since, until = 0 if patrol.until is None else home, patrol.last_from(0, self.steps)
        final = (window, Bound(since, until, until + patrol.gap))
        if child := self._child(parent, entry, event, final, others, stay.kept, stays):
            yield child
        again = Pending(repeat, len(parent.stops) + 1, home)
        bounds = (window, Bound(since, 0, until - self._tick))
        if child := self._child(parent, entry, event, bounds, (*others, again), stay.kept, stays):
            # A visit is needless if the next one could have taken its place.
            soonest = parent.times.earliest(home) + patrol.due if is_first else entry.useful_from[1]
            useful = (soonest, child.times.earliest(again.clock) + patrol.gap)
            child.pending = (*others, again._replace(useful_from=useful))
            yield child

    def _child(
        self,
        parent: Sequence,
        entry: Pending,
        event: Event,
        bounds: tuple[Bound, ...],
        pending: tuple[Pending, ...],
        opened: tuple[Kept, ...],
        stays: bool = False,
    ) -> Sequence | None:
        travel, previous = self.travel, len(parent.stops)
        clock = previous + 1
        located = travel.locates(parent.piece, event)
        if not travel.admits(event.piece, parent.kept):
            return None

        places = self.places
        if places.gap(places.start, event.piece) == 0 and not places.holds_at_start(
            event.goal.place
        ):
            bounds += (Bound(0, self._tick or entry.clock == event.last == 0, self.steps),)
        at_least = {0: entry.useful_from[0]}
        at_least.setdefault(previous, 0.0)
        at_most = {0: float(self.steps)}
        for other, first, last in bounds:
            at_least[other] = max(at_least.get(other, 0.0), first)
            at_most[other] = min(at_most.get(other, math.inf), last)
        for alternatives, since, _, _ in pending:
            if since != clock:
                latest = self._deadline(event.piece, alternatives)
                if latest < at_most.get(since, math.inf):
                    at_most[since] = latest
        lengths, distance, duration = parent.lengths, 0.0, 0.0
        if located:
            lengths, distance, duration = travel.leg(parent.piece, lengths, event, parent.kept)
            at_least[parent.located] = max(at_least.get(parent.located, 0.0), duration)
        times = parent.times.with_event(clock, at_least, at_most)
        if times is None:
            return None

        before = times.clocks.index(previous)
        instant = times.most[before][-1] <= 0
        on_the_way = tuple([kept.piece for kept in parent.kept] + [event.piece] * stays)
        stop = Stop(event, on_the_way, bounds, instant, stays, bool(opened))
        ends = event.kind in (Kind.VISIT, Kind.END)
        kept = tuple(k for k in parent.kept if not (ends and k.goal is event.goal)) + opened
        child = Sequence(
            (*parent.stops, stop),
            pending,
            kept,
            parent.start,
            times,
            parent.piece,
            parent.located,
            lengths,
            parent.distance,
            parent.rested,
            parent.string,
            parent.slack,
        )
        earliest, latest = times.earliest(clock), times.latest(clock)
        if located:
            if event.piece is parent.piece:
                child.rested -= times.most[-1][times.clocks.index(parent.located)]
            child.piece, child.located = event.piece, clock
            child.distance += distance
            window = (child.distance, earliest - child.rested, latest - child.rested)
            child.string = parent.string.through(window)
        if entry.alternatives.is_subtask:
            child.slack += event.last - (parent.times.earliest(parent.located) + duration)
        live = {0, clock, child.located}
        live.update(*((other.clock, other.home) for other in pending))
        child.times = times.only(live)
        return child

    def _deadline(self, piece: Piece, alternatives: Alternatives) -> float:
        """How late, by their own clock, one may be in a piece and still meet one of the events."""
        if (piece, alternatives) not in self._deadlines:
            each = (
                event.last - self.travel.soonest(piece, event.piece)
                for event in alternatives.events
            )
            self._deadlines[piece, alternatives] = max(each, default=-1.0)
        return self._deadlines[piece, alternatives]


def _pending(opening: Opening, clock: int) -> tuple[Pending, ...]:
    return tuple(Pending(alternatives, clock) for alternatives in opening.alternatives)


def _yields_to_twin(entry: Pending, others: tuple[Pending, ...]) -> bool:
    """Events that are fixed to the same time are tried in one order only."""
    mine = entry.alternatives
    return mine.is_fixed and any(
        other.alternatives.is_fixed
        and (other.clock, other.alternatives.last) == (entry.clock, mine.last)
        and (other.alternatives.rank, other.alternatives.serial) < (mine.rank, mine.serial)
        for other in others
    )
