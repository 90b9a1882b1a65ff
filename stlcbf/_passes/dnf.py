"""Disjunctive normal form of the formulas inside temporal operators."""

from dataclasses import replace
from itertools import chain, product
from math import prod

from stlcbf._errors import SpecError
from stlcbf._limits import MAX_DNF_PREDICATES, MAX_DNF_TERMS
from stlcbf._passes.negation import push_negations
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children, nodes

Term = tuple[n.Predicate, ...]

_TOO_LARGE = (
    f"Multiplied out, this passes the limit of {MAX_DNF_TERMS:,} alternatives or "
    f"{MAX_DNF_PREDICATES:,} predicates. Join fewer disjunctions with '&'."
)


def dnf_terms(state_formula: n.Formula) -> tuple[Term, ...]:
    """The alternatives of a formula with no temporal operator, each a conjunction of predicates.

    False has no terms, and true has one empty term. Repeats are dropped, and order is kept.
    """
    if temporal := _first_temporal(state_formula):
        raise SpecError(
            "A temporal operator cannot stand here: only predicates joined by !, & and | can.",
            temporal.span,
        )
    formula = _simplify(push_negations(state_formula))
    _check_size(formula)
    return _terms(formula)


def to_dnf(formula: n.Formula) -> n.Formula:
    """An equivalent formula in negation normal form, each largest non-temporal part in DNF.

    Nested conjunctions and disjunctions are flattened, and true and false are folded into them.
    """
    simplified = _simplify(push_negations(formula))
    if sum(_check_size(part)[1] for part in _state_parts(simplified)) > MAX_DNF_PREDICATES:
        raise SpecError(_TOO_LARGE, formula.span)
    return _distribute(simplified)


def _first_temporal(formula: n.Node) -> n.Node | None:
    temporal = (n.UnaryTemporal, n.BinaryTemporal)
    return next((node for node in nodes(formula) if isinstance(node, temporal)), None)


def _state_parts(formula: n.Node) -> list[n.Node]:
    if not _first_temporal(formula):
        return [formula]
    return [part for child in formula.children for part in _state_parts(child)]


def _distribute(formula: n.Formula) -> n.Formula:
    if not _first_temporal(formula):
        return _sum_of_products(formula)
    distributed = map_children(formula, _distribute)
    return _flatten(distributed) if isinstance(distributed, n.And | n.Or) else distributed


def _sum_of_products(formula: n.Formula) -> n.Formula:
    """The DNF as a tree. A part that is in DNF already keeps its span and label."""
    match formula:
        case n.Or():
            return _flatten(map_children(formula, _sum_of_products))
        case n.And(operands) if any(isinstance(operand, n.Or) for operand in operands):
            terms = tuple(_flatten(n.And(term)) for term in _terms(formula))
            return _flatten(n.Or(terms, span=formula.span, label=formula.label))
    return formula


def _simplify(formula: n.Formula) -> n.Formula:
    if isinstance(formula, n.Predicate):
        return formula
    formula = map_children(formula, _simplify)
    return _flatten(formula) if isinstance(formula, n.And | n.Or) else formula


def _flatten(formula: n.And | n.Or) -> n.Formula:
    """One And or Or without nested ones of its kind, repeats, true or false."""
    neutral = isinstance(formula, n.And)
    groups = (o.children if type(o) is type(formula) else (o,) for o in formula.operands)
    operands: dict = dict.fromkeys(chain.from_iterable(groups))
    operands.pop(n.Truth(neutral), None)
    if n.Truth(not neutral) in operands:
        return n.Truth(not neutral, span=formula.span, label=formula.label)
    if len(operands) > 1:
        return replace(formula, operands=tuple(operands))
    only = next(iter(operands), n.Truth(neutral))
    return replace(only, span=formula.span or only.span, label=formula.label or only.label)


def _check_size(formula: n.Node) -> tuple[int, int]:
    """Count the terms and predicates of the DNF without building it."""
    if not isinstance(formula, n.And | n.Or):
        return 1, 1
    sizes = [_check_size(operand) for operand in formula.operands]
    if isinstance(formula, n.Or):
        terms, predicates = map(sum, zip(*sizes, strict=True))
    else:
        terms = prod(count for count, _ in sizes)
        # Each term of an operand appears once for every choice among the other operands.
        predicates = sum(size * terms // count for count, size in sizes if terms <= MAX_DNF_TERMS)
    if terms > MAX_DNF_TERMS or predicates > MAX_DNF_PREDICATES:
        raise SpecError(_TOO_LARGE, formula.span)
    return terms, predicates


def _terms(formula: n.Formula) -> tuple[Term, ...]:
    match formula:
        case n.Truth(value):
            return ((),) if value else ()
        case n.Predicate():
            return ((formula,),)
        case n.Or(operands):
            terms = [term for operand in operands for term in _terms(operand)]
        case n.And(operands):
            choices = product(*map(_terms, operands))
            terms = [tuple(dict.fromkeys(chain.from_iterable(choice))) for choice in choices]
    distinct: dict[frozenset[n.Predicate], Term] = {}
    for term in terms:
        distinct.setdefault(frozenset(term), term)
    return tuple(distinct.values())
