"""Statements to text, leaving out all that no result depends on."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stlcbf._export.c_code import Assignment, Lookup, Scope, Symbol, Value


class CWriter:
    """Writes the functions of one file, which share their constant arrays."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype, self._suffix = dtype, "f" * (dtype == np.float32)
        self.real = "float" if self._suffix else "double"
        self._tables: dict[tuple[str, bytes], tuple[str, np.ndarray]] = {}
        self._names: dict[Symbol, str] = {}

    def tables(self) -> Iterator[str]:
        """Those that the functions written so far read."""
        for name, values in self._tables.values():
            listed = ", ".join(self.literal(value).strip("()") for value in values.tolist())
            yield f"static const {self._type(type(values[0].item()))} {name}[{len(values)}] = {{"
            yield from textwrap.wrap(
                listed, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
            )
            yield "};"

    def statements(self, body: Scope, results: Sequence[tuple[str, Value]]) -> list[str]:
        """The body, and then each result after its words, such as `return` or `u[0] =`."""
        self._names = {}
        lines = self._lines(body, _needed(body, [value for _, value in results]))
        lines += [f"{words} {self._operand(value)};" for words, value in results]
        return [f"    {line}" for line in lines]

    def literal(self, value: float) -> str:
        if not isinstance(value, float):
            text = str(int(value))
        elif math.isfinite(value):
            text = str(self._dtype.type(value)) + self._suffix
        else:
            text = "-" * (value < 0) + ("NAN" if math.isnan(value) else "INFINITY")
        return f"({text})" if text[0] == "-" else text

    def _type(self, kind: type) -> str:
        return {float: self.real, int: "long", bool: "int"}[kind]

    def _operand(self, value: Value) -> str:
        if isinstance(value, Lookup):
            key = value.values.dtype.kind, value.values.tobytes()
            return self._tables.setdefault(key, (f"table{len(self._tables)}", value.values))[0]
        if isinstance(value, Symbol):
            return self._names.setdefault(value, f"v{len(self._names)}")
        return self.literal(value)

    def _lines(self, scope: Scope, needed: set[Symbol]) -> list[str]:
        lines = []
        for one in scope.statements:
            if isinstance(one, Symbol) and one in needed:
                lines.append(self._declaration(one))
            elif isinstance(one, Assignment) and one.target in needed:
                index = "" if one.index is None else f"[{self._operand(one.index)}]"
                lines.append(f"{self._operand(one.target)}{index} = {self._operand(one.value)};")
            elif isinstance(one, Scope) and not one.heading:
                lines.append(f"if (!{self._operand(one.operands[0])}) break;")
            elif isinstance(one, Scope) and not needed.isdisjoint(_targets(one)):
                heading = one.heading.format(*map(self._operand, one.operands))
                lines += [
                    f"{heading} {{",
                    *(f"    {line}" for line in self._lines(one, needed)),
                    "}",
                ]
        return lines

    def _declaration(self, symbol: Symbol) -> str:
        kind = self._type(symbol.type)
        text = f"{kind} {self._operand(symbol)}" + f"[{symbol.length}]" * (symbol.length > 0)
        if symbol.formula is None:
            return f"{text};"
        operands = map(self._operand, symbol.operands)
        return f"const {text} = {symbol.formula.format(*operands, f=self._suffix, type=kind)};"


def _targets(scope: Scope) -> Iterator[Symbol]:
    for one in scope.statements:
        if isinstance(one, Scope):
            yield from _targets(one)
        elif isinstance(one, Assignment):
            yield one.target


def _needed(body: Scope, results: Sequence[Value]) -> set[Symbol]:
    """A variable needs what is assigned to it, and what decides whether that happens."""
    sources: dict[Symbol, list[Value]] = defaultdict(list)

    def collect(scope: Scope, deciding: list[Value]) -> None:
        inner = [one for one in scope.statements if isinstance(one, Scope)]
        deciding = [
            *deciding,
            *scope.operands,
            *(one.operands[0] for one in inner if not one.heading),
        ]
        for one in scope.statements:
            if isinstance(one, Assignment):
                sources[one.target] += [one.value, *deciding]
        for one in inner:
            collect(one, deciding)

    collect(body, [])
    needed: set[Symbol] = set()
    pending: list[Any] = list(results)
    while pending:
        if isinstance(symbol := pending.pop(), Symbol) and symbol not in needed:
            needed.add(symbol)
            pending += [*symbol.operands, *sources[symbol]]
    return needed
