"""A plan as people read it: which region, when, and with how much slack."""

from dataclasses import dataclass

import numpy as np

from stlcbf._certificate.terms import Terms
from stlcbf._geometry.moving import frozen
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
        robot: in a team, whose waypoint it is.
    """

    action: str
    region: str
    subtask: int | None
    time: float
    deadline: float
    slack: float
    waypoint: tuple[float, ...]
    robot: str = ""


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
            waypoint = f"{leg.robot} at " * bool(leg.robot) + _point(leg.waypoint)
            cells = (f"{leg.slack:.2f}", subtask, leg.action, region, waypoint)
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
        names = problem.terms.variables[: len(point)]
        place = _alternative(goal.place, names, point, sample * dt) if goal else None
        region = describe(place) if place else ""
        times = (start_time + sample * dt, start_time + deadline * dt, slack * dt)
        subtask = owners.get(goal) if goal else None
        for robot, waypoint in _visitors(problem.terms, place, point):
            lines.append(PlanLeg(action, region, subtask, *times, waypoint, robot))
    start, lap = tuple(problem.start.tolist()), proposal.certificate.lap * dt
    return Plan(start, tuple(dict.fromkeys(lines)), proposal.effort, proposal.optimal, lap)


def _visitors(
    terms: Terms, place: Formula | None, point: np.ndarray
) -> list[tuple[str, tuple[float, ...]]]:
    """The robots that a place speaks of, each with its own part of a point."""
    if len(terms.crew) < 2:
        return [("", tuple(point.tolist()))]
    read = set(place.variables if place else ())
    crew = (one for one in terms.crew if read & set(terms.state[one.states]))
    return [(one.name, tuple(point[one.states].tolist())) for one in crew]


def _alternative(place: Formula, names: tuple[str, ...], point: np.ndarray, time: float) -> Formula:
    """The disjunct that holds at a point, unless the disjunction has a name of its own."""
    if isinstance(place, Or) and not place.label:
        met = (
            option for option in place.operands if at_points(frozen(option, time), names, point)[1]
        )
        return _alternative(chosen, names, point, time) if (chosen := next(met, None)) else place
    return place


def _point(coordinates: tuple[float, ...]) -> str:
    """Four digits of the largest coordinate, but always the hundredths."""
    largest = max(map(abs, coordinates)) or 1.0
    decimals = max(2, 3 - int(np.floor(np.log10(largest))))
    return "(" + ", ".join(f"{round(value, decimals) + 0.0:.12g}" for value in coordinates) + ")"
