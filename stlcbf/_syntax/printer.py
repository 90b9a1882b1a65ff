"""Trees to text or LaTeX. Both parse back to an equal tree."""

import math
from dataclasses import dataclass
from enum import IntEnum, auto

from stlcbf._syntax import nodes as n
from stlcbf._syntax.spellings import GREEK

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
_SPELLINGS: dict[type | str, tuple[str, str]] = {
    n.Not: ("!", r"\neg "),
    n.And: (" & ", r" \wedge "),
    n.Or: (" | ", r" \vee "),
    n.Implies: (" -> ", r" \rightarrow "),
    n.Iff: (" <-> ", r" \leftrightarrow "),
    n.Xor: (" xor ", r" \oplus "),
    n.Eventually: ("F", r"\mathbf{F}"),
    n.Always: ("G", r"\mathbf{G}"),
    n.Once: ("once", r"\mathbf{O}"),
    n.Historically: ("historically", r"\mathbf{H}"),
    n.Until: ("U", r"\mathbf{U}"),
    n.Release: ("R", r"\mathbf{R}"),
    n.WeakUntil: ("W", r"\mathbf{W}"),
    n.Since: ("since", r"\mathbf{S}"),
    n.Trigger: ("trigger", r"\mathbf{T}"),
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


def to_text(node: n.Node, labels: bool = False) -> str:
    """`node` as plain text. With `labels`, defined names stand in place of their bodies."""
    return _Printer(latex=False, labels=labels).show(node)


def to_latex(node: n.Node, labels: bool = False) -> str:
    """`node` as LaTeX for math mode, in commands that MathJax and Matplotlib both know."""
    return _Printer(latex=True, labels=labels).show(node)


@dataclass(frozen=True)
class _Printer:
    latex: bool
    labels: bool

    def show(self, node: n.Node, at_least: int = _Binding.IFF) -> str:
        """`node`, in brackets if it binds more loosely than its place needs."""
        if isinstance(node, n.Formula):
            text, binding = self._formula(node)
        elif isinstance(node, n.Interval):
            return self._interval(node)
        else:
            text, binding = self._expression(node)
        return text if binding >= at_least else f"({text})"

    def _spell(self, key: type | str) -> str:
        return _SPELLINGS[key][self.latex]

    def _formula(self, node: n.Formula) -> tuple[str, _Binding]:
        show, spell = self.show, self._spell
        if self.labels and node.label:
            name = node.label.removeprefix("!")
            return spell(n.Not) * (name != node.label) + self._name(name), _Binding.PREFIX
        match node:
            case n.Truth(value):
                return spell("true" if value else "false"), _Binding.ATOM
            case n.Predicate(relation, left, right):
                return f"{show(left)} {spell(relation)} {show(right)}", _Binding.COMPARISON
            case n.Not(operand):
                return spell(n.Not) + show(operand, _Binding.PREFIX), _Binding.PREFIX
            case n.And(operands) | n.Or(operands):
                binding = _Binding.AND if isinstance(node, n.And) else _Binding.OR
                return spell(type(node)).join([show(o, _Binding.INFIX) for o in operands]), binding
            case n.Connective(left, right):
                binding = _Binding.IMPLIES if isinstance(node, n.Implies) else _Binding.IFF
                sides = show(left, _Binding.OR), show(right, _Binding.OR)
                return spell(type(node)).join(sides), binding
            case n.UnaryTemporal(_, operand):
                return self._temporal(node) + show(operand, _Binding.PREFIX), _Binding.PREFIX
            case n.BinaryTemporal(_, left, right):
                sides = show(left, _Binding.PREFIX), show(right, _Binding.PREFIX)
                return (spell(" ") + self._temporal(node)).join(sides), _Binding.INFIX
        raise TypeError(f"cannot print a {type(node).__name__}")

    def _temporal(self, node: n.UnaryTemporal | n.BinaryTemporal) -> str:
        window = "" if node.interval == n.Interval() else self._interval(node.interval)
        if window and self.latex:
            window = f"_{{{window}}}"
        return self._spell(type(node)) + window + self._spell(" ")

    def _interval(self, interval: n.Interval) -> str:
        bounded = interval.end < math.inf
        end = f"{self._number(interval.end)}]" if bounded else self._spell("inf]")
        return f"[{self._number(interval.start)},{end}"

    def _expression(self, node: n.Node) -> tuple[str, _Binding]:
        show = self.show
        match node:
            case n.Number(value):
                return self._number(value), _Binding.SIGNED if value < 0 else _Binding.ATOM
            case n.Variable(name):
                return self._name(name), _Binding.ATOM
            case n.Negative(n.Number() as number):
                return f"-({show(number)})", _Binding.SIGNED  # -3 would be one number
            case n.Negative(operand):
                return f"-{show(operand, _Binding.POWER)}", _Binding.SIGNED
            case n.Arithmetic("+" | "-"):
                return self._sum(node), _Binding.SUM
            case n.Arithmetic("/", left, right) if self.latex:
                return rf"\frac{{{show(left)}}}{{{show(right)}}}", _Binding.POWER
            case n.Arithmetic("*" | "/" as sign, left, right):
                sides = show(left, _Binding.PRODUCT), show(right, _Binding.SIGNED)
                return (self._spell("*") if sign == "*" else sign).join(sides), _Binding.PRODUCT
            case n.Arithmetic("^", left, right):
                raised = f"{{{show(right)}}}" if self.latex else show(right, _Binding.SIGNED)
                return f"{show(left, _Binding.ATOM)}^{raised}", _Binding.POWER
            case n.Call("sqrt", [argument]) if self.latex:
                return rf"\sqrt{{{show(argument)}}}", _Binding.ATOM
            case n.Call("abs", [argument]) if self.latex:
                return rf"\left|{show(argument)}\right|", _Binding.ATOM
            case n.Call(function, arguments):
                name = rf"\operatorname{{{function}}}" if self.latex else function
                return f"{name}({', '.join(map(show, arguments))})", _Binding.ATOM
        raise TypeError(f"cannot print a {type(node).__name__}")

    def _sum(self, node: n.Node) -> str:
        terms: list[str] = []
        while isinstance(node, n.Arithmetic) and node.operator in "+-":
            if len(terms) == LONGEST_RUN - 1:
                break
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

    def _name(self, name: str) -> str:
        if not self.latex:
            return name
        stem, _, subscript = name.partition("_")
        if stem and subscript.isalnum():
            return f"{self._name(stem)}_{{{subscript}}}"
        if name in GREEK:
            return f"\\{name}"
        escaped = name.replace("_", r"\_")
        return escaped if len(name) == 1 else rf"\mathit{{{escaped}}}"
