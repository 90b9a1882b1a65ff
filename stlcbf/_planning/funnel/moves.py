"""Random changes to the tours of a team, of which a search keeps the best."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._geometry.region import convex_part
from stlcbf._geometry.separation import best_part
from stlcbf._planning.funnel.scoring import Chance, Demand
from stlcbf._planning.funnel.tours import Halt, Tour, Tourist

Option = TypeVar("Option")
Tours = dict[int, Tour]  # by robot

_PROJECTIONS = 8


@dataclass(eq=False)
class Mover:
    """`path` (N + 1, n) is the present one in the joint coordinates, the signals' included."""

    tourists: list[Tourist]
    path: np.ndarray
    scale: float
    rng: np.random.Generator

    def changed(self, tours: Tours, demand: Demand, worst: int | None) -> Tours:
        """The tours of a demand's robots after a move. It is missed at the sample `worst`."""
        tours, robot = dict(tours), self._any(list(tours))
        if self.rng.random() < (0.25 if worst is None else 0.7) or not tours[robot]:
            if self.rng.random() < 0.3 and tours[robot]:
                tours[robot] = self._dropped(tours[robot], robot)
            for _ in range(1 + (len(demand.chances) > 1) * (self.rng.random() < 0.4)):
                self._insert(tours, demand, worst)
        else:
            moves: list[Callable[[Tour, int], Tour]] = [
                self._dropped,
                self._swapped,
                self._lingered,
            ]
            moves += [self._shifted, self._tightened] * 2
            tours[robot] = self._any(moves)(tours[robot], robot)
        if self.rng.random() < 0.4:
            tours[robot] = self._balanced(tours[robot], robot)
        return tours

    def _any(self, options: list[Option]) -> Option:
        return options[self.rng.integers(len(options))]

    def _insert(self, tours: Tours, demand: Demand, worst: int | None) -> None:
        """A stop in one of a demand's places, for each robot that must move to be there."""
        rng, steps = self.rng, len(self.path) - 1
        site, first, last, stay = chance = self._any(list(demand.chances))
        since, until = demand.first // 2, (demand.last + 1) // 2
        if not demand.formula.is_temporal and not demand.is_soft and rng.random() < 0.7:
            until, stay = since, until - since
        window = min(max(since + first, 1), steps), min(max(until + last, 1), steps)
        if worst is not None and until > since and rng.random() < 0.7:
            since = until = worst
        sample = int(np.clip(rng.integers(since + first, until + last + 1), *window))
        stay = min(stay, steps - sample)
        if rng.random() < 0.5:  # in place of its other stops there
            tours |= {r: tuple(h for h in tour if h.site is not site) for r, tour in tours.items()}
        here = self.path[sample, site.columns]
        piece = self._piece(chance, here + 0.03 * self.scale * rng.normal(size=len(here)))
        moving = [
            r
            for r in tours
            if not {*site.columns.tolist()}.isdisjoint(self.tourists[r].columns.tolist())
        ]
        moving = moving if rng.random() < 0.5 else [self._any(moving)] * bool(moving)
        halt = Halt(sample, stay, here, here, site, piece, window)
        for robot, placed in zip(moving, self._placed(halt, moving, None), strict=True):
            if (placed.point != self.path[sample, self.tourists[robot].columns]).any() or len(
                moving
            ) == 1:
                tours[robot] = _with(tours[robot], placed)

    def _piece(self, chance: Chance, near: np.ndarray) -> ConvexSet:
        """A convex part of a place, less a depth to spare."""
        region, parts = chance.site.region, []
        for clause in region.clauses:
            is_free = clause.rooms and self.rng.random() < 0.7
            parts.append(
                self._any(list(clause.rooms))
                if is_free
                else convex_part(best_part(clause, near, near))
            )
        piece = intersection([region.convex, *parts], len(near))
        depth = self.scale * 10 ** self.rng.uniform(-2.7, -1.3 + bool(chance.stay))
        return piece.eroded(min(depth, 0.7 * piece.thickness))

    def _placed(self, halt: Halt, robots: list[int], near: np.ndarray | None) -> list[Halt]:
        """The stop at its nearest points for some robots, with all else as it is at that time."""
        owns, columns = [self.tourists[robot].columns for robot in robots], halt.site.columns
        is_free, ends = (columns[:, None] == np.concatenate([[], *owns])).any(axis=1), []
        point = self.path[halt.sample].copy()
        if near is not None:
            point[owns[0]] = near
        for sample in (halt.sample, halt.sample + halt.stay)[: 1 + bool(halt.stay)]:
            point[columns] = np.where(is_free, point[columns], self.path[sample, columns])
            point[columns] = _projected(halt.piece, point[columns], is_free)
            ends.append(point.copy())
        return [halt._replace(point=ends[0][own], exit=ends[-1][own]) for own in owns]

    def _at(self, halt: Halt, robot: int, sample: float, near: np.ndarray | None = None) -> Halt:
        sample = int(np.clip(round(sample), *halt.window))
        moved = halt._replace(sample=sample, stay=min(halt.stay, len(self.path) - 1 - sample))
        return self._placed(moved, [robot], halt.point if near is None else near)[0]

    def _dropped(self, tour: Tour, robot: int) -> Tour:
        index = self.rng.integers(len(tour))
        return tour[:index] + tour[index + 1 :]

    def _shifted(self, tour: Tour, robot: int) -> Tour:
        """One stop or a run of them, sooner or later."""
        first = self.rng.integers(len(tour))
        stop = first + 1 + self.rng.integers(len(tour) - first) * self.rng.integers(2)
        shift = self.rng.choice([-1, 1]) * (len(self.path) / 2) ** self.rng.random()
        moved = (self._at(halt, robot, halt.sample + shift) for halt in tour[first:stop])
        return _with(tour[:first] + tour[stop:], *moved)

    def _swapped(self, tour: Tour, robot: int) -> Tour:
        """A run of stops in the opposite order, at the same times."""
        first, last = sorted(self.rng.integers(len(tour), size=2))
        run = tour[first : last + 1]
        moved = (self._at(a, robot, b.sample) for a, b in zip(run, run[::-1], strict=True))
        return _with(tour[:first] + tour[last + 1 :], *moved)

    def _lingered(self, tour: Tour, robot: int) -> Tour:
        halt = tour[index := self.rng.integers(len(tour))]
        change = round(self.rng.choice([-1, 1]) * (len(self.path) / 4) ** self.rng.random())
        longer = halt._replace(stay=max(halt.stay + change, 0))
        moved = self._at(longer, robot, halt.sample - change * self.rng.integers(2))
        return _with(tour[:index] + tour[index + 1 :], moved)

    def _tightened(self, tour: Tour, robot: int) -> Tour:
        """A stop nearer to the straight way between its neighbours."""
        index, share = int(self.rng.integers(len(tour))), self.rng.random()
        before, after = self._exit_before(tour, index, robot), tour[min(index + 1, len(tour) - 1)]
        near = before + share * (after.point - before) * (index + 1 < len(tour))
        return (
            *tour[:index],
            self._at(tour[index], robot, tour[index].sample, near),
            *tour[index + 1 :],
        )

    def _balanced(self, tour: Tour, robot: int) -> Tour:
        """Times that share out each pair of ways by their lengths, as far as windows allow."""
        halts = list(tour)
        for index in reversed(range(len(halts))):
            halt, after = halts[index], halts[min(index + 1, len(halts) - 1)]
            left = halts[index - 1].sample + halts[index - 1].stay if index else 0
            right = (after.sample if after is not halt else len(self.path) - 1) - halt.stay
            ways = halt.point - self._exit_before(tour, index, robot), after.point - halt.exit
            arriving, leaving = (float(np.linalg.norm(way)) + 1e-9 for way in ways)
            share = arriving / (arriving + leaving * (after is not halt))
            halts[index] = self._at(halt, robot, left + share * (right - left))
        return _with((), *halts)

    def _exit_before(self, tour: Tour, index: int, robot: int) -> np.ndarray:
        return tour[index - 1].exit if index else self.path[0, self.tourists[robot].columns]


def _with(tour: Tour, *halts: Halt) -> Tour:
    """In order of time. A new stop takes the place of those that it overlaps."""
    for new in halts:
        before = (halt for halt in tour if halt.sample + halt.stay < new.sample)
        tour = (*before, new, *(halt for halt in tour if halt.sample > new.sample + new.stay))
    return tour


def _projected(convex: ConvexSet, point: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """A point of the set nearby, if there is one that differs only where it is free to."""
    for _ in range(_PROJECTIONS):
        excesses = convex.normals @ point - convex.offsets
        worst, gradient = (
            (excesses.max(), convex.normals[excesses.argmax()]) if len(excesses) else (0, point)
        )
        for ellipsoid in convex.ellipsoids:
            radial = ellipsoid.matrix @ (point - ellipsoid.centre)
            if (length := float(np.sqrt(radial @ radial))) - ellipsoid.radius > worst:
                worst, gradient = (
                    length - ellipsoid.radius,
                    radial @ ellipsoid.matrix / (length + 1e-300),
                )
        gradient = gradient * is_free
        if worst <= 1e-9 * np.abs(point).max() or (squared := gradient @ gradient) < 1e-4:
            break
        point = point - worst / squared * gradient
    return point
