"""Trees to text or LaTeX. Both parse back to an equal tree, given its polygons and maps.

Nodes print themselves through this module, so it knows them by their `term` and not their class.
"""

import math
import re
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

from stlcbf._syntax.spellings import (
    GREEK,
    INFINITIES,
    INFIX_WORDS,
    PREFIX_WORDS,
    STEP_WORDS,
    TRUTHS,
    word_operator,
)
from stlcbf._syntax.tokens import is_name, plain_name

# The parser adds a longer sum in groups, so the printer brackets one to say how it is grouped.
LONGEST_RUN = 16


class _Binding(IntEnum):
    """The grammar's ladder, loosest first."""

    IFF = auto()
    IMPLIES = auto()
    OR = auto()
    AND = auto()
    INFIX = auto()
    COMPARISON = auto()  # looser than in the grammar, to print G (x > 0) with its brackets
    PREFIX = auto()
    SUM = auto()
    PRODUCT = auto()
    SIGNED = auto()
    POWER = auto()
    ATOM = auto()


# As text, and as LaTeX.
_SPELLINGS: dict[str, tuple[str, str]] = {
    "Not": ("!", r"\neg "),
    "And": (" & ", r" \wedge "),
    "Or": (" | ", r" \vee "),
    "Implies": (" -> ", r" \rightarrow "),
    "Iff": (" <-> ", r" \leftrightarrow "),
    "Xor": (" xor ", r" \oplus "),
    "Eventually": ("F", r"\mathbf{F}"),
    "Always": ("G", r"\mathbf{G}"),
    "Once": ("once", r"\mathbf{O}"),
    "Historically": ("historically", r"\mathbf{H}"),
    "Until": ("U", r"\mathbf{U}"),
    "Release": ("R", r"\mathbf{R}"),
    "WeakUntil": ("W", r"\mathbf{W}"),
    "Since": ("since", r"\mathbf{S}"),
    "Trigger": ("trigger", r"\mathbf{T}"),
    "true": ("true", r"\top"),
    "false": ("false", r"\bot"),
    "pi": ("pi", r"\pi"),
    "inf]": ("inf]", r"\infty)"),
    " ": (" ", r"\, "),
    "*": ("*", r" \cdot "),
    "<": ("<", "<"),
    ">": (">", ">"),
    "<=": ("<=", r"\leq"),
    ">=": (">=", r"\geq"),
    "==": ("==", "="),
    "!=": ("!=", r"\neq"),
}
_STEPS = {"Always": "next", "Eventually": "s_next", "Historically": "prev", "Once": "s_prev"}
_JOINS = {"And": _Binding.AND, "Or": _Binding.OR}
_CONNECTIVES = {"Implies": _Binding.IMPLIES, "Iff": _Binding.IFF, "Xor": _Binding.IFF}


def to_text(node: Any, labels: bool = False) -> str:
    """`node` as plain text. With `labels`, defined names stand in place of their bodies."""
    return _Printer(latex=False, labels=labels).show(node)


def to_latex(node: Any) -> str:
    """`node` as LaTeX for math mode, in commands that MathJax and Matplotlib both know."""
    return _Printer(latex=True, labels=False).show(node)


