"""A checked trace: its signals, the robustness over time, and the sample that decided it."""

from dataclasses import replace
from itertools import cycle
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stlcbf._cli.finding import Finding
from stlcbf._plots import style
from stlcbf._syntax.walk import describe

_MOST_PANELS = 6
_MOST_DOTS = 100  # samples up to which each is marked
_LARGEST = 1e300  # Matplotlib's ticks overflow near the largest float


def plot_finding(whole: Finding) -> Figure:
    """One panel for each signal, up to a few, above one for the robustness."""
    trace, predicate, deciding = whole.trace, whole.witness.predicate, whole.witness.index
    times, signals = trace.times, trace.signals
    robustness = whole.over_time()  # of the first samples, which have enough trace after them
    margin = replace(whole, formula=predicate, truncate=True).over_time()
    names = list(signals)
    groups = [names[first::_MOST_PANELS] for first in range(min(len(names), _MOST_PANELS))]
    figure = style.new_figure(8, 3 + 1.3 * len(groups))
    heights = [1.0] * len(groups) + [1.5]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    title = f"{shorten(describe(whole.formula), 90)}\n{whole.headline}"
    figure.suptitle(
        f"{title}, decided at {trace.when(deciding, whole.delay)}", fontsize="medium", **style.PLAIN
    )
    colour = style.SATISFIED if whole.satisfied else style.VIOLATED
    dots = "." if len(times) <= _MOST_DOTS else ""

    def line(axes: Axes, values: np.ndarray, at: slice, ink: str, **look: Any) -> Line2D:
        shown = np.where(abs(values[at]) < _LARGEST, values[at], np.nan)
        usual: dict[str, Any] = {"linewidth": 1.3, "marker": dots, "markersize": 5}
        return axes.plot(times[at], shown, color=ink, **usual | look)[0]

    def mark(axes: Axes, values: np.ndarray) -> Line2D:
        at = slice(deciding, deciding + 1)
        return line(axes, values, at, colour, marker="o", markersize=6, zorder=3)

    for axes, group in zip(panels, groups, strict=False):
        shown = [
            (line(axes, signals[name], np.s_[:], series), style.short(name, 20))
            for name, series in zip(group, cycle(style.SERIES))
        ]
        for name in group:
            mark(axes, signals[name])
        style.style_axes(axes, ylabel=shown[0][1] if len(group) == 1 else "")
        if len(group) > 1:
            style.add_legend(
                axes, shown[: len(style.SERIES)], loc="upper left", bbox_to_anchor=(1, 1)
            )

    axes, decided = panels[-1], len(robustness)
    axes.axhline(0, color="black", linewidth=0.6)
    of_predicate = line(axes, margin, np.s_[:], style.ORANGE)
    entries = [(line(axes, robustness, np.s_[:decided], "black"), "spec, from this time on")]
    line(axes, robustness, np.s_[:1], "black", marker="o")  # it may be the only one
    if decided < len(times):
        truncated = replace(whole, truncate=True).over_time()
        rest = line(axes, truncated, np.s_[decided:], style.GREY, linestyle="--")
        entries.append((rest, "spec, with windows cut short"))
    entries.append((of_predicate, style.short(describe(predicate), 45)))
    entries.append((mark(axes, margin), "deciding sample"))
    time_label = "t" if trace.timestamps is None else f"seconds since {trace.timestamps[0]}"
    style.style_axes(axes, time_label, "robustness")
    style.add_legend(axes, entries, loc="upper center", bbox_to_anchor=(0.5, -0.3), ncols=2)
    for axes in panels:
        axes.axvline(times[deciding] + whole.delay, color=colour, linewidth=0.8)
    figure.align_ylabels()
    return figure
