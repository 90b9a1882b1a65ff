"""What `define` may hold."""

import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, cast

from stlcbf._errors import Span, SpecError
from stlcbf._footprints.drawing import Drawing
from stlcbf._limits import MAX_CONSTANT
from stlcbf._syntax.nodes import (
    Depth,
    Expression,
    Formula,
    Node,
    Number,
    Predicate,
    Truth,
    Variable,
)
from stlcbf._syntax.tables import is_table, table_of
from stlcbf._syntax.tokens import is_name, plain_name
from stlcbf._syntax.walk import map_children, placed


def named_definitions(define: object) -> dict[str, object]:
    """`define`, keyed as the parser reads names, with Python's scalars, and tables as drawings."""
    if define is None:
        return {}
    if not isinstance(define, Mapping):
        raise SpecError(
            "define maps names to formulas, expressions or numbers, as in {'goal': 'x > 1'}; "
            f"got {type(define).__name__}."
        )
    named = {}
    for key, value in define.items():
        if not isinstance(key, str) or not is_name(key):
            raise SpecError(
                f"{key!r} cannot be defined: a name is a letter or '_', "
                "and then letters, digits or '_'."
            )
        name = plain_name(key)
        if name in named:
            raise SpecError(f"'{name}' is defined twice, once as '{key}'.")
        is_scalar = getattr(value, "shape", None) == () and hasattr(value, "tolist")
        # `item` would read a masked number as 0.
        value = value.tolist() if is_scalar and not _is_tracer(value) else value
        named[name] = _read(name, value, ("x", "y"))
    return named


def plane_of(positions: Sequence[str], has_equations: bool) -> tuple[str, ...]:
    """The first two positions. Equations do not say which those are, so x and y go first."""
    return ("x", "y") if has_equations and {"x", "y"} <= set(positions) else tuple(positions[:2])


def on_plane(define: Mapping[str, object] | None, plane: tuple[str, ...]) -> dict[str, object]:
    """`define`, with its polygons and maps on these variables, and not on x and y.

    Each is read at most once, so the result may be parsed again from any working folder.
    """
    return {name: _read(name, value, plane) for name, value in (define or {}).items()}


def _read(name: str, value: object, plane: tuple[str, ...]) -> object:
    if not isinstance(value, Mapping):
        return value
    return table_of(name, value) if is_table(value) else Drawing(dict(value), plane)


class Applied(NamedTuple):
    """The definition `name`, with the entries of a robot's `state` taken as that robot's."""

    name: str
    robot: str
    state: tuple[str, ...]

    def to(self, node: Any) -> Any:
        if isinstance(node, Variable) and node.name in self.state:
            return Variable(f"{self.robot}.{node.name}", span=node.span)
        if set(node.variables).isdisjoint(self.state):
            return node
        node, label = map_children(node, self.to), getattr(node, "label", None)
        return placed(node, label=f"{self.robot}.{label}") if label else node


def for_robots(
    define: Mapping[str, object], states: Mapping[str, tuple[str, ...]]
) -> dict[str, object]:
    """`define`, with `a.name` for each robot and each of its names."""
    own = [name for name, value in define.items() if not isinstance(value, Applied)]
    applied = {
        f"{r}.{name}": Applied(name, r, state) for r, state in states.items() for name in own
    }
    return applied | dict(define)


def definition_body(name: str, value: object) -> str | Node:
    """A definition as text to parse, or as a tree."""
    if isinstance(value, str | Formula | Expression):
        return value
    if _is_tracer(value):
        raise SpecError(
            f"The definition of {name} must be a concrete number here, but JAX is tracing it: "
            f"written into a formula, it would lose its gradient. Leave {name} undefined in parse, "
            "and pass define to robustness itself. To vary it in a controller, use sweep's grid."
        )
    if isinstance(value, bool):
        return Truth(value)
    if not isinstance(value, Real):
        raise SpecError(
            f"The definition of {name} must be text, one number or a Formula, or a table with "
            f"t and value, a polygon or a map; got {type(value).__name__}."
        )
    if not abs(cast(float, value)) <= MAX_CONSTANT:  # NaN fails too
        raise SpecError(
            f"The definition of {name} must be a finite number, at most {MAX_CONSTANT:g} in size."
        )
    return Number(float(value))


def drawn_region(name: str, drawing: Drawing, use: Span | None) -> Formula:
    """The formula that holds inside a polygon or on a map's walls, their boundary included."""
    if len(drawing.plane) < 2:
        raise SpecError(f"{name} lies in a plane, but the robot has only one position.", use)
    try:
        footprint = drawing.footprint
    except SpecError as error:
        raise SpecError(f"In the definition of {name}: {error}", use) from None
    x, y = (Variable(axis, span=use) for axis in drawing.plane)
    return Predicate(">=", Depth(footprint, x, y, name=name, span=use), Number(0.0))


def _is_tracer(value: object) -> bool:
    jax = sys.modules.get("jax")  # slow to import, and until someone has, nothing is traced
    return jax is not None and isinstance(value, jax.core.Tracer)
