"""The search for the best funnel, under a budget that is counted and never timed."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.funnel_checker import limit_facts
from stlcbf._certificate.party import Team
from stlcbf._geometry.moving import coordinates_of
from stlcbf._geometry.recognise import region_of
from stlcbf._planning.funnel.ascent import ascended, is_affordable
from stlcbf._planning.funnel.descent import Descent
from stlcbf._planning.funnel.justify import Justifier
from stlcbf._planning.funnel.polish import Reference
from stlcbf._planning.funnel.rough import rough_routes, simpler
from stlcbf._planning.funnel.touring import Touring
from stlcbf._planning.funnel.widening import Setting
from stlcbf._planning.places import Places
from stlcbf._planning.problem import NoPlan, Problem
from stlcbf._progress import report
from stlcbf._robots.plant import Plant

_ROUTES = 4  # that are polished while there is a plan, and thrice as many until there is
_PROMISE = 2.0  # a route is tried if its rough effort is within this of the best's
_TOURS, _MOST_TOURS = 2, 4  # the same for searches over tours
_TRIAL = 2  # rounds before descents are compared
_ROUNDS = 30
_WORK = 25_000  # rounds times samples times entries and places, for a path that already does
_RIVALRY = 1.5  # a descent goes on if its cost is within this of the best's


def find_funnel(problem: Problem, guide: np.ndarray | None, hurry: bool) -> Funnel | Team:
    """The funnel of least effort within the budget. In a `hurry`, the first; less is tried."""
    terms, setbacks = problem.terms, [NoPlan()]
    scenery, read = (
        terms.scenery(terms.steps),
        np.isin(terms.state, terms.formula.variables or terms.state),
    )
    still = np.hstack([np.tile(problem.start, (terms.steps + 1, 1)), scenery.values])
    low, high = still.min(axis=0), still.max(axis=0)
    is_routed = len(terms.crew) == 1 and not (scenery.values.size or problem.mission.is_nested)
    if is_routed:
        places = simpler(problem)
        scale, (low[read], high[read]) = places.scale, places.focus
    else:
        scale = _typical_length(problem, still)
        low, high = (
            end + side * np.maximum(high - low, 4 * scale) for end, side in ((low, -1), (high, 1))
        )
    units = [_units(one.plant, read[one.states], scale, terms.steps) for one in terms.crew]
    justifier = Justifier(terms, (tuple(low), tuple(high)))
    sizes, limits = np.concatenate([*units, 0 * scenery.values[0]]), limit_facts(terms, terms.steps)
    setting = Setting(terms.crew, scenery, limits, justifier, sizes, problem.lap)
    if is_routed:
        roughs = _routed_paths(problem, places, read, setbacks)
    else:
        touring = Touring(problem, justifier, still, scale)
        roughs = _toured_paths(problem, touring, hurry)

    size = terms.steps * len(terms.state)
    spare = _ROUNDS if is_routed else _WORK // (size + terms.steps * len(justifier.places))
    spare = 0 if hurry else min(spare, _ROUNDS)
    tours = _TOURS if not is_routed and touring.rounds * size < _WORK else 1

    def settled(descent: Descent) -> Funnel | Team | None:
        try:
            return descent.certificate(roomy=not hurry)
        except NoPlan as setback:
            setbacks.append(setback)
            return None

    for way in [] if guide is None else _ways(problem, guide):
        with suppress(NoPlan):
            descent = Descent.begin(setting, way)
            _improve(descent, _ROUNDS, spare)
            if funnel := settled(descent):
                return funnel
    descents: list[Descent] = []
    for promise, tried, rough, blind in roughs:
        has_plan = any(descent.best.is_met for descent in descents)
        if tried >= _ROUTES * (1 if has_plan or hurry else 3) or (has_plan and promise > _PROMISE):
            break
        try:
            descents.append(Descent.begin(setting, rough, blind))
            least = min(descent.best.cost for descent in descents)
            if not has_plan or descents[-1].best.effort < _RIVALRY**2 * least:
                _improve(descents[-1], _TRIAL, spare // 2)
            if not is_routed:  # the next path is dear, so this one is seen through first
                _improve(descents[-1], _ROUNDS, spare=0)
            if descents[-1].best.is_met and (hurry or (not is_routed and tried >= tours - 1)):
                break
        except NoPlan as setback:
            setbacks.append(setback)
    descents.sort(key=lambda descent: descent.best.cost)
    for rank, descent in enumerate(descents[: 2 if hurry else 6]):
        leader = min(descents, key=lambda one: one.best.cost).best
        is_rival = not hurry and descent.best.cost < _RIVALRY * leader.cost
        if rank == 0 or not leader.is_met or is_rival:
            _improve(descent, _ROUNDS, spare)
    for descent in sorted(descents, key=lambda descent: descent.best.cost)[:3]:
        if funnel := settled(descent):
            return funnel
    raise setbacks[-1]


def _units(plant: Plant, read: np.ndarray, length: float, steps: int) -> np.ndarray:
    """How far each entry can move in the time that it takes to cover a typical length."""
    read = read | (not read.any())
    for count in np.geomspace(min(len(read), steps), steps, 8).round().astype(int):
        if (reach := plant.reach(count))[read].max() >= length:
            break
    units = reach * length / (reach[read].max() or 1)
    return np.where(units > 1e-9 * length, units, length)


def _improve(descent: Descent, rounds: int, spare: int) -> None:
    """After `spare` rounds it stops as soon as the path does."""
    for done in range(rounds):
        if descent.is_over or (done >= spare and descent.best.is_met):
            break
        report("polishing a path")
        descent.step()


def _ways(problem: Problem, states: np.ndarray) -> list[Reference]:
    """The ways in which the robots may follow a rough path: each its first, then its second."""
    crew = problem.terms.crew
    each = [one.plant.along(states[:, one.states], problem.start[one.states]) for one in crew]
    return [
        Reference(
            *map(np.hstack, zip(*(ways[min(i, len(ways) - 1)] for ways in each), strict=True))
        )
        for i in range(max(map(len, each)))
    ]


def _typical_length(problem: Problem, still: np.ndarray) -> float:
    """How far the furthest place is from the start, at a typical time."""
    names, lengths = problem.terms.variables, []
    for place in problem.mission.places:
        own = [name for name in names if name in coordinates_of(place)] or names[:1]
        excess = region_of(place, tuple(own), None).excess(still[:, np.isin(names, own)])
        lengths.append(float(np.median(np.abs(excess))))
    # A bound on the time has a length that is no robot's.
    reach = max(one.plant.reach(problem.terms.steps).max() for one in problem.terms.crew)
    return max((one for one in lengths if one < 2 * reach), default=0.0) or min(reach, 1e3) or 1.0


def _toured_paths(
    problem: Problem, touring: Touring, hurry: bool
) -> Iterator[tuple[float, int, Reference, bool]]:
    """As for routes. If none has done, the last resort is ascent from the nearest."""
    rotas = []
    for index, rota in enumerate(touring.paths(_TOURS if hurry else _MOST_TOURS)):
        rotas.append(rota)
        yield from ((1.0, index, way, False) for way in _ways(problem, rota.path))
    if not hurry and touring.tourists and is_affordable(problem.terms):
        nearest = min(rotas, key=lambda rota: rota.cost).path
        path = ascended(problem.terms, touring.tourists, nearest, touring.scale)
        yield from ((1.0, len(rotas), way, False) for way in _ways(problem, path))


def _routed_paths(
    problem: Problem, places: Places, read: np.ndarray, setbacks: list[NoPlan]
) -> Iterator[tuple[float, int, Reference, bool]]:
    """Each path after its route's effort over the best and its number; and whether to begin blind.

    Inertia may favour the other side of an obstacle, which a path that ignores it at first finds.
    """
    samples, least = np.arange(problem.terms.steps + 1), np.inf
    for index, route in enumerate(rough_routes(places, setbacks)):
        least = min(least, route.effort)
        states = np.tile(problem.start, (len(samples), 1))
        for entry, points in zip(np.flatnonzero(read), route.points.T, strict=True):
            states[:, entry] = np.interp(samples, route.times, points)
        has_sides = index < 2 and any(stop.walls for stop in route.stops)
        for way in _ways(problem, states):
            for blind in (False, True)[: 1 + has_sides]:
                yield route.effort / (least + 1e-12), index, way, blind
    if least == np.inf:  # the simpler robot has no route, as when entries differ widely in size
        for way in _ways(problem, np.tile(problem.start, (len(samples), 1))):
            yield 1.0, 0, way, False
