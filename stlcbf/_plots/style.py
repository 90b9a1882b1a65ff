"""The look that all plots share. It is set on each artist, never in Matplotlib's settings."""

from collections.abc import Sequence
from typing import Any

from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
PINK, SKY, RED = "#CC79A7", "#56B4E9", "#D55E00"
INK, GREY, FAINT = "#222222", "#666666", "#BBBBBB"
SERIES = (BLUE, ORANGE, PINK, SKY, GREY)  # without the two colours that carry a verdict
SATISFIED, VIOLATED = GREEN, RED

# For any text with a user's words in it: a `$` must not start mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

# For a legend of one line, at the edge of its axes.
IN_A_ROW: dict[str, Any] = {
    "ncols": 6,
    "columnspacing": 1.0,
    "handletextpad": 0.4,
    "handlelength": 1.4,
    "borderaxespad": 0,
}


class _ShownOnce(Figure):
    def _repr_html_(self) -> str | None:
        withdraw_from_cell(self)  # a notebook asks for this when the figure is a cell's value
        return super()._repr_html_()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, sized in inches. It is pyplot's, so `plt.show()` and notebooks show it."""
    return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def withdraw_from_cell(figure: Figure) -> None:
    """Keeps the inline back end from showing a figure again when the cell ends."""
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)


def style_axes(axes: Axes, xlabel: str = "", ylabel: str = "") -> None:
    axes.set_xlabel(xlabel, **PLAIN)
    axes.set_ylabel(ylabel, **PLAIN)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E6E6E6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize="small")


def add_legend(axes: Axes, entries: Sequence[tuple[Artist, str]], **placement: Any) -> None:
    """A legend in plain text. `placement` is passed to Matplotlib."""
    # The labels are set afterwards, since Matplotlib drops one that starts with an underscore.
    handles = [handle for handle, _ in entries]
    legend = axes.legend(
        handles, ["-"] * len(entries), fontsize="small", frameon=False, **placement
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **PLAIN)


def plain_ticks(axes: Any, names: str, bins: int | str) -> None:
    """Ticks of the named axes that spell out a map coordinate, with no offset to add."""
    for name in names:
        axes.locator_params(axis=name, nbins=bins)
        axes.ticklabel_format(axis=name, useOffset=False, scilimits=(-4, 9))


def short(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"
