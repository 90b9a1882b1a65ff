"""The search for the best funnel, under a budget that is counted and never timed."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from stlcbf._certificate.funnel import Funnel
from stlcbf._planning.funnel.descent import Descent, Setting
from stlcbf._planning.funnel.justify import Justifier
from stlcbf._planning.funnel.polish import Reference
from stlcbf._planning.funnel.rough import rough_routes, simpler
from stlcbf._planning.places import Places
from stlcbf._planning.problem import NoPlan, Problem
from stlcbf._robots.plant import Plant

_ROUTES = 4  # that are polished while there is a plan, and thrice as many until there is
_PROMISE = 2.0  # a route is tried if its rough effort is within this of the best's
_TRIAL = 2  # rounds before descents are compared
_ROUNDS = 30
_RIVALRY = 1.5  # a descent goes on if its cost is within this of the best's


def find_funnel(problem: Problem, guide: np.ndarray | None, hurry: bool) -> Funnel:
    """The funnel of least effort within the budget. In a `hurry`, the first; less is tried."""
    terms, plant = problem.terms, problem.terms.plant
    assert plant
    places = simpler(problem)
    read = np.isin(terms.state, places.problem.terms.state)
    low, high = problem.start.copy(), problem.start.copy()
    low[read], high[read] = places.focus
    units = _units(plant, read, places.scale, terms.steps)
    setting = Setting(plant, Justifier(terms, (tuple(low), tuple(high))), units, problem.lap)
    setbacks = [NoPlan()]

    def settled(descent: Descent) -> Funnel | None:
        try:
            return descent.funnel(roomy=not hurry)
        except NoPlan as setback:
            setbacks.append(setback)
            return None

    for way in [] if guide is None else plant.along(guide, problem.start):
        with suppress(NoPlan):
            descent = Descent.begin(setting, Reference(*way))
            _improve(descent, _ROUNDS, hurry)
            if funnel := settled(descent):
                return funnel
    descents: list[Descent] = []
    for promise, tried, rough, blind in _rough_paths(problem, places, read, setbacks):
        has_plan = any(descent.best.is_met for descent in descents)
        if tried >= _ROUTES * (1 if has_plan or hurry else 3) or (has_plan and promise > _PROMISE):
            break
        try:
            descents.append(Descent.begin(setting, rough, blind))
            least = min(descent.best.cost for descent in descents)
            if not has_plan or descents[-1].best.effort < _RIVALRY**2 * least:
                _improve(descents[-1], _TRIAL, hurry)
            if hurry and descents[-1].best.is_met:
                break
        except NoPlan as setback:
            setbacks.append(setback)
    descents.sort(key=lambda descent: descent.best.cost)
    for rank, descent in enumerate(descents[: 2 if hurry else 6]):
        leader = min(descents, key=lambda one: one.best.cost).best
        is_rival = not hurry and descent.best.cost < _RIVALRY * leader.cost
        if rank == 0 or not leader.is_met or is_rival:
            _improve(descent, _ROUNDS, hurry)
    for descent in sorted(descents, key=lambda descent: descent.best.cost)[:3]:
        if funnel := settled(descent):
            return funnel
    raise setbacks[-1]


def _units(plant: Plant, read: np.ndarray, length: float, steps: int) -> np.ndarray:
    """How far each entry can move in the time that it takes to cover a typical length."""
    for count in np.geomspace(min(len(read), steps), steps, 8).round().astype(int):
        if (reach := plant.reach(count))[read].max() >= length:
            break
    units = reach * length / (reach[read].max() or 1)
    return np.where(units > 1e-9 * length, units, length)


def _improve(descent: Descent, rounds: int, hurry: bool) -> None:
    for _ in range(rounds):
        if descent.is_over or (hurry and descent.best.is_met):
            break
        descent.step()


def _rough_paths(
    problem: Problem, places: Places, read: np.ndarray, setbacks: list[NoPlan]
) -> Iterator[tuple[float, int, Reference, bool]]:
    """Each path after its route's effort over the best and its number; and whether to begin blind.

    Inertia may favour the other side of an obstacle, which a path that ignores it at first finds.
    """
    plant, samples, least = problem.terms.plant, np.arange(problem.terms.steps + 1), np.inf
    assert plant
    for index, route in enumerate(rough_routes(places, setbacks)):
        least = min(least, route.effort)
        states = np.tile(problem.start, (len(samples), 1))
        for entry, points in zip(np.flatnonzero(read), route.points.T, strict=True):
            states[:, entry] = np.interp(samples, route.times, points)
        has_sides = index < 2 and any(stop.walls for stop in route.stops)
        for way in plant.along(states, problem.start):
            for blind in (False, True)[: 1 + has_sides]:
                yield route.effort / (least + 1e-12), index, Reference(*way), blind
    if least == np.inf:  # the simpler robot has no route, as when entries differ widely in size
        for way in plant.along(np.tile(problem.start, (len(samples), 1)), problem.start):
            yield 1.0, 0, Reference(*way), False
