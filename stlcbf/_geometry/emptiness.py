"""Whether a convex set has any points. In doubt, it has."""

import numpy as np

from stlcbf._geometry.convex import ConvexSet, gap

_FLAT, _FAR = 1e-7, 1e3  # of the set's size


def frame(convex: ConvexSet) -> tuple[np.ndarray, float]:
    """Roughly where the set's boundary is, and a typical length there."""
    if convex.ellipsoids:
        smallest = min(convex.ellipsoids, key=lambda ellipsoid: ellipsoid.radius)
        return smallest.centre, abs(smallest.radius) or 1.0
    origin = np.linalg.lstsq(convex.normals, convex.offsets)[0]
    return origin, float(np.abs(convex.offsets - convex.normals @ origin).max(initial=0)) or 1.0


def is_empty(convex: ConvexSet) -> bool:
    origin, scale = frame(convex)
    return gap(convex, ConvexSet.ball(origin, 0.0), origin, scale, _FAR * scale) == np.inf


def has_interior(convex: ConvexSet) -> bool:
    if convex.as_box:
        _, low, high = convex.as_box
        return bool((low < high).all())
    return not is_empty(convex.eroded(_FLAT * frame(convex)[1]))
