"""How areas look: targets in colour, obstacles grey and hatched, keep-in areas dashed."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb, to_rgba

from stlcbf._plots import style
from stlcbf._plots.scene import Area, Role, Scene

_TARGETS = (style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.SKY, "#8C6BB1", "#999933")
ROLE_COLOURS: dict[Role, str] = {"target": style.BLUE, "obstacle": style.GREY, "keep-in": "#A08850"}


def colours_of(scene: Scene) -> dict[Area, str]:
    """The alternatives of one window share a colour."""
    colours: dict[Area, str] = {}
    unused = cycle(_TARGETS)
    for window in scene.windows:
        if new := [area for area in window.areas if area not in colours]:
            role = new[0].role
            colours |= dict.fromkeys(new, next(unused) if role == "target" else ROLE_COLOURS[role])
    return colours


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
