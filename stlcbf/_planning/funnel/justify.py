"""Why a path satisfies a spec, or most nearly does: convex facts, each on a sample or a step.

Any path that meets the facts satisfies the spec. They are found by walking the formula from the top
with the monitor's values on cells: `|`, `F` and `U` pick their best branch or time, `&` and `G`
keep all. Cell 2k is sample k, and cell 2k + 1 the whole step after it.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stlcbf._certificate.claims import Claim
from stlcbf._certificate.funnel import Fact
from stlcbf._certificate.terms import Terms
from stlcbf._geometry.convex import Box, intersection
from stlcbf._geometry.growth import rooms_along
from stlcbf._geometry.recognise import region_of
from stlcbf._geometry.region import Clause, Region, Wall
from stlcbf._geometry.separation import walls_between
from stlcbf._monitor.judge import values_of
from stlcbf._passes.grouping import all_of, conjuncts, disjuncts
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import (
    least_steps,
    sample_after,
    sample_before,
    sample_range,
    steps_needed,
)
from stlcbf._planning.funnel.sidestep import depths_of, sidestepped
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import has_footprint

_FAR = 1e30  # stands for an infinite depth


class Pick(NamedTuple):
    """The time chosen for an `F` or a `U`: what it asks covers the samples `first` to `last`.

    That may come from `sooner` samples earlier to `later` samples later.
    """

    first: int
    last: int
    sooner: int
    later: int
    reads: frozenset[str]  # the variables of the places that it asks for


class Justification(NamedTuple):
    facts: list[Fact]
    picks: list[Pick]


class Justifier:
    """Holds the spec with its windows in cells, and with a signal in place of each region."""

    def __init__(self, terms: Terms, focus: Box) -> None:
        self.terms, self.focus, self.count = terms, focus, 2 * terms.steps + 1
        self.places: dict[n.Formula, tuple[n.Formula, Region]] = {}
        self._clock = {"cell": np.arange(self.count, dtype=float)}
        self.root = self._on_cells(push_negations(terms.formula))

    def __call__(
        self, path: np.ndarray, blind: bool = False, timing: np.ndarray | None = None
    ) -> Justification:
        """A `blind` one takes no notice of obstacles. Its choices may be those of another path."""
        cells, own = np.arange(self.count), self._fits(path, blind)
        fits = own if timing is None else self._fits(timing, False)
        signals = {leaf.variables[0]: fit.depth for leaf, fit in fits.items()}
        walk = _Walk(values_of(self.root, signals | self._clock), self._reads(fits))
        walk.demand(self.root, cells == 0)
        facts = [
            fact
            for leaf, wanted in walk.demands.items()
            if leaf in fits
            for fact in own[leaf].facts(self.places[leaf][0], wanted, self.focus)
        ]
        return Justification(facts, walk.picks)

    def _fits(self, path: np.ndarray, blind: bool) -> dict[n.Formula, "_Fit"]:
        cells = np.arange(self.count)
        ends = path[cells // 2], path[(cells + 1) // 2]
        regions = {leaf: _in_rooms(region, path) for leaf, (_, region) in self.places.items()}
        return {leaf: _Fit(region, *ends, blind) for leaf, region in regions.items()}

    def _reads(self, fits: dict[n.Formula, "_Fit"]) -> Callable[[n.Formula, int], frozenset[str]]:
        """The variables that a formula's places speak of; of a union, the room's on a cell."""
        named = {leaf.variables[0]: fit for leaf, fit in fits.items()}

        def reads(node: n.Formula, cell: int) -> frozenset[str]:
            columns = (named[name].columns(cell) for name in node.variables if name in named)
            return frozenset(self.terms.variables[column] for own in columns for column in own)

        return reads

    def _on_cells(self, formula: n.Formula) -> n.Formula:
        if not formula.is_temporal:
            known = (leaf for leaf, (place, _) in self.places.items() if place == formula)
            leaf = next(known, n.Predicate(">=", n.Variable(f"#{len(self.places)}"), n.Number(0.0)))
            region = region_of(formula, self.terms.variables, self.focus)
            self.places[leaf] = formula, region.eroded(self.terms.margin)
            return leaf
        dt, end = self.terms.limits.dt, self.count - 1
        match formula:
            case n.And():
                parts = _shared_floors(list(conjuncts(formula)))
                places = [part for part in parts if not part.is_temporal]
                parts = [all_of(places)] * bool(places) + [p for p in parts if p.is_temporal]
                return all_of(list(map(self._on_cells, parts)))
            case n.Or():
                return n.Or(tuple(map(self._on_cells, disjuncts(formula))))
            case n.Always(window, operand):
                return self._always(window, self._on_cells(operand), least_steps(operand, dt))
            case n.Eventually(window, right) | n.Until(window, _, right):
                first, last = sample_range(window, dt)
                goal = self._on_cells(right)
                if last is None:
                    reserve = max(steps_needed(side, dt) for side in formula.children)  # type: ignore[arg-type]
                    goal = n.And((goal, _cell("<=", end - 2 * reserve)))
                cells = n.Interval(2 * first, max(end, 2 * first) if last is None else 2 * last)
                if isinstance(formula, n.Until):
                    return n.Until(cells, self._on_cells(formula.left), goal)
                return n.Eventually(cells, goal)
            case n.Release(window, left, right):
                trigger, kept = self._on_cells(left), self._on_cells(right)
                wait = 2 * sample_before(window.start / dt)
                least = min(least_steps(side, dt) for side in (left, right))
                released = n.Always(
                    n.Interval(wait, wait), n.Until(n.Interval(0, end), kept, trigger)
                )
                early = n.Eventually(n.Interval(0, wait), trigger)
                return n.Or((self._always(window, kept, least), early, released))
        raise TypeError(f"{type(formula).__name__} has no place in a controller's spec.")

    def _always(self, window: n.Interval, operand: n.Formula, reserve: float) -> n.Formula:
        dt, end = self.terms.limits.dt, self.count - 1
        first = 2 * sample_before(window.start / dt)
        if window.end < math.inf:
            return n.Always(n.Interval(first, 2 * sample_after(window.end / dt)), operand)
        if over := 2 * sample_before(reserve):
            operand = n.Or((_cell(">", end - over), operand))
        return n.Always(n.Interval(first, max(first, end)), operand)


def _shared_floors(parts: list[n.Formula]) -> list[n.Formula]:
    """The same conjuncts, with one `G` for the polygons and maps that share a window."""
    kept: dict[n.Interval, list[n.Formula]] = {}
    others = []
    for part in parts:
        if isinstance(part, n.Always) and not part.operand.is_temporal and has_footprint(part):
            kept.setdefault(part.interval, []).append(part.operand)
        else:
            others.append(part)
    return [*others, *(n.Always(window, all_of(places)) for window, places in kept.items())]


def _in_rooms(region: Region, path: np.ndarray) -> Region:
    """The region with rooms along the path in place of its floors."""
    clauses = []
    for clause in region.clauses:
        rooms = (room for floor in clause.floors for room in rooms_along(floor, path))
        clauses.append(Clause((*clause.rooms, *rooms), clause.obstacle))
    return Region(region.convex, tuple(clauses), region.exact)


def _cell(relation: n.Relation, cell: int) -> n.Formula:
    """A bound on the time, which is far from a tie with any depth."""
    since = n.Arithmetic("-", n.Variable("cell"), n.Number(cell + 0.5))
    return n.Predicate(relation, n.Arithmetic("*", n.Number(_FAR), since), n.Number(0.0))


class _Fit:
    """For each cell and each clause of a region, the part that holds the path deepest."""

    def __init__(self, region: Region, starts: np.ndarray, ends: np.ndarray, blind: bool) -> None:
        self.convex, self.segments = region.convex, (starts, ends)
        self.clauses = [clause for clause in region.clauses if not (blind and clause.obstacle)]
        self.depth = np.minimum(-np.maximum(*map(region.convex.excess, (starts, ends))), _FAR)
        self.walls: list[Wall | None] = []
        choices = []
        for clause in self.clauses:
            excesses = [np.maximum(room.excess(starts), room.excess(ends)) for room in clause.rooms]
            wall = walls_between(clause.obstacle, starts, ends) if clause.obstacle else None
            self.walls.append(wall)
            if wall:
                excesses.append(-depths_of(wall, starts, ends))
            choices.append(np.argmin(excesses, axis=0))
            self.depth = np.minimum(self.depth, -np.min(excesses, axis=0))
        self.choices = np.reshape(choices, (len(choices), len(starts))).T

    def columns(self, cell: int) -> np.ndarray:
        """The coordinates that its sets read on a cell."""
        sets = [self.convex]
        for clause, part in zip(self.clauses, self.choices[cell], strict=True):
            sets.append((*clause.rooms, clause.obstacle)[part])
        return np.flatnonzero(np.vstack([one.rows for one in sets]).any(axis=0))

    def facts(self, place: n.Formula, wanted: np.ndarray, focus: Box) -> Iterator[Fact]:
        """One for each set of rooms that the wanted cells use."""
        cells = np.flatnonzero(wanted)
        groups: dict[bytes, list[int]] = {}
        for cell in cells.tolist():
            groups.setdefault(self.choices[cell].tobytes(), []).append(cell)
        sides = [
            wall and sidestepped(wall, *self.segments, wanted & (choices == len(clause.rooms)))
            for clause, wall, choices in zip(self.clauses, self.walls, self.choices.T, strict=True)
        ]
        for own in map(np.array, groups.values()):
            rooms, walls = [self.convex], []
            for clause, wall, part in zip(self.clauses, sides, self.choices[own[0]], strict=True):
                if part < len(clause.rooms):
                    rooms.append(clause.rooms[part])
                elif wall:
                    walls.append(Wall(wall.obstacle, wall.weights[own], wall.pulls[own]))
            convex = intersection(rooms, self.convex.dimension)
            yield Fact(Claim(place, convex, tuple(walls), focus), own)


class _Walk:
    def __init__(
        self, values: Callable[..., np.ndarray], reads: Callable[..., frozenset[str]]
    ) -> None:
        self.values, self.reads = values, reads
        self.demands: dict[n.Formula, np.ndarray] = {}
        self.picks: list[Pick] = []

    def demand(self, node: n.Formula, wanted: np.ndarray) -> None:
        """Have a formula hold on the wanted cells."""
        if not wanted.any():
            return
        steps, wanted = wanted[1::2], wanted.copy()
        is_implied = np.append(steps, False) | np.append(False, steps)  # the ends of steps
        wanted[::2] &= ~is_implied
        match node:
            case n.Predicate():
                self.demands[node] = wanted | self.demands.get(node, False)
            case n.And(operands):
                for operand in operands:
                    self.demand(operand, wanted)
            case n.Or(operands):
                best = np.argmax([self.values(operand) for operand in operands], axis=0)
                for index, operand in enumerate(operands):
                    self.demand(operand, wanted & (best == index))
            case n.Always(window, operand):
                cells = np.flatnonzero(wanted)
                self.demand(
                    operand, _covered(cells + window.start, cells + window.end, len(wanted))
                )
            case n.Eventually(window, right) | n.Until(window, _, right):
                left = node.left if isinstance(node, n.Until) else None
                since, chosen = self._witnesses(node, window, left, right, np.flatnonzero(wanted))
                self.demand(right, _covered(chosen, chosen, len(wanted)))
                if left:
                    self.demand(left, _covered(since, chosen, len(wanted)))

    def _witnesses(
        self,
        node: n.Formula,
        window: n.Interval,
        left: n.Formula | None,
        right: n.Formula,
        cells: np.ndarray,
    ) -> np.ndarray:
        """Two rows: the first cell that each witness serves, and the few witnesses themselves."""
        good_enough, goal = min(0.0, self.values(node)[cells].min()), self.values(right)
        start, end = int(window.start), int(window.end)
        found, lead, trail = [], *_extent(right)
        while len(cells):
            first = min(cells[0] + start, len(goal) - 1)
            worth = goal[first : cells[0] + end + 1]
            if left:
                guard = np.minimum.accumulate(self.values(left)[cells[0] : first + len(worth)])
                worth = np.minimum(worth, guard[-len(worth) :])
            options = first + np.flatnonzero(worth >= min(good_enough, worth.max()))
            served = np.searchsorted(cells, options - start, "right")
            # The one that serves most, then the deepest, then a sample rather than a step.
            ranks = (-(options % 2), goal[options], served)
            best = np.lexsort(ranks)[-1]
            cell, count = int(options[best]), max(served[best], 1)
            found.append((cells[0], cell))
            room = (cell - cells[count - 1] - start) // 2, (first + len(worth) - 1 - cell) // 2
            span = (cell + lead) // 2, (cell + trail) // 2
            self.picks.append(Pick(*span, int(room[0]), int(room[1]), self.reads(right, cell)))
            cells = cells[count:]
        return np.array(found).T


def _extent(node: n.Formula) -> tuple[int, int]:
    """The cells, counted from its own, on which a formula asks something whatever it picks."""
    if isinstance(node, n.Always):
        first, last = _extent(node.operand)
        return first + int(node.interval.start), last + int(node.interval.end)
    inner = (
        [_extent(operand) for operand in node.operands] if isinstance(node, n.And | n.Or) else []
    )
    return min((a for a, _ in inner), default=0), max((b for _, b in inner), default=0)


def _covered(firsts: np.ndarray, lasts: np.ndarray, count: int) -> np.ndarray:
    """Which of `count` cells lie in one of the ranges."""
    edges = (np.minimum(ends, count).astype(int) for ends in (firsts, lasts + 1))
    opened, closed = (np.bincount(ends, minlength=count + 1) for ends in edges)
    return np.cumsum(opened - closed)[:count] > 0
