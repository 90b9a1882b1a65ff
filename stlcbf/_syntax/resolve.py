"""Phrases to the syntax tree: names are expanded, and formulas are told from expressions."""

import math
from collections.abc import Mapping
from fractions import Fraction
from textwrap import shorten
from typing import Any

from stlcbf._errors import Span, SpecError, did_you_mean
from stlcbf._footprints.drawing import Drawing
from stlcbf._limits import MAX_DEPTH, MAX_TEXT_LENGTH
from stlcbf._syntax import nodes as n
from stlcbf._syntax.definitions import Applied, definition_body, drawn_region
from stlcbf._syntax.phrases import Phrase, read_phrase
from stlcbf._syntax.printer import LONGEST_RUN
from stlcbf._syntax.spellings import (
    FUNCTIONS,
    INFINITIES,
    INFIX_WORDS,
    PREFIX_WORDS,
    SECONDS_PER_UNIT,
    TRUTHS,
    word_operator,
)
from stlcbf._syntax.tokens import Token
from stlcbf._syntax.walk import N, map_children, nodes, placed, within_limits

# An operator's terminal is named after its node, as WEAK_UNTIL is after WeakUntil.
_OPERATORS = {
    terminal: getattr(n, terminal.title().replace("_", ""))
    for terminal in (*PREFIX_WORDS.values(), *INFIX_WORDS.values())
}
_SIGNS: dict[str, Any] = {"PLUS": "+", "MINUS": "-", "TIMES": "*", "DIVIDE": "/"}

_Term = tuple[Any, n.Expression]  # an arithmetic operator and its right operand