@dataclass(frozen=True)
class _Printer:
    latex: bool
    labels: bool

    def show(self, node: Any, at_least: int = _Binding.IFF) -> str:
        """`node`, in brackets if it binds more loosely than its place needs."""
        is_formula = hasattr(node, "label")
        text, binding = self._formula(node) if is_formula else self._value(node)
        return text if binding >= at_least else f"({text})"

    def _spell(self, key: str) -> str:
        return _SPELLINGS[key][self.latex]

    def _formula(self, node: Any) -> tuple[str, _Binding]:
        show, spell = self.show, self._spell
        if self.labels and node.label:
            return node.label, _Binding.PREFIX
        match node.term:
            case "Inset", (operand,), _:
                return self._formula(operand)
            case "Truth", value:
                return spell("true" if value else "false"), _Binding.ATOM
            case "Predicate", relation, left, _ if left.term[0] == "Depth":
                return spell("Not") * (relation == "<") + self._name(left.name), _Binding.PREFIX
            case "Predicate", relation, left, _ if left.term[0] == "Flag":
                return spell("Not") * (relation == "<=") + show(left), _Binding.PREFIX
            case "Predicate", relation, left, right:
                return f"{show(left)} {spell(relation)} {show(right)}", _Binding.COMPARISON
            case "Not", operand:
                return spell("Not") + show(operand, _Binding.PREFIX), _Binding.PREFIX
            case kind, operands if kind in _JOINS:
                return spell(kind).join([show(o, _Binding.INFIX) for o in operands]), _JOINS[kind]
            case kind, left, right if kind in _CONNECTIVES:
                sides = show(left, _Binding.OR), show(right, _Binding.OR)
                return spell(kind).join(sides), _CONNECTIVES[kind]
            case kind, window, operand:
                operator = self._temporal(kind, window)
                return operator + show(operand, _Binding.PREFIX), _Binding.PREFIX
            case kind, window, left, right:
                sides = show(left, _Binding.PREFIX), show(right, _Binding.PREFIX)
                return (spell(" ") + self._temporal(kind, window)).join(sides), _Binding.INFIX
        raise TypeError(f"cannot print a {type(node).__name__}")

    def _temporal(self, kind: str, interval: Any) -> str:
        if interval.term[0] == "Step":
            return self._function(_STEPS[kind]) + self._spell(" ")
        window = "" if (interval.start, interval.end) == (0, math.inf) else self.show(interval)
        if window and self.latex:
            window = f"_{{{window}}}"
        return self._spell(kind) + window + self._spell(" ")

    def _value(self, node: Any) -> tuple[str, _Binding]:
        """An expression or a window."""
        show = self.show
        match node.term:
            case "Interval" | "Step", start, end:
                closing = f"{self._number(end)}]" if end < math.inf else self._spell("inf]")
                return f"[{self._number(start)},{closing}", _Binding.ATOM
            case "Number", value:
                return self._number(value), _Binding.SIGNED if value < 0 else _Binding.ATOM
            case "Variable", name:
                return self._name(name), _Binding.ATOM
            case "Flag", operand if operand.term[0] == "Variable":
                words = PREFIX_WORDS | INFIX_WORDS | STEP_WORDS
                return self._name(operand.name, word_operator(operand.name, words)), _Binding.ATOM
            case "Flag", operand:
                return show(operand), _Binding.ATOM
            case "Shifted", operand, _, _:
                return self._shifted(show(operand), node), _Binding.ATOM
            case "Table", _, time if time.term[0] == "Shifted":
                return self._shifted(self._name(node.name), time), _Binding.ATOM
            case "Table", _, time:
                shifted = "" if time.term[0] == "Variable" else f"({self.show(time)})"
                return self._name(node.name) + shifted, _Binding.ATOM
            case "Depth", _, x, y:
                return f"{self._name(node.name)}({show(x)}, {show(y)})", _Binding.ATOM
            case "Negative", operand if operand.term[0] == "Number":
                return f"-({show(operand)})", _Binding.SIGNED  # -3 would be one number
            case "Negative", operand:
                return f"-{show(operand, _Binding.POWER)}", _Binding.SIGNED
            case "Arithmetic", "+" | "-", _, _:
                return self._sum(node), _Binding.SUM
            case "Arithmetic", "/", left, right if self.latex:
                return rf"\frac{{{show(left)}}}{{{show(right)}}}", _Binding.POWER
            case "Arithmetic", "*" | "/" as sign, left, right:
                sides = show(left, _Binding.PRODUCT), show(right, _Binding.SIGNED)
                return (self._spell("*") if sign == "*" else sign).join(sides), _Binding.PRODUCT
            case "Arithmetic", "^", left, right:
                raised = f"{{{show(right)}}}" if self.latex else show(right, _Binding.SIGNED)
                return f"{show(left, _Binding.ATOM)}^{raised}", _Binding.POWER
            case "Call", "sqrt", [argument] if self.latex:
                return rf"\sqrt{{{show(argument)}}}", _Binding.ATOM
            case "Call", "abs", [argument] if self.latex:
                return rf"\left|{show(argument)}\right|", _Binding.ATOM
            case "Call", function, arguments:
                listed = ", ".join(map(show, arguments))
                return f"{self._function(function)}({listed})", _Binding.ATOM
        raise TypeError(f"cannot print a {type(node).__name__}")

    def _function(self, name: str) -> str:
        return r"\operatorname{" + name.replace("_", r"\_") + "}" if self.latex else name

    def _shifted(self, signal: str, shift: Any) -> str:
        if not shift.in_samples:
            return f"{signal}[t {'+' if shift.by > 0 else '-'} {self._number(abs(shift.by))}]"
        count, word = int(abs(shift.by)), self._function("next" if shift.by > 0 else "prev")
        # next(t) is the variable next.
        return f"{word}(" * count + ("(t)" if signal == "t" else signal) + ")" * count

    def _sum(self, node: Any) -> str:
        terms: list[str] = []
        while getattr(node, "operator", None) in ("+", "-") and len(terms) < LONGEST_RUN - 1:
            terms.append(f" {node.operator} {self.show(node.right, _Binding.PRODUCT)}")
            node = node.left
        return self.show(node, _Binding.PRODUCT) + "".join(reversed(terms))

    def _number(self, value: float) -> str:
        if value < 0:
            return "-" + self._number(-value)
        if value == math.pi:
            return self._spell("pi")
        text = repr(float(value) + 0.0).removesuffix(".0")
        return rf"\mathrm{{{text}}}" if self.latex and "e" in text else text

    def _name(self, name: str, is_word: object = False) -> str:
        is_plain = name == "(t)" or (is_name(name) and plain_name(name) == name)
        if is_plain and not is_word and name not in (*TRUTHS, *INFINITIES, "pi"):
            return self._latex_name(name) if self.latex else name
        escaped = re.sub(r"[\\_${}#%&^~]", r"\\\g<0>", name)
        return rf"\text{{`{escaped}`}}" if self.latex else f"`{name}`"

    def _latex_name(self, name: str) -> str:
        stem, _, subscript = name.partition("_")
        if stem and subscript.isalnum():
            return f"{self._latex_name(stem)}_{{{subscript}}}"
        if name in GREEK:
            return f"\\{name}"
        escaped = name.replace("_", r"\_")
        return escaped if len(name) == 1 else rf"\mathit{{{escaped}}}"
