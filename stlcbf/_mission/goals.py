"""What a mission asks for. Times are samples after the start, or after the enclosing visit.

A `place` is a formula without temporal operators; `source` is the formula that the goal came from.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from stlcbf._syntax.nodes import Formula

Time: TypeAlias = Any  # a whole number, but in a proof any number


@dataclass(frozen=True, eq=False)
class Visit:
    """Be in `place` at one sample of first..last, staying in `guard` until then.

    The goals in `then` count their time from that sample. With no `last`, the visit may come as
    late as `reserve` samples before the mission ends.
    """

    source: Formula
    place: Formula
    first: Time
    last: Time | None
    then: tuple["Goal", ...] = ()
    guard: Formula | None = None
    reserve: Time = 0

    @property
    def dwell(self) -> Time | None:
        """For F G, how long the stay lasts."""
        match self.then:
            case (Hold(place=place, first=0, last=last),) if place == self.place and not self.guard:
                return last
        return None


@dataclass(frozen=True, eq=False)
class Hold:
    """Stay in `place` from sample `first` to sample `last`, or to the end of the mission."""

    source: Formula
    place: Formula
    first: Time
    last: Time | None


@dataclass(frozen=True, eq=False)
class Patrol:
    """Visit `place` in first..due, then at most `gap` apart, until a visit at `until` or later.

    With no `until`, the visits go on to within `gap` of `reserve` before the mission's end. In
    G F G, `then` is the stay that each visit begins.
    """

    source: Formula
    place: Formula
    first: Time
    due: Time
    gap: Time
    until: Time | None
    reserve: Time = 0
    then: tuple[Hold, ...] = ()

    @property
    def dwell(self) -> Time:
        return self.then[0].last if self.then else 0

    def last_from(self, since: Time, steps: int) -> Time:
        """When a visit may be the last, if the patrol counts from `since`."""
        return steps - self.reserve - self.gap if self.until is None else since + self.until


@dataclass(frozen=True, eq=False)
class Choice:
    """Meet all the goals of one option."""

    source: Formula
    options: tuple[tuple["Goal", ...], ...]


@dataclass(frozen=True, eq=False)
class Nested:
    """A formula outside the fragment. Its `parts` only name its places, for timetables."""

    source: Formula
    parts: tuple[Visit, ...]


Goal: TypeAlias = Visit | Hold | Patrol | Choice | Nested


@dataclass(frozen=True, eq=False)
class Subtask:
    """One conjunct of the spec, and the goals that together imply it."""

    formula: Formula
    text: str
    goals: tuple[Goal, ...]


@dataclass(frozen=True, eq=False)
class Mission:
    """The subtasks of a spec, over `steps` steps of `dt`."""

    subtasks: tuple[Subtask, ...]
    steps: int
    dt: float

    @property
    def goals(self) -> tuple[Goal, ...]:
        return tuple(goal for subtask in self.subtasks for goal in subtask.goals)

    @property
    def is_nested(self) -> bool:
        return any(isinstance(goal, Nested) for goal in self.goals)

    @property
    def places(self) -> tuple[Formula, ...]:
        """Every place that a goal speaks of, once."""
        goals = list(leaves(self.goals))
        guards = (goal.guard for goal in goals if isinstance(goal, Visit) and goal.guard)
        return tuple(dict.fromkeys([*(goal.place for goal in goals), *guards]))


def leaves(goals: Iterable[Goal]) -> Iterator[Visit | Hold | Patrol]:
    """Every goal with a place, through choices and chains."""
    for goal in goals:
        if isinstance(goal, Choice):
            yield from leaves(inner for option in goal.options for inner in option)
        elif isinstance(goal, Nested):
            yield from goal.parts
        else:
            yield goal
            if not isinstance(goal, Hold):
                yield from leaves(goal.then)