class Resolver:
    """Builds one formula. Each definition is expanded once, and shared among its uses.

    Given `unknown`, it adds there the undefined names that windows need, instead of refusing them.
    """

    def __init__(self, define: Mapping[str, object], unknown: set[str] | None = None) -> None:
        self._define = define
        self._unknown = unknown
        self._expanded: dict[str, n.Node] = {}
        self._expanding: list[str] = []
        self._text = Span("", 0, 0)  # the spec or definition being read
        self._characters = 0
        self._level = 0

    def formula(self, spec: str | n.Formula) -> n.Formula:
        return self._as_formula(self._body(spec, None))

    def expression(self, text: Span) -> n.Expression:
        return self._as_expression(self._body(text, text.origin))

    def _body(self, body: str | Span | n.Node, origin: str | None) -> n.Node:
        if isinstance(body, n.Node):
            return self._substitute(within_limits(body, "its definitions"))
        text = Span(body, 0, len(body), origin) if isinstance(body, str) else body
        self._characters += text.end - text.start
        if self._characters > MAX_TEXT_LENGTH:
            raise SpecError(
                f"The spec and its definitions are longer than {MAX_TEXT_LENGTH:,} characters, "
                "which is the limit."
            )
        outer, self._text = self._text, text
        node = self._node(read_phrase(self._text))
        self._text = outer
        return node

    def _substitute(self, node: n.Node) -> n.Node:
        """An existing tree with its defined variables expanded."""
        self._descend(node.span)
        if isinstance(node, n.Variable) and node.name in self._define:
            node = self._as_expression(self._expand(node.name, node.span))
        else:
            node = self._checked(map_children(node, self._substitute))
        self._level -= 1
        return node

    def _expand(self, name: str, use: Span | None) -> n.Node:
        if name in self._expanding:
            circle = " -> ".join([*self._expanding[self._expanding.index(name) :], name])
            raise SpecError(f"The definition of {name} is circular: {circle}.", use)
        if name not in self._expanded:
            self._expanding.append(name)
            value = self._define[name]
            if isinstance(value, Drawing):
                value = drawn_region(name, value, use)
            if isinstance(value, Applied):
                self._expanded[name] = value.to(self._expand(value.name, use))
            else:
                self._expanded[name] = self._body(definition_body(name, value), name)
            self._expanding.pop()
        node = self._expanded[name]
        if isinstance(node, n.Formula):
            return placed(node, span=use, label=name)
        return placed(node, span=use)

    def _descend(self, span: Span | None) -> None:
        if self._level > MAX_DEPTH:
            raise SpecError(
                f"Operators and definitions are nested more than {MAX_DEPTH} deep, "
                "which is the limit.",
                span,
            )
        self._level += 1

    def _checked(self, node: N) -> N:
        within_limits(node, "its definitions")
        if isinstance(node, n.Expression):
            _ = node.constant  # raises here, at the innermost fault
        return node

    def _span(self, first: Phrase | Token, last: Phrase | Token | None = None) -> Span:
        return self._text.part(first.start, (last or first).end)

    def _node(self, phrase: Phrase) -> n.Node:
        span = self._span(phrase)
        while phrase.data == "group":
            phrase = phrase.children[1]
        self._descend(span)
        node = self._checked(self._build(phrase, span))
        self._level -= 1
        return node

    def _formula(self, phrase: Phrase) -> n.Formula:
        return self._as_formula(self._node(phrase))

    def _expression(self, phrase: Phrase) -> n.Expression:
        return self._as_expression(self._node(phrase))

    def _build(self, phrase: Phrase, span: Span) -> n.Node:
        formula, expression = self._formula, self._expression
        match phrase.data, phrase.children:
            case "number", [token]:
                return n.Number(float(token.value), span=span)
            case "name", [token, *_]:
                return self._name(token.value, span)
            case "sum" | "product", parts:
                signs = ["+", *(_SIGNS[token.type] for token in parts[1::2])]
                return self._run(list(zip(signs, map(expression, parts[::2]), strict=True)), span)
            case "comparison", parts:
                return self._comparison(parts, span)
            case "conjunction" | "disjunction", parts:
                return _OPERATORS[parts[1].type](tuple(map(formula, parts[::2])), span=span)
            case "connective", [_, Token(value="=>") as token, Phrase(data="number")]:
                raise SpecError("'=>' means implies. Did you mean '>='?", self._span(token))
            case "connective", [left, token, right]:
                return _OPERATORS[token.type](formula(left), formula(right), span=span)
            case "negation", [_, operand]:
                return n.Not(formula(operand), span=span)
            case "prefix", [token, *window, operand]:
                interval = self._interval(window, token)
                return _OPERATORS[token.type](interval, formula(operand), span=span)
            case "infix", [left, token, *window, right]:
                interval = self._interval(window, token)
                return _OPERATORS[token.type](interval, formula(left), formula(right), span=span)
            case "signed", [sign, operand]:
                inner = expression(operand)
                if sign.type == "PLUS":
                    return placed(inner, span=span)
                if isinstance(inner, n.Number) and operand.data != "group":
                    return n.Number(-inner.value, span=span)
                return n.Negative(inner, span=span)
            case "power", [base, _, exponent]:
                return n.Arithmetic("^", expression(base), expression(exponent), span=span)
            case "power", [base, token]:
                raised = self._checked(n.Number(float(token.value), span=self._span(token)))
                return n.Arithmetic("^", expression(base), raised, span=span)
            case "fraction", [_, above, below]:
                return n.Arithmetic("/", expression(above), expression(below), span=span)
            case "magnitude", [_, operand, _]:
                return n.Call("abs", (expression(operand),), span=span)
            case "call", [token, *parts]:
                return self._call(token, parts[1::2], span)
        raise AssertionError(f"the grammar's rule {phrase.data} has no meaning")

    def _name(self, name: str, span: Span) -> n.Node:
        if name in self._define:
            return self._expand(name, span)
        if name in TRUTHS:
            return n.Truth(TRUTHS[name], span=span)
        if name in INFINITIES:
            raise SpecError("Infinity can only be the end of a window, as in G[0,inf].", span)
        return n.Number(math.pi, span=span) if name == "pi" else n.Variable(name, span=span)

    def _call(self, name: Token, parts: list[Phrase], span: Span) -> n.Node:
        function = FUNCTIONS.get(name.value)
        if function is None:
            if [self._span(part).text for part in parts] == ["t"]:
                return self._name(name.value, span)
            guess = did_you_mean(name.value, [*FUNCTIONS, *PREFIX_WORDS])
            known = f" The functions are {', '.join(dict.fromkeys(FUNCTIONS.values()))}."
            raise SpecError(f"Unknown function '{name.value}'.{guess or known}", self._span(name))
        if function in ("min", "max"):
            needed, fits = "two or more arguments", len(parts) >= 2
        elif function in ("atan2", "pow"):
            needed, fits = "two arguments", len(parts) == 2
        else:
            needed, fits = "one argument", len(parts) == 1
        if not fits:
            raise SpecError(f"{name.value} takes {needed}, but has {len(parts)}.", span)
        arguments = tuple(map(self._expression, parts))
        if function == "pow":
            return n.Arithmetic("^", *arguments, span=span)
        return n.Call(function, arguments, span=span)

    def _run(self, terms: list[_Term], span: Span) -> n.Expression:
        """A sum or product, from the left. A long sum is added in groups, to keep it shallow."""
        while len(terms) > LONGEST_RUN and terms[1][0] in "+-":
            groups = [terms[i : i + LONGEST_RUN] for i in range(0, len(terms), LONGEST_RUN)]
            terms = [
                (lead, self._run([("+" if s == lead else "-", e) for s, e in group], span))
                for group in groups
                for lead in [group[0][0]]
            ]
        total = terms[0][1]
        for sign, term in terms[1:]:
            total = self._checked(n.Arithmetic(sign, total, term, span=span))
        return total

    def _comparison(self, parts: list[Any], span: Span) -> n.Formula:
        sides = list(map(self._expression, parts[::2]))
        if len(sides) == 2:
            return n.Predicate(parts[1].value, *sides, span=span)
        links = (
            n.Predicate(token.value, left, right, span=self._span(first, last))
            for token, left, right, first, last in zip(
                parts[1::2], sides, sides[1:], parts[::2], parts[2::2], strict=False
            )
        )
        return n.And(tuple(links), span=span)

    def _interval(self, written: list[Phrase], operator: Token) -> n.Interval:
        if not written:
            return n.Interval(span=self._span(operator))
        window = next(part for part in written[0].children if isinstance(part, Phrase))
        _, first, _, last, closer = window.children
        span = self._span(window)
        (start, start_unit), (end, end_unit) = self._bound(first), self._bound(last)
        for value, unit, other in ((start, start_unit, end_unit), (end, end_unit, start_unit)):
            if unit is None and other not in (None, 1) and 0 < value < math.inf:
                raise SpecError("Only one end of this window has a unit. Give both one.", span)
        if start < 0 or end < 0:
            raise SpecError(
                "A window cannot be negative. To look back, use once, historically or since.",
                span,
            )
        if start == math.inf:
            raise SpecError("A window must start at a finite time.", span)
        if start > end:
            swapped = f"[{self._span(last).text},{self._span(first).text}]"
            raise SpecError(f"This window ends before it starts. Did you mean {swapped}?", span)
        if closer.type == "CLOSE" and end < math.inf:
            raise SpecError("A window includes both its ends. Close it with ']'.", span)
        return n.Interval(start, end, span=span)

    def _bound(self, bound: Phrase) -> tuple[float, Fraction | None]:
        """A time in seconds, and the unit that it was written in."""
        phrase, *units = bound.children
        unit = SECONDS_PER_UNIT.get(units[0].value) if units else None
        if units and unit is None:
            message = f"Unknown unit '{units[0].value}'. The units are ns, us, ms, s, min and h."
            raise SpecError(message, self._span(units[0]))
        if self._is_infinite(phrase):
            return math.inf, unit
        node = self._expression(phrase)
        value = node.constant
        if value is None and self._unknown is not None:
            self._unknown.update(node.variables)
            return math.nan, None  # which no check on the window refuses
        if value is None:
            name = next(part.name for part in nodes(node) if isinstance(part, n.Variable))
            raise SpecError(
                f"The ends of a window are constants, and '{name}' is not defined as a number."
                + did_you_mean(name, self._define.keys() - {name}),
                node.span,
            )
        if unit is None:
            return value, None
        seconds = float(Fraction(repr(value)) * unit)  # so that 0.07 min is 4.2 s to the last bit
        return self._checked(n.Number(seconds, span=node.span)).value, unit

    def _is_infinite(self, phrase: Phrase) -> bool:
        if phrase.data == "signed" and phrase.children[0].type == "PLUS":
            phrase = phrase.children[1]
        if phrase.data != "name":
            return False
        name = phrase.children[0].value
        value = self._define.get(name, name)
        return isinstance(value, str | float) and value in (*INFINITIES, math.inf)

    def _as_formula(self, node: n.Node) -> n.Formula:
        if isinstance(node, n.Formula):
            return node
        if not isinstance(node, n.Variable):
            message = "This is a value, where a formula is needed. Compare it, as in 'x + y > 0'."
            raise SpecError(message, node.span)
        name = node.name
        advice = did_you_mean(name, [*self._define.keys() - set(self._expanding), *TRUTHS])
        robots = dict.fromkeys(v.robot for v in self._define.values() if isinstance(v, Applied))
        if robots and "." in name and (owner := name.partition(".")[0]) not in robots:
            advice = f" There is no robot '{owner}'. The robots are: {', '.join(robots)}."
        if word_operator(name, PREFIX_WORDS):
            advice += f" As an operator, {name} needs a formula after it."
        if self._define and not advice:
            advice = f" The defined names are {shorten(', '.join(self._define), 200)}."
        raise SpecError(
            f"'{name}' is used as a formula, but is not defined as one."
            + (advice or f" Define it, or compare it, as in '{name} > 0'."),
            node.span,
        )

    def _as_expression(self, node: n.Node) -> n.Expression:
        if isinstance(node, n.Expression):
            return node
        raise SpecError("This is a formula, where a number or a variable is needed.", node.span)
