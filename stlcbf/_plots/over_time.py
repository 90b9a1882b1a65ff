"""A run over time: its state among the windows, the timeline of visits, and the barriers."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from stlcbf._plots import style
from stlcbf._plots.areas import ink, patch_look
from stlcbf._plots.funnel import draw_band
from stlcbf._plots.labels import Labels
from stlcbf._plots.outlines import View, bounds
from stlcbf._plots.path import dots
from stlcbf._plots.reading import Window, stretches
from stlcbf._plots.scene import Scene

MOST_NAMED_ROWS = 60
_MOST_FILLED = 8  # windows behind a coordinate, beyond which they are drawn fainter
_ABOVE = {"loc": "lower right", "bbox_to_anchor": (1, 1), **style.IN_A_ROW}


def draw_state(axes: Axes, scene: Scene, view: View, columns: Sequence[int]) -> None:
    """Some entries of the state. Behind each, a box spans a window and its region's extent."""
    names = [style.short(scene.names[column], 16) for column in columns]
    _frame(axes, scene, names[0] if len(names) == 1 else "")
    style.plain_ticks(axes, "y", bins="auto")
    colours = [track.colour for track in scene.tracks]
    inks = cycle(colours if len(columns) == len(colours) else (style.INK, *style.SERIES))
    lines = [
        axes.plot(scene.times, scene.states[:, column], color=colour, linewidth=1.3, zorder=3)[0]
        for column, colour in zip(columns, inks, strict=False)
    ]
    if len(columns) > 1:
        style.add_legend(axes, list(zip(lines, names, strict=True))[:6], **_ABOVE)
    if boxed := [column for column in columns if column < view.box.shape[1]]:
        low, high = axes.get_ylim() if boxed != list(columns) else (np.inf, -np.inf)
        axes.set_ylim(min(low, view.box[0, boxed].min()), max(high, view.box[1, boxed].max()))
        for column in boxed:
            _boxes(axes, scene, view, column)
    if scene.shadow and len(columns) == 1:
        draw_band(axes, scene.shadow, columns[0])


def draw_timeline(axes: Axes, scene: Scene) -> None:
    """A row for each window, dark while the robot is in its region."""
    _frame(axes, scene, "")
    times, colours, broken = scene.times, scene.colours, False
    for row, window in enumerate(scene.windows):
        colour = colours[window.areas[0]] if window.areas else style.GREY
        start, end = times[[window.first, window.last]]
        fill = to_rgba(colour, 0.22 * window.required)
        look = {"facecolor": fill, "edgecolor": to_rgba(colour, 0.6), "linewidth": 0.6}
        axes.add_artist(Rectangle((start, row - 0.36), end - start, 0.72, **look))  # type: ignore[arg-type]
        during = np.zeros(len(times), bool)
        during[window.first : window.last + 1] = True
        is_target = not window.throughout or any(area.role == "target" for area in window.areas)
        _bars(axes, times, row, window.holds & (is_target or during), colour)
        faults = _faults(window, during)
        _bars(axes, times, row, faults & window.throughout, style.VIOLATED)
        crosses = times[stretches(faults)[:, 0]]
        axes.plot(crosses, np.full(len(crosses), row), "X", color=style.VIOLATED, zorder=6)
        broken |= bool(faults.any())
        visits = times[list(window.visits)]
        dots(axes, np.column_stack([visits, np.full(len(visits), row)]), "o", colour, 4.5)
    named = scene.windows if len(scene.windows) <= MOST_NAMED_ROWS else ()
    texts = [style.short(window.text, 26) for window in named]
    axes.set_yticks(range(len(texts)), texts, **style.PLAIN)
    axes.set_ylim(max(len(scene.windows), 1) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    entries: list[tuple[Artist, str]] = [
        (Patch(facecolor=to_rgba(style.GREY, 0.22)), "window"),
        (axes.plot([], [], color=style.GREY, linewidth=3)[0], "holds"),
        (dots(axes, np.zeros((0, 2)), "o", style.GREY, 4.5), "visit"),
    ]
    if not all(window.required for window in scene.windows):
        entries.append((Patch(facecolor="none", edgecolor=style.GREY, linewidth=0.6), "not chosen"))
    if broken:
        entries.append((axes.plot([], [], "X", color=style.VIOLATED)[0], "failed"))
    style.add_legend(axes, entries, **_ABOVE)


def draw_barriers(axes: Axes, scene: Scene) -> None:
    _frame(axes, scene, "barrier")
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    primary = axes.plot(scene.times, scene.primary, color=style.BLUE, linewidth=1.3)
    if scene.shadow:
        style.add_legend(axes, [(primary[0], "share of the funnel's radius left")], **_ABOVE)
        return
    secondary = axes.plot(scene.times, scene.secondary, "--", color=style.ORANGE, linewidth=1.3)
    style.add_legend(axes, [(primary[0], "primary"), (secondary[0], "secondary")], **_ABOVE)


def _frame(axes: Axes, scene: Scene, ylabel: str) -> None:
    style.style_axes(axes, "t", ylabel)
    start, end = scene.times[[0, -1]]
    edge = 0.015 * (end - start) or 1.0
    axes.set_xlim(start - edge, end + edge)


def _boxes(axes: Axes, scene: Scene, view: View, column: int) -> None:
    """In more than one dimension only targets: the extent of an obstacle says nothing."""
    colours, is_line = scene.colours, scene.dimension == 1
    path = np.column_stack([scene.times, scene.states[:, column]])
    boxes = [
        (window, area, extent)
        for window in scene.windows
        for area in window.areas
        if area in view.outlines and (is_line or area.role == "target")
        for piece in (view.outlines[area] if is_line else [bounds(view.outlines[area])])
        for extent in [piece[:, column]]
    ]
    labels = Labels(axes, path)
    for window, area, (low, high) in boxes:
        start, end = scene.times[[window.first, window.last]]
        look = patch_look(area.role, colours[area])
        if not is_line:
            opacity = 0.2 if len(boxes) <= _MOST_FILLED else 0.1
            look |= {"facecolor": to_rgba(colours[area], opacity), "edgecolor": "none"}
        axes.add_artist(Rectangle((start, low), end - start, high - low, linewidth=0.8, **look))
        if is_line:
            corners = np.array([[start, end], np.clip([low, high], *view.box[:, 0])]).T
            look = {"fontsize": 8, "color": ink(colours[area])}
            labels.add(style.short(area.name, 30), corners.mean(axis=0), corners, **look)
    for robot, track in enumerate(scene.tracks):
        for sample, colour in scene.visits_of(robot).items():
            point = np.array([[scene.times[sample], track.path[sample, column]]])
            dots(axes, point, "o", colour, 4.5)


def _faults(window: Window, during: np.ndarray) -> np.ndarray:
    """The samples at which a hold is broken, or the last one of a visit that never came."""
    if window.throughout:
        return during & ~window.holds & window.required
    return (np.arange(len(during)) == window.last) & (window.required and not window.visits)


def _bars(axes: Axes, times: np.ndarray, row: int, mask: np.ndarray, colour: str) -> None:
    start, end = times[stretches(mask)].T
    axes.hlines(np.full(len(start), row), start, end, color=colour, linewidth=3, zorder=2)
