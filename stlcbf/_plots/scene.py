"""What the pictures of a run show."""

from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from stlcbf._certificate.funnel import Funnel
from stlcbf._certificate.party import Team
from stlcbf._planning.proposal import Proposal
from stlcbf._plots import style
from stlcbf._plots.areas import ROLE_COLOURS, Area
from stlcbf._plots.funnel import Shadow, shadow_of
from stlcbf._plots.reading import Window, read_windows
from stlcbf._plots.sketcher import Sketcher
from stlcbf._robots.linear import Affine
from stlcbf._robots.models import Unicycle
from stlcbf._robots.robot import Robot
from stlcbf._robots.team import Squad

_TARGETS = (style.BLUE, style.ORANGE, style.GREEN, style.PINK, style.SKY, "#8C6BB1", "#999933")


class Track(NamedTuple):
    """One robot's part of a run. `columns` are its entries of the run's state, drawn ones first."""

    name: str
    columns: np.ndarray
    path: np.ndarray
    headings: np.ndarray | None
    shadow: Shadow | None
    colour: str


class Scene:
    """A `Run` and the plan it followed.

    The columns of `states` are in the order of `names`: the `dimension` that are drawn as a path,
    then the others that the spec reads, which are in `path` too, and then the rest. Of a team, that
    is the first robot's, and the others' follow. All robots are drawn on the first one's `axes`.
    """

    def __init__(self, run: Any, proposal: Proposal, robot: Robot | Squad, title: str) -> None:
        terms, certificate = proposal.problem.terms, proposal.certificate
        robots = robot.robots if isinstance(robot, Squad) else {"": robot}
        self.times, states, self.primary, self.secondary = (
            np.asarray(values, float) for values in (run.t, run.x, run.primary, run.secondary)
        )
        self.title, self.dimension = title, min(int(_drawn(one).sum()) for one in robots.values())
        self.tracks: list[Track] = []
        for index, (name, one) in enumerate(robots.items()):
            first = sum(len(track.columns) for track in self.tracks)
            order = np.lexsort((~one.read, ~_drawn(one)))
            width = self.dimension if len(robots) > 1 else (_drawn(one) | one.read).sum()
            rolls = isinstance(one.dynamics, type) and issubclass(one.dynamics, Unicycle)
            shadow = None
            if isinstance(certificate, Funnel | Team):
                shadow = shadow_of(certificate.funnels[index], self.times, order.tolist())
            colour = style.SERIES[index % len(style.SERIES)] if len(robots) > 1 else style.INK
            path, headings = (
                states[:, first + order[:width]],
                states[:, first + 2] if rolls else None,
            )
            self.tracks.append(Track(name, first + order, path, headings, shadow, colour))
        columns = np.concatenate([track.columns for track in self.tracks])
        self.names, self.states = tuple(terms.state[i] for i in columns), states[:, columns]
        self.path, self.shadow = self.tracks[0].path, self.tracks[0].shadow
        self.points = np.vstack([track.path for track in self.tracks])
        if isinstance(certificate, Funnel | Team):
            self.speed = (float(np.ptp(self.points, axis=0).max()) or 1.0) / np.ptp(self.times)
        else:
            self.speed = certificate.model.speed
        owned = [[terms.state[i] for i in t.columns[: t.path.shape[1]]] for t in self.tracks]
        self.axes = tuple(name.removeprefix(f"{self.tracks[0].name}.") for name in owned[0])
        sketcher = Sketcher(self.axes, owned, self.times - self.times[0])
        self.windows = read_windows(proposal, states, terms.state, sketcher)
        self.colours = _colours(self.windows)
        self.areas = tuple(self.colours)

    def visits_of(self, robot: int) -> dict[int, str]:
        """The samples of a robot's visits, with their regions' colours."""
        path = self.tracks[robot].path
        return {
            sample: self.colours[area]
            for window in self.windows
            for sample in window.visits
            for area in window.areas[::-1]
            if window.robot == robot
            or (
                window.robot is None
                and (area.at(sample) if area.at else area).depth(path[sample]) >= 0
            )
        }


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
