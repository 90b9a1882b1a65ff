"""A formula made ready to evaluate: in negation normal form, with what is known of each part."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from stlcbf._monitor.predicates import predicate_shape
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import counts_samples, horizon_samples, sample_range
from stlcbf._syntax import nodes as n


@dataclass(frozen=True, slots=True)
class Part:
    """What is known of a subformula. Lengths are in samples, or in time if `dt` is None.

    Attributes:
        shape: equal for subformulas that differ only in numbers, names and windows.
        predicates: how many it contains.
        reach: how much trace must follow a sample for the subformula to be decided there.
        start, end: its window, if it is temporal.
        reserve: how much of the trace's end that window leaves out, as undecided.
        row: where a `WindowTable` lists that window. Equal windows share a row.
    """

    shape: int
    predicates: int
    reach: float
    start: float = 0
    end: float = 0
    reserve: float = 0
    row: int = -1

    def offsets(self, length: int) -> tuple[int, int, int]:
        """At even times: the window's first and last offset, and the sample where it must stop."""
        return int(self.start), int(min(self.end, length)), length - int(self.reserve)


@dataclass(frozen=True, eq=False)
class MonitorProgram:
    """Hashed by identity, so that it is a cheap static argument. `shared` parts have two uses."""

    root: n.Formula
    parts: dict[n.Formula, Part]
    shared: frozenset[n.Formula]
    dt: float | None
    closed: bool

    def uncounted(self, node: n.Formula, truncate: bool) -> float:
        """How much of a trace's end cannot yet satisfy a window, as the trace may stop there."""
        part = self.parts[node]
        is_cut = isinstance(node, n.Eventually | n.Until) and part.end == math.inf
        return part.reserve if is_cut and not truncate else 0


def build_program(
    formula: n.Formula, dt: float | None, closed: bool, truncate: bool
) -> MonitorProgram:
    """The program for samples `dt` apart, or for uneven ones if `dt` is None."""
    parts: dict[n.Formula, Part] = {}
    shared = set()
    shapes: dict[Hashable, int] = {}
    rows: dict[Hashable, int] = {}

    def visit(node: Any) -> Part:
        if node in parts:
            shared.add(node)
        elif isinstance(node, n.Predicate):
            shape = shapes.setdefault(predicate_shape(node), len(shapes))
            parts[node] = Part(shape, 1, reach_of(node) if node.is_temporal else 0)
        else:
            parts[node] = combine(node, [visit(child) for child in node.children])
        return parts[node]

    def reach_of(node: n.Formula) -> float:
        return 0 if truncate else n.look_ahead(node) if dt is None else horizon_samples(node, dt)

    def combine(node: n.Formula, inner: list[Part]) -> Part:
        shape = shapes.setdefault((type(node), *(part.shape for part in inner)), len(shapes))
        predicates = sum(part.predicates for part in inner)
        reach = reach_of(node)
        if not isinstance(node, n.Temporal):
            return Part(shape, predicates, reach)
        start, end = node.interval.start, node.interval.end
        if dt is not None:
            start, last = sample_range(node.interval, dt)
            end = math.inf if last is None else last
        future = isinstance(node, n.FutureTemporal)
        reserve = max(part.reach for part in inner) if future else 0
        window = node if dt is None and counts_samples(node) else (start, end, reserve, future)
        row = rows.setdefault(window, len(rows))
        return Part(shape, predicates, reach, start, end, reserve, row)

    root = push_negations(formula)
    visit(root)
    return MonitorProgram(root, parts, frozenset(shared), dt, closed)


# Equal formulas share a program, so the spans and labels in it may be those of an earlier text.
cached_program = lru_cache(maxsize=256)(build_program)
