"""Polygons and maps in pictures, from their own edges and cells, so that no wall is too thin."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.transforms import Affine2D

from stlcbf._footprints.shapes import Footprint, Grid

_MOST_FACES = 4_000  # in three dimensions, where the longest edges are shown
_SKIRTING = 0.1  # the share of the view's height that a map's walls get, so as not to hide it


def footprint_outline(footprint: Footprint, box: np.ndarray) -> list[np.ndarray]:
    """Within a box (2, k): rings in 2-D, of a map its frame only; and upright faces in 3-D."""
    import shapely

    frame = shapely.box(*box[0, :2], *box[1, :2])
    if box.shape[1] == 2:
        is_map = isinstance(footprint, Grid)
        whole = shapely.Polygon(footprint.edges[:, 0]) if not is_map else _frame(footprint)
        parts = shapely.get_parts(shapely.intersection(whole, frame))
        return [shapely.get_coordinates(part) for part in parts if part.area > 0]
    edges = shapely.intersection(shapely.linestrings(footprint.edges), frame)
    lengths = shapely.length(edges)
    longest = np.argsort(-lengths)[: min(_MOST_FACES, (lengths > 0).sum())]
    floor, height = box[0, 2], np.ptp(box[:, 2]) * (_SKIRTING if isinstance(footprint, Grid) else 1)
    return [
        np.column_stack([ends[[0, 1, 1, 0]], floor + height * np.array([0, 0, 1, 1])])
        for ends in map(shapely.get_coordinates, edges[longest])
    ]


def draw_grid(axes: Axes, grid: Grid, colour: str) -> Artist:
    """The cells that are not free, with a border that stands for what is off the map."""
    border = max(grid.free.shape) // 50 + 1
    blocked = np.pad(~grid.free, border, constant_values=True)
    height, width = grid.free.shape
    placing = Affine2D().scale(grid.resolution).rotate(grid.yaw).translate(*grid.origin)
    limits = axes.get_xlim(), axes.get_ylim()
    image = axes.imshow(
        blocked,
        cmap=ListedColormap([(1, 1, 1, 0), colour]),
        origin="lower",
        extent=(-border, width + border, -border, height + border),
        interpolation_stage="rgba",
        transform=placing + axes.transData,
        zorder=1.2,
    )
    axes.set(xlim=limits[0], ylim=limits[1])
    return image


def _frame(footprint: Footprint) -> object:
    import shapely

    return shapely.box(*footprint.edges.min(axis=(0, 1)), *footprint.edges.max(axis=(0, 1)))
