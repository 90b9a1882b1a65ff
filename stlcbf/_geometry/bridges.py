"""Rooms that span the seam between two touching rooms, which any clearance would else cut."""

from itertools import combinations

import numpy as np

from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.emptiness import has_interior
from stlcbf._geometry.forms import Face, Room, convex_of, tightened

# An overlap deeper than this share of the thinner room needs no bridge.
_BARELY = 0.25
_MAX_PAIRS = 5_000


def bridges(rooms: list[Room], dimension: int) -> list[Room]:
    """Further rooms, each within the union of two of the given ones."""
    faces = [{a.normal: a for a in room if isinstance(a, Face)} for room in rooms]
    beyond = [[face.complement() for face in walls.values()] for walls in faces]
    found: dict[frozenset[object], Room] = {}
    for count, (i, j) in enumerate(combinations(range(len(rooms)), 2)):
        if count == _MAX_PAIRS:
            break
        for past in beyond[i]:
            entry = faces[j].get(past.normal)
            if entry is None or not past.implies(entry):
                continue
            exit_ = past.complement()
            depth = min(_depth(faces[i], exit_), _depth(faces[j], entry))
            if exit_.offset + entry.offset > _BARELY * depth:
                continue
            rest = [a for a in rooms[i] if a != exit_] + [a for a in rooms[j] if a != entry]
            bridge = tightened(tuple(rest))
            if bridge is not None and _crosses(convex_of(bridge, dimension), exit_, entry):
                found.setdefault(frozenset(bridge), bridge)
    known = set(map(frozenset, rooms))
    return [bridge for atoms, bridge in found.items() if atoms not in known]


def _depth(faces: dict[tuple[float, ...], Face], face: Face) -> float:
    opposite = faces.get(face.complement().normal)
    return face.offset + opposite.offset if opposite else np.inf


def _crosses(bridge: ConvexSet, exit_: Face, entry: Face) -> bool:
    """Whether the bridge has an interior past both faces; if not, one room holds all of it."""
    pasts = (convex_of((face.complement(),), bridge.dimension) for face in (exit_, entry))
    return all(has_interior(bridge & past) for past in pasts)
