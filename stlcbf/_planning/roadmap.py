"""A graph of turning points, grown only around the clauses that a path has run into."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from stlcbf._geometry.outline import turning_points
from stlcbf._geometry.region import Clause
from stlcbf._geometry.separation import is_clear
from stlcbf._planning.atlas import Atlas, Piece

_MOST_MEETINGS = 4  # with one clause, each of which adds turning points


class Roadmap:
    """Points, and which straight lines between them are free of the clauses met so far."""

    def __init__(self, atlas: Atlas, points: np.ndarray, sides: int) -> None:
        self.atlas, self.points, self.sides = atlas, points, sides
        self.tolerance = atlas.problem.envelope.tolerance
        self._meetings: dict[Clause, int] = {}
        self._passable: dict[Clause, Clause] = {}
        self._free: dict[Clause, np.ndarray] = {}
        self._graphs: dict[tuple[Piece, ...], sparse.csr_matrix] = {}

    def passable(self, clause: Clause) -> Clause:
        """The clause as a path must meet it, give or take the solver's accuracy."""
        if clause not in self._passable:
            self._passable[clause] = clause.eroded(self.atlas.depth - self.tolerance)
        return self._passable[clause]

    def roomy(self, clause: Clause) -> Clause:
        """The clause with a little to spare, so that lines between its corners pass."""
        return clause.eroded(self.atlas.depth + self.tolerance)

    def meet(self, clause: Clause, near: np.ndarray, heading: np.ndarray) -> None:
        """Take a clause into account from now on, with ways around it near a point."""
        self._meetings[clause] = self._meetings.get(clause, 0) + 1
        self._graphs.clear()
        if self._meetings[clause] <= _MOST_MEETINGS:
            points = turning_points(self.roomy(clause), near, heading, self.sides)
            self.add(points[self.passable(clause).excess(points) <= 0])

    def has_met(self, clause: Clause) -> bool:
        return clause in self._meetings

    def add(self, points: np.ndarray) -> None:
        points = points[np.isfinite(points).all(axis=1)]
        reach = self.atlas.problem.envelope.stride * self.atlas.problem.mission.steps
        points = points[np.linalg.norm(points - self.atlas.problem.anchor, axis=1) <= reach]
        both = np.vstack([self.points, points])
        same = np.abs(points[:, None] - both).max(axis=-1) < self.tolerance / 8
        repeats = np.tril(same, len(self.points) - 1).any(axis=1)
        self.points = np.vstack([self.points, points[~repeats]])
        self._graphs.clear()

    def inside(self, piece: Piece) -> np.ndarray:
        """Which points lie in a piece."""
        mask = piece.safe.excess(self.points) <= self.tolerance
        for clause in piece.clauses:
            mask &= self.passable(clause).excess(self.points) <= 0
        return mask

    def distances(
        self, kept: tuple[Piece, ...], sources: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lengths (S, V) of the shortest paths within what is kept, and their predecessors."""
        if kept not in self._graphs:
            usable = np.ones(len(self.points), bool)
            for piece in kept:
                usable &= self.inside(piece)
            free = usable[:, None] & usable
            for clause in (c for piece in kept for c in piece.clauses if self.has_met(c)):
                free &= self._free_of(clause)
            first, second = np.nonzero(free)
            lengths = np.linalg.norm(self.points[first] - self.points[second], axis=1)
            # A turn costs a little, which also keeps an edge of no length in the graph.
            weights = lengths + 1e-3 * self.atlas.problem.envelope.stride
            self._graphs[kept] = sparse.csr_matrix((weights, (first, second)), shape=free.shape)
        return dijkstra(self._graphs[kept], indices=sources, return_predecessors=True)

    def _free_of(self, clause: Clause) -> np.ndarray:
        old = self._free.get(clause, np.zeros((0, 0), bool))
        count = len(self.points)
        if len(old) < count:
            free = np.zeros((count, count), bool)
            free[: len(old), : len(old)] = old
            later, earlier = np.nonzero(np.tri(count - len(old), count, len(old) - 1, dtype=bool))
            later += len(old)
            clear = is_clear(self.passable(clause), self.points[earlier], self.points[later])
            free[earlier, later] = free[later, earlier] = clear
            self._free[clause] = free
        return self._free[clause]
