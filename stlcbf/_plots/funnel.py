"""A funnel's shadow on one entry of the state, or on two."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from stlcbf._certificate.funnel import Funnel

_COLOUR = "#DDD5EE"
_MOST_SETS = 1_000


class Shadow(NamedTuple):
    """The sets that have a bound: at each time, `centre + axes @ v` for `|v| <= 1`."""

    times: np.ndarray
    centres: np.ndarray
    axes: np.ndarray


def shadow_of(funnel: Funnel, times: np.ndarray, columns: list[int]) -> Shadow:
    last = np.isfinite(funnel.radii).sum() - 1
    samples = np.unique(np.linspace(0, last, _MOST_SETS).round().astype(int))
    axes = funnel.tube.axes.take(samples, axis=0, mode="clip") * funnel.radii[samples, None, None]
    return Shadow(times[samples], funnel.tube.states[samples][:, columns], axes[:, columns])


def draw_band(axes: Axes, shadow: Shadow, column: int) -> None:
    centres, widths = shadow.centres[:, column], np.linalg.norm(shadow.axes[:, column], axis=1)
    limits = axes.get_ylim()
    axes.fill_between(shadow.times, centres - widths, centres + widths, color=_COLOUR, zorder=0.9)
    axes.set_ylim(limits)


def draw_sleeve(axes: Axes, shadow: Shadow) -> Artist:
    """The hull of each set with the next, on the first two entries. Returns its legend's key."""
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    directions, spans = np.column_stack([np.cos(angles), np.sin(angles)]), shadow.axes[:, :2]
    pulls = directions @ spans
    pulls /= np.linalg.norm(pulls, axis=2, keepdims=True) + 1e-300
    rims = shadow.centres[:, None, :2] + pulls @ spans.mT
    is_further = ((rims[1:] - rims[:-1]) * directions).sum(axis=2, keepdims=True) > 0
    hulls = list(np.where(is_further, rims[1:], rims[:-1]))
    axes.add_collection(PolyCollection(hulls, color=_COLOUR, linewidth=0.5, zorder=1.15), False)
    return Patch(color=_COLOUR)
