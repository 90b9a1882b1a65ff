"""The evaluator, written once for NumPy and for JAX.

Each subformula is computed only at the samples that its parent reads. Operands of one shape are
computed together as a bundle, along a leading axis, so that the number of array operations (and
the time to compile them) follows the number of shapes rather than the number of predicates.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import jax
import numpy as np

from stlcbf._monitor.clock import WindowTable
from stlcbf._monitor.folds import Fold, Summary, Windows, extrema, until_fold
from stlcbf._monitor.predicates import Samples, margins
from stlcbf._monitor.program import MonitorProgram
from stlcbf._monitor.windows import ragged, sliding
from stlcbf._numerics import Array, constant, namespace
from stlcbf._syntax import nodes as n

Bundle = tuple[Any, ...]  # subformulas of one shape

# The operators that take a maximum: over their operands, or over their window.
EXISTENTIAL = (n.Or, n.Eventually, n.Once, n.Until, n.Since)

# A bundle reads the hull of its members' windows, which is waste unless it saves many operations.
_FEWEST_MEMBERS = 4
_FEWEST_PREDICATES = 32
_NUMPY_BUNDLE_VALUES = 2**17  # stays in cache
_JAX_BUNDLE_VALUES = 2**25
_SMALL_TRACE_VALUES = 2**11


@jax.tree_util.register_dataclass
@dataclass
class Evaluator:
    """Evaluates a program's parts on samples, as arrays of shape (members, *batch, samples).

    Any axis may have size 1 instead, where the values do not vary along it.

    With `marked`, a predicate on its boundary gets the tiniest positive or negative value, as it
    holds there or not. The sign of any result is then its Boolean verdict; see `verdict`.
    """

    program: MonitorProgram = field(metadata={"static": True})
    samples: Samples
    table: WindowTable | None = None
    beta: Array | None = None
    marked: bool = field(default=False, metadata={"static": True})

    def __post_init__(self) -> None:
        self._xp = self.samples.xp
        self._minimum, self._maximum = extrema(self._xp, self.beta)
        self._size = math.prod(self.samples.batch) * self.samples.length
        self._small = self._xp is np and self._size <= _SMALL_TRACE_VALUES
        self._known: dict[tuple[Bundle, int, int], Array] = {}

    def values(self, node: n.Formula, lo: int, hi: int) -> Array:
        """The robustness of a part at the samples in [lo, hi), shaped (*batch, hi - lo)."""
        values = self._bundle((node,), lo, hi)[0]
        return self._xp.broadcast_to(values, (*self.samples.batch, hi - lo))

    def verdict(self) -> tuple[Array, Array]:
        """The robustness and the Boolean verdict at sample 0, if `marked`. NaN is not satisfied."""
        with np.errstate(all="ignore"):
            marked = self.values(self.program.root, 0, 1)[..., 0]
        is_mark = abs(marked) == self._xp.finfo(marked.dtype).tiny
        return marked - constant(self._xp.where(is_mark, marked, 0)), marked > 0

    def window(self, node: n.Formula, at: int) -> tuple[int, int]:
        """The start and stop of a temporal part's window, mirrored if it looks back."""
        if self.table:
            start, stop = self.table.bounds[self.program.parts[node].row, :, at]
            return int(start), int(stop)
        first, last, end = self.program.parts[node].offsets(self.samples.length)
        return at + first, min(at + last + 1, end)

    def _bundle(self, bundle: Bundle, lo: int, hi: int) -> Array:
        if len(bundle) > 1 and len(set(bundle)) < len(bundle):
            rows = {node: row for row, node in enumerate(dict.fromkeys(bundle))}
            values = self._bundle(tuple(rows), lo, hi)
            return values[np.array([rows[node] for node in bundle])] if len(values) > 1 else values
        recomputed = isinstance(bundle[0], n.Predicate) and not self._small  # to save memory
        if recomputed or bundle[0] not in self.program.shared:
            return self._compute(bundle, lo, hi)
        # A small array costs NumPy the same at any length, so one whole result serves every use.
        start, stop = (0, self.samples.length) if self._small else (lo, hi)
        if (bundle, start, stop) not in self._known:
            self._known[bundle, start, stop] = self._compute(bundle, start, stop)
        values = self._known[bundle, start, stop]
        return values[..., lo - start : hi - start] if values.shape[-1] > 1 else values

    def _compute(self, bundle: Bundle, lo: int, hi: int) -> Array:
        match bundle[0]:
            case n.Truth():
                return self.samples.column([math.inf if t.value else -math.inf for t in bundle])
            case n.Predicate(relation):
                margin = margins(bundle, self.samples, lo, hi)
                if not self.marked:
                    return margin
                tiny = self._xp.finfo(margin.dtype).tiny
                mark = tiny if relation in ("<=", ">=", "==") else -tiny
                return margin + self._xp.where(margin == 0, mark, 0)
            case n.And() | n.Or():
                fold = self._extrema(bundle[0])[0]
                if not bundle[0].operands:
                    return self.samples.column(fold.empty[:1])
                return fold.value(reduce(fold.join, self._operands(bundle, fold, lo, hi)))
        if isinstance(bundle[0], n.FutureTemporal):
            return self._temporal(bundle, lo, hi)
        length = self.samples.length
        return self._temporal(bundle, length - hi, length - lo)[..., ::-1]

    def _extrema(self, node: n.Formula) -> tuple[Fold, Fold]:
        """The extremum that the operator takes, and the other one."""
        both = self._maximum, self._minimum
        return both if isinstance(node, EXISTENTIAL) else both[::-1]

    def _operands(self, bundle: Bundle, fold: Fold, lo: int, hi: int) -> Iterator[Summary]:
        """Summaries that together cover the operands of each member."""
        for places in self._groups(bundle):
            operands = tuple(member.operands[place] for place in places for member in bundle)
            values = self._bundle(operands, lo, hi)
            if len(places) == 1:
                yield fold.lift(values)
                continue
            rest = values.shape[1:]
            values = self._xp.broadcast_to(values, (len(operands), *rest))
            assert fold.total is not None
            total = fold.total(fold.lift(values.reshape(len(places), len(bundle), *rest)), 0)
            yield tuple(array[0] for array in total)

    def _groups(self, bundle: Bundle) -> Iterator[Sequence[int]]:
        """The places of the operands, in groups to be computed together."""
        if len(bundle[0].operands) < _FEWEST_MEMBERS:
            yield from ([place] for place in range(len(bundle[0].operands)))
            return
        parts = [self.program.parts[operand] for operand in bundle[0].operands]
        by_shape: dict[int, list[int]] = {}
        for place, part in enumerate(parts):
            by_shape.setdefault(part.shape, []).append(place)
        each = max(1, len(bundle) * self._size)
        if self._xp is np:
            most = max(1, _NUMPY_BUNDLE_VALUES // each)
        else:
            most = max(_FEWEST_PREDICATES, _JAX_BUNDLE_VALUES // each)
        for places in by_shape.values():
            predicates = len(bundle) * len(places) * parts[places[0]].predicates
            worthwhile = len(places) >= _FEWEST_MEMBERS and predicates >= _FEWEST_PREDICATES
            size = most if worthwhile else 1
            yield from (places[i : i + size] for i in range(0, len(places), size))

    def _temporal(self, bundle: Bundle, lo: int, hi: int) -> Array:
        """Looks ahead from [lo, hi). For past operators, samples count from the trace's end."""
        outer, inner = self._extrema(bundle[0])
        windows, start, stop, lead_in = self._windows(bundle, lo, hi)
        if start >= stop:
            return self.samples.column(outer.empty[:1])
        if isinstance(bundle[0], n.UnaryTemporal):
            return outer.over(windows, self._side(bundle, 0, start, stop))
        origin = min(lo, start)
        left, right = self._side(bundle, 0, origin, stop), self._side(bundle, 1, start, stop)
        fold = until_fold(inner, outer, self.program.closed)
        values = fold.over(windows, left[..., start - origin :], right)
        if lead_in is None:
            return values
        return inner.pair(inner.over(lead_in, left), values)

    def _side(self, bundle: Bundle, place: int, start: int, stop: int) -> Array:
        """One operand of each member, at every sample that the operator counts as [start, stop)."""
        operands = tuple(member.children[place] for member in bundle)
        if isinstance(bundle[0], n.FutureTemporal):
            values = self._bundle(operands, start, stop)
        else:
            length = self.samples.length
            values = self._bundle(operands, length - stop, length - start)[..., ::-1]
        if values.shape[-1] == stop - start:
            return values
        return self._xp.broadcast_to(values, (*values.shape[:-1], stop - start))

    def _windows(
        self, bundle: Bundle, lo: int, hi: int
    ) -> tuple[Windows, int, int, Windows | None]:
        """The windows of the samples in [lo, hi), within the samples [start, stop) that they read.

        The last result is the stretch from each sample to its window, or None if there is none.
        """
        parts, length = [self.program.parts[member] for member in bundle], self.samples.length
        offsets = [] if self.table else [part.offsets(length) for part in parts]
        if len(set(offsets)) == 1:
            first, last, end = offsets[0]
            slide = partial(sliding, count=hi - lo)
            way = (
                partial(_way_in, count=hi - lo, width=first, reached=end - lo - first)
                if first
                else None
            )
            return partial(slide, width=last - first + 1), lo + first, min(hi + last, end), way
        xp, inner_axes = self._xp, tuple(range(1, len(self.samples.batch) + 1))
        here = xp.expand_dims(xp.arange(hi - lo), (0, *inner_axes))
        if self.table:
            bounds = self.table.bounds[np.array([part.row for part in parts]), :, lo:hi] - lo
            starts, stops = (xp.expand_dims(bounds[:, side], inner_axes) for side in (0, 1))
            longest_lead = widest = max(self.table.widest[part.row] for part in parts)
            stop = min(hi - 1 + widest, length)
        else:
            firsts, lasts, ends = zip(*offsets, strict=True)
            starts = here + self.samples.column(firsts, int)
            stops = here + self.samples.column(lasts, int) + 1
            stops = xp.minimum(stops, self.samples.column(ends, int) - lo)
            longest_lead, widest = max(firsts), max(last - first + 1 for first, last, _ in offsets)
            stop = min(hi + max(lasts), max(ends))
        way = None
        if any(part.start for part in parts):
            # Where the window is empty the value is settled, and the way to it may leave the trace.
            ends_of_way = xp.where(starts < stops, starts, 0)
            way = partial(ragged, start=here, stop=ends_of_way, widest=longest_lead)
        return partial(ragged, start=starts, stop=stops, widest=widest), lo, stop, way


def _way_in(fold: Fold, summary: Summary, count: int, width: int, reached: int) -> Summary:
    """The stretches before the windows. Only so many windows hold a sample; the rest read none."""
    ways = sliding(fold, summary, count, width)
    if reached >= count:
        return ways
    xp = namespace(*ways)
    is_read = np.arange(count).reshape((1,) * (ways[0].ndim - 1) + (-1,)) < reached
    return tuple(xp.where(is_read, way, empty) for way, empty in zip(ways, fold.empty, strict=True))
