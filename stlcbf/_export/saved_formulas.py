"""Formulas in a saved controller: one list of nodes, each made of earlier ones."""

import math
from dataclasses import replace
from typing import Any

from stlcbf._errors import Span
from stlcbf._export.records import Field, Shelf, array_record, float_record
from stlcbf._footprints.maps import checked_grid
from stlcbf._footprints.polygons import read_polygon
from stlcbf._footprints.shapes import Footprint, Grid, Polygon
from stlcbf._limits import MAX_CONSTANT, MAX_DEPTH, MAX_MAP_CELLS, MAX_NODES
from stlcbf._syntax import nodes as n
from stlcbf._syntax.spellings import FUNCTIONS
from stlcbf._syntax.tables import table_of

# The format's name for each node, and the kinds of its arguments. Add to these; change none.
_OPERATORS: dict[str, tuple[type[n.Node], str]] = {
    "number": (n.Number, "number"),
    "variable": (n.Variable, "text"),
    "shift": (n.Shifted, "signal number flag"),
    "boolean": (n.Flag, "signal"),
    "negative": (n.Negative, "expression"),
    "arithmetic": (n.Arithmetic, "sign expression expression"),
    "call": (n.Call, "function expressions"),
    "depth": (n.Depth, "shape expression expression"),
    "table": (n.Table, "knots expression"),
    "window": (n.Interval, "length end"),
    "samples": (n.Step, "length end"),
    "truth": (n.Truth, "flag"),
    "compare": (n.Predicate, "relation side expression"),
    "not": (n.Not, "formula"),
    "and": (n.And, "formulas"),
    "or": (n.Or, "formulas"),
    "inset": (n.Inset, "formulas length"),
    "implies": (n.Implies, "formula formula"),
    "iff": (n.Iff, "formula formula"),
    "xor": (n.Xor, "formula formula"),
    "eventually": (n.Eventually, "window formula"),
    "always": (n.Always, "window formula"),
    "once": (n.Once, "window formula"),
    "historically": (n.Historically, "window formula"),
    "until": (n.Until, "window formula formula"),
    "release": (n.Release, "window formula formula"),
    "weak_until": (n.WeakUntil, "window formula formula"),
    "since": (n.Since, "window formula formula"),
    "trigger": (n.Trigger, "window formula formula"),
}
_NAMES = {kind: name for name, (kind, _) in _OPERATORS.items()}
_WORDS = {
    "sign": {"+", "-", "*", "/", "^"},
    "relation": {"<", "<=", ">", ">=", "==", "!="},
    "function": set(FUNCTIONS.values()) - {"norm", "pow"},
}
_NODES: dict[str, Any] = {
    "formula": n.Formula,
    "expression": n.Expression,
    "side": n.Expression,
    "signal": n.Variable | n.Shifted,
    "window": n.Interval,
    "definition": n.Formula | n.Expression,
}
_ARGUMENTS = {"min": (2, math.inf), "max": (2, math.inf), "atan2": (2, 2)}


class FormulaWriter:
    def __init__(self) -> None:
        self.node = Shelf(self._node)
        self.shape = Shelf(_shape_record, key=lambda shape: shape)
        self._text = Shelf(str, key=str)

    def lists(self) -> dict[str, object]:
        shelves = {"texts": self._text, "shapes": self.shape, "nodes": self.node}
        return {name: shelf.records for name, shelf in shelves.items()}

    def _node(self, node: n.Node) -> object:
        record: dict[str, object] = {"op": _NAMES[type(node)], "of": self._argument(node.term[1:])}
        if isinstance(node, n.Depth | n.Table):
            record["name"] = node.name
        elif isinstance(node, n.Formula) and node.label:
            record["name"] = node.label
        if span := node.span:
            source = self._text(span.source)
            record["words"] = [source, span.start, span.end, span.origin, span.negated]
        return record

    def _argument(self, value: object) -> object:
        match value:
            case tuple():
                return list(map(self._argument, value))
            case n.Node():
                return self.node(value)
            case Footprint():
                return self.shape(value)
            case n.Knots(times, values):
                return {"t": float_record(times), "value": float_record(values)}
            case str() | bool():
                return value
        return None if value == math.inf else float(value)  # type: ignore[arg-type]


