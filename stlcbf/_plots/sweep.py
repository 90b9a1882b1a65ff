"""Heat maps or curves of a sweep: where it succeeds, and at what effort."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from stlcbf._plots import style

_MOST_CELLS = 256  # along one axis
_ROWS_IN_A_BIN = 8  # where values are scattered, so that few cells are empty
_MOST_TICKS = 9
_SUCCESS = LinearSegmentedColormap.from_list("success", [style.VIOLATED, "#F5F0C8", style.BLUE])


def plot_sweep(table: Mapping[str, np.ndarray], x: str, y: str | None) -> Figure:
    """A cell, or with no `y` a point, shows its share of successes and their mean effort."""
    satisfied, effort = table["satisfied"], table["effort"]
    points = np.array([table[x], table[y] if y else np.zeros(len(satisfied))], float)
    shown = (abs(points) < 1e300).all(axis=0)
    points = points[:, shown]
    distinct = [np.unique(values) for values in points]
    edges = _edges(distinct, int(shown.sum()))

    def total(weights: np.ndarray) -> np.ndarray:
        return np.histogramdd(points.T, edges, weights=weights[shown].astype(float))[0].T

    successes = total(satisfied)
    with np.errstate(invalid="ignore"):
        share = 100 * successes / total(np.ones(len(satisfied)))
        mean = total(np.where(satisfied, effort, 0)) / successes

    figure = style.new_figure(10, 4.4 if y else 3.4)
    figure.suptitle(f"{satisfied.sum():,} of {len(satisfied):,} rollouts satisfied")
    panels = figure.subplots(1, 2, sharex=True, sharey=bool(y))
    maps: list[tuple[str, np.ndarray, dict[str, Any]]] = [
        ("satisfied (%)", share, {"cmap": _SUCCESS, "vmin": 0, "vmax": 100}),
        ("mean effort where satisfied", mean, {"cmap": "viridis"}),
    ]
    for panel, (title, cells, colours) in zip(panels, maps, strict=True):
        if y:
            mesh = panel.pcolormesh(*edges, np.ma.masked_invalid(cells), rasterized=True, **colours)
            figure.colorbar(mesh, ax=panel, label=title)
            style.style_axes(panel, x, y if panel is panels[0] else "")
            panel.grid(False)
            panel.set_facecolor("#EEEEEE")
        else:
            panel.plot(_centres(distinct[0], edges[0]), cells[0], ".-", color=style.BLUE)
            style.style_axes(panel, x, title)
            style.plain_ticks(panel, "y", 6)
    # The second panel shares these ticks.
    style.plain_ticks(panels[0], "xy", 6)
    for side, values in zip(
        (panels[0].xaxis, panels[0].yaxis), distinct[: 1 + bool(y)], strict=False
    ):
        if len(values) <= _MOST_TICKS:
            side.set_ticks(values, [f"{value:.10g}" for value in values])
    if y is None:
        panels[0].set_ylim(-4, 104)
    return figure


def _centres(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """A grid's own values, which need not be evenly spaced, or the middles of the bins."""
    is_grid = len(values) and np.array_equal(edges, _round(values))
    return values if is_grid else (edges[1:] + edges[:-1]) / 2


def _edges(distinct: list[np.ndarray], rows: int) -> list[np.ndarray]:
    """A cell round each value of a grid, and even bins for values that are scattered."""
    counts = [len(values) for values in distinct]
    is_grid = [count <= _MOST_CELLS for count in counts]
    if counts[0] * counts[1] > rows:  # not every pair occurs
        is_grid = [count**2 <= rows and fits for count, fits in zip(counts, is_grid, strict=True)]
    cells = rows / _ROWS_IN_A_BIN / np.prod(np.maximum(counts, 1), where=is_grid)
    bins = int(np.clip(cells ** (1 / max(1, is_grid.count(False))), 4, _MOST_CELLS))
    return [
        _round(values) if grid else np.unique(np.linspace(values[0], values[-1], bins + 1))
        for values, grid in zip(distinct, is_grid, strict=True)
    ]


def _round(values: np.ndarray) -> np.ndarray:
    if len(values) < 2:
        return values.sum() + np.array([-0.5, 0.5]) * max(1, abs(values.sum()))
    middles = (values[1:] + values[:-1]) / 2
    return np.array([2 * values[0] - middles[0], *middles, 2 * values[-1] - middles[-1]])
