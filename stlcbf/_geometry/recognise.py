"""From a place to the region that it describes, by way of its disjunctive normal form."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stlcbf._geometry import forms
from stlcbf._geometry.bridges import bridges
from stlcbf._geometry.convex import Box, ConvexSet
from stlcbf._geometry.floor import Floor, joined
from stlcbf._geometry.forms import Form, Room, Union
from stlcbf._geometry.moving import lifted
from stlcbf._geometry.placing import footprint_form
from stlcbf._geometry.region import Clause, Region
from stlcbf._geometry.standard import standard_form
from stlcbf._passes.dnf import Term, dnf_factors
from stlcbf._syntax import nodes as n


@lru_cache(maxsize=4096)
def region_of(place: n.Formula, variables: tuple[str, ...], focus: Box | None) -> Region:
    """The set of a formula made of Truth, Predicate, And and Or.

    If it moves, the `variables` include the coordinates of its signals.

    Every point of negative excess satisfies the formula. Where the set has to be approximated, only
    its part within `focus` is kept. With no focus the approximation is from outside instead: every
    point that satisfies the formula has an excess of at most 0.
    """
    if n.CLOCK in place.variables:
        return region_of(lifted(place), variables, focus)
    form = recognised(place, variables)
    exact = form is not None
    if form is None:
        form = _inner(place, variables, focus) if focus else _outer(place, variables)
    dimension = len(variables)
    if form == forms.FALSE:
        return Region(ConvexSet.nothing(dimension), (), exact)
    room, unions = forms.split(form)
    clauses = [_clause(union, dimension) for union in unions]
    # One room then keeps clear of all polygons and maps at once.
    floors = (Clause(floors=(f,)) for f in joined(c.floor for c in clauses if c.floor))
    others = (clause for clause in clauses if not clause.floor)
    return Region(forms.convex_of(room, dimension), (*others, *floors), exact)


@lru_cache(maxsize=4096)
def recognised(place: n.Formula, variables: tuple[str, ...]) -> Form | None:
    """The formula's own set, or None if that takes more than half-spaces, ellipsoids and floors."""
    at_most = _outer(place, variables)
    predicates = (p for factor in dnf_factors(place) for term in factor for p in term)
    if all(exact_form(predicate, variables) is not None for predicate in predicates):
        return at_most
    at_least = _form(place, variables, lambda *_: forms.FALSE)
    return at_most if at_most == at_least else None


@lru_cache(maxsize=4096)
def exact_form(predicate: n.Predicate, variables: tuple[str, ...]) -> Form | None:
    """The predicate's set, or None if it is not made of half-spaces, ellipsoids and floors."""
    if isinstance(predicate.left, n.Depth):
        return footprint_form(predicate.left, predicate.relation == ">=", variables)
    if form := standard_form(predicate, variables):
        return form
    from stlcbf._geometry.algebra import expanded_form  # SymPy is slow to import

    return expanded_form(predicate, variables)


def _form(
    place: n.Formula, variables: tuple[str, ...], stand_in: Callable[[n.Predicate, Room], Form]
) -> Form:
    """A stand-in for a predicate of no known shape need only be right inside the given room."""

    def convex_part(term: Term) -> Room:
        known = (exact_form(predicate, variables) for predicate in term)
        return forms.split(forms.all_of(filter(None, known)))[0]

    def of_predicate(predicate: n.Predicate, term: Term) -> Form:
        form = exact_form(predicate, variables)
        form = stand_in(predicate, convex_part(shared + term)) if form is None else form
        return forms.eroded(form, insets[predicate]) if predicate in insets else form

    insets = insets_of(place)
    factors = dnf_factors(place)
    shared = next((factor[0] for factor in factors if len(factor) == 1), ())
    return forms.all_of(
        forms.any_of((forms.all_of(of_predicate(p, t) for p in t) for t in factor), place.span)
        for factor in factors
    )


def insets_of(place: n.Node, length: float = 0.0) -> dict[n.Node, float]:
    """How far inside its predicates a plan must keep; of one that comes twice, the further."""
    if isinstance(place, n.Predicate):
        return {place: length} if length else {}
    length += place.length if isinstance(place, n.Inset) else 0.0
    found = (pair for child in place.children for pair in insets_of(child, length).items())
    return dict(sorted(found, key=lambda pair: pair[1]))


def _outer(place: n.Formula, variables: tuple[str, ...]) -> Form:
    return _form(place, variables, lambda *_: forms.TRUE)


def _inner(place: n.Formula, variables: tuple[str, ...], focus: Box) -> Form:
    from stlcbf._geometry.general import inner_form  # few specs need its imports

    # Nothing is proved outside the focus, and a robot may start or be steered anywhere.
    used = np.isin(variables, place.variables)
    axes, (low, high) = np.eye(len(used))[used], np.array(focus)[:, used]
    box = ConvexSet(np.vstack([axes, -axes]), np.concatenate([high, -low]))
    within = _form(place, variables, lambda p, room: inner_form(p, variables, focus, room))
    return forms.all_of([within, forms.inside(forms.room_of(box, strict=True))])


@lru_cache(maxsize=4096)
def _clause(union: Union, dimension: int) -> Clause:
    if rooms := forms.rooms_of(union):
        rooms += bridges([o for o in union if isinstance(o, tuple)], dimension)
    obstacle = forms.tightened(forms.obstacle_of(union))
    return Clause(
        tuple(forms.convex_of(room, dimension) for room in rooms),
        forms.convex_of(obstacle, dimension) if obstacle else None,
        tuple(option for option in union if isinstance(option, Floor)),
    )
