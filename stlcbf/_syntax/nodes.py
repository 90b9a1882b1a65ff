"""The syntax tree. Nodes are equal when they mean the same; where they were written is ignored."""

import math
from dataclasses import dataclass, field
from typing import Literal

from stlcbf._errors import Span

Relation = Literal["<", "<=", ">", ">=", "==", "!="]


@dataclass(frozen=True)
class Node:
    """`span` is where the node was written; for a defined name, where the name was used."""

    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Expression(Node):
    """A real-valued function of the signals at one time."""


@dataclass(frozen=True)
class Number(Expression):
    value: float


@dataclass(frozen=True)
class Variable(Expression):
    name: str


@dataclass(frozen=True)
class Negative(Expression):
    operand: Expression


@dataclass(frozen=True)
class Arithmetic(Expression):
    operator: Literal["+", "-", "*", "/", "^"]
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Call(Expression):
    """abs, min, max, sqrt, exp, log, sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh."""

    function: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Interval(Node):
    """A closed time window, relative to the time at which its operator is evaluated."""

    start: float = 0.0
    end: float = math.inf


@dataclass(frozen=True)
class Formula(Node):
    """An STL formula. `label` is the defined name that it stands for, if any."""

    label: str | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Truth(Formula):
    value: bool


@dataclass(frozen=True)
class Predicate(Formula):
    relation: Relation
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Not(Formula):
    operand: Formula


@dataclass(frozen=True)
class And(Formula):
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Or(Formula):
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Connective(Formula):
    left: Formula
    right: Formula


class Implies(Connective):
    pass


class Iff(Connective):
    pass


class Xor(Connective):
    pass


@dataclass(frozen=True)
class UnaryTemporal(Formula):
    interval: Interval
    operand: Formula


class Eventually(UnaryTemporal):
    pass


class Always(UnaryTemporal):
    pass


class Once(UnaryTemporal):
    pass


class Historically(UnaryTemporal):
    pass


@dataclass(frozen=True)
class BinaryTemporal(Formula):
    interval: Interval
    left: Formula
    right: Formula


class Until(BinaryTemporal):
    pass


class Release(BinaryTemporal):
    """`a R b` is `!(!a U !b)`."""


class WeakUntil(BinaryTemporal):
    """`a W[c,d] b` is `a U[c,d] b | G[0,d] a`."""


class Since(BinaryTemporal):
    pass


class Trigger(BinaryTemporal):
    """`a trigger b` is `!(!a since !b)`, which lets a negation pass through Since."""
