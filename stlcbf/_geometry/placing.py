"""The set of a predicate that stands for a polygon or a map."""

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._footprints.shapes import Polygon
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
