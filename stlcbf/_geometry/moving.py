"""Regions that move. Each part of a predicate that depends on time alone becomes one more
coordinate, a signal, and in those a ball that follows a path is a fixed cylinder.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stlcbf._errors import SpecError
from stlcbf._geometry.enclosure import enclose
from stlcbf._geometry.intervals import Range
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children

# A signal's coordinate is so many times its value, so that a depth is nearly all in the state.
_STRETCH = 1024.0
_HAIR = 1e-30  # less than any difference of two times, so that it only settles a tie
_INSIDE = 1e-9  # of a step: slopes are bounded only within it, as a table may bend at its ends


class Scenery(NamedTuple):
    """The signals' coordinates (N + 1, q), and their bulges (N, q), as for a robot's state."""

    values: np.ndarray
    bulge: np.ndarray


def signals_of(node: n.Node) -> dict[str, n.Expression]:
    """By the name of its coordinate, each largest expression of time alone."""
    if n.CLOCK not in node.variables:
        return {}
    if isinstance(node, n.Expression) and node.variables == (n.CLOCK,):
        return {f"[{node}]": node}
    if (margin := _margin_of_time(node)) is not None:
        return signals_of(margin)
    return {name: part for child in node.children for name, part in signals_of(child).items()}


def coordinates_of(node: n.Node) -> tuple[str, ...]:
    """The names of the entries of the state and of the signals that it reads."""
    return (*(name for name in node.variables if name != n.CLOCK), *signals_of(node))


def lifted(node: Any) -> Any:
    """The same, in the coordinates of its signals."""
    if n.CLOCK not in node.variables:
        return node
    if isinstance(node, n.Expression) and node.variables == (n.CLOCK,):
        return n.Arithmetic("/", n.Variable(*signals_of(node)), n.Number(_STRETCH), span=node.span)
    if (margin := _margin_of_time(node)) is not None:
        hair = n.Number(_HAIR if node.relation in (">", "<=") else -_HAIR)
        return replace(node, left=lifted(margin), right=hair)
    return map_children(node, lifted)


def _margin_of_time(node: n.Node) -> n.Expression | None:
    """Of a comparison that no robot can sway. It may well rest on its boundary, as a light does."""
    if not isinstance(node, n.Predicate) or node.variables != (n.CLOCK,):
        return None
    return None if node.relation in ("==", "!=") else n.Arithmetic("-", node.left, node.right)


def frozen(node: Any, time: float) -> Any:
    """The same, as it is at one time."""
    if n.CLOCK not in node.variables:
        return node
    if isinstance(node, n.Expression) and node.variables == (n.CLOCK,):
        value = enclose(node, {n.CLOCK: Range.point(np.array([float(time)]))}).value
        return n.Number((value.low + value.high).item() / 2)
    return map_children(node, lambda child: frozen(child, time))


def scenery_of(signals: list[n.Expression], dt: float, steps: int) -> Scenery:
    """A function whose slope varies by `d` over a step is within `s (1-s) dt d` of its chord."""
    times, values, bulges = dt * np.arange(steps + 1), [], []
    within = Range(times[:-1] + _INSIDE * dt, times[1:] - _INSIDE * dt)
    for signal in signals:
        at = enclose(signal, {n.CLOCK: Range.point(times)}).value
        over = enclose(signal, {n.CLOCK: within}, slopes=True)
        slope = over.slopes[n.CLOCK]
        with np.errstate(all="ignore"):
            bulge = np.where(over.doubtful, np.nan, dt / 4 * (slope.high - slope.low))
            bulge = bulge + _INSIDE * dt * abs(slope).high + np.zeros(steps)
            wrong = ~np.isfinite(bulge + at.low[:-1] + at.high[1:]) | _jumps(signal, dt, steps)
        if wrong.any():
            raise SpecError(
                f"A region's motion must have a bounded speed, but {signal} may have none in the "
                f"step from t = {times[wrong.argmax()]:g}.",
                signal.span,
            )
        values.append((at.low + at.high) / 2)
        bulges.append(bulge)
    columns = np.reshape(values, (-1, steps + 1)).T, np.reshape(bulges, (len(signals), steps)).T
    return Scenery(*(_STRETCH * part for part in columns))


def _jumps(signal: n.Expression, dt: float, steps: int) -> np.ndarray:
    """For each step, whether it is much steeper at the very ends than on either side of them."""

    def steepest(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        over = enclose(signal, {n.CLOCK: Range(low, high)}, slopes=True)
        return np.where(over.doubtful, np.nan, abs(over.slopes[n.CLOCK]).high) + 0 * low

    times, sliver = dt * np.arange(steps + 1), _INSIDE * dt
    after = steepest(times + sliver, times + dt - sliver)
    at_ends = steepest(*np.clip([times - sliver, times + sliver], 0, times[-1]))
    is_even = at_ends <= 4 * np.fmax(after, np.append(0, after[:-1])) + _INSIDE
    return ~(is_even[:-1] & is_even[1:])


def at_start(node: n.Node, names: tuple[str, ...], point: np.ndarray) -> tuple[Any, np.ndarray]:
    """The names and the coordinates of a state at time 0, with those of a formula's signals."""
    signals = {name: part for name, part in signals_of(node).items() if name not in names}
    values = scenery_of(list(signals.values()), 1e-9, 0).values[0]
    return (*names, *signals), np.append(point, values)
