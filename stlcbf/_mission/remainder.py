"""What is left of a mission partway through a run, counted from now."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._mission.fragment import subtask_of
from stlcbf._mission.goals import Choice, Goal, Hold, Mission, Patrol, Time, Visit
from stlcbf._passes.grouping import all_of, any_of
from stlcbf._passes.sampling import sample_after, sample_before, steps_needed
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe, map_children

_MOST_PASSES = 4  # through a region, from which the rest of a chain may count

Rest = list[n.Formula] | None  # what must all hold from now on; None if it is too late


class Past(NamedTuple):
    """For each place, whether it held at each sample before now, and on the step after each.

    `planned` lists the samples at which the plan counted something as done.
    """

    now: int
    held: Mapping[n.Formula, np.ndarray]
    kept: Mapping[n.Formula, np.ndarray]
    planned: np.ndarray


def remainder(mission: Mission, past: Past, necessary: bool, is_endless: bool) -> Mission:
    """With the past, it implies the mission; or if `necessary`, the mission implies it."""
    steps: Time = np.inf if is_endless else mission.steps
    progress, subtasks = _Progress(replace(mission, steps=steps), past, necessary), []
    for subtask in mission.subtasks:
        rest = progress.all_of(subtask.goals, 0)
        formula = n.Truth(False) if rest is None else all_of(rest)
        text = subtask.text + " (missed)" * (rest is None)
        subtasks.append(
            subtask_of(
                later(formula, past.now * mission.dt), text, mission.dt, necessary, 1, is_endless
            )
        )
    return Mission(tuple(subtasks), max(mission.steps - past.now, 0), mission.dt)


@dataclass(frozen=True)
class _Progress:
    mission: Mission
    past: Past
    necessary: bool
    _stays: dict[n.Formula, np.ndarray] = field(default_factory=dict)

    def all_of(self, goals: tuple[Goal, ...], since: int) -> Rest:
        """What is left of goals that count from sample `since`."""
        rests = [self._rest(goal, since) for goal in goals]
        return None if None in rests else [part for rest in rests for part in rest or ()]

    def _rest(self, goal: Goal, since: int) -> Rest:
        match goal:
            case Choice(options=options):
                return _either([self.all_of(option, since) for option in options])
            case Hold(place=place, first=first, last=last):
                now, end = self.past.now, self.mission.steps if last is None else since + last
                if self._stay(place, sample_after(since + first)) < sample_before(min(end, now)):
                    return None
                return [n.Always(self._window(since + first, end), place)] * (end >= now)
            case Patrol():
                return self._patrol(goal, since)
            case Visit():
                return self._visit(goal, since)
        raise SpecError(
            f"replan cannot tell what is left of {describe(goal.source)}, which is outside the "
            "fragment. Compile what remains of the mission from the present state instead."
        )

    def _visit(self, visit: Visit, since: int) -> Rest:
        now, first = self.past.now, since + visit.first
        last = self.mission.steps - visit.reserve if visit.last is None else since + visit.last
        guarded = self._stay(visit.guard, since) if visit.guard else now
        times = self._visits(visit.place, first, min(last, guarded))
        if visit.dwell is not None:
            ends = np.minimum(times + sample_before(visit.dwell) - self.necessary, now)
            times = times[self._stay(visit.place, times) >= ends][:1]
        # Any moment of a pass may have been the one that counts, so a proof asks for no more.
        if len(times) and (self.necessary or not visit.then):
            return []
        is_edge = ~np.isin(times - 1, times) | ~np.isin(times + 1, times)
        chosen = np.union1d(
            times[is_edge][-2 * _MOST_PASSES :], times[np.isin(times, self.past.planned)]
        )
        options = [self.all_of(visit.then, time) for time in chosen.tolist()]
        if min(last, guarded) >= now:
            options.append([self._attempt(visit, self._window(first, last))])
        return _either(options)

    def _patrol(self, patrol: Patrol, since: int) -> Rest:
        now = self.past.now
        times = self._visits(patrol.place, since + patrol.first - self.necessary, now)
        reached = self._stay(patrol.place, times) if patrol.dwell else times
        options = [self._laps(patrol, since, times[reached >= times + patrol.dwell])]
        # A stay that is under way counts if it is completed.
        for time in times[(reached == now) & (now <= times + patrol.dwell)][:1].tolist():
            whole = np.append(times[reached >= times + patrol.dwell], time)
            rest = self._laps(patrol, since, np.unique(whole))
            stay = n.Always(self._window(now, time + patrol.dwell), patrol.place)
            options.append(None if rest is None else [stay, *rest])
        return _either(options) if len(options) > 1 else options[0]

    def _laps(self, patrol: Patrol, since: int, times: np.ndarray) -> Rest:
        """What is left after visits at these times."""
        now, first, due = self.past.now, since + patrol.first, since + patrol.due
        until = patrol.last_from(since, self.mission.steps)
        unseen = 2 * self.necessary  # a visit may have lasted for most of a step on each side
        for time in times.tolist():
            if time > due + unseen:
                return None
            if time + unseen / 2 >= until:
                return []
            due = time + patrol.gap + unseen / 2
        if due < now:
            return None
        call = self._call(patrol)
        parts: list[n.Formula] = [n.Eventually(self._window(0, due), call)] * (first < now)
        lap = n.Eventually(self._interval(0, patrol.gap), call)
        return parts + [n.Always(self._window(first, until), lap)] * (until >= now)

    def _call(self, patrol: Patrol) -> n.Formula:
        return self._fresh(patrol.then[0]) if patrol.then else patrol.place

    def _visits(self, place: n.Formula, first: Time, last: Time) -> np.ndarray:
        times = np.flatnonzero(self.past.held[place])
        return times[(times >= sample_after(first)) & (times <= sample_before(last))]

    def _stay(self, place: n.Formula, first: Time) -> Time:
        """The last sample of a stay from `first` on: before it if there is none, at most now."""
        if place not in self._stays:
            now, held, kept = self.past.now, self.past.held[place], self.past.kept[place]
            samples = np.arange(now)
            ends = np.append(np.where(held, np.where(kept, now, samples), samples - 1), now)
            self._stays[place] = np.minimum.accumulate(ends[::-1])[::-1]
        return self._stays[place][np.minimum(first, self.past.now)]

    def _window(self, first: Time, last: Time) -> n.Interval:
        """Samples of the mission, as times from now."""
        return self._interval(max(first - self.past.now, 0), max(last - self.past.now, 0))

    def _interval(self, first: Time, last: Time | None) -> n.Interval:
        return n.Interval(
            first * self.mission.dt, np.inf if last is None else last * self.mission.dt
        )

    def _attempt(self, visit: Visit, window: n.Interval) -> n.Formula:
        then = all_of([visit.place, *map(self._fresh, visit.then)])
        if window.end == np.inf and visit.reserve > steps_needed(then, self.mission.dt):
            then = n.And((then, n.Always(self._interval(0, visit.reserve), n.Truth(True))))
        return n.Until(window, visit.guard, then) if visit.guard else n.Eventually(window, then)

    def _fresh(self, goal: Goal) -> n.Formula:
        """A goal whose clock has not started, as a formula."""
        match goal:
            case Choice(options=options):
                return any_of([all_of(list(map(self._fresh, option))) for option in options])
            case Hold(place=place, first=first, last=last):
                return n.Always(self._interval(first, last), place)
            case Patrol(first=first, gap=gap, until=until):
                lap = n.Eventually(self._interval(0, gap), self._call(goal))
                return n.Always(self._interval(first, until), lap)
            case Visit(first=first, last=last):
                return self._attempt(goal, self._interval(first, last))
        return goal.source


def later(node: Any, time: float) -> Any:
    """The same, for a clock that starts at that time."""
    if node == n.Variable(n.CLOCK):
        return n.Arithmetic("+", node, n.Number(time))
    return (
        map_children(node, lambda child: later(child, time)) if n.CLOCK in node.variables else node
    )


def _either(options: list[Rest]) -> Rest:
    possible = list(dict.fromkeys(all_of(rest) for rest in options if rest is not None))
    return [] if [] in options else [any_of(possible)] if possible else None
