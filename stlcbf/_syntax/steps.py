"""What looks to another sample: next, prev, rise and fall, and signals such as x[t+1]."""

from functools import cache

from stlcbf._errors import Span, SpecError
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children, placed

_OPERATORS = {"next": n.Always, "s_next": n.Eventually, "prev": n.Historically, "s_prev": n.Once}


def stepped(word: str, operand: n.Formula, span: Span | None = None) -> n.Formula:
    """One of the operators of `STEP_WORDS`, applied."""
    if word in _OPERATORS:
        return _OPERATORS[word](n.Step(1.0, 1.0, span=span), operand, span=span)
    now, before = (operand, n.Not(operand))[:: 1 if word == "rise" else -1]
    return n.And((now, stepped("prev", before)), span=span)


def shifted(node: n.Expression, by: float, in_samples: bool, span: Span | None) -> n.Expression:
    """An expression, with each of its signals read so much later."""

    @cache  # so that what a definition shares stays shared
    def moved(part: n.Expression) -> n.Expression:
        if isinstance(part, n.Shifted):
            if part.in_samples != in_samples:
                raise SpecError("This shifts by samples and by time. Write it as one shift.", span)
            return shifted(part.operand, by + part.by, in_samples, span)
        if isinstance(part, n.Variable) and by:
            return n.Shifted(part, by, in_samples, span=span)
        return placed(map_children(part, moved), span=span)

    return moved(node)
