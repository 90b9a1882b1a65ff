"""A run as a film: the robots among its regions, above the timeline."""

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from stlcbf._plots import style
from stlcbf._plots.outlines import view_of
from stlcbf._plots.over_time import draw_state, draw_timeline
from stlcbf._plots.path import dots, draw_area, draw_path
from stlcbf._plots.run import path_axes, path_height, timeline_height
from stlcbf._plots.scene import Scene, Track

_MOST_FRAMES = 60
_MILLISECONDS = 100  # for each frame
_DART = [(1, 0), (-0.8, 0.7), (-0.4, 0), (-0.8, -0.7), (1, 0)]


class _Film(FuncAnimation):
    def _repr_html_(self) -> str:
        """A player, where Matplotlib's own would need a setting changed."""
        style.withdraw_from_cell(self._fig)  # type: ignore[attr-defined]
        return self.to_jshtml()


class _Actor:
    """One robot and its trail."""

    def __init__(self, stage: Axes, track: Track, times: np.ndarray, shown: int) -> None:
        self.headings, path = track.headings, track.path[:, :shown]
        self.points = np.column_stack([times, path]) if shown == 1 else path
        self.trail = stage.plot(*self.points[:1].T, color=track.colour, linewidth=1.6, zorder=4)[0]
        fill, size = track.colour if track.name else style.RED, 8 if self.headings is None else 13
        self.body = dots(stage, self.points[:1], "o", fill, size)

    def show(self, sample: int) -> list[Artist]:
        for line, rows in (self.trail, slice(sample + 1)), (self.body, slice(sample, sample + 1)):
            getattr(line, "set_data_3d", line.set_data)(*self.points[rows].T)
        if self.headings is not None:
            turned = Affine2D().rotate(np.nan_to_num(self.headings[sample]))
            self.body.set_marker(MarkerStyle(_DART, transform=turned))
        return [self.trail, self.body]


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
    areas = {} if shown == 1 else draw_path(stage, scene, view, faint=True)
    actors = [_Actor(stage, track, times, shown) for track in scene.tracks]
    moving: list[Artist] = []
    cursor = timeline.axvline(times[0], color=style.RED, linewidth=1.2, zorder=6)
    clock = figure.suptitle("t", fontsize="medium")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # laid out once, so that nothing jitters

    def show(sample: int) -> list[Artist]:
        in_force = {a for w in scene.windows if w.first <= sample <= w.last for a in w.areas}
        for area, artist in areas.items():
            artist.set_visible(area.role == "target" or area in in_force)
        while moving:
            moving.pop().remove()
        for area in (area for area in view.cuts if area.at and shown > 1):
            outline = view.outline_at(area, sample)
            if outline and (area.role == "target" or area in in_force):
                moving.append(draw_area(stage, area, outline, scene.colours[area]))
        drawn = [artist for actor in actors for artist in actor.show(sample)]
        cursor.set_xdata([times[sample]] * 2)
        clock.set_text(f"t = {times[sample]:.6g}")
        return [*drawn, cursor, clock, *areas.values(), *moving]

    samples = np.unique(np.linspace(0, len(times) - 1, _MOST_FRAMES).round().astype(int))
    return _Film(figure, show, samples.tolist(), interval=_MILLISECONDS)
