"""Phrases to the syntax tree: names are expanded, and formulas are told from expressions."""

import math
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from stlcbf._errors import Span, SpecError, did_you_mean
from stlcbf._footprints.drawing import Drawing
from stlcbf._limits import MAX_DEPTH, MAX_TEXT_LENGTH
from stlcbf._syntax import nodes as n
from stlcbf._syntax.definitions import Applied, definition_body, drawn_region
from stlcbf._syntax.flags import holds
from stlcbf._syntax.phrases import Phrase, read_phrase
from stlcbf._syntax.printer import LONGEST_RUN
from stlcbf._syntax.scripts import Statements, after_name
from stlcbf._syntax.spellings import (
    FUNCTIONS,
    INFINITIES,
    INFIX_WORDS,
    PREFIX_WORDS,
    SECONDS_PER_UNIT,
    STEP_WORDS,
    TRUTHS,
    word_operator,
)
from stlcbf._syntax.steps import shifted, stepped
from stlcbf._syntax.tokens import Token, operator_of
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
        self._expanded: dict[object, n.Node] = {}
        self._expanding: dict[object, str] = {}
        self._text = Span("", 0, 0)  # the spec or definition being read
        self._characters = 0
        self._level = 0

    def formula(self, spec: str | Span | n.Formula) -> n.Formula:
        try:
            return self._as_formula(self._body(spec, None))
        except SpecError:
            # `out = always(x > 0)` is no equality, so it names a formula.
            if body := after_name(spec, self._define):
                with suppress(SpecError):
                    named = Resolver(self._define, self._unknown)._body(body, None)
                    if isinstance(named, n.Formula) and named.is_temporal:
                        return named
            raise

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
        elif isinstance(node, n.Shifted):
            inner = self._as_expression(self._substitute(node.operand))
            node = shifted(inner, node.by, node.in_samples, node.span)
        elif isinstance(node, n.Predicate) and isinstance(node.left, n.Flag):
            signal = node.left.operand
            if (name := signal.variables[0]) in self._define:
                is_bare = isinstance(signal, n.Variable)
                meant = self._as_formula(
                    self._expand(name, node.span) if is_bare else self._substitute(signal)
                )
                node = meant if node.relation == ">" else n.Not(meant, span=node.span)
        else:
            node = self._checked(map_children(node, self._substitute))
        self._level -= 1
        return node

    def _expand(self, name: str, use: Span | None) -> n.Node:
        value = self._define[name]
        # A script may define one name several times.
        key = value.seen_from(use) if isinstance(value, Statements) else name
        if key in self._expanding:
            names = list(self._expanding.values())[list(self._expanding).index(key) :]
            circle = " -> ".join([*names, name])
            raise SpecError(f"The definition of {name} is circular: {circle}.", use)
        if key not in self._expanded:
            self._expanding[key] = name
            if isinstance(value, Drawing):
                value = drawn_region(name, value, use)
            if isinstance(value, Applied):
                self._expanded[key] = value.to(self._expand(value.name, use))
            else:
                body = key if isinstance(key, Span) else definition_body(name, value)
                self._expanded[key] = self._body(body, name)
            del self._expanding[key]
        node = self._expanded[key]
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
                return self._name(token, span)
            case "shift", [token, _, time, _]:
                return self._shift(token, time, span)
            case "step", [token, operand]:
                word = operator_of(token, STEP_WORDS) or ""
                if word in ("next", "prev") and _starts_with_a_value_in_brackets(operand):
                    raise SpecError(
                        f"'{token.value}' could apply to the bracket or to the comparison here. "
                        f"Write {word}(x) > 0 with no space, or {word} (x > 0).",
                        span,
                    )
                return stepped(word, formula(operand), span)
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

    def _name(self, token: Token, span: Span) -> n.Node:
        if (name := token.value) in self._define:
            return self._expand(name, span)
        if token.is_quoted:
            return n.Variable(name, span=span)
        if name in TRUTHS:
            return n.Truth(TRUTHS[name], span=span)
        if name in INFINITIES:
            raise SpecError("Infinity can only be the end of a window, as in G[0,inf].", span)
        return n.Number(math.pi, span=span) if name == "pi" else n.Variable(name, span=span)

    def _shift(self, name: Token, time: Phrase, span: Span) -> n.Node:
        """`name[t + ...]`."""
        terms = zip(time.children[1::2], time.children[2::2], strict=True)
        signed = [(_SIGNS[sign.type], self._expression(term)) for sign, term in terms]
        offset = self._run([("+", n.Number(0.0)), *signed], self._span(time))
        by = self._constant(offset, "A shift in time is a constant")
        signal = self._as_expression(self._name(name, self._span(name)))
        return shifted(signal, by, False, span)

    def _step(self, word: str, argument: Phrase, span: Span, takes_value: bool) -> n.Node:
        """`next(...)` is a formula or a value, as its argument is. `X(2*t)` is neither."""
        inner = self._node(argument)
        if takes_value and isinstance(inner, n.Expression) and word in ("next", "prev"):
            return shifted(inner, 1.0 if word == "next" else -1.0, True, span)
        return stepped(word, self._as_formula(inner), span)

    def _call(self, name: Token, parts: list[Phrase], span: Span) -> n.Node:
        function = None if name.is_quoted else FUNCTIONS.get(name.value.lower())
        first, is_lone = parts[0], len(parts) == 1
        # As a function of t, a word is a variable, unless it always was a function.
        is_variable = name.value not in FUNCTIONS or name.value == "norm"
        if is_lone and is_variable and self._span(first).text == "t":
            return self._name(name, span)
        if function is None:
            if is_lone and first.data == "sum" and self._span(first.children[0]).text == "t":
                return self._shift(name, first, span)
            if is_lone and (word := operator_of(name, STEP_WORDS)):
                return self._step(word, first, span, takes_value=len(name.value) > 1)
            guess = did_you_mean(name.value, [*FUNCTIONS, *PREFIX_WORDS, *STEP_WORDS])
            known = f" The functions are {', '.join(dict.fromkeys(FUNCTIONS.values()))}."
            raise SpecError(f"Unknown function '{name.value}'.{guess or known}", self._span(name))
        if function == "norm":
            squares = (
                n.Arithmetic("^", self._expression(p), n.Number(2.0), span=span) for p in parts
            )
            return n.Call("sqrt", (self._run([("+", one) for one in squares], span),), span=span)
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
        value = self._constant(node, "The ends of a window are constants")
        if unit is None or math.isnan(value):
            return value, None
        seconds = float(Fraction(repr(value)) * unit)  # so that 0.07 min is 4.2 s to the last bit
        return self._checked(n.Number(seconds, span=node.span)).value, unit

    def _constant(self, node: n.Expression, rule: str) -> float:
        if node.constant is not None:
            return node.constant
        if self._unknown is not None:
            self._unknown.update(node.variables)
            return math.nan  # which no check on a window refuses
        name = next(part.name for part in nodes(node) if isinstance(part, n.Variable))
        raise SpecError(
            f"{rule}, and '{name}' is not defined as a number."
            + did_you_mean(name, self._define.keys() - {name}),
            node.span,
        )

    def _is_infinite(self, phrase: Phrase) -> bool:
        if phrase.data == "signed" and phrase.children[0].type == "PLUS":
            phrase = phrase.children[1]
        if phrase.data != "name":
            return False
        name = phrase.children[0].value
        value = self._define.get(name, name)
        value = value.seen_from(self._span(phrase)).text if isinstance(value, Statements) else value
        return isinstance(value, str | float) and value in (*INFINITIES, math.inf)

    def _as_formula(self, node: n.Node) -> n.Formula:
        if isinstance(node, n.Formula):
            return node
        if isinstance(node, n.Shifted) and node.in_samples:
            inner = shifted(node.operand, node.by - math.copysign(1, node.by), True, node.span)
            return stepped("next" if node.by > 0 else "prev", self._as_formula(inner), node.span)
        if not isinstance(node, n.Variable | n.Shifted) or n.CLOCK in node.variables:
            message = "This is a value, where a formula is needed. Compare it, as in 'x + y > 0'."
            raise SpecError(message, node.span)
        if node.span and word_operator(node.span.text, PREFIX_WORDS):
            raise SpecError(
                f"'{node}' is used as a formula, but is not defined as one. As an operator, {node} "
                "needs a formula after it.",
                node.span,
            )
        return holds(node)

    def _as_expression(self, node: n.Node) -> n.Expression:
        if isinstance(node, n.Expression):
            return node
        raise SpecError("This is a formula, where a number or a variable is needed.", node.span)


def _starts_with_a_value_in_brackets(phrase: Phrase) -> bool:
    if phrase.data != "comparison":
        return False
    while phrase.data in ("comparison", "sum", "product", "power"):
        phrase = phrase.children[0]
    return phrase.data == "group"
