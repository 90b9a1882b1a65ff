"""A graph of turning points, grown only around the clauses that a path has run into."""

from collections.abc import Iterable

import numpy as np
import scipy

from stlcbf._geometry.outline import turning_points
from stlcbf._geometry.region import Clause
from stlcbf._geometry.separation import is_clear, plainly_clear
from stlcbf._planning.places import Piece, Places, spread
from stlcbf._planning.route import Route

_MOST_MEETINGS = 3  # with one clause, each of which adds turning points
_TRIES, _SCATTERED = 6_000, 60


class Roadmap:
    """Points, and which straight lines between them are free of the clauses met so far."""

    def __init__(self, places: Places, route: Route, sides: int) -> None:
        self.places, self.points, self.sides = places, route.points, sides
        self._cells = list(dict.fromkeys(stop.kept for stop in route.stops[1:]))
        self.tolerance = places.problem.envelope.tolerance
        self._meetings: dict[Clause, int] = {}
        self._passable: dict[Clause, Clause] = {}
        self._free: dict[Clause, np.ndarray] = {}
        self._graphs: dict[tuple[Piece, ...], scipy.sparse.csr_matrix] = {}

    def passable(self, clause: Clause) -> Clause:
        """The clause as a path must meet it, give or take the solver's accuracy."""
        if clause not in self._passable:
            self._passable[clause] = clause.eroded(self.places.depth - self.tolerance)
        return self._passable[clause]

    def roomy(self, clause: Clause) -> Clause:
        """The clause with a little to spare, so that lines between its corners pass."""
        return clause.eroded(self.places.depth + self.tolerance)

    def meet(self, clause: Clause, near: np.ndarray, heading: np.ndarray) -> None:
        """Take a clause into account from now on, with ways around it near a point."""
        self._meetings[clause] = self._meetings.get(clause, 0) + 1
        self._graphs.clear()
        if self._meetings[clause] <= _MOST_MEETINGS:
            self.add(turning_points(self.roomy(clause), near, heading, self.sides))

    def has_met(self, clause: Clause) -> bool:
        return clause in self._meetings

    def add(self, points: np.ndarray) -> None:
        points = self._usable(points)
        both = np.vstack([self.points, points])
        same = np.abs(points[:, None] - both).max(axis=-1) < self.tolerance / 8
        repeats = np.tril(same, len(self.points) - 1).any(axis=1)
        self.points = np.vstack([self.points, points[~repeats]])
        self._graphs.clear()

    def scatter(self, round_number: int) -> None:
        """Add spread-out points round the present ones, for ways that no single clause suggests."""
        rng = np.random.default_rng(round_number)
        centres = self.points[rng.integers(len(self.points), size=_TRIES)]
        radii = self.places.scale * 10 ** rng.uniform(-2.5, -0.3, (_TRIES, 1))
        tries = self._usable(centres + radii * rng.normal(size=centres.shape))
        # Where a point is hard to place the way is narrow, so the most hemmed-in cells go first.
        each = (tries[self.within(kept, tries)] for kept in self._cells)
        for points in sorted(each, key=len)[:2]:
            if len(points):
                self.add(points[spread(points, min(_SCATTERED, len(points)))])

    def _usable(self, points: np.ndarray) -> np.ndarray:
        points = points[np.isfinite(points).all(axis=1)]
        reach = self.places.problem.envelope.stride * self.places.problem.mission.steps
        points = points[np.linalg.norm(points - self.places.problem.anchor, axis=1) <= reach]
        return points[np.any([self.within(kept, points) for kept in self._cells], axis=0)]

    def within(self, pieces: Iterable[Piece], points: np.ndarray) -> np.ndarray:
        """Which points lie in all the pieces."""
        mask = np.ones(len(points), bool)
        for piece in pieces:
            mask &= piece.safe.excess(points) <= self.tolerance
            for clause in piece.clauses:
                mask &= self.passable(clause).excess(points) <= 0
        return mask

    def distances(
        self, kept: tuple[Piece, ...], sources: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lengths (S, V) of the shortest paths within what is kept, and their predecessors."""
        if kept not in self._graphs:
            usable = self.within(kept, self.points)
            free = usable[:, None] & usable
            for clause in (c for piece in kept for c in piece.clauses if self.has_met(c)):
                free &= self._free_of(clause)
            first, second = np.nonzero(free)
            lengths = np.linalg.norm(self.points[first] - self.points[second], axis=1)
            # A turn costs a little, which also keeps an edge of no length in the graph.
            weights = lengths + 1e-3 * self.places.problem.envelope.stride
            self._graphs[kept] = scipy.sparse.csr_matrix(
                (weights, (first, second)), shape=free.shape
            )
        return scipy.sparse.csgraph.dijkstra(
            self._graphs[kept], indices=sources, return_predecessors=True
        )

    def _free_of(self, clause: Clause) -> np.ndarray:
        old = self._free.get(clause, np.zeros((0, 0), bool))
        count = len(self.points)
        if len(old) < count:
            free = np.zeros((count, count), bool)
            free[: len(old), : len(old)] = old
            passable, fresh = self.passable(clause), slice(len(old), None)
            free[fresh] = plainly_clear(passable, self.points[fresh], self.points)
            allowed = passable.excess(self.points) <= 0
            doubtful = ~free[fresh] & allowed[fresh, None] & allowed
            later, earlier = np.nonzero(np.tril(doubtful, len(old) - 1))
            later += len(old)
            free[later, earlier] = is_clear(passable, self.points[earlier], self.points[later])
            free |= free.T
            self._free[clause] = free
        return self._free[clause]
