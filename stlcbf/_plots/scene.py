"""What the pictures of a run show."""

from itertools import cycle
from typing import Any

import numpy as np

from stlcbf._certificate.funnel import Funnel
from stlcbf._planning.proposal import Proposal
from stlcbf._plots import style
from stlcbf._plots.areas import ROLE_COLOURS, Area
from stlcbf._plots.funnel import Shadow, shadow_of
from stlcbf._plots.reading import Window, read_windows
from stlcbf._robots.linear import Affine
from stlcbf._robots.models import Unicycle
from stlcbf._robots.robot import Robot

_TARGETS = (style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.SKY, "#8C6BB1", "#999933")


class Scene:
    """A `Run` and the plan it followed.

    The columns of `states` are in the order of `names`: the `dimension` that are drawn as a path,
    then the others that the spec reads, which are in `path` too, and then the rest.
    """

    def __init__(self, run: Any, proposal: Proposal, robot: Robot, title: str) -> None:
        terms, certificate, drawn = proposal.problem.terms, proposal.certificate, _drawn(robot)
        order = np.lexsort((~robot.read, ~drawn)).tolist()
        self.title, self.dimension = title, int(drawn.sum())
        self.names = tuple(terms.state[column] for column in order)
        self.times, states, self.primary, self.secondary = (
            np.asarray(values, float) for values in (run.t, run.x, run.primary, run.secondary)
        )
        self.states = states[:, order]
        self.path = self.states[:, : (drawn | robot.read).sum()]
        rolls = isinstance(robot.dynamics, type) and issubclass(robot.dynamics, Unicycle)
        self.headings = states[:, 2] if rolls else None
        self.shadow: Shadow | None = None
        if isinstance(certificate, Funnel):
            self.shadow = shadow_of(certificate, self.times, order)
            self.speed = (float(np.ptp(self.path, axis=0).max()) or 1.0) / np.ptp(self.times)
        else:
            self.speed = certificate.model.speed
        self.windows = read_windows(proposal, self.path, self.names[: self.path.shape[1]])
        self.colours = _colours(self.windows)
        self.areas = tuple(self.colours)


def _drawn(robot: Robot) -> np.ndarray:
    """The position. For equations, what the spec reads, less the rates of change of that."""
    if not isinstance(robot.dynamics, Affine):
        return np.arange(len(robot.read)) < robot.positions
    a, read = robot.dynamics.a, robot.read | (not robot.read.any())
    feeds = a != robot.dynamics.is_discrete * np.eye(len(a))
    is_integral = read & (feeds.sum(axis=1) == 1) & ~feeds.diagonal()
    drawn = read & ~feeds[is_integral].any(axis=0)
    return drawn if drawn.any() else read


def _colours(windows: tuple[Window, ...]) -> dict[Area, str]:
    """The alternatives of one window share a colour."""
    colours: dict[Area, str] = {}
    unused = cycle(_TARGETS)
    for window in windows:
        if new := [area for area in window.areas if area not in colours]:
            role = new[0].role
            colours |= dict.fromkeys(new, next(unused) if role == "target" else ROLE_COLOURS[role])
    return colours
