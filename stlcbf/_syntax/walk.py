"""Ways to visit, rebuild and name the parts of a tree."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

from stlcbf._errors import Span, SpecError
from stlcbf._limits import MAX_DEPTH, MAX_NODES
from stlcbf._syntax.nodes import Depth, Expression, Formula, Node
from stlcbf._syntax.printer import to_text
from stlcbf._syntax.tokens import one_line

N = TypeVar("N", bound=Node)


def nodes(node: Node) -> Iterator[Node]:
    """`node` and all that it contains, parents first and left to right."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(reversed(current.children))


def has_footprint(node: Node) -> bool:
    """Whether it speaks of a polygon or a map."""
    return has_any([Depth], node)


def has_any(kinds: Iterable[type], node: Node) -> bool:
    """Whether it has a part of exactly one of these classes."""
    return not _kinds(node).isdisjoint(kinds)


def parts_of(kind: type[N], node: Node) -> list[N]:
    """Those of one kind. A formula that has none is searched only once."""
    return [part for part in nodes(node) if isinstance(part, kind)] if kind in _kinds(node) else []


@lru_cache(maxsize=256)
def _kinds(node: Node) -> set[type]:
    return set(map(type, nodes(node)))


def map_children(node: N, change: Callable[[Any], Node]) -> N:
    """`node` with `change` applied to each child. Its span and label stay."""
    changed: dict[str, Any] = {}
    names: tuple[str, ...] = node.__match_args__
    for name, value in zip(names, node.term[1:], strict=True):
        if isinstance(value, tuple):
            changed[name] = tuple(map(change, value))
        elif isinstance(value, Formula | Expression):
            changed[name] = change(value)
    return replace(node, **changed) if changed else node


def placed(node: N, **place: Span | str | None) -> N:
    """`node` with another span or label. Unlike `replace`, this costs the same at any width."""
    twin = object.__new__(type(node))
    vars(twin).update(vars(node), **place)
    return twin


def within_limits(node: N, expanded: str) -> N:
    """`node`, unless it is too deep or too large now that `expanded` are written out."""
    if node.depth > MAX_DEPTH:
        excess = f"is nested more than {MAX_DEPTH} deep"
    elif node.size > MAX_NODES:
        excess = f"has more than {MAX_NODES:,} parts"
    else:
        return node
    raise SpecError(f"With {expanded} written out, this {excess}, which is the limit.", node.span)


def describe(formula: Formula) -> str:
    """A subformula in the user's own words where it has any, else printed with its labels."""
    if formula.label or formula.span is None or formula.span.negated:
        return to_text(formula, labels=True)
    return one_line(formula.span)
