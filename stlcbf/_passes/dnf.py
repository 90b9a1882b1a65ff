"""Disjunctive normal form of a place: a formula about one instant, with its negations pushed.

A place becomes a conjunction of factors, each in DNF. The factors stay apart, since thirty boxes to
avoid would multiply out to 4^30 terms; the planner takes only those products that it needs.
"""

from collections.abc import Hashable, Iterable
from itertools import chain, product
from math import prod
from typing import TypeVar

from stlcbf._errors import Span, SpecError
from stlcbf._limits import MAX_DNF_PREDICATES, MAX_DNF_TERMS
from stlcbf._passes.grouping import all_of, any_of
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children

T = TypeVar("T", bound=Hashable)

Term = tuple[n.Predicate, ...]  # their conjunction
Factor = tuple[Term, ...]  # their disjunction


def dnf_factors(place: n.Formula) -> tuple[Factor, ...]:
    """True has no factor, and false one without terms. At most one factor has a single term."""
    match place:
        case n.Truth(value):
            return () if value else ((),)
        case n.Predicate():
            return (((place,),),)
        case n.And(operands):
            factors = _distinct(factor for operand in operands for factor in dnf_factors(operand))
        case n.Or(operands):
            factors = multiplied(map(dnf_factors, operands), place.span)
        case _:
            raise TypeError(f"{type(place).__name__} has no place in a negation-free place.")
    if () in factors:
        return ((),)
    shared = _distinct(p for factor in factors if len(factor) == 1 for p in factor[0])
    choices = tuple(factor for factor in factors if len(factor) > 1)
    return ((shared,), *choices) if shared else choices


def multiplied(
    options: Iterable[tuple[tuple[T, ...], ...]], span: Span | None
) -> tuple[tuple[T, ...], ...]:
    """The disjunction of options that are each a conjunction of disjunctions, in that same form."""
    options = _distinct(options)
    count = prod(map(len, options))
    widest = sum(max(map(len, option), default=0) for option in options)
    if count > MAX_DNF_TERMS or count * widest > MAX_DNF_PREDICATES:
        raise SpecError(
            f"Multiplied out, this region passes the limit of {MAX_DNF_TERMS:,} conditions or "
            f"{MAX_DNF_PREDICATES:,} pieces. Join fewer non-convex sets with '|', or move what "
            "they all avoid outside the brackets.",
            span,
        )
    return _distinct(_distinct(chain.from_iterable(picks)) for picks in product(*options))


def to_dnf(formula: n.Formula) -> n.Formula:
    """The same formula, with each of its largest places written as its factors."""
    if formula.is_temporal:
        return map_children(formula, to_dnf)
    return all_of([any_of(list(map(all_of, factor))) for factor in dnf_factors(formula)])


def _distinct(items: Iterable[T]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(items))
