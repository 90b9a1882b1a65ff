"""A plan as people read it: which region, when, and with how much slack."""

from dataclasses import dataclass

import numpy as np

from stlcbf._mission.goals import leaves
from stlcbf._monitor.judge import at_points
from stlcbf._planning.proposal import Proposal
from stlcbf._syntax.nodes import Formula, Or
from stlcbf._syntax.walk import describe

_WIDEST_CELL = 44


@dataclass(frozen=True)
class PlanLeg:
    """One line of a plan.

    Attributes:
        action: "visit", "patrol", "enter" or "leave" for a hold, or "turn" on the way.
        region: the region, or the alternative that was chosen; empty for a turn.
        subtask: the position in the spec, from 0, of the subtask that this serves, or None.
        time: when it happens. Under the lazy policy, the latest that it will.
        deadline: the latest time that still leaves time for the rest.
        slack: the time to spare on the way here at full speed. A funnel's times are fixed.
        waypoint: a point at which it can happen.
    """

    action: str
    region: str
    subtask: int | None
    time: float
    deadline: float
    slack: float
    waypoint: tuple[float, ...]


@dataclass(frozen=True)
class Plan:
    """A timetable from `start`.

    `effort` is that of a funnel's reference, or else the least that this sequence takes as a single
    integrator. `optimal` says that it is proved, to within 0.3%, that no other order or choice of
    alternatives takes less. In an endless mission, the last `lap` of time repeats for ever.
    """

    start: tuple[float, ...]
    legs: tuple[PlanLeg, ...]
    effort: float
    optimal: bool
    lap: float = 0.0

    def __repr__(self) -> str:
        rows: list[tuple[str, ...]] = [
            ("time", "deadline", "slack", "subtask", "action", "region", "waypoint")
        ]
        for leg in self.legs:
            times = (f"{round(value, 9):.6g}" for value in (leg.time, leg.deadline))
            subtask = "" if leg.subtask is None else str(leg.subtask)
            region = leg.region
            region = region if len(region) <= _WIDEST_CELL else region[: _WIDEST_CELL - 3] + "..."
            cells = (f"{leg.slack:.2f}", subtask, leg.action, region, _point(leg.waypoint))
            rows.append((*times, *cells))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if column < 4 else cell.ljust(width)
                for column, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in rows
        ]
        order = "proved optimal" if self.optimal else "not proved optimal"
        effort = f"planned effort {self.effort:.5g}"
        title = f"Plan from {_point(self.start)}: {effort}, order {order}"
        lines += [f"The last {self.lap:.6g} of this repeat for ever."] * (self.lap > 0)
        return "\n".join([title, *(lines if self.legs else ["Nothing to reach."])])


def readable(proposal: Proposal, start_time: float) -> Plan:
    problem, lines = proposal.problem, []
    dt, subtasks = problem.mission.dt, problem.mission.subtasks
    owners = {goal: i for i, subtask in enumerate(subtasks) for goal in leaves(subtask.goals)}
    for action, goal, sample, deadline, slack, point in proposal.entries:
        region = describe(_alternative(goal.place, problem.terms.variables, point)) if goal else ""
        times = (start_time + sample * dt, start_time + deadline * dt, slack * dt)
        lines.append(
            PlanLeg(
                action, region, owners.get(goal) if goal else None, *times, tuple(point.tolist())
            )
        )
    start, lap = tuple(problem.start.tolist()), proposal.certificate.lap * dt
    return Plan(start, tuple(dict.fromkeys(lines)), proposal.effort, proposal.optimal, lap)


def _alternative(place: Formula, names: tuple[str, ...], point: np.ndarray) -> Formula:
    """The disjunct that holds at a point, unless the disjunction has a name of its own."""
    if isinstance(place, Or) and not place.label:
        met = (option for option in place.operands if at_points(option, names, point)[1])
        return _alternative(chosen, names, point) if (chosen := next(met, None)) else place
    return place


def _point(coordinates: tuple[float, ...]) -> str:
    """Four digits of the largest coordinate, but always the hundredths."""
    largest = max(map(abs, coordinates)) or 1.0
    decimals = max(2, 3 - int(np.floor(np.log10(largest))))
    return "(" + ", ".join(f"{round(value, decimals) + 0.0:.12g}" for value in coordinates) + ")"
