"""The windows of a mission along a path. Visits are read off the path, not taken from the plan."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from stlcbf._mission.goals import Choice, Goal, Hold, Nested, Patrol, Visit, leaves
from stlcbf._monitor.judge import at_points
from stlcbf._passes.grouping import all_of
from stlcbf._passes.negation import push_negations
from stlcbf._planning.proposal import Proposal
from stlcbf._plots.areas import Area, Role
from stlcbf._plots.sketcher import Sketcher, name_of
from stlcbf._syntax import nodes as n


@dataclass(frozen=True, eq=False)
class Window:
    """A demand on the samples first..last, and what the run made of it.

    Attributes:
        throughout: it must hold at every one of them, not just at some.
        holds: whether it does, for each sample of the run.
        visits: the samples that count as visits.
        required: false for an alternative that the plan did not take.
        robot: whose it is, unless it speaks of several.
    """

    text: str
    areas: tuple[Area, ...]
    first: int
    last: int
    throughout: bool
    holds: np.ndarray
    visits: tuple[int, ...] = ()
    required: bool = True
    robot: int | None = 0


def read_windows(
    proposal: Proposal, states: np.ndarray, names: tuple[str, ...], sketcher: Sketcher
) -> tuple[Window, ...]:
    """The windows, with one in place of all that keep out of obstacles at the same times."""
    merged: dict[object, Window] = {}
    reader = _PathReader(proposal, states, names, sketcher)
    for window in reader.windows(proposal.problem.mission.goals, 0, True):
        is_alike = window.throughout and all(area.role == "obstacle" for area in window.areas)
        key = (window.first, window.last, window.required, not window.areas) if is_alike else window
        if other := merged.get(key):
            areas = tuple(dict.fromkeys(other.areas + window.areas))
            listed = ", ".join(area.name for area in areas)
            text = f"avoid {listed}" if len(listed) <= 16 else f"avoid {len(areas)} obstacles"
            text = text if areas else "keep joint conditions"
            window = replace(window, text=text, areas=areas, holds=other.holds & window.holds)
        merged[key] = window
    return tuple(merged.values())


def stretches(mask: np.ndarray) -> np.ndarray:
    """The first and last index (K, 2) of each stretch of true entries."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes.reshape(-1, 2) - np.array([[0, 1]])


class _PathReader:
    """Reads a mission's goals along a path."""

    def __init__(
        self, proposal: Proposal, states: np.ndarray, names: tuple[str, ...], sketcher: Sketcher
    ) -> None:
        self.proposal, self.sketcher, self.end = proposal, sketcher, len(states) - 1
        self.variables, self.path = (*names, n.CLOCK), np.column_stack([states, sketcher.times])

    def windows(self, goals: Iterable[Goal], since: int, required: bool) -> Iterator[Window]:
        """The windows of goals that count from the sample `since`."""
        for goal in goals:
            match goal:
                case Choice(options=options):
                    for option in options:
                        is_taken = not self.proposal.goals.isdisjoint(leaves(option))
                        yield from self.windows(option, since, required and is_taken)
                case Hold(place=place, first=first, last=last):
                    end = self.end if last is None else since + last
                    yield from self._hold(place, since + first, end, required)
                case Patrol():
                    yield self._patrol(goal, since, required)
                case Nested():
                    yield from self._nested(goal)
                case Visit():
                    yield from self._visit(goal, since, required)

    def _nested(self, goal: Nested) -> Iterator[Window]:
        """Such a formula has no windows to read, so each place shows when the robot was in it."""
        for place in dict.fromkeys(part.place for part in goal.parts):
            opposite = push_negations(n.Not(place))
            is_call = self.sketcher.is_obstacle(place, opposite) or _negates_all(place)
            window = self._window("in", opposite if is_call else place, "target", 0, self.end, True)
            entries = tuple(stretches(window.holds)[:, 0].tolist())
            yield replace(window, visits=entries, required=bool(entries))

    def _patrol(self, goal: Patrol, since: int, required: bool) -> Window:
        last = self.end if goal.until is None else since + goal.until + goal.gap
        window = self._window("patrol", goal.place, "target", since + goal.first, last, required)
        entries = stretches(window.holds[window.first : window.last + 1])[:, 0] + window.first
        return replace(window, visits=tuple(entries.tolist()))

    def _visit(self, goal: Visit, since: int, required: bool) -> Iterator[Window]:
        last = self.end - goal.reserve if goal.last is None else since + goal.last
        verb = "visit" if goal.dwell is None else "rest in"
        window = self._window(verb, goal.place, "target", since + goal.first, last, required)
        stays = stretches(window.holds)
        arrivals = np.maximum(stays[:, 0], window.first)
        visits = arrivals[(arrivals <= last) & (arrivals + (goal.dwell or 0) <= stays[:, 1])][:1]
        if goal.then and goal.dwell is None:
            # An earlier pass through the region may not be the one that the rest follows in time.
            planned = [entry.sample for entry in self.proposal.entries if entry.goal is goal]
            visits = [sample for sample in planned if window.holds[sample]][:1] or visits
        when = int(visits[0]) if len(visits) else window.last
        if goal.guard:
            yield from self._hold(goal.guard, since, when, required)
        if goal.dwell is not None:
            window = replace(window, last=min(last + goal.dwell, self.end))
        if not isinstance(goal.place, n.Truth):
            yield replace(window, visits=tuple(map(int, visits)))
        if goal.dwell is None:
            yield from self.windows(goal.then, when, required and len(visits) > 0)

    def _hold(self, place: n.Formula, first: int, last: int, required: bool) -> Iterator[Window]:
        for part in _constraints(place):
            opposite = push_negations(n.Not(part))
            if self.sketcher.is_obstacle(part, opposite):
                window = self._window("avoid", opposite, "obstacle", first, last, required)
                yield replace(window, holds=self._holds(part), throughout=True)
            else:
                role: Role = "target" if first else "keep-in"
                verb = "keep" if self.sketcher.robot_of(part) is None else "stay in"
                window = self._window(verb, part, role, first, last, required)
                visits = (window.first,) if first and window.holds[window.first] else ()
                yield replace(window, visits=visits, throughout=True)

    def _window(
        self, verb: str, place: n.Formula, role: Role, first: int, last: int, required: bool
    ) -> Window:
        text, areas = f"{verb} {name_of(place)}", self.sketcher.areas(place, role)
        first, last = min(first, self.end), min(last, self.end)
        robot = self.sketcher.robot_of(place)
        return Window(text, areas, first, last, False, self._holds(place), (), required, robot)

    def _holds(self, place: n.Formula) -> np.ndarray:
        return at_points(place, self.variables, self.path)[1]


def _negates_all(place: n.Formula) -> bool:
    """As `!A & !B` does, which is how the call in `A | B -> ...` reads."""
    return isinstance(place, n.And) and all((o.label or " ")[0] == "!" for o in place.operands)


def _constraints(place: n.Formula) -> Iterator[n.Formula]:
    """The parts of a place to stay in: `room & !pond` has two, but a box has one."""
    if isinstance(place, n.Truth):
        return
    operands = place.operands if isinstance(place, n.And) else ()
    plain = [o for o in operands if not o.label and not isinstance(o, n.Or)]
    if len(plain) == len(operands) or (place.label and not all(o.label for o in operands)):
        yield place
        return
    yield from [all_of(plain)] if plain else []
    for operand in operands:
        yield from () if operand in plain else _constraints(operand)
