"""The parts of a conjunction or a disjunction, with its negations pushed."""

from collections.abc import Iterator, Sequence

from stlcbf._syntax import nodes as n


def all_of(operands: Sequence[n.Formula]) -> n.Formula:
    return n.And(tuple(operands)) if len(operands) > 1 else next(iter(operands), n.Truth(True))


def any_of(operands: Sequence[n.Formula]) -> n.Formula:
    return n.Or(tuple(operands)) if len(operands) > 1 else next(iter(operands), n.Truth(False))


def conjuncts(formula: n.Formula) -> Iterator[n.Formula]:
    """The parts of a temporal conjunction. A place stays whole."""
    if isinstance(formula, n.And) and formula.is_temporal:
        for operand in formula.operands:
            yield from conjuncts(operand)
    else:
        yield formula


def disjuncts(formula: n.Or) -> list[n.Formula]:
    """The parts of a temporal disjunction, with its places joined into one."""
    places = [operand for operand in formula.operands if not operand.is_temporal]
    options = [any_of(places)] if places else []
    for operand in formula.operands:
        if operand.is_temporal:
            options += disjuncts(operand) if isinstance(operand, n.Or) else [operand]
    return options


def share_windows(formula: n.Formula) -> n.Formula:
    """Rewrite `F[a,b] A | F[a,b] B` as `F[a,b] (A | B)`, so that reaching either one counts."""
    if isinstance(formula, n.Or) and formula.is_temporal:
        options = disjuncts(formula)
        visits = [option for option in options if isinstance(option, n.Eventually)]
        if len(visits) == len(options) and len({visit.interval for visit in visits}) == 1:
            either = any_of([visit.operand for visit in visits])
            return n.Eventually(visits[0].interval, either, span=formula.span, label=formula.label)
    return formula
