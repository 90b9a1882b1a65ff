"""Areas and their look: targets in colour, obstacles grey and hatched, keep-in areas dashed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.colors import to_rgb, to_rgba

from stlcbf._footprints.shapes import Footprint
from stlcbf._geometry.convex import ConvexSet
from stlcbf._plots import style

Role = Literal["target", "obstacle", "keep-in"]
ROLE_COLOURS: dict[Role, str] = {"target": style.BLUE, "obstacle": style.GREY, "keep-in": "#A08850"}


@dataclass(frozen=True, eq=False)
class Area:
    """A region of positions.

    Attributes:
        depth: for points (..., n), a value that is positive inside and negative outside.
        parts: convex sets whose union it is, or none if it has another shape.
        first: the first coordinate that it depends on.
        footprint: the polygon or map that it is, if that lies on the first two coordinates.
        at: if it moves, the area at any sample. This one is that at the first.
    """

    name: str
    role: Role
    depth: Callable[[np.ndarray], np.ndarray]
    parts: tuple[ConvexSet, ...]
    first: int = 0
    footprint: Footprint | None = None
    at: Callable[[int], "Area"] | None = None


def patch_look(role: Role, colour: str) -> dict[str, Any]:
    match role:
        case "target":
            return {"facecolor": to_rgba(colour, 0.25), "edgecolor": colour, "zorder": 1.3}
        case "obstacle":
            edge = "#9A9A9A"
            return {"facecolor": "#D9D9D9", "edgecolor": edge, "hatch": "////", "zorder": 1.2}
    fill = to_rgba(colour, 0.08)
    return {"facecolor": fill, "edgecolor": colour, "linestyle": "--", "zorder": 1.1}


def ink(colour: str) -> tuple[float, ...]:
    """A colour made dark enough for text."""
    return tuple(0.7 * np.array(to_rgb(colour)))
