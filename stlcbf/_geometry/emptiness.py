"""Whether a convex set has any points. In doubt, it has."""

import numpy as np

from stlcbf._geometry.cones import ConeProgram
from stlcbf._geometry.convex import ConvexSet

_FLAT = 1e-7  # of the set's size


def frame(convex: ConvexSet) -> tuple[np.ndarray, float]:
    """Roughly where the set's boundary is, and a typical length there."""
    if convex.ellipsoids:
        smallest = min(convex.ellipsoids, key=lambda ellipsoid: ellipsoid.radius)
        return smallest.centre, abs(smallest.radius) or 1.0
    origin = np.linalg.lstsq(convex.normals, convex.offsets)[0]
    return origin, float(np.abs(convex.offsets - convex.normals @ origin).max(initial=0)) or 1.0


def is_empty(convex: ConvexSet) -> bool:
    if convex.as_box:
        _, low, high = convex.as_box
        return bool((low > high).any())
    if any(ellipsoid.radius < 0 for ellipsoid in convex.ellipsoids):
        return True
    origin, scale = frame(convex)
    if convex.excess(origin) <= 0:
        return False
    program = ConeProgram(convex.dimension)
    convex.constrain(program, np.arange(convex.dimension)[None], origin, scale)
    return program.minimise(np.zeros(convex.dimension)).floor == np.inf


def has_interior(convex: ConvexSet) -> bool:
    if convex.as_box:
        _, low, high = convex.as_box
        return bool((low < high).all())
    return not is_empty(convex.eroded(_FLAT * frame(convex)[1]))
