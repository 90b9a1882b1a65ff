"""The distance metric: regions become predicates on new signals, their signed distances."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

from stlcbf._errors import SpecError
from stlcbf._monitor.predicates import Samples
from stlcbf._numerics import precision
from stlcbf._passes.negation import push_negations
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import describe, map_children, parts_of


def with_distances(formula: n.Formula) -> tuple[n.Formula, dict[str, n.Formula]]:
    """The formula with each largest region replaced by `name >= 0`, and the regions by name."""
    regions: dict[str, n.Formula] = {}
    names: dict[n.Formula, str] = {}

    def as_predicate(node: n.Formula) -> n.Formula | None:
        if not node.variables or _signed_distance(node) is None:
            return None
        name = names.setdefault(node, f"`distance {len(names)}")  # no spec can spell this name
        regions[name] = node
        return n.Predicate(">=", n.Variable(name), n.Number(0.0))

    def rewrite(node: n.Formula) -> n.Formula:
        if not node.variables or (isinstance(node, n.Predicate) and not _is_written(node)):
            return node
        if predicate := as_predicate(node):
            return predicate
        if isinstance(node, n.Predicate):
            raise SpecError(
                f"No signed distance is known for {describe(node)}: metric='distance' takes "
                "half-spaces, boxes, balls, polygons, maps and their complements. Leave metric out "
                "to measure left minus right.",
                node.span,
            )
        if isinstance(node, n.And | n.Or):
            # In `x > 0 & y > 0 & F p`, the predicates are a region although they have no brackets.
            bare = tuple(o for o in node.operands if _is_written(o))
            rest = [o for o in node.operands if not _is_written(o)]
            if len(bare) > 1 and rest and (predicate := as_predicate(type(node)(bare))):
                return replace(node, operands=(predicate, *map(rewrite, rest)))
        return map_children(node, rewrite)

    return rewrite(formula), regions


def _is_written(formula: n.Formula) -> bool:
    """Whether it is a comparison. A polygon, a map or a Boolean signal needs no other measure."""
    return isinstance(formula, n.Predicate) and not isinstance(formula.left, n.Depth | n.Flag)


def distance_samples(regions: dict[str, n.Formula], samples: Samples) -> Samples:
    """The signed distance to each region at each sample."""
    xp = samples.xp
    arrays = {}
    for name, region in regions.items():
        columns = xp.broadcast_arrays(*(samples.arrays[v] for v in region.variables))
        points = xp.stack(columns, axis=-1)
        with precision(points):
            distance = xp.asarray(_signed_distance(region)(points), samples.dtype)
        arrays[name] = xp.where(xp.isnan(points).any(axis=-1), xp.nan, distance)
    return replace(samples, arrays={**samples.arrays, **arrays})


@lru_cache(maxsize=1024)
def _signed_distance(formula: n.Formula) -> Any:
    """A function of points whose last axis is the formula's variables; None if none is known."""
    from stlcbf._geometry.distance import signed_distance  # SymPy is slow to load

    if formula.is_temporal or parts_of(n.Flag, formula):
        return None
    return signed_distance(push_negations(formula), formula.variables)
