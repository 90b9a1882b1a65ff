"""A run as a film: the robot among its regions, above the timeline."""

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from stlcbf._plots import style
from stlcbf._plots.outlines import view_of
from stlcbf._plots.over_time import draw_state, draw_timeline
from stlcbf._plots.path import dots, draw_path
from stlcbf._plots.run import path_axes, path_height, timeline_height
from stlcbf._plots.scene import Scene

_MOST_FRAMES = 60
_MILLISECONDS = 100  # for each frame
_DART = [(1, 0), (-0.8, 0.7), (-0.4, 0), (-0.8, -0.7), (1, 0)]


class _Film(FuncAnimation):
    def _repr_html_(self) -> str:
        """A player, where Matplotlib's own would need a setting changed."""
        style.withdraw_from_cell(self._fig)  # type: ignore[attr-defined]
        return self.to_jshtml()


def animate_run(scene: Scene) -> FuncAnimation:
    shown, times = min(scene.dimension, 3), scene.times
    view = view_of(scene)
    heights = [2.6 if shown == 1 else path_height(view) - 1, timeline_height(scene)]
    figure = style.new_figure(6.4, sum(heights) + 1.6)
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    stage, timeline = path_axes(figure, grid[0], view), figure.add_subplot(grid[1])
    draw_timeline(timeline, scene)
    if shown == 1:
        draw_state(stage, scene, view, [0])
        stage.lines[0].set_color(style.FAINT)
        track, areas = np.column_stack([times, scene.path[:, 0]]), {}
    else:
        track, areas = scene.path[:, :shown], draw_path(stage, scene, view, faint=True)
    trail = stage.plot(*track[:1].T, color=style.INK, linewidth=1.6, zorder=4)[0]
    robot = dots(stage, track[:1], "o", style.RED, 8 if scene.headings is None else 13)
    cursor = timeline.axvline(times[0], color=style.RED, linewidth=1.2, zorder=6)
    clock = figure.suptitle("t", fontsize="medium")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # laid out once, so that nothing jitters

    def show(sample: int) -> list[Artist]:
        for line, points in (trail, track[: sample + 1]), (robot, track[[sample]]):
            getattr(line, "set_data_3d", line.set_data)(*points.T)
        if scene.headings is not None:
            turned = Affine2D().rotate(np.nan_to_num(scene.headings[sample]))
            robot.set_marker(MarkerStyle(_DART, transform=turned))
        in_force = {a for w in scene.windows if w.first <= sample <= w.last for a in w.areas}
        for area, artist in areas.items():
            artist.set_visible(area.role == "target" or area in in_force)
        cursor.set_xdata([times[sample]] * 2)
        clock.set_text(f"t = {times[sample]:.6g}")
        return [trail, robot, cursor, clock, *areas.values()]

    samples = np.unique(np.linspace(0, len(times) - 1, _MOST_FRAMES).round().astype(int))
    return _Film(figure, show, samples.tolist(), interval=_MILLISECONDS)
