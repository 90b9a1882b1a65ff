"""The evaluator, written once for NumPy and for JAX.

Each subformula is computed only at the samples that its parent reads. Operands of one shape are
computed together as a bundle, along a leading axis, so that the number of array operations (and
the time to compile them) follows the number of shapes rather than the number of predicates.
"""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from stlcbf._monitor.clock import WindowTable, window_key
from stlcbf._monitor.folds import Extremum, Fold, Summary, extrema, until_fold
from stlcbf._monitor.predicates import Samples, margins
from stlcbf._monitor.program import MonitorProgram
from stlcbf._monitor.windows import Ragged, Sliding, fold_windows
from stlcbf._numerics import Array, constant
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


class Evaluator:
    """Evaluates a program's parts on samples, as arrays of shape (members, *batch, samples).

    Any axis may have size 1 instead, where the values do not vary along it.

    With `marked`, a predicate on its boundary gets the tiniest positive or negative value, as it
    holds there or not. The sign of any result is then its Boolean verdict; see `unmark`.
    """

    def __init__(
        self,
        program: MonitorProgram,
        samples: Samples,
        table: WindowTable | None = None,
        beta: Array | None = None,
        marked: bool = False,
    ) -> None:
        self.program = program
        self.samples = samples
        self._xp = samples.xp
        self._table = table
        self._rows = {key: row for row, key in enumerate(table.rows)} if table else {}
        self._minimum, self._maximum = extrema(samples.xp, beta)
        self._marked = marked
        self._size = math.prod(samples.batch) * samples.length
        self._small = samples.xp is np and self._size <= _SMALL_TRACE_VALUES
        self._known: dict[tuple[Bundle, int, int], Array] = {}

    def values(self, node: n.Formula, lo: int, hi: int) -> Array:
        """The robustness of a part at the samples in [lo, hi), shaped (*batch, hi - lo)."""
        values = self._bundle((node,), lo, hi)[0]
        return self._xp.broadcast_to(values, (*self.samples.batch, hi - lo))

    def window(self, node: n.Formula, at: int) -> tuple[int, int]:
        """The start and stop of a temporal part's window, mirrored if it looks back."""
        if self._table:
            start, stop = self._table.bounds[self._rows[window_key(self.program, node)], :, at]
            return int(start), int(stop)
        first, last, end = self._offsets(node)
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
                if not self._marked:
                    return margin
                tiny = self._xp.finfo(margin.dtype).tiny
                mark = tiny if relation in ("<=", ">=", "==") else -tiny
                return margin + self._xp.where(margin == 0, mark, 0)
            case n.And() | n.Or():
                fold = self._extrema(bundle[0])[0].fold
                if not bundle[0].operands:
                    return self.samples.column(fold.empty[:1])
                return fold.value(reduce(fold.join, self._operands(bundle, fold, lo, hi)))
        if isinstance(bundle[0], n.FutureTemporal):
            return self._temporal(bundle, lo, hi)
        length = self.samples.length
        return self._temporal(bundle, length - hi, length - lo)[..., ::-1]

    def _extrema(self, node: n.Formula) -> tuple[Extremum, Extremum]:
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
            return self.samples.column(outer.fold.empty[:1])
        if isinstance(bundle[0], n.UnaryTemporal):
            return fold_windows(outer.fold, windows, self._side(bundle, 0, start, stop))
        origin = min(lo, start)
        left, right = self._side(bundle, 0, origin, stop), self._side(bundle, 1, start, stop)
        fold = until_fold(inner, outer, self.program.closed)
        values = fold_windows(fold, windows, left[..., start - origin :], right)
        if lead_in is None:
            return values
        return inner.pair(fold_windows(inner.fold, lead_in, left), values)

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

    def _offsets(self, node: n.Formula) -> tuple[int, int, int]:
        """At even times: the window's first and last offset, and the sample where it must stop."""
        part, length = self.program.parts[node], self.samples.length
        return int(part.start), int(min(part.end, length)), length - int(part.reserve)

    def _windows(
        self, bundle: Bundle, lo: int, hi: int
    ) -> tuple[Sliding | Ragged, int, int, Sliding | Ragged | None]:
        """The windows of the samples in [lo, hi), within the samples [start, stop) that they read.

        The last result is the stretch from each sample to its window, or None if there is none.
        """
        offsets = [] if self._table else [self._offsets(member) for member in bundle]
        if len(set(offsets)) == 1:
            first, last, end = offsets[0]
            lead_in = Sliding(hi - lo, first) if first else None
            return Sliding(hi - lo, last - first + 1), lo + first, min(hi + last, end), lead_in
        xp, inner_axes = self._xp, tuple(range(1, len(self.samples.batch) + 1))
        here = xp.expand_dims(xp.arange(hi - lo), (0, *inner_axes))
        if self._table:
            rows = [self._rows[window_key(self.program, member)] for member in bundle]
            bounds = self._table.bounds[np.array(rows), :, lo:hi] - lo
            starts, stops = (xp.expand_dims(bounds[:, side], inner_axes) for side in (0, 1))
            longest_lead = widest = max(self._table.widest[row] for row in rows)
            stop = min(hi - 1 + widest, self.samples.length)
        else:
            firsts, lasts, ends = zip(*offsets, strict=True)
            starts = here + self.samples.column(firsts, int)
            stops = here + self.samples.column(lasts, int) + 1
            stops = xp.minimum(stops, self.samples.column(ends, int) - lo)
            longest_lead, widest = max(firsts), max(last - first + 1 for first, last, _ in offsets)
            stop = min(hi + max(lasts), max(ends))
        delayed = any(self.program.parts[member].start for member in bundle)
        # Where the window is empty the value is settled, and the way to it may leave the trace.
        way = Ragged(here, xp.where(starts < stops, starts, 0), longest_lead) if delayed else None
        return Ragged(starts, stops, widest), lo, stop, way


def unmark(marked: Array, samples: Samples) -> tuple[Array, Array]:
    """The robustness and the Boolean verdict in marked values. NaN is not satisfied."""
    tiny = samples.xp.finfo(marked.dtype).tiny
    return marked - constant(samples.xp.where(abs(marked) == tiny, marked, 0)), marked > 0
