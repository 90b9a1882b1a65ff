"""Predicates that stand for polygons and maps: their sets, and why a start breaks one."""

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._footprints.shapes import Grid, Polygon
from stlcbf._footprints.terrain import Side, terrain_of
from stlcbf._geometry import forms
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.floor import Floor
from stlcbf._syntax import nodes as n

_MOST_FACES = 32  # of a convex polygon that is one room


def footprint_form(depth: n.Depth, inside: bool, variables: tuple[str, ...]) -> forms.Form:
    names = [part.name for part in depth.children if isinstance(part, n.Variable)]
    if len(set(names)) < 2:
        raise SpecError(f"As a region, {depth.name} must lie on two plain variables.", depth.span)
    shape, axes = depth.footprint, (variables.index(names[0]), variables.index(names[1]))
    floor = Floor(terrain_of(Side(shape, inside)), axes, len(variables))
    if (
        inside
        and isinstance(shape, Polygon)
        and shape.is_convex
        and len(shape.edges) <= _MOST_FACES
    ):
        spans = shape.edges[:, 1] - shape.edges[:, 0]
        normals = spans[:, ::-1] * [1, -1] / np.linalg.norm(spans, axis=1)[:, None]
        room = floor.lifted(ConvexSet(normals, (normals * shape.corners).sum(axis=1)))
        return forms.all_of([forms.inside(forms.room_of(room, strict=False))])
    return ((floor,),)


def trespass(place: n.Formula, variables: tuple[str, ...], start: np.ndarray) -> str | None:
    """A sentence, if the start is on the wrong side of a polygon or a map that a place keeps to."""
    match place:
        case n.And(operands):
            return next(filter(None, (trespass(part, variables, start) for part in operands)), None)
        case n.Predicate(relation, n.Depth(shape) as depth):
            point = start[
                [variables.index(name) for axis in depth.children for name in axis.variables]
            ]
            inside = float(terrain_of(Side(shape, True)).depth(point))
            if relation == ">=":
                return f"The start is {-inside:.3g} outside {depth.name}." if inside < 0 else None
            if inside < 0:
                return None
            if not isinstance(shape, Grid):
                return f"The start is {inside:.3g} inside {depth.name}."
            cells = np.array(shape.to_cells(*point))
            is_on_map = ((cells >= 0) & (cells <= shape.free.shape[::-1])).all()
            where = "on an occupied or unknown cell of" if is_on_map else "off"
            return f"The start is {where} the map {depth.name}, {inside:.3g} from a free cell."
    return None
