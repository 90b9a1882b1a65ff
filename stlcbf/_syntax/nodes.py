"""The syntax tree. Nodes are equal when they mean the same; where they were written is ignored."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, dataclass_transform

from stlcbf._errors import Span, SpecError
from stlcbf._footprints.shapes import Footprint
from stlcbf._limits import MAX_DEPTH
from stlcbf._syntax.constants import constant_value
from stlcbf._syntax.printer import to_latex, to_text

Relation = Literal["<", "<=", ">", ">=", "==", "!="]
# The variable that is the time since the start. No signal can have this name, and it reads as `t`.
CLOCK = "(t)"


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
class _Record:
    """Makes each subclass a frozen dataclass that leaves equality and printing to `Node`."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False, repr=False)(cls)


class Node(_Record):
    """`span` is where the node was written; for a defined name, where the name was used."""

    span: Span | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:
        # Set on construction, so that no question about a tree has to recurse through it.
        children: tuple["Node", ...] = field(init=False)  # sub-formulas and sub-expressions
        depth: int = field(init=False)
        size: int = field(init=False)  # nodes, a shared one counted at each use
        is_temporal: bool = field(init=False)  # it is, or contains, a temporal operator or a shift
        term: tuple[Any, ...] = field(init=False)  # the class's name, then the fields with meaning
        _hash: int = field(init=False)

    def __post_init__(self) -> None:
        names: tuple[str, ...] = self.__match_args__  # all fields but the span and the label
        term = type(self).__name__, *map(self.__getattribute__, names)
        children, depth, size = [], 0, 1
        is_temporal = isinstance(self, Temporal) or type(self) is Shifted
        for value in term[1:]:
            for part in value if type(value) is tuple else (value,):
                if isinstance(part, (Expression, Formula)):
                    children.append(part)
                    depth, size = max(depth, part.depth), size + part.size
                    is_temporal |= part.is_temporal
        vars(self).update(
            children=tuple(children),
            depth=depth + 1,
            size=size,
            is_temporal=is_temporal,
            term=term,
            _hash=hash(term),
        )

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The names of the signals that it reads, sorted."""
        if isinstance(self, Variable):
            return (self.name,)
        return tuple(sorted({name for child in self.children for name in child.variables}))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, Node):
            return NotImplemented
        return self._hash == other._hash and self.term == other.term

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()  # hashes of text differ from one process to the next

    def __str__(self) -> str:
        return to_text(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"


class Expression(Node):
    """A real-valued function of the signals at one time."""

    if TYPE_CHECKING:
        children: tuple["Expression", ...] = field(init=False)

    @cached_property
    def constant(self) -> float | None:
        """Its value if it reads no signal. A SpecError if that is not real, or past a limit."""
        return constant_value(self, [child.constant for child in self.children])


class Number(Expression):
    value: float


class Variable(Expression):
    name: str


class Shifted(Expression):
    """A signal so much time, or so many samples, later. `by` is negative for earlier."""

    operand: Variable
    by: float
    in_samples: bool

    @property
    def interval(self) -> "Interval":
        ahead = max(self.by, 0.0)
        return (Step if self.in_samples else Interval)(ahead, ahead, span=self.span)


class Flag(Expression):
    """A Boolean signal, as inf or -inf. It stands only in `flag > 0`, and in its negation."""

    operand: Variable | Shifted


class Negative(Expression):
    operand: Expression


class Arithmetic(Expression):
    operator: Literal["+", "-", "*", "/", "^"]
    left: Expression
    right: Expression


class Call(Expression):
    """abs, min, max, sqrt, exp, log, sin, cos, tan, asin, acos, atan, atan2, sinh, cosh, tanh."""

    function: str
    arguments: tuple[Expression, ...]


class Depth(Expression):
    """The signed distance of (x, y) to the boundary of a polygon or a map, positive inside.

    It stands only in `depth >= 0`, for the region that is defined as `name`, and in its negation.
    """

    footprint: Footprint
    x: Expression
    y: Expression
    name: str = field(kw_only=True)


@dataclass(frozen=True)
class Knots:
    times: tuple[float, ...]
    values: tuple[float, ...]

    @cached_property
    def _hash(self) -> int:
        return hash((self.times, self.values))

    def __hash__(self) -> int:
        return self._hash


class Table(Expression):
    """The number that is defined as `name`: linear between its knots, and constant beyond."""

    knots: Knots
    time: Expression
    name: str = field(kw_only=True)


class Interval(Node):
    """A closed time window, relative to the time at which its operator is evaluated."""

    start: float = 0.0
    end: float = math.inf


class Step(Interval):
    """A window that counts samples, not time."""


class Formula(Node):
    """An STL formula. `label` is the defined name that it stands for, if any."""

    label: str | None = field(default=None, kw_only=True)

    @property
    def horizon(self) -> float:
        """How far ahead the formula looks; inf if a future operator has no bound. `next` is 1."""
        return look_ahead(self, lambda window: window.end)

    def __and__(self, other: "Formula") -> "Formula":
        return _joined(And, self, other)

    def __or__(self, other: "Formula") -> "Formula":
        return _joined(Or, self, other)

    def __invert__(self) -> "Formula":
        return _shallow(Not(self))

    def latex(self) -> str:
        """The formula as LaTeX for math mode."""
        return to_latex(self)

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


class Truth(Formula):
    value: bool


class Predicate(Formula):
    relation: Relation
    left: Expression
    right: Expression


class Not(Formula):
    operand: Formula


class And(Formula):
    operands: tuple[Formula, ...]


class Inset(And):
    """One place, which a plan must keep `length` inside. It means no more than that place."""

    length: float


class Or(Formula):
    operands: tuple[Formula, ...]


class Connective(Formula):
    left: Formula
    right: Formula


class Implies(Connective):
    pass


class Iff(Connective):
    pass


class Xor(Connective):
    pass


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


Temporal = UnaryTemporal | BinaryTemporal
FutureTemporal = Eventually | Always | Until | Release | WeakUntil


def _joined(kind: type[And | Or], left: Formula, right: object) -> Any:
    """A run of `&` or of `|` stays one level deep, as in text."""
    if not isinstance(right, Formula):
        return NotImplemented
    is_run = isinstance(left, kind) and not left.label
    return _shallow(kind((*(left.children if is_run else [left]), right)))


def _shallow(formula: Formula) -> Formula:
    if formula.depth > MAX_DEPTH:
        raise SpecError(f"The formula is nested more than {MAX_DEPTH} deep, which is the limit.")
    return formula


def footprint_of(formula: Formula) -> Footprint | None:
    """The polygon or map that a predicate stands for, or for the outside of."""
    left = formula.left if isinstance(formula, Predicate) else None
    return left.footprint if isinstance(left, Depth) else None


def needed(window: Interval) -> float:
    """How much of a window a trace must cover: all of it, or its start if it has no end."""
    return window.end if window.end < math.inf else window.start


def look_ahead(formula: Node, length: Callable[[Interval], float] = needed) -> float:
    """The horizon, with each future window counted by `length`."""
    inner = (look_ahead(child, length) for child in formula.children if child.is_temporal)
    own = length(formula.interval) if isinstance(formula, FutureTemporal | Shifted) else 0.0
    return max(inner, default=0.0) + own
