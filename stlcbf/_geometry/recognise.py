"""From a state formula to the region that it describes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stlcbf._geometry import forms
from stlcbf._geometry.algebra import exact_form
from stlcbf._geometry.bridges import bridges
from stlcbf._geometry.convex import ConvexSet
from stlcbf._geometry.forms import Choice, Form, Outside, Room
from stlcbf._geometry.region import Clause, Region
from stlcbf._syntax import nodes as n


def region_of(
    formula: n.Formula,
    variables: tuple[str, ...],
    bounds: tuple[np.ndarray, np.ndarray],
    outer: bool = False,
) -> Region:
    """The set of a formula made of Truth, Predicate, And and Or.

    Within the box `bounds`, every point of negative excess satisfies the formula; or, if `outer`,
    every point that satisfies it has an excess of at most 0. Exact shapes ignore `bounds`.
    """
    form = recognised(formula, variables)
    exact = form is not None
    if form is None:
        form = _Approximation(variables, bounds, outer).form(formula, ())
    dimension = len(variables)
    if form == forms.FALSE:
        return Region(ConvexSet.nothing(dimension), (), exact)
    room, choices = forms.split(form)
    clauses = tuple(_clause(choice, dimension) for choice in choices)
    return Region(forms.convex_of(room, dimension), clauses, exact)


@lru_cache(maxsize=4096)
def recognised(formula: n.Formula, variables: tuple[str, ...]) -> Form | None:
    """The formula's own set, or None if that takes more than half-spaces and ellipsoids."""
    match formula:
        case n.Truth(value):
            return forms.TRUE if value else forms.FALSE
        case n.Predicate():
            return exact_form(formula, variables)
        case n.And(operands) | n.Or(operands):
            parts = [recognised(operand, variables) for operand in operands]
            known = [part for part in parts if part is not None]
            if isinstance(formula, n.And):
                form, decisive = forms.all_of(known), forms.FALSE
            else:
                form, decisive = forms.any_of(known, formula.span), forms.TRUE
            return form if len(known) == len(parts) or form == decisive else None
    raise TypeError(f"{type(formula).__name__} has no place in a negation-free state formula.")


@dataclass(frozen=True)
class _Approximation:
    variables: tuple[str, ...]
    bounds: tuple[np.ndarray, np.ndarray]
    outer: bool

    def form(self, formula: n.Formula, context: Room) -> Form:
        """A stand-in for the formula that need only be right inside `context`."""
        if (form := recognised(formula, self.variables)) is not None:
            return form
        match formula:
            case n.Predicate() if not self.outer:
                from stlcbf._geometry.general import inner_form  # few specs need its imports

                low, high = (tuple(np.asarray(end, float).tolist()) for end in self.bounds)
                return inner_form(formula, self.variables, (low, high), context)
            case n.Or(operands):
                return forms.any_of((self.form(o, context) for o in operands), formula.span)
            case n.And():
                conjuncts = list(_conjuncts(formula))
                known = (recognised(conjunct, self.variables) for conjunct in conjuncts)
                context += forms.split(forms.all_of(filter(None, known)))[0]
                return forms.all_of(self.form(conjunct, context) for conjunct in conjuncts)
        return forms.TRUE


def _conjuncts(formula: n.Formula) -> Iterator[n.Formula]:
    if isinstance(formula, n.And):
        for operand in formula.operands:
            yield from _conjuncts(operand)
    else:
        yield formula


@lru_cache(maxsize=4096)
def _clause(choice: Choice, dimension: int) -> Clause:
    if rooms := forms.rooms_of(choice):
        rooms += bridges([o for o in choice if not isinstance(o, Outside)], dimension)
    obstacle = forms.tightened(forms.obstacle_of(choice))
    return Clause(
        tuple(forms.convex_of(room, dimension) for room in rooms),
        forms.convex_of(obstacle, dimension) if obstacle else None,
    )
