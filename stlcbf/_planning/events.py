"""Goals as events: those that the search may bring about next, and what each of them opens."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from itertools import count, islice, product
from typing import NamedTuple

from stlcbf._mission.goals import Choice, Goal, Hold, Patrol, Visit
from stlcbf._passes.grouping import all_of
from stlcbf._planning.places import Piece, Places
from stlcbf._syntax.nodes import Formula

_MOST_OPENINGS = 512


class Kind(Enum):
    VISIT = "visit"
    BEGIN = "enter"
    END = "leave"
    PATROL = "patrol"


@dataclass(frozen=True, eq=False)
class Event:
    """Being in `piece` between `first` and `last`.

    A hold's events also name the `component` that is kept.
    """

    kind: Kind
    goal: Visit | Hold | Patrol
    piece: Piece
    first: float
    last: float
    component: Piece | None = None


@dataclass(frozen=True, eq=False)
class Alternatives:
    """Something still to do, by any one of its events. `rank` is its place in a given order."""

    events: tuple[Event, ...]
    serial: int
    rank: float = math.inf
    is_subtask: bool = False
    last: float = field(init=False)
    is_fixed: bool = field(init=False)  # the start or end of a hold, at a set time

    def __post_init__(self) -> None:
        last = max((event.last for event in self.events), default=-1.0)
        fixed = all(m.kind in (Kind.BEGIN, Kind.END) and m.first == last for m in self.events)
        vars(self).update(last=last, is_fixed=fixed)


class Pending(NamedTuple):
    """Alternatives whose windows count from event number `clock`; event 0 is the start.

    A patrol also remembers the event that opened it, and the earliest times at which its next
    two visits are of any use.
    """

    alternatives: Alternatives
    clock: int
    home: int = 0
    useful_from: tuple[float, float] = (0.0, 0.0)


class Kept(NamedTuple):
    """A set that the path must stay in for the sake of a goal."""

    goal: Goal
    piece: Piece


@dataclass(frozen=True)
class Opening:
    """One way to take on goals. `facts` are visits that the start itself already meets."""

    alternatives: tuple[Alternatives, ...] = ()
    kept: tuple[Kept, ...] = ()
    facts: tuple[Visit, ...] = ()

    def __add__(self, other: "Opening") -> "Opening":
        return Opening(
            self.alternatives + other.alternatives, self.kept + other.kept, self.facts + other.facts
        )


class Expander:
    """Builds the alternatives of one problem, once each."""

    def __init__(self, places: Places) -> None:
        self.places = places
        self.steps = places.problem.mission.steps
        self.complete = True  # False once an opening had to be left out
        self._serials = count()
        self._after: dict[Event, list[Opening]] = {}
        self._repeats: dict[Patrol, Alternatives] = {}
        self._from_start: set[Goal] = set()

    def at_start(self) -> list[Opening]:
        return self._openings(_merge_holds(self.places.problem.mission.goals), self.places.start)

    def after(self, event: Event) -> list[Opening]:
        """What a visit, or the start of a hold, sets off."""
        if event not in self._after:
            if not isinstance(event.goal, Hold):
                self._after[event] = self._openings(event.goal.then, event.piece)
            elif isinstance(event.goal, Hold) and event.kind is Kind.BEGIN and event.component:
                self._after[event] = [self._holding(event.goal, event.component)]
            else:
                self._after[event] = [Opening()]
        return self._after[event]

    def repeat(self, patrol: Patrol) -> Alternatives:
        """The alternatives for a patrol's next visit, counted from the one before."""
        if patrol not in self._repeats:
            pieces = self.places.pieces(patrol.place)
            events = tuple(Event(Kind.PATROL, patrol, piece, 0, patrol.gap) for piece in pieces)
            self._repeats[patrol] = Alternatives(events, next(self._serials))
        return self._repeats[patrol]

    def _openings(
        self, goals: tuple[Goal, ...], here: Piece, rank: float = math.inf
    ) -> list[Opening]:
        ranks = self.places.problem.ranks
        each = [list(self._ways(goal, here, ranks.get(goal, rank))) for goal in goals]
        self.complete &= math.prod(map(len, each)) <= _MOST_OPENINGS
        return [sum(ways, Opening()) for ways in islice(product(*each), _MOST_OPENINGS)]

    def _ways(self, goal: Goal, here: Piece, rank: float) -> Iterator[Opening]:
        at_start = here is self.places.start
        options = goal.options if isinstance(goal, Choice) else ((goal,),)
        singles = [option[0] for option in options if len(option) == 1]
        if at_start:
            self._from_start.update(singles)
            if met := [one for one in singles if isinstance(one, Visit) and self._is_fact(one)]:
                yield Opening(facts=(met[0],))
                return
        # Options that ask for nothing yet are chosen between only when one of them comes about.
        deferred = [one for one in singles if _can_wait(one)]
        if events := tuple(event for one in deferred for event in self._events(one)):
            yield Opening((Alternatives(events, next(self._serials), rank, at_start),))
        for option in options:
            if len(option) == 1 and option[0] in deferred:
                continue
            if isinstance(goal, Choice):
                yield from self._openings(option, here, rank)
            elif isinstance(goal, Hold):
                yield from (self._holding(goal, part) for part in self._around(goal.place, here))
            elif events := tuple(self._events(goal)):
                opening = Opening((Alternatives(events, next(self._serials), rank, at_start),))
                if isinstance(goal, Visit) and goal.guard:
                    for part in self._around(goal.guard, here):
                        yield opening + Opening(kept=(Kept(goal, part),))
                else:
                    yield opening

    def _events(self, goal: Goal) -> Iterator[Event]:
        places = self.places
        match goal:
            case Hold(place=place, first=first):
                for part in places.components(place):
                    for piece in places.entrances(part):
                        yield Event(Kind.BEGIN, goal, piece, first, first, part)
            case Visit(place=place, first=first, last=last):
                for piece in places.pieces(place):
                    yield Event(
                        Kind.VISIT, goal, piece, first, self.steps if last is None else last
                    )
            case Patrol(place=place, first=first, due=due):
                yield from (Event(Kind.PATROL, goal, p, first, due) for p in places.pieces(place))

    def _holding(self, hold: Hold, part: Piece) -> Opening:
        kept = (Kept(hold, part),)
        if hold.last is None or (hold in self._from_start and hold.last >= self.steps):
            return Opening(kept=kept)
        end = Event(Kind.END, hold, part, hold.last, hold.last, part)
        return Opening((Alternatives((end,), next(self._serials)),), kept)

    def _around(self, place: Formula, here: Piece) -> list[Piece]:
        """The components of a place in which a stay can begin from `here`."""
        places = self.places
        if here is places.start and not places.holds_at_start(place):
            return []
        return [
            part
            for part in places.components(place)
            if any(places.gap(here, entrance) == 0 for entrance in places.entrances(part))
        ]

    def _is_fact(self, visit: Visit) -> bool:
        both = [visit.place, *([visit.guard] if visit.guard else [])]
        return visit.first == 0 and not visit.then and all(map(self.places.holds_at_start, both))


def _can_wait(goal: Goal) -> bool:
    if isinstance(goal, Hold):
        return goal.first > 0
    return isinstance(goal, Visit) and not goal.guard


def _merge_holds(goals: tuple[Goal, ...]) -> tuple[Goal, ...]:
    """Join the holds that begin at once and end together, so that they share one event."""
    by_end: dict[int | None, list[Hold]] = {}
    others: list[Goal] = []
    for goal in goals:
        if isinstance(goal, Hold) and goal.first == 0:
            by_end.setdefault(goal.last, []).append(goal)
        else:
            others.append(goal)
    for last, holds in by_end.items():
        source = all_of(list(dict.fromkeys(hold.source for hold in holds)))
        merged = Hold(source, all_of([hold.place for hold in holds]), 0, last)
        others.append(holds[0] if len(holds) == 1 else merged)
    return tuple(others)
