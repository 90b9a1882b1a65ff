"""A bounded number of convex rooms that cover most of a floor, each well overlapping another."""

import numpy as np
import scipy

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.floor import Floor
from stlcbf._geometry.growth import room_over
from stlcbf._geometry.network import network_of

_WELL = 0.4  # a node is well inside a room that holds it this share as deep as the floor does
_RAMPS = 64  # nodes that are tried for a way from the given point


def covering_rooms(floor: Floor, most: int, point: np.ndarray | None = None) -> list[ConvexSet]:
    """Rooms that the floor contains, for its widest parts first.

    With a point (n,), they cover what can be reached from there: the first holds the point, and
    each later one overlaps an earlier one. There are none if the point is off the floor.
    """
    network, clearance = network_of(floor), max(floor.clearance, 0) + 16 * floor.terrain.slack
    nodes, spare = network.nodes, network.depths - clearance
    is_open = network.widths > clearance
    # Narrow links are dear, so that ways keep to the middle, where rooms can overlap most.
    graph = network.graph(
        is_open, network.lengths / np.where(is_open, network.widths - clearance, 1)
    )
    rooms: list[ConvexSet] = []
    held = np.full(len(nodes), -np.inf)  # the depth of each node in its best room

    def add(start: np.ndarray, end: np.ndarray) -> None:
        rooms.append(room := room_over(floor, start, end))
        depths = (room.offsets[:, None] - floor.flat(room.normals) @ nodes.T).min(axis=0)
        np.maximum(held, depths, out=held)

    if point is None:
        deepest = np.argsort(-spare, kind="stable")[: (spare > 0).sum()]
        parts = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        roots = deepest[np.unique(parts[deepest], return_index=True)[1]]
    else:
        if not floor.excess(point) < 0:
            return []
        here, usable = floor.flat(point), np.flatnonzero(spare > 0)
        roots = usable[np.argsort(np.linalg.norm(nodes[usable] - here, axis=1))[:_RAMPS]]
        starts = np.broadcast_to(here, (len(roots), 2))
        roots = roots[floor.terrain.is_clear(starts, nodes[roots], floor.clearance)]
        roots = roots[np.argsort(-spare[roots])[:1]]
        add(here, nodes[roots[0]] if len(roots) else here)
    if not len(roots):
        return rooms
    costs, parents, _ = scipy.sparse.csgraph.dijkstra(
        graph, indices=roots, min_only=True, return_predecessors=True
    )
    wanted = costs < np.inf
    while len(rooms) < most and (wanted := wanted & (held <= 0)).any():
        chain = [int(np.where(wanted, spare, -np.inf).argmax())]
        while held[chain[-1]] < _WELL * spare[chain[-1]] and parents[chain[-1]] >= 0:
            chain.append(parents[chain[-1]])
        chain.reverse()
        reached = chain[_longest_chord(floor, nodes[chain], spare[chain])]
        add(nodes[chain[0]], nodes[reached])
        held[reached] = max(held[reached], spare[reached])  # the next room goes on from there
    return rooms


def _longest_chord(floor: Floor, points: np.ndarray, spare: np.ndarray) -> int:
    """How far along a way one can see from its start, with most of the room that the way has."""
    narrowest, index = np.minimum.accumulate(spare), len(points) - 1
    while index > 1:
        clearance = floor.clearance + 0.7 * narrowest[index]
        if floor.terrain.is_clear(points[:1], points[[index]], clearance)[0]:
            break
        index = index * 4 // 5
    return index
