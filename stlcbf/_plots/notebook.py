"""Figures that pyplot knows of, so that `plt.show()` and notebooks show them, once."""

import matplotlib
from matplotlib.figure import Figure


class _ShownOnce(Figure):
    def _repr_html_(self) -> str | None:
        withdraw_from_cell(self)  # a notebook asks for this when the figure is a cell's value
        return super()._repr_html_()


def pyplot_figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def withdraw_from_cell(figure: Figure) -> None:
    """Keeps the inline back end from showing a figure again when the cell ends."""
    if "inline" in matplotlib.get_backend():
        from matplotlib import pyplot

        pyplot.close(figure)
