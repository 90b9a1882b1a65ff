"""What a path's funnels need round it, and how the room that is left is shared out."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stlcbf._certificate.funnel import Fact, Funnel, Strain, Swerves, Tube
from stlcbf._certificate.party import Party
from stlcbf._geometry.moving import Scenery
from stlcbf._planning.funnel.feedback import responses, tube_of
from stlcbf._planning.funnel.fitting import Sketch
from stlcbf._planning.funnel.justify import Justifier
from stlcbf._planning.funnel.polish import Reference
from stlcbf._planning.funnel.radii import Room, narrowest, widest
from stlcbf._planning.problem import NoPlan
from stlcbf._robots.plant import Member

_NEARBY = 10  # steps


class Setting(NamedTuple):
    """What all descents of one problem share.

    Attributes:
        limits: the facts that the robots' own limits ask for.
        units: a typical size of each entry of the state, and 0 for each signal.
    """

    crew: tuple[Member, ...]
    scenery: Scenery
    limits: list[Fact]
    justify: Justifier
    units: np.ndarray
    lap: int

    def tube(self, path: Reference, robot: int, response: int) -> Tube:
        member = self.crew[robot]
        return tube_of(member.plant, *path.of(member), response, self.lap)

    def sketch(self, path: Reference, robot: int, response: int) -> Tube:
        tube = self.tube(path, robot, response)
        return Sketch(tube.plant, tube.states, tube.inputs, tube.norms, tube.gains, tube.lap)

    def party(self, funnels: list[Funnel]) -> Party:
        return Party(self.crew, tuple(funnels), self.scenery)


def margins(
    setting: Setting, path: Reference, chosen: list[int], facts: list[Fact], eases: np.ndarray
) -> Party:
    """What pushes and rounding need, and for each robot a radius of its ease more, once it fits."""
    funnels = [narrowest(setting.sketch(path, *pair)) for pair in enumerate(chosen)]
    rooms = np.full(len(funnels), np.inf)
    party = setting.party(funnels)
    for fact in (fact for fact in facts if fact.cells[0] < 2 and eases.any()):
        for robot, rows in party.shares(fact, party.load(fact)):
            room = (rows.depth / (rows.slope + 1e-300))[rows.cells < 2, 0].min(initial=np.inf)
            rooms[robot] = min(rooms[robot], room)
    for robot, (least, response, ease) in enumerate(zip(funnels, chosen, eases, strict=True)):
        first = np.clip(rooms[robot] / 2, 0, ease)
        ramp = np.minimum(np.arange(least.steps + 1) / response, 1) ** 2
        radii = least.radii + first + (ease - first) * ramp
        funnels[robot] = _Wary(
            least.tube, radii, least.tube.changes * radii[:-1, None], least.grains, (), least.strain
        )
    return setting.party(funnels)


class _Wary(Funnel):
    """It allows for a next path that swerves a little sooner or later."""

    @cached_property
    def swerves(self) -> Swerves:
        bulge, jolt = self.tube.swerves(self.radii[:-1], self.freedom, self.strain)
        padded = np.pad(bulge, ((_NEARBY, _NEARBY), (0, 0)))
        nearby = sliding_window_view(padded, 2 * _NEARBY + 1, axis=0).max(axis=2)
        return Swerves(np.maximum(bulge, 0.7 * nearby), jolt)


def burden(
    setting: Setting, path: Reference, facts: list[Fact], robot: int, response: int, ease: float = 0
) -> tuple[float, float]:
    """The shares of input and of room that a gain needs: against pushes, or for `ease`."""
    own = setting.crew[robot].states
    try:
        tube = setting.sketch(path, robot, response)
        least = narrowest(tube) if tube.plant.is_perturbed else None
    except NoPlan:
        return np.inf, 0.0
    tube = least.tube if least else tube
    radii, strain = np.full(len(tube.states), ease), Strain.none(tube.inputs)
    if least and not ease:
        radii, strain = least.radii, least.strain
    spent, shares = tube.spent(radii[:-1], strain)[0] / tube.plant.bounds.span, [0.0]
    for fact in facts:
        if (weights := fact.weights[:, own]).any():
            room = np.linalg.norm(weights * setting.units[own], axis=1) / 8
            room = np.maximum(np.minimum(room, fact.claim.convex.thickness), 1e-100)
            used = tube.slopes(fact, own)[:, 0] * radii[fact.rows // 2]
            shares.append((used / room).max(initial=0))
    return 2 * spent.mean(axis=0).max(), max(shares)


def funnels_round(
    setting: Setting, path: Reference, chosen: list[int], facts: list[Fact]
) -> list[Funnel]:
    """For each robot the widest, of any gain, in its share of the room. Raises NoPlan."""
    rooms: list[list[Room]] = [[] for _ in chosen]
    is_shared = len(chosen) > 1 or setting.scenery.values.size
    tubes = (setting.tube(path, *pair) for pair in enumerate(chosen))
    # A robot that has all the room to itself need not fit it with the chosen gain.
    party = setting.party([narrowest(tube) if is_shared else _thread(tube) for tube in tubes])
    for fact in facts:
        load = party.load(fact)
        shares = list(party.shares(fact, load))
        is_own = [np.asarray(rows.weights.any(axis=1)) for _, rows in shares]
        is_moving = np.asarray(load.weights[:, setting.crew[-1].states.stop :].any(axis=1))
        count = np.sum([np.zeros(len(load.cells)), *is_own], axis=0)[:, None]
        spare = (load.depth - load.spread - load.bulge[:, None]) / np.maximum(count, 1)
        if not load.holds[count[:, 0] == 0].all():
            raise NoPlan("the nearest path that it found still misses a region")
        for (robot, rows), has_part in zip(shares, is_own, strict=True):
            spread, bulge = party.used(robot, rows)
            depth = np.where(
                (count > 1) | is_moving[:, None], spread + bulge[:, None] + spare, load.depth
            )
            rooms[robot].append(
                Room(fact, np.where(has_part[:, None], depth, np.inf), setting.crew[robot].states)
            )
    return [_widest(setting, path, robot, room) for robot, room in enumerate(rooms)]


def _widest(setting: Setting, path: Reference, robot: int, rooms: list[Room]) -> Funnel:
    funnels = []
    for response in responses(len(path.inputs)):
        with suppress(NoPlan):
            funnels.append(widest(setting.tube(path, robot, response), rooms))
    if not funnels:
        raise NoPlan("the path leaves too little room for pushes, noise, delay and rounding")
    return max(funnels, key=_freedom)


def _thread(tube: Tube) -> Funnel:
    """The reference alone."""
    radii = np.zeros(len(tube.states))
    return Funnel(tube, radii, 0 * tube.inputs, radii[1:], (), Strain.none(tube.inputs))


def _freedom(funnel: Funnel) -> float:
    """The typical volume of a funnel's sets, on a logarithmic scale."""
    bound = funnel.radii < np.inf
    sizes = np.linalg.slogdet(funnel.tube.axes)[1] / funnel.tube.states.shape[1]
    return float((np.log(funnel.radii + 1e-300) + sizes)[bound][1:].sum())
