"""Why there is no plan: the subtasks in conflict, and the input bound that would do."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from stlcbf._errors import Infeasible
from stlcbf._limits import MAX_MISSION_STEPS
from stlcbf._mission.goals import Visit, leaves
from stlcbf._synthesis.synthesis import Synthesis

_SUBSETS = 1_500  # that are put to the proof, smallest first
_SEARCHES = 40  # for a plan, while shrinking a conflict
_FACTORS = (1.25, 2, 4, 16, 64, 1024)
_CLOSE = 1.01
_PARTS = (2, 4, 5, 10, 20, 100)  # into which a step is cut, to see if the samples are the cause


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

    bounds = _sufficient_bound(synthesis, start, conflict)
    if bounds:
        shown = ", ".join(f"{bound:g}" for bound in bounds)
        lines.append(f"There is a plan with u_max = {shown if len(bounds) == 1 else f'[{shown}]'}.")
    else:
        lines.append("A larger u_max alone does not help.")
    lines += _on_semantics(synthesis, conflict) + (
        [] if proven else _hints(synthesis, start, conflict, setback)
    )
    u_max = bounds and (bounds[0] if len(bounds) == 1 else bounds)
    return Infeasible("\n".join(lines), texts, proven, u_max or None)


def _on_semantics(synthesis: Synthesis, conflict: tuple[int, ...]) -> list[str]:
    """Readings of the spec that its author may not have expected."""
    mission, notes = synthesis.mission, []
    subtasks = [mission.subtasks[index] for index in conflict]
    if any(subtask.formula.horizon == math.inf for subtask in subtasks):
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
    models = list(settings.dynamics.designs(settings.terms.limits))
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


def _conflict(synthesis: Synthesis, start: np.ndarray) -> tuple[tuple[int, ...], bool]:
    """A smallest set of subtasks with no plan, and whether it is proved to have no path."""
    everything = tuple(range(len(synthesis.mission.subtasks)))

    def is_impossible(subset: tuple[int, ...]) -> bool:
        return synthesis.only(subset).is_impossible(start)

    def has_no_plan(subset: tuple[int, ...]) -> bool:
        return not synthesis.only(subset).has_plan(start)

    if smallest := _smallest(everything, is_impossible, _SUBSETS):
        return smallest, True
    if is_impossible(everything):
        return _shrunk(everything, is_impossible, 10 * _SEARCHES), True
    conflict = _shrunk(everything, has_no_plan, _SEARCHES)
    return _smallest(everything, has_no_plan, _SEARCHES // 2, len(conflict) - 1) or conflict, False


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
    parts = [part for part in _PARTS if part * settings.terms.steps <= MAX_MISSION_STEPS]
    finer = [synthesis.changed(dt=float(f"{settings.dt / part:.6g}")) for part in parts]
    if settings.rest or not finer or not finer[-1].only(conflict).has_plan(start):
        return None
    return next((one.settings.dt for one in finer if one.has_plan(start)), None)


def _sufficient_bound(
    synthesis: Synthesis, start: np.ndarray, conflict: tuple[int, ...]
) -> tuple[float, ...] | None:
    """A u_max with which a plan was found, within about 1% of one with which none was."""

    def scaled(factor: float) -> tuple[float, ...]:
        return tuple(float(f"{factor * bound:.3g}") for bound in synthesis.settings.u_max)

    def works(factor: float) -> bool:
        faster = synthesis.changed(u_max=scaled(factor))
        return not faster.only(conflict).is_impossible(start) and faster.has_plan(start)

    if synthesis.changed(u_max=scaled(_FACTORS[-1])).only(conflict).is_impossible(start):
        return None
    low = 1.0
    for high in _FACTORS:
        if works(high):
            break
        low = high
    else:
        return None
    while high > _CLOSE * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if works(middle) else (middle, high)
    return scaled(high)
