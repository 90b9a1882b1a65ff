"""What a mission that never ends asks for ever, and how long a stretch of it shows that."""

import math
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import NamedTuple

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_MISSION_STEPS
from stlcbf._mission.goals import Goal, Hold, Mission, Nested, Patrol, Visit, leaves
from stlcbf._passes.grouping import conjuncts
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import steps_needed
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe

_LEAST_STRETCH = 200  # steps, of a mission without a patrol


class Cadence(NamedTuple):
    """In steps: after `lead` only patrols and endless holds are left; the longest patrol's gap."""

    lead: int
    gap: int

    @property
    def trial(self) -> int:
        """A plan of this length is searched for a lap."""
        return self.lead + math.ceil(3.5 * self.gap)

    @property
    def stretch(self) -> int:
        """It holds the way into any lap that is found, and two laps."""
        return self.lead + (6 * self.gap or max(self.lead, _LEAST_STRETCH))

    @property
    def longest_lap(self) -> int:
        return self.stretch - self.trial


def never_ends(formula: n.Formula) -> bool:
    """Whether every top-level part is a `G` without an end."""
    parts = conjuncts(push_negations(formula))
    return all(isinstance(part, n.Always) and part.interval.end == math.inf for part in parts)


def cadence_of(mission: Mission) -> Cadence:
    lead = gap = 0
    for subtask in mission.subtasks:
        is_nested = any(isinstance(goal, Nested) for goal in subtask.goals)
        if n.CLOCK in subtask.formula.variables or (
            is_nested and subtask.formula.horizon == math.inf
        ):
            raise SpecError(
                f"No lap can be planned for {subtask.text}, which is nested too deeply or depends "
                "on the time. Give its windows an end, or give a finite horizon.",
                subtask.formula.span,
            )
        for goal in leaves(subtask.goals * (not is_nested)):
            if isinstance(goal, Visit) and goal.last is None:
                raise SpecError(
                    f"In a mission that never ends, {describe(goal.source)} needs a deadline. Give "
                    "its window an end, as in F[0,30], or give a finite horizon.",
                    goal.source.span,
                )
            if is_lasting(goal) and isinstance(goal, Patrol):
                gap = max(gap, goal.gap)
        firsts = [goal.first for goal in subtask.goals if is_lasting(goal)]  # type: ignore[union-attr]
        if len(firsts) < len(subtask.goals):
            firsts.append(steps_needed(subtask.formula, mission.dt))
        lead = max([lead, *firsts])
    if (cadence := Cadence(lead, gap)).stretch > MAX_MISSION_STEPS:
        raise SpecError(
            f"An endless mission is planned and shown over six of its longest gaps. Here that is "
            f"{cadence.stretch:,} steps, and the limit is {MAX_MISSION_STEPS:,}. Use a larger dt."
        )
    return cadence


def is_lasting(goal: Goal) -> bool:
    if isinstance(goal, Patrol):
        return goal.until is None
    return isinstance(goal, Hold) and goal.last is None


def lasting(goals: Iterable[Goal], taken: Container[Goal]) -> Iterable[Hold | Patrol]:
    """The goals without an end, of those options that a plan has taken."""
    for goal in leaves(goals):
        if is_lasting(goal) and not isinstance(goal, Visit) and (goal in taken or goal in goals):
            yield goal


def after_lead(mission: Mission, taken: Container[Goal]) -> Mission:
    """What is asked from any time after the lead on."""

    def anew(goal: Hold | Patrol) -> Goal:
        goal = replace(goal, first=0)
        return replace(goal, due=goal.gap) if isinstance(goal, Patrol) else goal

    subtasks = (
        replace(s, goals=tuple(map(anew, lasting(s.goals, taken)))) for s in mission.subtasks
    )
    return replace(mission, subtasks=tuple(subtasks))
