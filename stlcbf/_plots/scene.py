"""What the pictures of a run show."""

from itertools import cycle
from typing import Any

import numpy as np

from stlcbf._planning.proposal import Proposal
from stlcbf._plots import style
from stlcbf._plots.areas import ROLE_COLOURS, Area
from stlcbf._plots.reading import Window, read_windows
from stlcbf._robots.models import headings

_TARGETS = (style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.SKY, "#8C6BB1", "#999933")


class Scene:
    """A `Run` and the plan it followed. Its `path` is the first `dimension` columns of `states`."""

    def __init__(self, run: Any, proposal: Proposal, title: str) -> None:
        terms, model = proposal.problem.terms, proposal.certificate.model
        self.title, self.names, self.dimension = title, terms.state, len(terms.variables)
        self.times, self.states, self.primary, self.secondary = (
            np.asarray(values, float) for values in (run.t, run.x, run.primary, run.secondary)
        )
        self.path = self.states[:, : self.dimension]
        self.headings, self.speed = headings(model, self.states), model.speed
        self.windows = read_windows(proposal, self.path)
        self.colours = _colours(self.windows)
        self.areas = tuple(self.colours)


def _colours(windows: tuple[Window, ...]) -> dict[Area, str]:
    """The alternatives of one window share a colour."""
    colours: dict[Area, str] = {}
    unused = cycle(_TARGETS)
    for window in windows:
        if new := [area for area in window.areas if area not in colours]:
            role = new[0].role
            colours |= dict.fromkeys(new, next(unused) if role == "target" else ROLE_COLOURS[role])
    return colours
