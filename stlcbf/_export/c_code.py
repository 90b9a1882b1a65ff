"""The body of a C function, one number a statement. What is known is worked out, not written."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Value = Any  # a `Symbol`, or a Python float, int or bool


@dataclass(eq=False, repr=False)  # its operands, written out, could fill any memory
class Symbol:
    """A C variable. `formula` gives its value, with `{0}` for the first operand and so on.

    Without a formula it is assigned to later. With a `length` it is an array.
    """

    type: type
    formula: str | None = None
    operands: tuple[Value, ...] = ()
    length: int = 0


@dataclass(eq=False)
class Lookup:
    """A constant array."""

    values: np.ndarray


@dataclass(eq=False)
class Assignment:
    target: Symbol
    value: Value
    index: Value = None


@dataclass(eq=False)
class Scope:
    """Statements between braces, under a heading such as `if ({0})`. Without one, it is a break."""

    heading: str
    operands: tuple[Value, ...]
    statements: list["Symbol | Assignment | Scope"] = field(default_factory=list)


class Code:
    def __init__(self) -> None:
        self.body = Scope("", ())
        self._open: list[tuple[Scope, dict[Any, Symbol]]] = [(self.body, {})]
        self._lookups: dict[Any, Lookup] = {}

    def add(self, statement: Any) -> Any:
        self._open[-1][0].statements.append(statement)
        return statement

    def symbol(self, kind: type, formula: str, *operands: Value, length: int = 0) -> Symbol:
        """The one that is in scope, if this has been worked out before."""
        key = formula, kind, *(repr(o) if is_known(o) else o for o in operands)  # 0 is not -0
        for _, known in self._open:
            if key in known:
                return known[key]
        self._open[-1][1][key] = found = self.add(Symbol(kind, formula, operands, length))
        return found

    @contextmanager
    def scope(self, heading: str, *operands: Value) -> Iterator[None]:
        self._open.append((self.add(Scope(heading, operands)), {}))
        yield
        self._open.pop()

    def chosen(self, index: Value, options: Sequence[Value], kind: type) -> Value:
        """`options[index]`, for an index that is within them."""
        if is_known(index):
            return options[index]
        if isinstance(options, np.ndarray) and options.dtype != object:
            return self._looked_up(index, options, kind)
        symbols = [option for option in options if not is_known(option)]
        if not symbols:
            return self._looked_up(index, np.array(list(options), kind), kind)
        if all(option is symbols[0] for option in options):
            return symbols[0]
        # Entries of tables, all at one row, are an entry of one larger table.
        rows = {table_row(symbol) for symbol in symbols}
        if len(rows) == 1 and (row := rows.pop()):
            length = len(symbols[0].operands[0].values)
            columns = [np.full(length, o) if is_known(o) else o.operands[0].values for o in options]
            both = self.symbol(int, "{0} * {1} + {2}", index, length, row)
            return self._looked_up(both, np.concatenate(columns), kind)
        listed = ", ".join(f"{{{place}}}" for place in range(len(options)))
        array = self.symbol(kind, f"{{{{{listed}}}}}", *options, length=len(options))
        return self.symbol(kind, "{0}[{1}]", array, index)

    def _looked_up(self, index: Symbol, values: np.ndarray, kind: type) -> Value:
        values = values.astype(kind)
        if values.tobytes() == values[:1].tobytes() * len(values):
            return values[0].item()
        table = self._lookups.setdefault((kind, values.tobytes()), Lookup(values))
        return self.symbol(kind, "{0}[{1}]", table, index)


def is_known(value: Value) -> bool:
    return not isinstance(value, Symbol | Lookup)


def table_row(value: Value) -> Symbol | None:
    """The index, if this is an entry of a constant array."""
    is_entry = isinstance(value, Symbol) and value.operands and type(value.operands[0]) is Lookup
    return value.operands[1] if is_entry else None
