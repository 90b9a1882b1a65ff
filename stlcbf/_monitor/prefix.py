"""The least robustness that a trace can end with, given only its start. In NumPy."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from stlcbf._monitor.clock import count_decided, window_table
from stlcbf._monitor.engine import Bundle, Evaluator
from stlcbf._monitor.predicates import Samples
from stlcbf._monitor.program import MonitorProgram
from stlcbf._numerics import Array
from stlcbf._passes.sampling import horizon_samples
from stlcbf._syntax import nodes as n


def least_robustness(
    program: MonitorProgram, samples: Samples, times: np.ndarray | None, truncate: bool
) -> Array:
    """With every predicate false at the samples to come. It is marked, as in `Evaluator`."""

    parts, rows = {}, count()
    for node, part in program.parts.items():
        if isinstance(node, n.Temporal):
            part = replace(part, row=next(rows), reserve=program.uncounted(node, truncate))
        parts[node] = part
    program = replace(program, parts=parts)
    table = None if times is None else window_table(program, times)
    with np.errstate(all="ignore"):
        pessimist = _Pessimist(program, samples, table, marked=True, times=times)
        return pessimist.values(program.root, 0, 1)[..., 0]


@dataclass
class _Pessimist(Evaluator):
    times: np.ndarray | None = field(default=None, kw_only=True)

    def _groups(self, bundle: Bundle) -> Iterator[list[int]]:
        return ([place] for place in range(len(bundle[0].operands)))  # so each bundle is one node

    def _compute(self, bundle: Bundle, lo: int, hi: int) -> Array:
        node, length = bundle[0], self.samples.length
        values = super()._compute(bundle, lo, hi)
        if isinstance(node, n.Predicate) and node.is_temporal:
            return np.where(self._is_decided(node, lo, hi), values, -np.inf)
        if not isinstance(node, n.Always | n.Release):
            return values
        released: Array = -np.inf
        if isinstance(node, n.Release):
            ahead = self._side(bundle, 0, lo, length)
            released = np.maximum.accumulate(ahead[..., ::-1], axis=-1)[..., ::-1][..., : hi - lo]
        is_whole = node.interval.end < math.inf and self._is_decided(
            n.Always(node.interval, n.Truth(True)), lo, hi
        )
        return np.where(is_whole, values, np.minimum(values, released))

    def _is_decided(self, node: n.Formula, lo: int, hi: int) -> np.ndarray:
        if self.times is not None:
            return np.arange(lo, hi) < count_decided(node, self.times)
        return np.arange(lo, hi) < self.samples.length - horizon_samples(node, self.program.dt or 1)
