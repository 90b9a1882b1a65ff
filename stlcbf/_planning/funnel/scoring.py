"""How far rough paths are from satisfying a spec, many at a time and one conjunct at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stlcbf._geometry.moving import coordinates_of
from stlcbf._geometry.recognise import region_of
from stlcbf._geometry.region import Region
from stlcbf._monitor.judge import values_of
from stlcbf._passes.grouping import conjuncts
from stlcbf._planning.funnel.justify import Justifier
from stlcbf._syntax import nodes as n

MISSED = 3.0  # the cost of missing a conjunct at all; that of thrice the effort is about 1
_PER_LENGTH = 20.0  # of each typical length by which an obstacle is grazed


@dataclass(frozen=True, eq=False)
class Site:
    """A place, in those `columns` of the joint coordinates that it reads."""

    place: n.Formula
    region: Region
    columns: np.ndarray


class Chance(NamedTuple):
    """Being in a site for `stay` samples, from one of `first` to `last`, may help a formula."""

    site: Site
    first: int
    last: int
    stay: int


@dataclass(frozen=True, eq=False)
class Demand:
    """One conjunct: `formula` must hold on the cells from `first` to `last`.

    A `soft` one only keeps out of obstacles, which polishing can see to if they are grazed.
    """

    formula: n.Formula
    first: int
    last: int
    sites: dict[str, Site]
    chances: tuple[Chance, ...]
    is_soft: bool

    @property
    def is_response(self) -> bool:
        options = self.formula.operands if isinstance(self.formula, n.Or) else ()
        return {option.is_temporal for option in options} == {False, True}

    def cost(self, paths: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
        """For paths (B, N + 1, n): the cost of each, and the sample at which it is worst."""
        signals = {"cell": np.arange(2 * paths.shape[1] - 1.0)}
        for name, site in self.sites.items():
            depth = -site.region.excess(paths[..., site.columns]) / scale
            miss = _PER_LENGTH * np.maximum(-depth, 0)
            # Going further from one target must cost less than reaching another gains.
            value = -miss if self.is_soft else np.where(miss > 0, -MISSED - np.log1p(miss) / 2, 0)
            signals[name] = cells = np.repeat(value, 2, axis=1)[:, :-1]
            cells[:, 1::2] = np.minimum(value[:, :-1], value[:, 1:])
        last = min(self.last, len(signals["cell"]) - 1)
        values = values_of(self.formula, signals, self.first, last + 1)(self.formula)
        misses = np.broadcast_to(np.clip(-values, 0, 1e3), (len(paths), values.shape[-1]))
        cost = misses.max(axis=1) + misses.mean(axis=1)
        if self.is_response:  # each call that goes unanswered counts
            calls = np.diff(misses > 0, prepend=False, append=False).sum(axis=1) / 2
            cost += MISSED * np.maximum(calls - 1, 0)
        return cost, (self.first + misses.argmax(axis=1)) // 2


def demands_of(justifier: Justifier) -> Iterator[Demand]:
    terms, (low, high) = justifier.terms, np.array(justifier.focus)
    sites = {}
    for leaf, (place, _) in justifier.places.items():
        columns = np.flatnonzero(np.isin(terms.variables, coordinates_of(place)))
        columns = columns if len(columns) else np.zeros(1, int)
        names = tuple(terms.variables[column] for column in columns)
        region = region_of(place, names, (tuple(low[columns]), tuple(high[columns])))
        sites[leaf.variables[0]] = Site(place, region.eroded(terms.margin), columns)
    for part in conjuncts(justifier.root):
        first = last = 0
        if isinstance(part, n.Always):
            first, last, part = int(part.interval.start), int(part.interval.end), part.operand
        own = {name: sites[name] for name in part.variables if name in sites}
        clauses = [clause for site in own.values() for clause in site.region.clauses]
        is_avoided = isinstance(part, n.Predicate) and last > first and bool(clauses)
        is_soft = is_avoided and not any(clause.rooms for clause in clauses)
        yield Demand(part, first, last, own, tuple(_chances(part, own, 0, 0, 0)), is_soft)


def without_obstacles(demand: Demand) -> Demand | None:
    """What is left of a soft demand if the ways between stops go round its obstacles."""
    ((name, site),) = demand.sites.items()
    if site.region.convex.is_everything:
        return None
    site = replace(site, region=Region(site.region.convex))
    return replace(demand, sites={name: site}, chances=(Chance(site, 0, 0, 0),))


def _chances(
    node: n.Node, sites: dict[str, Site], first: int, last: int, stay: int
) -> Iterator[Chance]:
    match node:
        case n.Predicate() if node.variables[0] in sites:
            yield Chance(sites[node.variables[0]], first, last, stay)
        case n.And(operands) | n.Or(operands):
            for operand in operands:
                yield from _chances(operand, sites, first, last, stay)
        case (
            n.Always(window, operand) | n.Eventually(window, operand) | n.Until(window, _, operand)
        ):
            start, end = int(window.start) // 2, -int(-window.end // 2)
            if isinstance(node, n.Always):
                yield from _chances(operand, sites, first + start, last + start, stay + end - start)
            if not isinstance(node, n.Always) or operand.is_temporal:
                yield from _chances(operand, sites, first + start, last + end, 0)
            if isinstance(node, n.Until):
                yield from _chances(node.left, sites, first, last, start)
