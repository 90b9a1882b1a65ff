"""The pictures of a run, alone or side by side."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._plots import style
from stlcbf._plots.outlines import View, view_of
from stlcbf._plots.over_time import MOST_NAMED_ROWS, draw_barriers, draw_state, draw_timeline
from stlcbf._plots.path import draw_path
from stlcbf._plots.scene import Scene

PANELS = ("path", "state", "timeline", "barriers")
_WIDTH = 5.8  # of a column, in inches


def plot_run(scene: Scene, panel: str | None, axes: Axes | None) -> Figure:
    """One panel or all of them on a new figure; or on given axes one panel, by default the path."""
    if panel is not None and panel not in PANELS:
        raise SpecError(
            f"panel must be one of {', '.join(PANELS)}; got {panel!r}."
            f"{did_you_mean(str(panel), PANELS)} Give axes as plot(ax=...)."
        )
    if scene.dimension == 1 and (panel == "path" or (panel is None and axes is not None)):
        panel = "state"  # a path on a line shows only against time
    if axes is not None:
        return _on_given_axes(scene, panel or "path", axes)

    view = view_of(scene)
    has_path = panel in (None, "path") and scene.dimension > 1
    rows = [row for row in _rows(scene, view) if panel in (None, row[0])]
    heights = [height for _, height, _ in rows]
    height = max(sum(heights) + 0.3 * len(rows) + 0.6, has_path * path_height(view))
    widths = [_path_width(view, height)] * has_path + [_WIDTH] * bool(rows)
    figure = style.new_figure(sum(widths) if has_path else 1.2 * _WIDTH, height)
    columns = figure.add_gridspec(1, len(widths), width_ratios=widths)
    if panel is None:
        figure.suptitle(scene.title, fontsize="medium")
    if has_path:
        draw_path(path_axes(figure, columns[0], view), scene, view)
    if rows:
        grid = columns[-1].subgridspec(len(rows), 1, height_ratios=heights)
        stack = np.ravel(grid.subplots(sharex=True))  # type: ignore[arg-type]
        for below, (_, _, draw) in zip(stack, rows, strict=True):
            draw(below, scene)
            below.label_outer()
    if has_path:  # round axes of a fixed shape, the layout needs more passes than one drawing has
        figure.draw_without_rendering()
    return figure


def path_axes(figure: Figure, place: Any, view: View) -> Axes:
    return figure.add_subplot(place, projection="3d" if view.box.shape[1] == 3 else None)


def path_height(view: View) -> float:
    """The height in inches that a path needs, with its labels."""
    return 1 + (_WIDTH - 0.6) * min(_aspect(view), 1)


def _path_width(view: View, height: float) -> float:
    return float(np.clip(0.6 + (height - 1) / _aspect(view), 0.8 * _WIDTH, 1.3 * _WIDTH))


def _aspect(view: View) -> float:
    sides = np.ptp(view.box, axis=0)
    return sides[1] / sides[0] if len(sides) == 2 else 1.0


def timeline_height(scene: Scene) -> float:
    return 0.15 + 0.17 * min(max(len(scene.windows), 1), MOST_NAMED_ROWS)


def _rows(scene: Scene, view: View) -> list[tuple[str, float, Callable[[Axes, Scene], None]]]:
    """The panels over time, with their heights and what draws them."""
    own, sizes = min(scene.dimension, 3), [len(track.columns) for track in scene.tracks]
    firsts = np.cumsum([0, *sizes[:-1]]).tolist()

    def of_all(start: int, stop: int) -> list[int]:
        each = zip(firsts, sizes, strict=True)
        return [first + i for first, size in each for i in range(start, min(stop, size))]

    groups = [*(of_all(column, column + 1) for column in range(own)), of_all(own, scene.dimension)]
    height = 2.6 if scene.dimension == 1 else 1.0
    states = [*((height, group) for group in groups), (0.7, of_all(scene.dimension, max(sizes)))]
    return [
        *(("state", h, partial(draw_state, view=view, columns=g)) for h, g in states if g),
        ("timeline", timeline_height(scene), draw_timeline),
        ("barriers", 0.9, draw_barriers),
    ]


def _on_given_axes(scene: Scene, panel: str, axes: Axes) -> Figure:
    if not isinstance(axes, Axes):
        raise SpecError(f"ax must be one Matplotlib Axes; got {type(axes).__name__}.")
    if axes.name == "3d" and (panel != "path" or scene.dimension < 3):
        raise SpecError("Only a path in three or more dimensions goes on 3-D axes. Give flat ones.")
    if panel == "path":
        draw_path(axes, scene, view_of(scene, 3 if axes.name == "3d" else 2))
    elif panel == "state":
        draw_state(axes, scene, view_of(scene), range(scene.dimension))
    else:
        (draw_timeline if panel == "timeline" else draw_barriers)(axes, scene)
    figure: Any = axes.figure
    return figure.figure  # the whole one, if the axes are on a subfigure
