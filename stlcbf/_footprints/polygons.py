"""From a user's list of corners to a simple polygon."""

import re
from numbers import Real

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._footprints.shapes import Polygon
from stlcbf._limits import MAX_CONSTANT, MAX_CORNERS


def read_polygon(given: object) -> Polygon:
    """Either winding will do, and a corner that repeats the one before it is dropped."""
    import shapely

    corners = _pairs(given)
    corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
    if len(corners) < 3:
        raise SpecError("A polygon needs at least 3 different corners.")
    if shapely.MultiPoint(corners).convex_hull.area == 0:
        raise SpecError("The polygon has no area: its corners lie on one line.")
    outline = shapely.Polygon(corners)
    if not outline.is_valid:
        near = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(outline))
        where = f" at ({float(near[1]):.6g}, {float(near[2]):.6g})" if near else ""
        raise SpecError(
            f"The polygon crosses or touches itself{where}. List its corners in order round it."
        )
    return Polygon(corners if outline.exterior.is_ccw else corners[::-1])


def _pairs(given: object) -> np.ndarray:
    form = "A polygon lists its corners as pairs of numbers, as in [[0, 0], [2, 0], [1, 1]]"
    rows = _as_list(given)
    if rows is None:
        raise SpecError(f"{form}; got {type(given).__name__}.")
    if len(rows) > MAX_CORNERS + 1:  # the first may be repeated at the end
        raise SpecError(f"The polygon has {len(rows):,} corners, and the limit is {MAX_CORNERS:,}.")
    pairs = [_as_list(row) or [] for row in rows]
    for index, pair in enumerate(pairs, 1):
        if len(pair) != 2 or not all(isinstance(v, Real) and type(v) is not bool for v in pair):
            raise SpecError(f"{form}; corner {index} is not such a pair.")
        if not all(abs(value) <= MAX_CONSTANT for value in pair):  # NaN fails too
            raise SpecError(f"Corner {index} must be finite, and at most {MAX_CONSTANT:g} in size.")
    return np.array(pairs, float).reshape(-1, 2) + 0.0


def _as_list(given: object) -> list | None:
    try:
        given = given.tolist() if hasattr(given, "tolist") else given
    except TypeError:  # JAX is tracing it
        raise SpecError("A polygon's corners must be concrete; JAX is tracing these.") from None
    return list(given) if isinstance(given, list | tuple) else None
