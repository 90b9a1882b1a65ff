"""The funnels of one robot or of several, among regions that may move, as one set in time.

Facts are in the coordinates of all states, end to end, and then of the spec's signals.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.funnel import (
    Clearances,
    Fact,
    Funnel,
    ends_of,
    keeps,
)
from stlcbf._geometry.moving import Scenery
from stlcbf._robots.plant import Member


@dataclass(frozen=True, eq=False)
class Team:
    """A funnel for each robot. They have no facts of their own."""

    crew: tuple[Member, ...]
    funnels: tuple[Funnel, ...]
    facts: tuple[Fact, ...]

    @property
    def steps(self) -> int:
        return self.funnels[0].steps

    @property
    def lap(self) -> int:
        return self.funnels[0].lap

    def advance(self, x: np.ndarray, u: np.ndarray, push: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [
                funnel.advance(x[own.states], u[own.inputs], push[own.states][: own.plant.sensed])
                for own, funnel in zip(self.crew, self.funnels, strict=True)
            ]
        )


class Load(NamedTuple):
    """For each row of a fact: the reference's depth (R, 2), and what uses it up.

    Attributes:
        spread: (R, 2), by the sets at both ends, and by jolts.
        bulge: (R,), between them.
        weights: (R, n), how much a move of 1 in each coordinate may use.
    """

    cells: np.ndarray
    depth: np.ndarray
    spread: np.ndarray
    bulge: np.ndarray
    weights: np.ndarray

    @property
    def holds(self) -> np.ndarray:
        return keeps(self.depth - self.spread, self.bulge)


@dataclass(frozen=True, eq=False)
class Party:
    crew: tuple[Member, ...]
    funnels: tuple[Funnel, ...]
    scenery: Scenery

    @cached_property
    def states(self) -> np.ndarray:
        return reference_of(self.funnels, self.scenery.values)

    def load(self, fact: Fact) -> Load:
        cells, weights = fact.rows, fact.weights
        depth = fact.depths(self.states[ends_of(fact.cells)]).mT.reshape(-1, 2)
        moved = self.scenery.bulge.take(cells // 2, axis=0, mode="clip")
        bulge = (weights[:, self.crew[-1].states.stop :] * moved).sum(axis=1) * (cells % 2)
        load = Load(cells, depth, np.zeros_like(depth), bulge, weights)
        for index, rows in self.shares(fact, load):
            spread, bulge = self.used(index, rows)
            load = load._replace(spread=load.spread + spread, bulge=load.bulge + bulge)
        return load

    def shares(self, fact: Fact, load: Load) -> Iterator[tuple[int, Clearances]]:
        """The rows of a fact as each robot that it speaks of has them, with the whole depth."""
        is_read = np.asarray(load.weights.any(axis=0))
        for index, (member, funnel) in enumerate(zip(self.crew, self.funnels, strict=True)):
            if is_read[member.states].any():
                slope = funnel.tube.slopes(fact, member.states)
                yield (
                    index,
                    Clearances(load.cells, load.depth, slope, load.weights[:, member.states]),
                )

    def used(self, index: int, rows: Clearances) -> tuple[np.ndarray, np.ndarray]:
        """One robot's part of the spread and of the bulge."""
        funnel = self.funnels[index]
        bulge, jolt = rows.used_by(funnel.swerves)
        return rows.spread(funnel.radii[ends_of(rows.cells)]) + jolt[:, None], bulge


def reference_of(funnels: tuple[Funnel, ...], *more: np.ndarray) -> np.ndarray:
    return np.hstack([*(funnel.tube.states for funnel in funnels), *more])
