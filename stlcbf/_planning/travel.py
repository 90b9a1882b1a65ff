"""Three measures of the way between pieces, in steps at full speed."""

from collections.abc import Iterable
from enum import Enum

import numpy as np

from stlcbf._geometry.gate import Gate
from stlcbf._mission.goals import Hold
from stlcbf._planning.events import Alternatives, Event, Kept, Kind
from stlcbf._planning.places import Piece, Places
from stlcbf._planning.ways import ways_within

Way = tuple[Piece, Piece, tuple[Piece, ...]]  # from where, to where, and round what
Detours = dict[Way, float]

_SURE = 0.8  # the share of a detour across a floor that even the best way is taken to need


class Measure(Enum):
    BOUND = "never more than the truth, so that pruning by it loses nothing; on a floor, nearly"
    ESTIMATE = "the shortest path through sample points, plus the detours seen so far"
    WORST = "the paper's ordered set distance"


class Travel:
    """Travel under one measure. `detours` is shared with the router, which fills it in."""

    def __init__(
        self, places: Places, measure: Measure, detours: Detours, straight: bool = False
    ) -> None:
        """A `straight` bound takes no notice of floors, and so costs little."""
        self.places, self.measure, self.detours = places, measure, detours
        self._pace = places.problem.envelope.planned_pace
        self._settle = places.problem.envelope.settle
        self._nearest: dict[tuple[Piece | Alternatives, Alternatives], float] = {}
        self._apart: dict[Piece, bool] = {}
        self._admits: dict[tuple[Piece, tuple[Kept, ...]], bool] = {}
        self._worst: dict[tuple[Piece, Piece], float] = {}
        self._lasting = None if straight else ways_within(places, _lasting(places))

    def soonest(self, first: Piece, second: Piece) -> float:
        """At most the time from one piece to another."""
        gap = self._apart_by(first, second)
        return gap / self._pace + self._settle if gap else 0.0

    def nearest(self, source: Piece | Alternatives, alternatives: Alternatives) -> float:
        """At most the distance to one of the alternatives, from a piece or from others."""
        known = self._nearest.get((source, alternatives))
        if known is None:
            pieces = [source] if isinstance(source, Piece) else [m.piece for m in source.events]
            gaps = (
                self._apart_by(piece, event.piece)
                for piece in pieces
                for event in alternatives.events
            )
            known = self._nearest[source, alternatives] = min(gaps) / self._pace
        return known

    def leg(
        self, source: Piece, lengths: np.ndarray, event: Event, kept: tuple[Kept, ...]
    ) -> tuple[np.ndarray, float, float]:
        """The path lengths to the samples of the event's piece, the distance, and the time."""
        target = event.piece
        distance = gap = self.places.gap(source, target)
        if self.measure is Measure.ESTIMATE:
            if target is source:
                lengths = lengths / 2  # a stay gives time to cross the piece, at some cost
            else:
                lengths = (lengths[:, None] + self.places.distances(source, target)).min(axis=0)
                distance = float(lengths.min())
                lengths = lengths - distance
        elif self.measure is Measure.WORST and gap:
            distance = self._worst_case(source, target)
        if self.measure is Measure.BOUND:
            distance = self._apart_by(source, target)
        elif self.detours or self.places.has_floors:
            distance += self._detour((source, target, obstructions(k.piece for k in kept)))
        distance /= self._pace
        if distance == np.inf:
            return lengths, distance, distance
        return lengths, distance, distance + self._settle if gap else 0.0

    def locates(self, source: Piece, event: Event) -> bool:
        """Whether a event says more about where the robot is than the piece before it did.

        Counting the way through a room that holds everything would make every leg look free.
        """
        piece = event.piece
        if piece.convex.is_everything:
            return False
        if event.kind in (Kind.VISIT, Kind.PATROL) or piece is source:
            return True
        if piece not in self._apart:
            others = [other for other in self.places.targets if other is not piece]
            apart = sum(self.places.gap(piece, other) > 0 for other in others)
            self._apart[piece] = 2 * apart >= len(others)
        return self._apart[piece] or self.places.gap(source, piece) > 0

    def admits(self, piece: Piece, kept: tuple[Kept, ...]) -> bool:
        """False if a piece lies wholly in what must be avoided; in an estimate, if it seems to."""
        if piece.convex.is_everything or not kept:
            return True
        if (piece, kept) not in self._admits:
            clauses = [clause for one in kept for clause in one.piece.clauses]
            broken = [clause.excess(self.places.samples(piece)) > 0 for clause in clauses]
            if self.measure is Measure.BOUND:
                suspects = (c for c, samples in zip(clauses, broken, strict=True) if samples.all())
                admits = not any(self.places.excludes(clause, piece) for clause in suspects)
            else:
                admits = not (broken and np.any(broken, axis=0).all())
            self._admits[piece, kept] = admits
        return self._admits[piece, kept]

    def _apart_by(self, first: Piece, second: Piece) -> float:
        """The gap, and most of the detour that walls which last the whole mission force."""
        gap = self.places.gap(first, second)
        return gap + _SURE * self._lasting.detour(first, second) if gap and self._lasting else gap

    def _detour(self, way: Way) -> float:
        """What the router found, or else what a floor lets one expect."""
        if way in self.detours:
            return self.detours[way]
        source, target, kept = way
        if not self.places.gap(source, target):
            return 0.0
        ways = ways_within(self.places, kept)
        if ways and (detour := ways.detour(source, target)) < np.inf:
            return detour
        # What bars every way at the end of a leg need not have been there all along.
        return self._lasting.detour(source, target) if self._lasting else 0.0

    def _worst_case(self, source: Piece, target: Piece) -> float:
        if (source, target) not in self._worst:
            first, second = Gate.whole(source.safe), Gate.whole(target.safe)
            distance = first.distance_to(second) if first and second else np.inf
            if distance == np.inf:
                distance = float(self.places.distances(source, target).min(axis=1).max())
            self._worst[source, target] = distance
        return self._worst[source, target]


def _lasting(places: Places) -> list[Piece]:
    """The sets with a floor that the path must stay in from the first sample to the last."""
    mission = places.problem.mission
    holds = [goal for goal in mission.goals if isinstance(goal, Hold) and goal.first == 0]
    kept = [hold.place for hold in holds if hold.last is None or hold.last >= mission.steps]
    return [places.whole(place) for place in kept] if places.has_floors else []


def obstructions(kept: Iterable[Piece]) -> tuple[Piece, ...]:
    """The kept sets that can force a detour."""
    return tuple(piece for piece in kept if piece.clauses)
