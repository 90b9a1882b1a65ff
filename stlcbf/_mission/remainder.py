"""What is left of a mission partway through a run, as a formula that counts from now."""

from dataclasses import dataclass

from stlcbf._barriers.tables import region_key, regions_of
from stlcbf._certificate.itinerary import Certificate, Task
from stlcbf._control.kernel import Memory
from stlcbf._mission.fragment import conjunction
from stlcbf._mission.goals import Choice, Goal, Hold, Patrol, Visit, leaves
from stlcbf._syntax import nodes as n
from stlcbf._syntax.nodes import look_ahead

_NEVER = n.Truth(False)


def remainder(certificate: Certificate, memory: Memory) -> n.Formula:
    """A formula for the samples from `memory.clock` on which, with the past, implies the spec."""
    history, mission = _History(certificate, memory), certificate.problem.mission
    parts: list[n.Formula] = []
    for subtask in mission.subtasks:
        rest = history.all_of(subtask.goals, 0, tracked=True)
        # A subtask that can no longer be met keeps its words, for the refusal.
        parts += [n.Truth(False, label=f"{subtask.text} (missed)")] if _NEVER in rest else rest
    # The mission keeps its length, whichever subtasks are over.
    whole = history.window(0, mission.steps)
    return conjunction([*parts, n.Always(whole, n.Truth(True))])


