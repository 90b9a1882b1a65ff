"""Goals as errands: the moves that the search may make next, and what each move opens."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from itertools import count, islice, product
from typing import NamedTuple

from stlcbf._mission.fragment import conjunction
from stlcbf._mission.goals import Choice, Goal, Hold, Patrol, Visit
from stlcbf._planning.pieces import Atlas, Piece
from stlcbf._syntax.nodes import Formula

_MOST_OPENINGS = 512


class Kind(Enum):
    VISIT = "visit"
    BEGIN = "begin"
    END = "end"
    PATROL = "patrol"


@dataclass(frozen=True, eq=False)
class Move:
    """One way to run an errand: be in `piece` between `first` and `last`.

    A hold's moves also name the `component` that is kept.
    """

    kind: Kind
    goal: Visit | Hold | Patrol
    piece: Piece
    first: float
    last: float
    component: Piece | None = None


@dataclass(frozen=True, eq=False)
class Errand:
    """Something still to do, by any one of its moves. `rank` is its place in a given order."""

    moves: tuple[Move, ...]
    serial: int
    rank: float = math.inf
    is_subtask: bool = False
    last: float = field(init=False)
    is_fixed: bool = field(init=False)  # the start or end of a hold, at a set time

    def __post_init__(self) -> None:
        last = max((move.last for move in self.moves), default=-1.0)
        fixed = all(m.kind in (Kind.BEGIN, Kind.END) and m.first == last for m in self.moves)
        vars(self).update(last=last, is_fixed=fixed)


class Pending(NamedTuple):
    """An errand whose window counts from event number `clock`; event 0 is the start.

    A patrol also remembers the event that opened it, and the earliest times at which its next
    two visits are of any use.
    """

    errand: Errand
    clock: int
    home: int = 0
    useful_from: tuple[float, float] = (0.0, 0.0)


class Kept(NamedTuple):
    """A set that the path must stay in for the sake of a goal."""

    goal: Goal
    place: Formula
    piece: Piece


@dataclass(frozen=True)
class Opening:
    """One way to take on goals. `facts` are visits that the start itself already meets."""

    errands: tuple[Errand, ...] = ()
    kept: tuple[Kept, ...] = ()
    facts: tuple[Visit, ...] = ()

    def __add__(self, other: "Opening") -> "Opening":
        return Opening(
            self.errands + other.errands, self.kept + other.kept, self.facts + other.facts
        )


class Agenda:
    """Builds the errands of one problem, once each."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.steps = atlas.problem.mission.steps
        self.complete = True  # False once an opening had to be left out
        self._serials = count()
        self._after: dict[Move, list[Opening]] = {}
        self._repeats: dict[Patrol, Errand] = {}
        self._from_start: set[Goal] = set()

    def at_start(self) -> list[Opening]:
        return self._openings(_merge_holds(self.atlas.problem.mission.goals), self.atlas.start)

    def after(self, move: Move) -> list[Opening]:
        """What a visit, or the start of a hold, sets off."""
        if move not in self._after:
            if isinstance(move.goal, Visit):
                self._after[move] = self._openings(move.goal.then, move.piece)
            elif isinstance(move.goal, Hold) and move.kind is Kind.BEGIN and move.component:
                self._after[move] = [self._holding(move.goal, move.component)]
            else:
                self._after[move] = [Opening()]
        return self._after[move]

    def repeat(self, patrol: Patrol) -> Errand:
        """The errand of a patrol's next visit, counted from the one before."""
        if patrol not in self._repeats:
            pieces = self.atlas.pieces(patrol.place)
            moves = tuple(Move(Kind.PATROL, patrol, piece, 0, patrol.gap) for piece in pieces)
            self._repeats[patrol] = Errand(moves, next(self._serials))
        return self._repeats[patrol]

    def _openings(
        self, goals: tuple[Goal, ...], here: Piece, rank: float = math.inf
    ) -> list[Opening]:
        ranks = self.atlas.problem.ranks
        each = [list(self._ways(goal, here, ranks.get(goal, rank))) for goal in goals]
        self.complete &= math.prod(map(len, each)) <= _MOST_OPENINGS
        return [sum(ways, Opening()) for ways in islice(product(*each), _MOST_OPENINGS)]

    def _ways(self, goal: Goal, here: Piece, rank: float) -> Iterator[Opening]:
        at_start = here is self.atlas.start
        options = goal.options if isinstance(goal, Choice) else ((goal,),)
        singles = [option[0] for option in options if len(option) == 1]
        if at_start:
            self._from_start.update(singles)
            if met := [one for one in singles if isinstance(one, Visit) and self._is_fact(one)]:
                yield Opening(facts=(met[0],))
                return
        # Options that ask for nothing yet are chosen between only when one of them is run.
        deferred = [one for one in singles if _can_wait(one)]
        if moves := tuple(move for one in deferred for move in self._moves(one)):
            yield Opening((Errand(moves, next(self._serials), rank, at_start),))
        for option in options:
            if len(option) == 1 and option[0] in deferred:
                continue
            if isinstance(goal, Choice):
                yield from self._openings(option, here, rank)
            elif isinstance(goal, Hold):
                yield from (self._holding(goal, part) for part in self._around(goal.place, here))
            elif moves := tuple(self._moves(goal)):
                opening = Opening((Errand(moves, next(self._serials), rank, at_start),))
                if isinstance(goal, Visit) and goal.guard:
                    for part in self._around(goal.guard, here):
                        yield opening + Opening(kept=(Kept(goal, goal.guard, part),))
                else:
                    yield opening

    def _moves(self, goal: Goal) -> Iterator[Move]:
        atlas = self.atlas
        match goal:
            case Hold(place=place, first=first):
                for part in atlas.components(place):
                    for piece in atlas.entrances(part):
                        yield Move(Kind.BEGIN, goal, piece, first, first, part)
            case Visit(place=place, first=first, last=last):
                for piece in atlas.pieces(place):
                    yield Move(Kind.VISIT, goal, piece, first, self.steps if last is None else last)
            case Patrol(place=place, first=first, due=due):
                yield from (Move(Kind.PATROL, goal, p, first, due) for p in atlas.pieces(place))

    def _holding(self, hold: Hold, part: Piece) -> Opening:
        kept = (Kept(hold, hold.place, part),)
        if hold.last is None or (hold in self._from_start and hold.last >= self.steps):
            return Opening(kept=kept)
        end = Move(Kind.END, hold, part, hold.last, hold.last, part)
        return Opening((Errand((end,), next(self._serials)),), kept)

    def _around(self, place: Formula, here: Piece) -> list[Piece]:
        """The components of a place in which a stay can begin from `here`."""
        atlas = self.atlas
        if here is atlas.start and not atlas.holds_at_start(place):
            return []
        return [
            part
            for part in atlas.components(place)
            if any(atlas.gap(here, entrance) == 0 for entrance in atlas.entrances(part))
        ]

    def _is_fact(self, visit: Visit) -> bool:
        places = [visit.place, *([visit.guard] if visit.guard else [])]
        return visit.first == 0 and not visit.then and all(map(self.atlas.holds_at_start, places))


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
        source = conjunction(list(dict.fromkeys(hold.source for hold in holds)))
        merged = Hold(source, conjunction([hold.place for hold in holds]), 0, last)
        others.append(holds[0] if len(holds) == 1 else merged)
    return tuple(others)
