"""The path of a run among its regions, in two or three dimensions."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from scipy.ndimage import distance_transform_edt

from stlcbf._footprints.shapes import Grid
from stlcbf._plots import style
from stlcbf._plots.areas import ROLE_COLOURS, Area, ink, patch_look
from stlcbf._plots.footprints import draw_grid
from stlcbf._plots.funnel import draw_sleeve
from stlcbf._plots.labels import Labels
from stlcbf._plots.outlines import Outline, View, bounds
from stlcbf._plots.scene import Scene

_MOST_NAMED_OBSTACLES = 12
_MOST_NAMED_ROBOTS = 6
_GHOSTS = 25  # times at which a moving area is looked at; some of them are drawn
_LONGEST_NAME = 28  # a longer one is a formula, which only the timeline has room for
_OPACITY = {"target": 0.22, "obstacle": 0.2, "keep-in": 0.07}
_WALLS = "#A6A6A6"
_LIGHT = np.array([0.3, -0.5, 0.81])


def draw_path(axes: Axes, scene: Scene, view: View, faint: bool = False) -> dict[Area, Artist]:
    """Returns the artist of each area. A `faint` path is the background of an animation."""
    shown, colours = view.box.shape[1], scene.colours
    _frame(axes, scene, view.box)
    artists = {
        area: draw_area(axes, area, shape, colours[area]) for area, shape in view.outlines.items()
    }
    entries = _tracks(axes, scene, view, faint)
    labels = Labels(axes, scene.points[:, :shown])
    for area in (area for area in view.cuts if area.at and not faint):
        _draw_in_motion(axes, scene, view, area, labels)
    obstacles = sum(area.role == "obstacle" for area in view.outlines)
    for area in sorted(view.outlines, key=lambda area: area.role != "target"):
        is_one_of_many = area.role == "obstacle" and obstacles > _MOST_NAMED_OBSTACLES
        is_everywhere = isinstance(area.footprint, Grid)
        if len(area.name) <= _LONGEST_NAME and not (is_one_of_many or is_everywhere):
            _name(labels, area.name + _when(scene, area), area, view, colours[area])
    if not faint:
        marks = (_times(axes, scene, view, labels, robot) for robot in range(len(scene.tracks)))
        entries += {entry[1]: entry for own in marks for entry in own}.values()
    for role, colour in ROLE_COLOURS.items():
        if any(area.role == role for area in view.cuts if area.at or area in view.outlines):
            look = patch_look(role, colour)
            look |= {"hatch": None} if shown == 3 else {}
            entries.append((Patch(**look), role))
    style.add_legend(axes, entries, loc="lower center", bbox_to_anchor=(0.5, 1), **style.IN_A_ROW)
    return artists


def _tracks(axes: Axes, scene: Scene, view: View, faint: bool) -> list[tuple[Artist, str]]:
    shown, entries = view.box.shape[1], dict[str, Artist]()
    for track in scene.tracks:
        path = track.path[:, :shown]
        if shown == 3:  # a shadow on the floor tells height from depth
            floor = np.full(len(path), view.box[0, 2])
            axes.plot(path[:, 0], path[:, 1], floor, color=style.FAINT, linewidth=0.9, zorder=1)
        axes.plot(*path.T, color=style.FAINT if faint else track.colour, linewidth=1.4, zorder=3)
        entries["start"] = dots(axes, path[:1], "s", "white")
        if track.shadow and shown == 2:
            entries["funnel"] = draw_sleeve(axes, track.shadow)
    named = scene.tracks if 1 < len(scene.tracks) <= _MOST_NAMED_ROBOTS else []
    robots = [(Line2D([], [], color=track.colour), track.name) for track in named]
    return [*robots, *((artist, name) for name, artist in entries.items())]


def _draw_in_motion(axes: Axes, scene: Scene, view: View, area: Area, labels: Labels) -> None:
    """Faintly at even times, and in full when a robot is deepest in it, or nearest to it."""
    assert area.at
    samples = np.unique(np.linspace(0, len(scene.times) - 1, _GHOSTS).round().astype(int))
    depths = [max(area.at(k).depth(track.path[k]) for track in scene.tracks) for k in samples]
    visits = [k for window in scene.windows if area in window.areas for k in window.visits]
    moment, colour = [*visits, samples[np.argmax(depths)]][0], scene.colours[area]
    for sample in samples[:: 2 * (view.box.shape[1] - 1)]:
        if outline := view.outline_at(area, sample):
            draw_area(axes, area, outline, colour).set(
                alpha=0.04 * (5 - view.box.shape[1]), hatch=None
            )
    if outline := view.outline_at(area, moment):
        draw_area(axes, area, outline, colour)
        text = f"{style.short(area.name, _LONGEST_NAME)} (t={scene.times[moment]:.6g})"
        _name(labels, text, area, replace(view, outlines={area: outline}), colour)


def draw_area(axes: Axes, area: Area, outline: Outline, colour: str) -> Artist:
    return (_solid_area if axes.name == "3d" else _flat_area)(axes, area, outline, colour)


def dots(axes: Axes, points: np.ndarray, marker: str, fill: str, size: float = 5.5) -> Line2D:
    look = {"color": style.INK, "markerfacecolor": fill, "markeredgewidth": 0.8, "zorder": 5}
    return axes.plot(*points.T, linestyle="", marker=marker, markersize=size, **look)[0]  # type: ignore[arg-type]


def _frame(axes: Any, scene: Scene, box: np.ndarray) -> None:
    shown = box.shape[1]
    names = [style.short(name, 30) for name in scene.axes]
    if shown == 2:
        style.style_axes(axes, *names[:2])
        axes.set(xlim=box[:, 0], ylim=box[:, 1], aspect="equal")
    else:
        axes.set(xlim=box[:, 0], ylim=box[:, 1], zlim=box[:, 2])
        axes.computed_zorder = False  # the path stays visible through everything
        axes.set_box_aspect(np.ptp(box, axis=0), zoom=0.88)
        axes.tick_params(labelsize="small", pad=0)
        for axis, name in zip((axes.xaxis, axes.yaxis, axes.zaxis), names, strict=False):
            axis.set_label_text(name, **style.PLAIN)
            axis.set_pane_color("#FAFAFA")
    style.plain_ticks(axes, "xyz"[:shown], bins=8 if shown == 2 and abs(box).max() < 1e4 else 4)
    if scene.dimension > shown:
        note = (
            f"The first {shown} of {scene.dimension} coordinates.\n"
            "Each region is cut where the path comes closest."
        )
        look = {"xycoords": "axes fraction", "fontsize": 7, "color": style.GREY}
        axes.annotate(note, (0.01, 0.99), va="top", **look)


def _flat_area(axes: Axes, area: Area, rings: Outline, colour: str) -> Artist:
    if isinstance(area.footprint, Grid):
        return draw_grid(axes, area.footprint, _WALLS if area.role == "obstacle" else colour)
    closed = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings)
    look = patch_look(area.role, colour)
    patch = PathPatch(Path.make_compound_path(*closed), linewidth=0.9, **look)
    patch.set_in_layout(False)
    return axes.add_artist(patch)


def _solid_area(axes: Any, area: Area, faces: Outline, colour: str) -> Artist:
    normals = np.array([np.cross(f - f[:1], np.roll(f, 1, 0) - f[:1]).sum(axis=0) for f in faces])
    lit = abs(normals @ _LIGHT) / (np.linalg.norm(normals, axis=1) + 1e-300)
    shades = np.outer(0.55 + 0.45 * lit, to_rgb(colour))
    fills = np.column_stack([shades, np.full(len(faces), _OPACITY[area.role])])
    solid = Poly3DCollection(faces, facecolors=fills, linewidths=0, zorder=2)
    axes.add_collection3d(solid)
    return solid


def _when(scene: Scene, area: Area) -> str:
    """When a constraint is in force, unless always: a path across it must not look like a fault."""
    windows = [window for window in scene.windows if area in window.areas]
    first, last = min(w.first for w in windows), max(w.last for w in windows)
    if area.role == "target" or (first, last) == (0, len(scene.times) - 1):
        return ""
    return f" (t={scene.times[first]:.6g}–{scene.times[last]:.6g})"


def _name(labels: Labels, text: str, area: Area, view: View, colour: str) -> None:
    outline = view.outlines[area]
    corners = np.clip(np.concatenate(outline), view.box[:1], view.box[1:])
    box = bounds([corners])
    point = box.mean(axis=0)
    if len(point) == 2:
        point = _well_inside(outline, box, near_corner=area.role == "keep-in")
    elif area.role == "keep-in":
        point = 0.75 * corners[(corners @ [1, 1, -1]).argmax()] + 0.25 * point
    look = {"fontsize": 9 if area.role == "target" else 8, "color": ink(colour)}
    labels.add(text, point, corners, **look)


def _well_inside(rings: Outline, box: np.ndarray, near_corner: bool) -> np.ndarray:
    """The middle of a shape may be a hole, and that of a room is where everything else is."""
    grid = np.stack(np.meshgrid(*np.linspace(box[0], box[1], 41).T), axis=-1).reshape(-1, 2)
    inside = sum(Path(ring).contains_points(grid) for ring in rings) % 2
    depth = distance_transform_edt(np.pad(np.reshape(inside, (41, 41)), 1))[1:-1, 1:-1].ravel()
    deep = np.flatnonzero(depth >= (min(3, depth.max()) if near_corner else 0.9 * depth.max()))
    wanted = np.array([box[0, 0], box[1, 1]]) if near_corner else box.mean(axis=0)
    return grid[deep[np.linalg.norm(grid[deep] - wanted, axis=1).argmin()]]


def _times(
    axes: Axes, scene: Scene, view: View, labels: Labels, robot: int
) -> list[tuple[Artist, str]]:
    """Marks the visits and some round times, and writes each time where there is room."""
    times, track = scene.times, scene.tracks[robot]
    path, visits = track.path[:, : view.box.shape[1]], scene.visits_of(robot)
    rounded = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(times[0], times[-1])
    ticks = [int(abs(times - time).argmin()) for time in rounded if time > times[0]]
    ticks = ticks if len(scene.tracks) <= _MOST_NAMED_ROBOTS else []
    marked, kept, gap = [0, *visits], [], 0.05 * np.ptp(view.box, axis=0).max()
    for sample in ticks:
        if np.linalg.norm(path[marked] - path[[sample]], axis=1).min() > gap:
            marked.append(sample)
            kept.append(sample)
    for sample, colour in visits.items():
        dots(axes, path[[sample]], "o", colour)
    for sample in marked[1:]:
        ink_colour = style.INK if sample in visits else style.GREY
        labels.add(f"t={times[sample]:.6g}", path[sample], fontsize=7, color=ink_colour)
    dots(axes, path[kept], "o", style.INK, size=2.5)
    entries: list[tuple[Artist, str]] = []
    entries += [(dots(axes, path[:0], "o", style.BLUE), "visit")] if visits else []
    if track.headings is not None:
        angles = track.headings[marked]
        look: dict[str, Any] = {"units": "inches", "scale": 5.5, "width": 0.014, "zorder": 4}
        axes.quiver(*path[marked].T, np.cos(angles), np.sin(angles), color=style.RED, **look)
        arrow = Line2D([], [], linestyle="", marker=r"$\rightarrow$", color=style.RED, markersize=9)
        entries.append((arrow, "heading"))
    return entries
