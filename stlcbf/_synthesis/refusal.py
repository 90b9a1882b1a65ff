"""Why there is no plan: the subtasks in conflict, and the input bound that would do."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from stlcbf._certificate.funnel import Funnel
from stlcbf._errors import Infeasible
from stlcbf._limits import MAX_MISSION_STEPS
from stlcbf._mission.goals import Hold, Visit, leaves
from stlcbf._monitor.judge import at_points
from stlcbf._progress import progress
from stlcbf._robots.tracking import trackers
from stlcbf._syntax.walk import describe
from stlcbf._synthesis.hints import on_equalities, on_start
from stlcbf._synthesis.synthesis import Synthesis

_SUBSETS = 1_500  # that are put to the proof, smallest first
_SEARCHES = 40  # for a plan, while shrinking a conflict
_PROGRAMS = 400  # in the proofs for a linear model
_FACTORS = (1.25, 2, 4, 16, 64, 1024)
_FUNNEL_STEPS = 400  # up to which a funnel is tried with shorter steps
_STRONGER = 2
_TOURED_SUBSETS = 60  # of a team, among moving regions or outside the fragment
_CLOSE = 1.01
_PARTS = (2, 4, 5, 10, 20, 100)  # into which a step is cut, to see if the samples are the cause


@progress("No plan; finding out why")
def refusal(synthesis: Synthesis, start: np.ndarray, setback: str) -> Infeasible:
    subtasks = synthesis.mission.subtasks
    conflict, proven = _conflict(synthesis, start)
    texts = tuple(subtasks[index].text for index in conflict)
    which = "this subtask" if len(texts) == 1 else "these subtasks together"
    where = ", ".join(f"{value:.10g}" for value in start)
    if proven:
        lines = [f"No path from ({where}) satisfies {which}:"]
    else:
        lines = [f"Found no certified plan from ({where}), though a path may exist, for {which}:"]
    lines += [f"  {text}" for text in texts]

    if cause := on_start(synthesis, start) or on_equalities(synthesis, start, conflict):
        return Infeasible("\n".join([*lines, cause]), texts, proven, None)
    if synthesis.settings.is_toured:
        lines += _on_semantics(synthesis, conflict) + _on_tours(synthesis, start, conflict)
        lines += [] if proven else [f"The search gave up because {setback}."]
        return Infeasible("\n".join(lines), texts, proven, None)
    limits = _sufficient_limits(synthesis, start, conflict)
    said = (f"{name} = {_written(values)}" for name, values in limits.items())
    lines.append(
        f"There is a plan with {' and '.join(said)}."
        if limits
        else "A larger u_max alone does not help."
    )
    lines += _on_semantics(synthesis, conflict)
    lines += [] if proven else _hints(synthesis, start, conflict, setback)
    bounds = () if "u_min" in limits else limits.get("u_max", ())
    u_max = bounds[0] if len(bounds) == 1 else bounds
    return Infeasible("\n".join(lines), texts, proven, None if u_max == () else u_max)


def _written(values: tuple[float, ...]) -> str:
    text = ", ".join(f"{value:g}" for value in values)
    return f"[{text}]" if len(values) > 1 else text


def _on_semantics(synthesis: Synthesis, conflict: tuple[int, ...]) -> list[str]:
    """Readings of the spec that its author may not have expected."""
    mission, notes = synthesis.mission, []
    subtasks = [mission.subtasks[index] for index in conflict]
    is_cut = any(subtask.formula.horizon == math.inf for subtask in subtasks)
    if is_cut and not synthesis.settings.is_endless:
        notes.append(
            f"A window without an end stops with the mission, at {mission.steps * mission.dt:g}."
        )
    if len(subtasks) == 1 and any(
        isinstance(g, Visit) and g.guard for g in leaves(subtasks[0].goals)
    ):
        notes.append(
            "The left side of U must still hold when the right side is reached, so the two regions "
            "must overlap. For !A U A, write F A."
        )
    return notes


def _hints(
    synthesis: Synthesis, start: np.ndarray, conflict: tuple[int, ...], setback: str
) -> list[str]:
    settings = synthesis.settings
    if dt := _sufficient_step(synthesis, start, conflict):
        return [f"The samples are too far apart for this: there is a plan with dt = {dt:g}."]
    hints = [f"The search gave up because {setback}."]
    hints += ["The given order may be the cause."] if settings.order else []
    anchored = settings.robot.anchored
    if (plant := settings.robot.plant) and plant.allowed.excess(start) > 0:
        return [*hints, "The start is outside the robot's limits: is it faster than v_max?"]
    if not settings.terms.limits.is_ideal:
        hints += _on_tracking(synthesis, start)
    if Funnel in synthesis.kinds or not anchored or not settings.terms.limits.is_ideal:
        return hints + _on_funnels(synthesis, start, conflict)
    models = list(anchored.designs(settings.terms.limits))
    if not any(model.speed > settings.disturbance for model in models):
        hints.append(f"The disturbance of {settings.disturbance:g} is as fast as the robot.")
    elif not any(model.admits(start, np.zeros(len(settings.inputs))) for model in models):
        hints.append("The start is outside the robot's limits: is it faster than v_max?")
    elif clearance := settings.margin + min(model.clearance for model in models):
        hints.append(
            f"Plans keep at least {clearance:.3g} from every boundary, for the margin, the "
            "disturbance and the robot's dynamics."
        )
    else:
        hints.append("Plans need regions with an interior, and a sliver of speed to spare.")
    return hints


def _on_tours(synthesis: Synthesis, start: np.ndarray, conflict: tuple[int, ...]) -> list[str]:
    """Such a search is dear, so only one is spent on asking whether strength is what is missing."""
    team = tuple(one.stronger(_STRONGER) for one in synthesis.settings.team)
    stronger = synthesis.changed(team=team)
    if stronger.only(conflict).is_impossible(start) or not stronger.has_plan(start):
        return []
    return [f"There is a plan with limits on input and speed {_STRONGER} times as large."]


def _on_tracking(synthesis: Synthesis, start: np.ndarray) -> list[str]:
    terms = synthesis.settings.terms
    designs = list(trackers(terms.dynamics, terms.limits, start)) if terms.dynamics else []
    designs.sort(key=lambda tracker: tracker.speed)
    shown = dict.fromkeys(
        designs[share * (len(designs) - 1) // 2] for share in (2, 1, 0) if designs
    )
    costs = ", ".join(f"{one.clearance:.2g} at speed {one.speed:.2g}" for one in shown)
    return [f"Noise, delay and pushes take a clearance of {costs}."] * bool(costs)


def _on_funnels(synthesis: Synthesis, start: np.ndarray, conflict: tuple[int, ...]) -> list[str]:
    for goal in leaves(g for index in conflict for g in synthesis.mission.subtasks[index].goals):
        is_kept = isinstance(goal, Hold) and not goal.first
        if is_kept and at_points(goal.place, synthesis.settings.state, start)[0] == 0:
            return [
                f"The start lies exactly on the boundary of {describe(goal.place)}, and a funnel "
                "needs room from the first step on. Move the boundary a little away."
            ]
    return [
        "Plans need some input to spare, and room for the margin, for pushes and for the path "
        "between samples."
    ]


def _conflict(synthesis: Synthesis, start: np.ndarray) -> tuple[tuple[int, ...], bool]:
    """A smallest set of subtasks with no plan, and whether it is proved to have no path."""
    everything = tuple(range(len(synthesis.mission.subtasks)))

    def is_impossible(subset: tuple[int, ...]) -> bool:
        return synthesis.only(subset).is_impossible(start)

    def has_no_plan(subset: tuple[int, ...]) -> bool:
        return not synthesis.only(subset).has_plan(start)

    is_toured = synthesis.settings.is_toured
    if smallest := _smallest(everything, is_impossible, _TOURED_SUBSETS if is_toured else _SUBSETS):
        return smallest, True
    if is_impossible(everything):
        return _shrunk(everything, is_impossible, _SEARCHES if is_toured else 10 * _SEARCHES), True
    if is_toured:
        return everything, False
    if relaxation := synthesis.relaxation(start, _PROGRAMS):

        def is_infeasible(subset: tuple[int, ...]) -> bool:
            return relaxation.is_impossible(synthesis.only(subset).necessary, _PROGRAMS // 8)

        if smallest := _smallest(everything, is_infeasible, _SEARCHES, 2):
            return smallest, True
        relaxation.programs = _PROGRAMS // 2
        if len(everything) > 2 and is_infeasible(everything):
            return _shrunk(everything, is_infeasible, _SEARCHES), True
    searches = _SEARCHES // 4 if Funnel in synthesis.kinds else _SEARCHES
    conflict = _shrunk(everything, has_no_plan, searches)
    return _smallest(everything, has_no_plan, searches // 2, len(conflict) - 1) or conflict, False


def _smallest(
    subtasks: tuple[int, ...], fails: Callable[[tuple[int, ...]], bool], budget: int, most: int = 4
) -> tuple[int, ...] | None:
    """The first failing subset by size, among the sizes that the budget covers whole."""
    for size in range(1, min(most, len(subtasks)) + 1):
        budget -= math.comb(len(subtasks), size)
        if budget < 0:
            break
        if found := next(filter(fails, combinations(subtasks, size)), None):
            return found
    return None


def _shrunk(
    subtasks: tuple[int, ...], fails: Callable[[tuple[int, ...]], bool], budget: int
) -> tuple[int, ...]:
    """Drop ever smaller runs of subtasks for as long as the rest still fails."""
    run = max(1, len(subtasks) // 2)
    while run:
        first = 0
        while first < len(subtasks) and budget > 0:
            rest, budget = subtasks[:first] + subtasks[first + run :], budget - 1
            if rest and fails(rest):
                subtasks = rest
            else:
                first += run
        run //= 2
    return subtasks


def _sufficient_step(
    synthesis: Synthesis, start: np.ndarray, conflict: tuple[int, ...]
) -> float | None:
    """The longest of a few shorter steps with which a plan was found."""
    settings = synthesis.settings
    most = _FUNNEL_STEPS if Funnel in synthesis.kinds else MAX_MISSION_STEPS
    parts = [part for part in _PARTS if part * settings.terms.steps <= most]
    finer = [synthesis.changed(dt=float(f"{settings.dt / part:.6g}"), guide=None) for part in parts]
    if settings.has_fixed_step or not finer or not finer[-1].only(conflict).has_plan(start):
        return None
    return next((one.settings.dt for one in finer if one.has_plan(start)), None)


def _sufficient_limits(
    synthesis: Synthesis, start: np.ndarray, conflict: tuple[int, ...]
) -> dict[str, tuple[float, ...]]:
    """Limits with which a plan was found, within a few per cent of some with which none was.

    A `u_min` that the user gave is lowered only if raising `u_max` as much does not do.
    """
    (robot,) = synthesis.settings.team
    high = np.array(robot.u_max)
    low = -high if robot.u_min is None else np.array(robot.u_min)

    def widened(factor: float, both: bool) -> dict[str, tuple[float, ...]]:
        limits = {"u_max": high + (factor - 1) * np.maximum(high, (high - low) / 2)}
        limits |= {"u_min": low + (factor - 1) * np.minimum(low, 0)} if both else {}
        return {name: tuple(float(f"{v:.3g}") for v in values) for name, values in limits.items()}

    def within(limits: dict[str, Any]) -> Synthesis:
        return synthesis.changed(team=(replace(robot, **limits),))

    def works(limits: dict[str, tuple[float, ...]]) -> bool:
        stronger = within(limits)
        return not stronger.only(conflict).is_impossible(start) and stronger.has_plan(start)

    ways = (False, True)[: 1 + (robot.u_min is not None and low.min() < 0)]
    if within(widened(_FACTORS[-1], ways[-1])).only(conflict).is_impossible(start):
        return {}
    is_dear, fails = Funnel in synthesis.kinds, 1.0
    for enough in _FACTORS[::2] if is_dear else _FACTORS:
        for both in (both for both in ways if works(widened(enough, both))):
            while enough > (_CLOSE**3 if is_dear else _CLOSE) * fails:
                if works(widened(middle := math.sqrt(fails * enough), both)):
                    enough = middle
                else:
                    fails = middle
            return widened(enough, both)
        fails = enough
    return {}
