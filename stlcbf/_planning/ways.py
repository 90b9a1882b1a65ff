"""Short ways across a floor: the router's turning points, and the search's detours."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from stlcbf._geometry.convex import ConvexSet, intersection
from stlcbf._geometry.floor import Floor, joined
from stlcbf._geometry.growth import nearest_on, room_around
from stlcbf._geometry.network import index_of, network_of
from stlcbf._geometry.separation import is_clear
from stlcbf._planning.places import Piece, Places

_RAMPS = (12, 64, 256)  # the nearest nodes that are tried for a way onto the network
_GLANCES = 12  # the points ahead that are tested at once, when a way is pulled tight
_PULLS = 3


class Ways:
    """The ways within some kept pieces, one of which has a floor.

    Of their other constraints, it heeds those in the floor's plane. The router sees to the rest.
    """

    def __init__(self, places: Places, kept: tuple[Piece, ...], floor: Floor) -> None:
        self._tolerance = places.problem.envelope.tolerance
        depth = places.depth + self._tolerance
        self.places, self.floor = places, floor.eroded(depth)
        self.network = network_of(self.floor)
        flat = (piece.safe for piece in kept if self._is_flat(piece.safe))
        self._convex = intersection(flat, floor.dimension)
        self._others = [
            clause.eroded(depth)
            for piece in kept
            for clause in piece.clauses
            if not clause.floors
            and all(map(self._is_flat, filter(None, (*clause.rooms, clause.obstacle))))
        ]
        self._entries: dict[Piece, np.ndarray] = {}
        self._fields: dict[Piece, tuple[np.ndarray, np.ndarray]] = {}
        self._detours: dict[frozenset[Piece], float] = {}
        self._corners: dict[tuple[bytes, Piece], np.ndarray | None] = {}

    def detour(self, source: Piece, target: Piece) -> float:
        """About how much longer the way is than a straight line; infinite if none is known."""
        if (pair := frozenset((source, target))) not in self._detours:
            way = self._way(self.floor.flat(self.entries(source)), target, pulls=2)
            self._detours[pair] = np.inf if way is None else _length(way) - _length(way[[0, -1]])
        return self._detours[pair]

    def corners(self, start: np.ndarray, target: Piece) -> np.ndarray | None:
        """The points (k, n) of a short way from a point to a piece, both ends included.

        An end that is off the floor, which need not be kept by then, moves to a point nearby.
        """
        if (key := (start.tobytes(), target)) not in self._corners:
            start = self._nearby(start)
            if not len(self.entries(target)):
                spot = ConvexSet.ball(self._nearby(self.places.samples(target)[-1]), 0.0)
                target = Piece(target.place, spot, 0.0)
            way = self._way(self.floor.flat(start)[None], target, _PULLS)
            if way is not None:
                entries = self.entries(target)
                end = entries[np.linalg.norm(self.floor.flat(entries) - way[-1], axis=1).argmin()]
                shares = _distances(way) / (_length(way) or 1)
                way = self._lifted(way, start + shares[:, None] * (end - start))
            self._corners[key] = way
        return self._corners[key]

    def entries(self, piece: Piece) -> np.ndarray:
        """Points (k, n) of a piece that are on the floor."""
        if piece not in self._entries:
            samples, nodes = self.places.samples(piece), self.network.nodes[self._usable]
            nodes = self._lifted(nodes, samples[-1])
            samples = samples[self._is_free(flat := self.floor.flat(samples), flat)]
            points = np.vstack([samples, nodes])
            points = points[piece.safe.excess(points) <= self._tolerance]
            for clause in piece.clauses:
                points = points[clause.excess(points) <= -self.places.depth]
            self._entries[piece] = points if len(points) else self._edge(piece)
        return self._entries[piece]

    def _nearby(self, point: np.ndarray) -> np.ndarray:
        flat = nearest_on(self.floor, self.floor.flat(point))
        return point if flat is None else self._lifted(flat[None], point)[0]

    def _edge(self, piece: Piece) -> np.ndarray:
        """A point of a piece that barely reaches the floor, as a start beside a wall does."""
        middle = self.places.samples(piece)[-1]
        room = room_around(self.floor, middle, middle).eroded(self._tolerance / 8)
        point = (piece.safe & room).project(middle[None])
        return point[np.isfinite(point).all(axis=1)]

    @cached_property
    def _usable(self) -> np.ndarray:
        """Which nodes meet all that is heeded."""
        points = self._lifted(self.network.nodes, self.places.problem.anchor)
        usable = (self.network.depths > self.floor.clearance) & (self._convex.excess(points) <= 0)
        for clause in self._others:
            usable &= clause.excess(points) <= 0
        return usable

    @cached_property
    def _graph(self) -> "scipy.sparse.csr_matrix":
        nodes, _, tails, heads, lengths, widths = self.network
        is_open = (widths > self.floor.clearance) & self._usable[tails] & self._usable[heads]
        if self._others:
            is_open[is_open] = self._meets_others(nodes[tails[is_open]], nodes[heads[is_open]])
        return self.network.graph(is_open, lengths)

    @cached_property
    def _linked(self) -> tuple[np.ndarray, Any]:
        """The nodes that have a link, and an index of them."""
        numbers = np.flatnonzero(np.diff(self._graph.indptr))
        return numbers, index_of(self.network.nodes[numbers])

    def _field(self, target: Piece) -> tuple[np.ndarray, np.ndarray]:
        """Each node's distance to a piece, and the next node. Its entries follow the nodes."""
        if target not in self._fields:
            entries, count = self.floor.flat(self.entries(target)), len(self.network.nodes)
            owners, nodes, lengths = self._ramps(entries)
            ramps = scipy.sparse.csr_matrix((lengths, (owners, nodes)), shape=(len(entries), count))
            graph = scipy.sparse.vstack([self._graph, ramps], "csr")
            graph.resize(graph.shape[0], graph.shape[0])
            sources = count + np.arange(len(entries))
            found = scipy.sparse.csgraph.dijkstra(
                graph, indices=sources, min_only=True, return_predecessors=True
            )
            self._fields[target] = found[:2]
        return self._fields[target]

    def _ramps(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Straight ways from points to nodes: the indices of both, and the lengths."""
        (numbers, tree), nodes = self._linked, self.network.nodes
        gaps, nearest = tree.query(points)
        owners, ends, others = np.flatnonzero(gaps == 0), nearest[gaps == 0], np.flatnonzero(gaps)
        for count in np.minimum(_RAMPS, len(numbers)):
            tails, heads = others.repeat(count), tree.query(points[others], count)[1].ravel()
            is_free = self._is_free(points[tails], nodes[numbers[heads]])
            # A few nodes may all be in a nook that the network does not link to the rest.
            if len(owners) or 2 * is_free.sum() >= _RAMPS[0]:
                break
        owners, ends = np.append(owners, tails[is_free]), numbers[np.append(ends, heads[is_free])]
        lengths = np.linalg.norm(points[owners] - nodes[ends], axis=1)
        return owners, ends, lengths + self.floor.terrain.slack

    def _way(self, starts: np.ndarray, target: Piece, pulls: int) -> np.ndarray | None:
        """In the plane, from the best of the starts."""
        ends = self.floor.flat(self.entries(target))
        if not (len(starts) and len(ends)):
            return None
        gaps, nearest = index_of(ends).query(starts)
        direct = np.stack([starts[gaps.argmin()], ends[nearest[gaps.argmin()]]])
        if self._is_free(direct[:1], direct[1:])[0]:
            return direct
        if not self._graph.nnz:
            return None
        (distances, following), (owners, nodes, lengths) = self._field(target), self._ramps(starts)
        totals = lengths + distances[nodes]
        if totals.min(initial=np.inf) == np.inf:
            return None
        chain = [nodes[totals.argmin()]]
        while following[chain[-1]] >= 0:
            chain.append(following[chain[-1]])
        last = ends[chain.pop() - len(self.network.nodes)]
        way = np.vstack([starts[owners[totals.argmin()]], self.network.nodes[chain], last])
        for pull in range(pulls):
            way = self._pulled(_subdivided(way) if pull else way)[::-1]
        return way[:: (-1) ** pulls]

    def _pulled(self, way: np.ndarray) -> np.ndarray:
        """The way by the furthest point in sight, each time."""
        kept = [0]
        while (here := kept[-1]) < len(way) - 1:
            seen, hidden = here + 1, len(way)
            while hidden - seen > 1:
                ahead = np.unique(np.linspace(seen + 1, hidden - 1, _GLANCES).astype(int))
                in_sight = self._is_free(np.broadcast_to(way[here], (len(ahead), 2)), way[ahead])
                seen = ahead[in_sight].max(initial=seen)
                hidden = ahead[ahead > seen].min(initial=hidden)
            kept.append(seen)
        return way[kept]

    def _is_free(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        is_on = self.floor.terrain.is_clear(starts, ends, self.floor.clearance)
        return is_on & self._meets_others(starts, ends)

    def _meets_others(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        meets = np.ones(len(starts), bool)
        if self._others:
            starts, ends = (self._lifted(p, self.places.problem.anchor) for p in (starts, ends))
        for clause in self._others:
            meets &= is_clear(clause, starts, ends)
        return meets

    def _lifted(self, flat: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Points of the plane, with their other coordinates from `others`."""
        points = np.array(np.broadcast_to(others, (len(flat), self.floor.dimension)))
        points[:, list(self.floor.axes)] = flat
        return points

    def _is_flat(self, convex: ConvexSet) -> bool:
        return not np.delete(convex.rows, self.floor.axes, axis=1).any()


def ways_within(places: Places, kept: Iterable[Piece]) -> Ways | None:
    """None if there is no floor to find a way across. A proof may not rest on a way."""
    kept = tuple(kept)
    parts = frozenset([*(p.convex for p in kept), *(c for p in kept for c in p.clauses)])
    if parts not in places.ways:
        floors = joined(c.floor for piece in kept for c in piece.clauses if c.floor)
        is_needed = floors and not places.problem.is_proof
        places.ways[parts] = Ways(places, kept, floors[0]) if is_needed else None
    return places.ways[parts]


def _distances(way: np.ndarray) -> np.ndarray:
    return np.append(0, np.linalg.norm(np.diff(way, axis=0), axis=1).cumsum())


def _length(way: np.ndarray) -> float:
    return float(_distances(way)[-1])


def _subdivided(way: np.ndarray) -> np.ndarray:
    parts = np.linspace(way[:-1], way[1:], 32, endpoint=False, axis=1)
    return np.vstack([*parts, way[-1]])
