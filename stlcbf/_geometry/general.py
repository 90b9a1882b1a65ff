"""Any predicate at all, through convex sets that interval arithmetic proves to respect it."""

from functools import lru_cache

import numpy as np

from stlcbf._geometry import forms
from stlcbf._geometry.cells import ROUNDING, lengths
from stlcbf._geometry.convex import Box, ConvexSet, Ellipsoid
from stlcbf._geometry.forms import Form, Room
from stlcbf._geometry.obstacles import obstacles_over
from stlcbf._geometry.paving import BoxSearch, Paving, pave
from stlcbf._geometry.rooms import rooms_within
from stlcbf._syntax import nodes as n

_NEAR = 0.01  # of the bounds' diagonal


@lru_cache(maxsize=256)
def inner_form(
    predicate: n.Predicate, variables: tuple[str, ...], bounds: Box, context: Room
) -> Form:
    """A set whose points within both `bounds` and `context` all satisfy the predicate."""
    left, right = predicate.left, predicate.right
    if predicate.relation == "==":
        return forms.FALSE
    if predicate.relation == "!=":
        sides = (n.Predicate("<", left, right), n.Predicate(">", left, right))
        parts = (inner_form(side, variables, bounds, context) for side in sides)
        return forms.any_of(parts, predicate.span)
    if predicate.relation in (">", ">="):
        left, right = right, left
    used = np.isin(variables, predicate.variables)
    low, high = np.array(bounds)[:, used]
    relevant = _restricted(forms.convex_of(context, len(variables)), used)
    first, last = _narrowed(low, high, relevant)
    if (first > last).any():
        return forms.FALSE
    names = tuple(name for name in variables if name in predicate.variables)
    focus, near = (low + high) / 2, _NEAR * float(lengths(high - low)) or 1.0
    search = BoxSearch(n.Arithmetic("-", left, right), names, first, last, relevant, focus, near)
    return _form(pave(search), used)


def _restricted(convex: ConvexSet, used: np.ndarray) -> ConvexSet:
    """The constraints that mention only the used variables, in the space of those."""
    faces = ~convex.normals[:, ~used].any(axis=1)
    ellipsoids = tuple(
        Ellipsoid(e.matrix[np.ix_(used, used)], e.centre[used], e.radius)
        for e in convex.ellipsoids
        if not e.matrix[:, ~used].any()
    )
    return ConvexSet(convex.normals[np.ix_(faces, used)], convex.offsets[faces], ellipsoids)


def _narrowed(low: np.ndarray, high: np.ndarray, convex: ConvexSet) -> tuple[np.ndarray, ...]:
    """The box, less what the faces along its axes and the bounded ellipsoids rule out."""
    aligned = np.count_nonzero(convex.normals, axis=1) == 1
    normals, offsets = convex.normals[aligned], convex.offsets[aligned, None]
    low = np.maximum(low, np.where(normals < 0, -offsets, -np.inf).max(axis=0, initial=-np.inf))
    high = np.minimum(high, np.where(normals > 0, offsets, np.inf).min(axis=0, initial=np.inf))
    for ellipsoid in convex.ellipsoids:
        if np.linalg.svd(ellipsoid.matrix, compute_uv=False)[-1] > 1e-6:
            reach = 1.001 * ellipsoid.radius * lengths(np.linalg.inv(ellipsoid.matrix))
            reach += ROUNDING * np.abs(ellipsoid.centre)
            low = np.maximum(low, ellipsoid.centre - reach)
            high = np.minimum(high, ellipsoid.centre + reach)
    return low, high


def _form(paving: Paving, used: np.ndarray) -> Form:
    """Rooms for a bounded set, obstacles for a bounded complement, else whichever loses less."""
    if not len(paving.border):
        return forms.TRUE if len(paving.allowed) and not len(paving.forbidden) else forms.FALSE
    rooms: list[ConvexSet] = []
    open_ended = paving.reaches_edge(paving.allowed)
    if not open_ended or paving.reaches_edge(paving.forbidden):
        rooms = rooms_within(paving)
    if open_ended:
        obstacles = obstacles_over(paving)
        if not rooms or _obstacles_fit_better(paving, rooms, obstacles):
            return forms.all_of(forms.outside(_lifted(o, used, strict=False)) for o in obstacles)
    return forms.any_of(forms.inside(_lifted(room, used, strict=True)) for room in rooms)


def _obstacles_fit_better(
    paving: Paving, rooms: list[ConvexSet], obstacles: list[ConvexSet]
) -> bool:
    if 1 in (len(rooms), len(obstacles)) and len(rooms) != len(obstacles):
        return len(obstacles) == 1  # one side is convex, as far as can be seen
    cells = paving.allowed
    remoteness = paving.search.remoteness(cells.centre)
    worth = (cells.radius / remoteness) ** len(paving.search.names) / remoteness
    in_room = np.any([room.excess(cells.centre) < 0 for room in rooms], axis=0)
    clear = np.all([obstacle.excess(cells.centre) > 0 for obstacle in obstacles], axis=0)
    return bool(worth[~clear].sum() < worth[~in_room].sum())


def _lifted(polytope: ConvexSet, used: np.ndarray, strict: bool) -> Room:
    """The faces in the space of all the variables."""
    normals = np.zeros((len(polytope.offsets), len(used)))
    normals[:, used] = polytope.normals
    return forms.room_of(ConvexSet(normals, polytope.offsets), strict)
