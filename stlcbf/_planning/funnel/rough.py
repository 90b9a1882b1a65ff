"""Rough paths, for the order of visits and the way round obstacles: those of a simpler robot."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from stlcbf._certificate.itinerary import Envelope
from stlcbf._geometry.recognise import region_of
from stlcbf._planning.beam import Aim, search
from stlcbf._planning.events import Expander
from stlcbf._planning.places import Places
from stlcbf._planning.problem import NoPlan, Problem
from stlcbf._planning.route import Route
from stlcbf._planning.schedule import schedule
from stlcbf._planning.sequence import Extender
from stlcbf._planning.steering import steer
from stlcbf._planning.travel import Detours, Measure, Travel

_WIDTH, _EXTENSIONS = 24, 5_000
_SCHEDULES = 10  # in each search
_SEARCHES = 3  # each of which knows of the detours that the last one met
_BEFORE_WIDER = 5  # routes that come before those with a wider berth
_BERTHS = (0, 0.03, 0.06, 0.12, 0.25, 0.5, 0.95)  # as shares of the start's distance from the walls
_OTHER_WAY = 1.15  # a wider berth that costs this much more has led another way


def simpler(problem: Problem) -> Places:
    """A point that moves freely among the entries that the spec reads, and quickly enough."""
    terms, plant = problem.terms, problem.terms.crew[0].plant
    read = np.isin(terms.state, terms.formula.variables or terms.state)
    names, point = tuple(np.array(terms.state)[read].tolist()), problem.start[read]
    regions = (region_of(place, names, None) for place in problem.mission.places)
    excesses = (float(region.excess(point)) for region in regions)
    furthest = max((abs(excess) for excess in excesses if np.isfinite(excess)), default=0.0)
    furthest = furthest or min(float(np.linalg.norm(plant.reach(terms.steps)[read])), 1e3) or 1.0
    stride = furthest * min(2, 100 / terms.steps)
    # A robot with a top speed should not be given an order of visits that needs more.
    top = plant.top_speed(read, problem.start, 0, terms.steps) * plant.dt
    envelope = Envelope(np.clip(1.01 * top, 0.01 * stride, stride), 0.0, 0.0, 0, 1e-4 * furthest)
    simple = replace(terms, state=names, variables=names)
    # Regions of no known shape are approximated only as far away as the robot may get.
    travel = top * terms.steps
    half = 2.0 ** np.ceil(np.log2(np.clip(travel, furthest, stride * terms.steps)))
    focus = tuple(point - half), tuple(point + half)
    places = Places(
        replace(problem, terms=simple, start=point, anchor=point, envelope=envelope, focus=focus)
    )
    if not places.targets:  # its lengths are then those of the room that it has, however slow it is
        places.scale = stride * (terms.steps + 1) / 100
    return places


def rough_routes(places: Places, setbacks: list[NoPlan]) -> Iterator[Route]:
    """The most promising first. Why others came to nothing is noted in `setbacks`."""
    routes = _routes(places, setbacks)
    yield from islice(routes, _BEFORE_WIDER)
    yield from _wider(places)
    yield from routes


def _wider(places: Places) -> Iterator[Route]:
    """Routes that keep further from walls, for when the best has a gap too narrow for a funnel."""
    start, mission = places.problem.start, places.problem.mission
    floors = (c.floor for place in mission.places for c in places.region(place).clauses if c.floor)
    depths = [-float(floor.excess(start)) for floor in floors]
    most, effort = min((depth for depth in depths if depth > 0), default=0.0), np.inf
    for share in _BERTHS if most else ():
        if not (route := next(_routes(Places(places.problem, share * most), []), None)):
            return
        if route.effort > _OTHER_WAY * effort:
            yield route
        effort = route.effort


def _routes(places: Places, setbacks: list[NoPlan]) -> Iterator[Route]:
    expander, detours, seen = Expander(places), Detours(), set()
    starts = expander.at_start()
    for _ in range(_SEARCHES):
        known, fresh = dict(detours), []
        for measure in (Measure.ESTIMATE, Measure.BOUND):
            extender = Extender(expander, Travel(places, measure, detours), starts)
            found = search(extender, Aim.EFFORT, _WIDTH, _EXTENSIONS, np.inf).sequences
            if fresh := [one for one in found if one.signature not in seen][:_SCHEDULES]:
                break
        for sequence in fresh:
            seen.add(sequence.signature)
            if route := schedule(places, sequence.chain).route:
                try:
                    if route.is_obstructed:
                        route = steer(places, route, detours, len(seen) < 3)
                    yield route
                except NoPlan as setback:
                    setbacks.append(setback)
        if known == detours:
            return
