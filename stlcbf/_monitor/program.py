"""A formula made ready to evaluate: in negation normal form, with what is known of each part."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from stlcbf._monitor.predicates import expression_shape
from stlcbf._passes.negation import push_negations
from stlcbf._passes.sampling import horizon_samples, sample_range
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
    """

    shape: int
    predicates: int
    reach: float
    start: float = 0
    end: float = 0
    reserve: float = 0


@dataclass(frozen=True, eq=False)
class MonitorProgram:
    """Hashed by identity, so that it is a cheap static argument. `shared` parts have two uses."""

    root: n.Formula
    parts: dict[n.Formula, Part]
    shared: frozenset[n.Formula]
    dt: float | None
    closed: bool

    @property
    def reach(self) -> float:
        return self.parts[self.root].reach


def build_program(
    formula: n.Formula, dt: float | None, closed: bool, truncate: bool
) -> MonitorProgram:
    """The program for samples `dt` apart, or for uneven ones if `dt` is None."""
    parts: dict[n.Formula, Part] = {}
    shared = set()
    shapes: dict[Hashable, int] = {}

    def visit(node: Any) -> Part:
        if node in parts:
            shared.add(node)
        elif isinstance(node, n.Predicate):
            key = node.relation, expression_shape(node.left), expression_shape(node.right)
            parts[node] = Part(shapes.setdefault(key, len(shapes)), 1, 0)
        else:
            parts[node] = combine(node, [visit(child) for child in node.children])
        return parts[node]

    def combine(node: n.Formula, inner: list[Part]) -> Part:
        shape = shapes.setdefault((type(node), *(part.shape for part in inner)), len(shapes))
        predicates = sum(part.predicates for part in inner)
        reach = 0 if truncate else horizon(node)
        if not isinstance(node, n.Temporal):
            return Part(shape, predicates, reach)
        reserve = max(part.reach for part in inner) if isinstance(node, n.FutureTemporal) else 0
        return Part(shape, predicates, reach, *_window(node.interval, dt), reserve)

    def horizon(node: n.Formula) -> float:
        return n.look_ahead(node) if dt is None else horizon_samples(node, dt)

    root = push_negations(formula)
    visit(root)
    return MonitorProgram(root, parts, frozenset(shared), dt, closed)


# Equal formulas share a program, so the spans and labels in it may be those of an earlier text.
cached_program = lru_cache(maxsize=256)(build_program)


def _window(interval: n.Interval, dt: float | None) -> tuple[float, float]:
    if dt is None:
        return interval.start, interval.end
    first, last = sample_range(interval, dt)
    return first, math.inf if last is None else last