class FormulaReader:
    """Admits only trees that the parser or a pass could have made."""

    def __init__(self, file: Field) -> None:
        self.shapes = list(map(_shape, file["shapes"].each()))
        self._texts = [text.text() for text in file["texts"].each()]
        self._nodes: list[n.Node] = []
        for record in file["nodes"].each():
            self._nodes.append(self._built(record))

    def node(self, field: Field, kind: str = "formula") -> Any:
        node = field.among(self._nodes)
        is_whole_side = isinstance(node, n.Depth | n.Flag)
        fits = isinstance(node, _NODES[kind]) and (kind == "side" or not is_whole_side)
        field.require(fits, f"the number of a node that is a {kind}")
        return node

    def _built(self, record: Field) -> n.Node:
        record["op"].require(record["op"].text() in _OPERATORS, "an operator")
        build: Any
        build, signature = _OPERATORS[record["op"].text()]
        kinds, more = signature.split(), {}
        arguments = map(self._argument, record["of"].each(len(kinds), len(kinds)), kinds)
        if record["name"] or build in (n.Depth, n.Table):
            more["label" if issubclass(build, n.Formula) else "name"] = record["name"].text()
        node = build(*arguments, span=self._span(record["words"]), **more)
        # Passes and padding make a formula somewhat larger than the spec that it came from.
        is_small = node.depth <= 2 * MAX_DEPTH and node.size <= 4 * MAX_NODES
        record.require(is_small and _is_well_formed(node), "well formed, and within the limits")
        if isinstance(node, n.Expression):
            _ = node.constant  # refuses one that is not real
        return node

    def _argument(self, field: Field, kind: str) -> object:
        if kind in _NODES:
            return self.node(field, kind)
        if kind in _WORDS:
            field.require(field.text() in _WORDS[kind], f"a {kind}")
            return field.text()
        match kind:
            case "formulas" | "expressions":
                return tuple(self.node(one, kind[:-1]) for one in field.each(1))
            case "shape":
                return field.among(self.shapes)
            case "knots":
                columns: dict[object, object] = {k: field[k].array(None) for k in ("t", "value")}
                return table_of("a table", columns).knots
            case "length" | "end":
                return field.number(0) if field or kind == "length" else math.inf
            case "number":
                return field.number()
        return field.text() if kind == "text" else field.flag()

    def _span(self, words: Field) -> Span | None:
        if not words:
            return None
        text, start, end, origin, negated = words.each(5, 5)
        span = Span(text.among(self._texts), start.whole(), end.whole())
        return replace(span, origin=origin.text() if origin else None, negated=negated.flag())


def _is_well_formed(node: n.Node) -> bool:
    match node:
        case n.Interval(start, end):
            return start <= end and (type(node) is n.Interval or start == end == 1)
        case n.Call(function, arguments):
            least, most = _ARGUMENTS.get(function, (1, 1))
            return least <= len(arguments) <= most
        case n.Inset(operands):
            return len(operands) == 1 and not node.is_temporal
        case n.Predicate(relation, n.Depth(), right):
            return relation in (">=", "<") and right == n.Number(0.0)
    return True


def _shape_record(shape: Footprint) -> object:
    if isinstance(shape, Polygon):
        return {"corners": float_record(shape.corners)}
    assert isinstance(shape, Grid)
    placing = {"resolution": shape.resolution, "origin": [*shape.origin, shape.yaw]}
    return {"free": array_record(shape.free), **placing}


def _shape(record: Field) -> Footprint:
    if record["corners"]:
        return read_polygon(record["corners"].array(None, 2))
    cells = math.prod(size.whole(1, MAX_MAP_CELLS) for size in record["free"]["shape"].each(2, 2))
    record["free"]["shape"].require(cells <= MAX_MAP_CELLS, f"at most {MAX_MAP_CELLS:,} cells")
    x, y, yaw = (entry.number() for entry in record["origin"].each(3, 3))
    free = record["free"].array(None, None, kind="b")
    grid = Grid(free, record["resolution"].number(1 / MAX_CONSTANT), (x, y), yaw)
    return checked_grid(grid, "that it holds")
