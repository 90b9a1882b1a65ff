"""Branch and bound: tile a box with cells where an expression is negative, is not, or may be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stlcbf._geometry.cells import ROUNDING, Cells, half_widths, lengths
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.enclosure import enclose
from stlcbf._geometry.intervals import ZERO, Range
from stlcbf._syntax.nodes import Expression

# By number of variables; the last entry serves for more.
_BOXES = (4_000, 12_000, 40_000, 60_000)
_TOLERANCE = (1e-4, 3e-3, 1e-2, 4e-2)  # of a set's size

_MAX_WORK = 3_000_000  # boxes times nodes of the expression
_ROUNDS = 32  # of full size
_ROUND_COST = 100  # the fixed cost of a round, in boxes
_FINEST = 1e-11  # of the coordinates' magnitude


@dataclass(frozen=True)
class BoxSearch:
    """Where `expression < 0` is wanted: in the part of the box (low, high) within `context`.

    Detail matters most near `focus`, and about equally within `near` of it.
    """

    expression: Expression
    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    context: ConvexSet
    focus: np.ndarray
    near: float

    def ranges(self, low: np.ndarray, high: np.ndarray) -> dict[str, Range]:
        ends = zip(self.names, low.T.copy(), high.T.copy(), strict=True)
        return {name: Range(first, last) for name, first, last in ends}

    def proves(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Whether the expression is negative throughout each box."""
        bound = enclose(self.expression, self.ranges(low, high))
        return (bound.value.high < 0) & ~bound.doubtful

    def remoteness(self, points: np.ndarray) -> np.ndarray:
        return lengths(points - self.focus) + self.near


@dataclass(frozen=True)
class Paving:
    """Closed boxes that cover the search.

    The expression is negative throughout the `allowed` ones and nowhere in the `forbidden` ones.
    Each box of the `border` is cut down to a part that holds every point where it is not.
    """

    search: BoxSearch
    allowed: Cells
    forbidden: Cells
    border: Cells

    @property
    def share(self) -> float:
        """The error aimed at, as a share of a set's size."""
        return _by_dimension(_TOLERANCE, self.search)

    @cached_property
    def detail(self) -> np.ndarray:
        """The size of the features around each border cell."""
        return np.minimum(self.search.remoteness(self.border.foot), 3 * self.border.bend)

    def reaches_edge(self, cells: Cells) -> bool:
        search = self.search
        at_bounds = (cells.low <= search.low).any() or (cells.high >= search.high).any()
        return bool(at_bounds or (search.context.excess(cells.centre) > -cells.radius).any())


def pave(search: BoxSearch) -> Paving:
    """Split the border cells that look most blurred from the focus, until the budget is spent."""
    budget = min(_by_dimension(_BOXES, search), _MAX_WORK / search.expression.size)
    halvings = 2 if len(search.names) == 2 else 3
    batch = budget // (_ROUNDS * 2**halvings) + 1
    allowed, forbidden, border = ([cells] for cells in _sorted(search, search.low, search.high))
    while budget > 0:
        cells = Cells.joined(border)
        distance = lengths(cells.centre - search.focus) + cells.radius
        urgency = (cells.blur + cells.radius / 200) / (distance + np.finfo(float).tiny)
        urgency[cells.radius <= _FINEST * (lengths(cells.centre) + search.near)] = 0
        count = min(batch, np.count_nonzero(urgency))
        if not count:
            break
        split, kept = np.split(np.argsort(-urgency, kind="stable"), [int(count)])
        low, high = cells.low[split], cells.high[split]
        for _ in range(halvings):
            low, high = _halved(low, high)
        budget -= max(len(low), _ROUND_COST)
        border = [cells[kept]]
        for kind, found in zip(
            (allowed, forbidden, border), _sorted(search, low, high), strict=True
        ):
            kind.append(found)
    return Paving(search, *map(Cells.joined, (allowed, forbidden, border)))


def _by_dimension(table: tuple[float, ...], search: BoxSearch) -> float:
    return table[min(len(search.names), len(table)) - 1]


def _halved(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    widest = np.arange(low.shape[1]) == (high - low).argmax(axis=1)[:, None]
    middle = (low + high) / 2
    lows, highs = (low, np.where(widest, middle, low)), (np.where(widest, middle, high), high)
    return np.vstack(lows), np.vstack(highs)


def _sorted(search: BoxSearch, low: np.ndarray, high: np.ndarray) -> tuple[Cells, Cells, Cells]:
    """The allowed, forbidden and border cells among the boxes that may meet the context."""
    low, high = np.atleast_2d(low, high)
    centre, half = (low + high) / 2, half_widths(low, high)
    relevant = search.context.excess(centre) <= lengths(half) * (1 + 1e-9)
    low, high, centre, half = low[relevant], high[relevant], centre[relevant], half[relevant]
    whole = enclose(search.expression, search.ranges(low, high), slopes=True)
    middle = enclose(search.expression, search.ranges(centre, centre)).value
    least, most = np.empty_like(low), np.empty_like(low)
    for axis, name in enumerate(search.names):
        slopes = whole.slopes.get(name, ZERO)
        least[:, axis], most[:, axis] = slopes.low, slopes.high

    with np.errstate(all="ignore"):
        # By the mean value theorem, the expression is within `error` of its linear part.
        slope = (least + most) / 2
        swing = np.einsum("bi,bi->b", np.abs(slope), half)
        error = np.einsum("bi,bi->b", (most - least) / 2, half)
        error += 10 * ROUNDING * (swing + error + abs(middle).high) + np.finfo(float).tiny
        error = np.where(whole.doubtful, np.nan, error)
        allowed = ((whole.value.high < 0) & ~whole.doubtful) | (middle.high + swing + error < 0)
        forbidden = (whole.value.low >= 0) | (middle.low - swing - error >= 0) | whole.void

        steepness, radius = lengths(slope), lengths(half)
        level, blur = -(middle.high + error) / steepness, 2 * error / steepness
        cut = np.isfinite(level) & (steepness > 1e-150) & (steepness < 1e150)
        cut &= ~allowed & ~forbidden
        cells = Cells(
            low,
            high,
            np.where(cut[:, None], slope / steepness[:, None], 0),
            np.where(cut, level, 0),
            np.where(cut, np.minimum(blur, 2 * radius), 2 * radius),
            np.where(cut, 2 * radius**2 / blur, np.inf),
        )
    return cells[allowed], cells[forbidden], cells[~allowed & ~forbidden]