@dataclass(frozen=True)
class _History:
    certificate: Certificate
    memory: Memory

    @property
    def now(self) -> int:
        return int(self.memory.clock)

    def window(self, first: int, last: int) -> n.Interval:
        """Samples of the mission, as times from now."""
        dt = self.certificate.problem.mission.dt
        return n.Interval(max(first - self.now, 0) * dt, max(last - self.now, 0) * dt)

    def all_of(self, goals: tuple[Goal, ...], since: int, tracked: bool) -> list[n.Formula]:
        """What is left of goals that count from sample `since`.

        They are `tracked` if the plan has followed them; otherwise nothing is known of the past.
        """
        return [part for goal in goals for part in self._rest(goal, since, tracked)]

    def _rest(self, goal: Goal, since: int, tracked: bool) -> list[n.Formula]:
        steps = self.certificate.problem.mission.steps
        match goal:
            case Choice(options=options):
                each = [self.all_of(o, since, tracked and self._follows(o)) for o in options]
                ways = [conjunction(rest) for rest in each if _NEVER not in rest]
                return (
                    []
                    if [] in each
                    else [n.Or(tuple(ways)) if len(ways) > 1 else (ways or [_NEVER])[0]]
                )
            case Hold(place=place, first=first, last=last):
                end = steps if last is None else since + last
                if not tracked and since + first < self.now:
                    return [_NEVER]
                return [n.Always(self.window(since + first, end), place)] if end >= self.now else []
            case Patrol():
                return self._patrol(goal, since, tracked)
            case Visit():
                return self._visit(goal, since, tracked)

    def _met_at_start(self, goal: Goal) -> bool:
        """The plan's word counts only for a start from which it was certified."""
        return goal in self.certificate.met_at_start and self.now > 0 and self.memory.lost_at > 0

    def _follows(self, option: tuple[Goal, ...]) -> bool:
        return any(goal in self.certificate.goals for goal in leaves(option))

    def _tasks(self, goal: Goal) -> list[tuple[int, Task]]:
        return [(row, task) for row, task in enumerate(self.certificate.tasks) if task.goal is goal]

    def _slots(self, task: Task, dwelling: bool) -> list[int]:
        keys = [region_key(region) for region in regions_of(self.certificate)]
        return [keys.index(region_key(w.region)) for w in task.ways if (w.dwell > 0) == dwelling]

    def _visit(self, visit: Visit, since: int, tracked: bool) -> list[n.Formula]:
        steps = self.certificate.problem.mission.steps
        first = since + visit.first
        last = steps - visit.reserve if visit.last is None else since + visit.last
        done_at = 0 if self._met_at_start(visit) else -1
        for row, _ in self._tasks(visit):
            done_at = int(self.memory.done_at[row])

        options: list[n.Formula] = []
        if visit.dwell is not None:
            if any(self._has_dwelt(visit, row) for row, _ in self._tasks(visit.then[0])):
                return []
            for began in self._stay_began(visit, done_at, first, last):
                if began + visit.dwell < self.now:
                    return []
                options.append(n.Always(self.window(0, began + visit.dwell), visit.place))
        elif done_at >= 0:
            return self.all_of(visit.then, done_at, tracked)
        if last >= self.now and (tracked or not visit.guard or since >= self.now):
            window = self.window(first, last)
            then = conjunction([visit.place, *(self._fresh(goal) for goal in visit.then)])
            options.append(
                n.Until(window, visit.guard, then) if visit.guard else n.Eventually(window, then)
            )
        return [n.Or(tuple(options)) if len(options) > 1 else (options or [_NEVER])[0]]

    def _has_dwelt(self, visit: Visit, end_row: int) -> bool:
        """Whether the stay was seen through. A push out of it sets the status, which tells."""
        done_at, task = self.memory.done_at[end_row], self.certificate.tasks[end_row]
        return bool(done_at >= 0 and (done_at < task.deadline or self.memory.lost_at > done_at))

    def _stay_began(self, visit: Visit, done_at: int, first: int, last: int) -> list[int]:
        """When the present stay in an F G's region began, if it may count."""
        if done_at >= 0 and self.memory.lost_at >= self.now:
            return [done_at]
        slots = [slot for _, task in self._tasks(visit) for slot in self._slots(task, True)]
        streak = int(max((self.memory.streak[slot] for slot in slots), default=0))
        began = max(self.now - streak, first)
        return [began] if began < self.now and began <= last else []

    def _patrol(self, patrol: Patrol, since: int, tracked: bool) -> list[n.Formula]:
        steps, dt = self.certificate.problem.mission.steps, self.certificate.problem.mission.dt
        first, due = since + patrol.first, since + patrol.due
        until = steps - patrol.gap if patrol.until is None else since + patrol.until
        slots = [slot for _, task in self._tasks(patrol) for slot in self._slots(task, False)]
        seen_at = 0 if self._met_at_start(patrol) else -1
        seen_at = int(max([seen_at, *(self.memory.seen_at[slot] for slot in slots)]))
        if tracked and seen_at >= first:
            if seen_at >= until:
                return []
            due = seen_at + patrol.gap
        if due < self.now:
            return [_NEVER]
        parts: list[n.Formula] = []
        if first < self.now:
            parts.append(n.Eventually(self.window(0, due), patrol.place))
        if until >= self.now:
            lap = n.Eventually(n.Interval(0.0, patrol.gap * dt), patrol.place)
            parts.append(n.Always(self.window(first, until), lap))
        return parts

    def _fresh(self, goal: Goal) -> n.Formula:
        """A goal whose clock has not started, as a formula."""
        dt = self.certificate.problem.mission.dt

        def interval(first: int, last: int | None) -> n.Interval:
            return n.Interval(first * dt, float("inf") if last is None else last * dt)

        match goal:
            case Choice(options=options):
                return n.Or(tuple(conjunction([self._fresh(g) for g in o]) for o in options))
            case Hold(place=place, first=first, last=last):
                return n.Always(interval(first, last), place)
            case Patrol(place=place, first=first, gap=gap, until=until):
                return n.Always(interval(first, until), n.Eventually(interval(0, gap), place))
            case Visit(place=place, first=first, last=last, guard=guard):
                then = conjunction([place, *map(self._fresh, goal.then)])
                if goal.reserve * dt > look_ahead(then) + dt / 2:
                    then = n.And((then, n.Always(interval(0, goal.reserve), n.Truth(True))))
                window = interval(first, last)
                return n.Until(window, guard, then) if guard else n.Eventually(window, then)
