"""Sets in conjunctive normal form over convex pieces, with the strictness of each face kept."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain

import numpy as np

from stlcbf._errors import Span
from stlcbf._geometry.convex import ConvexSet, Ellipsoid
from stlcbf._geometry.floor import Floor
from stlcbf._passes.dnf import multiplied


@dataclass(frozen=True)
class Face:
    """`normal @ x <= offset`, or `<` if strict. Parallel faces have the same unit normal."""

    normal: tuple[float, ...]
    offset: float
    strict: bool

    def complement(self) -> "Face":
        return Face(tuple(-entry for entry in self.normal), -self.offset, not self.strict)

    def implies(self, parallel: "Face") -> bool:
        return (self.offset, parallel.strict) <= (parallel.offset, self.strict)


@dataclass(frozen=True)
class Outside:
    """The complement of a convex set."""

    room: "Room"


Room = tuple[Face | Ellipsoid, ...]  # their intersection
Union = tuple[Room | Outside | Floor, ...]  # their union
Form = tuple[Union, ...]  # their intersection

TRUE: Form = ()
FALSE: Form = ((),)


def inside(room: Room) -> Form:
    return ((room,),)


def outside(room: Room) -> Form:
    return TRUE if tightened(room) is None else ((Outside(room),),) if room else FALSE


def split(form: Form) -> tuple[Room, Form]:
    """The convex conjuncts as one room, and the other conjuncts."""
    atoms: list[Face | Ellipsoid] = []
    others = []
    for union in form:
        if len(union) == 1 and isinstance(union[0], tuple):
            atoms += union[0]
        else:
            others.append(union)
    return tuple(atoms), tuple(others)


def all_of(forms: Iterable[Form]) -> Form:
    atoms, others = split(tuple(dict.fromkeys(chain.from_iterable(forms))))
    room = tightened(atoms)
    if room is None or () in others:
        return FALSE
    return inside(room) + others if room else others


def any_of(forms: Iterable[Form], span: Span | None = None) -> Form:
    unions = multiplied(forms, span)
    return all_of((union,) for union in unions if tightened(obstacle_of(union)) is not None)


@lru_cache(maxsize=4096)
def eroded(form: Form, length: float) -> Form:
    """A subset that keeps so far from the boundary. Equal forms give the same ellipsoids."""

    def shrunk(room: Room, by: float) -> Room:
        return tuple(
            replace(atom, offset=atom.offset - by)
            if isinstance(atom, Face)
            else replace(atom, radius=atom.radius - by)
            for atom in room
        )

    def option(one: Room | Outside | Floor) -> Room | Outside | Floor:
        if isinstance(one, Outside):
            return Outside(shrunk(one.room, -length))
        return one.eroded(length) if isinstance(one, Floor) else shrunk(one, length)

    return all_of((tuple(map(option, union)),) for union in form)


def rooms_of(union: Union) -> list[Room]:
    """The convex options, but for single half-spaces."""
    convex = (option for option in union if isinstance(option, tuple))
    return [room for room in convex if len(room) > 1 or not isinstance(room[0], Face)]


def obstacle_of(union: Union) -> Room:
    """What is left of the space without the union's half-spaces and exteriors."""
    atoms: list[Face | Ellipsoid] = []
    for option in union:
        match option:
            case Outside(room):
                atoms += room
            case (Face() as face,):
                atoms.append(face.complement())
    return tuple(atoms)


def tightened(room: Room) -> Room | None:
    """The room with one face in each direction; None if two opposite faces leave nothing."""
    faces: dict[tuple[float, ...], Face] = {}
    for face in room:
        if isinstance(face, Face) and face.implies(faces.get(face.normal, face)):
            faces[face.normal] = face
    for face in faces.values():
        beyond = face.complement()
        if beyond.normal in faces and faces[beyond.normal].implies(beyond):
            return None
    return (*faces.values(), *dict.fromkeys(a for a in room if isinstance(a, Ellipsoid)))


def room_of(polytope: ConvexSet, strict: bool) -> Room:
    faces = zip(polytope.normals.tolist(), polytope.offsets.tolist(), strict=True)
    return tuple(Face(tuple(normal), offset, strict) for normal, offset in faces)


@lru_cache(maxsize=4096)
def convex_of(room: Room, dimension: int) -> ConvexSet:
    """The closure of a room. Equal rooms give the same object."""
    faces = [atom for atom in room if isinstance(atom, Face)]
    return ConvexSet(
        np.array([face.normal for face in faces]).reshape(len(faces), dimension),
        np.array([face.offset for face in faces]),
        tuple(atom for atom in room if isinstance(atom, Ellipsoid)),
    )
