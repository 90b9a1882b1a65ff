"""Compare the monitor with sentil and RTAMT, at every sample of 1,000 drawn formulas.

Run `python benchmarks/differential.py`. It exits with 1 if a peer disagrees. Both peers cut windows
short at the end of a trace and leave Until open, hence `truncate=True` and `until="open"`.
"""

import math
import sys
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings

from stlcbf._monitor.api import robustness_trace
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import nodes
from stlcbf.testing import formulas

FORMULAS = 1_000
SAMPLES = 30
WORDS = {
    n.And: "and",
    n.Or: "or",
    n.Eventually: "eventually",
    n.Always: "always",
    n.Once: "once",
    n.Historically: "historically",
    n.Until: "until",
    n.Since: "since",
}

Signals = dict[str, np.ndarray]


def draw_formulas(count: int) -> list[n.Formula]:
    """Distinct formulas with a temporal operator, and without true or false, which peers lack."""
    drawn: dict[n.Formula, None] = {}

    @settings(
        max_examples=3 * count,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(formulas())
    def collect(formula: n.Formula) -> None:
        parts = list(nodes(formula))
        temporal = any(isinstance(part, n.UnaryTemporal | n.BinaryTemporal) for part in parts)
        if temporal and not any(isinstance(part, n.Truth) for part in parts):
            drawn[formula] = None

    collect()
    return list(drawn)[:count]


def for_peers(node: n.Node) -> str:
    """Fully parenthesised ASCII, in only the operators that both peers read."""
    text = for_peers
    match node:
        case n.Number(value):
            return f"{value}" if value >= 0 else f"(0 - {-value})"
        case n.Variable(name):
            return name
        case n.Negative(operand):
            return f"(0 - {text(operand)})"
        case n.Arithmetic("^", base, n.Number(2.0)):
            return f"({text(base)} * {text(base)})"
        case n.Predicate("!=", left, right):
            return text(n.Not(n.Predicate("==", left, right)))
        case n.Arithmetic(symbol, left, right) | n.Predicate(symbol, left, right):
            return f"({text(left)} {symbol} {text(right)})"
        case n.Call("abs", (operand,)):
            return f"(abs({text(operand)}))"
        case n.Call("min" | "max" as function, (a, b)):
            sign = "-" if function == "min" else "+"
            return f"((({text(a)} + {text(b)}) {sign} (abs({text(a)} - {text(b)}))) / 2)"
        case n.Not(operand):
            return f"(not {text(operand)})"
        case n.And((first, *rest)) | n.Or((first, *rest)):
            second = rest[0] if len(rest) == 1 else type(node)(tuple(rest))
            return f"({text(first)} {WORDS[type(node)]} {text(second)})"
        case n.Implies(left, right):
            return f"({text(left)} implies {text(right)})"
        case n.Iff(left, right):
            return text(n.And((n.Implies(left, right), n.Implies(right, left))))
        case n.Xor(left, right):
            return text(n.Not(n.Iff(left, right)))
        case n.Release(window, left, right):
            return text(n.Not(n.Until(window, n.Not(left), n.Not(right))))
        case n.Trigger(window, left, right):
            return text(n.Not(n.Since(window, n.Not(left), n.Not(right))))
        case n.WeakUntil(window, left, right):
            throughout = n.Always(n.Interval(0.0, window.end), left)
            return text(n.Or((n.Until(window, left, right), throughout)))
        case n.Interval(0, math.inf):
            return ""
        case n.Interval(start, end):
            return f"[{start:g},{min(end, 2 * SAMPLES):g}]"  # longer than any trace drawn
        case n.UnaryTemporal(window, operand):
            return f"({WORDS[type(node)]}{text(window)} {text(operand)})"
        case n.BinaryTemporal(window, left, right):
            return f"({text(left)} {WORDS[type(node)]}{text(window)} {text(right)})"
    raise ValueError(f"the peers cannot read {node}")


def by_sentil(text: str, times: np.ndarray, signals: Signals) -> list[float]:
    import sentil

    return sentil.Formula.parse(text).robustness_signal(sentil.Trace(times, signals))


def by_rtamt(text: str, times: np.ndarray, signals: Signals) -> list[float]:
    import rtamt

    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in signals:
        spec.declare_var(name, "float")
    spec.spec = text
    spec.parse()
    columns = {name: values.tolist() for name, values in {"time": times, **signals}.items()}
    return [value for _, value in spec.evaluate(columns)]


def disagreements(
    drawn: list[n.Formula], peer: Callable[[str, np.ndarray, Signals], list[float]], even: bool
) -> list[n.Formula]:
    random = np.random.default_rng(0)
    found = []
    for formula in drawn:
        # Eighths keep all arithmetic exact, so the values can be compared for equality.
        signals = {name: random.integers(-32, 33, SAMPLES) / 8 for name in "xy"}
        times = np.arange(float(SAMPLES)) if even else np.cumsum(random.integers(1, 5, SAMPLES) / 2)
        ours = robustness_trace(
            formula, signals, times=None if even else times, until="open", truncate=True
        )
        if not np.array_equal(ours, peer(for_peers(formula), times, signals)):
            found.append(formula)
    return found


def main() -> int:
    drawn = draw_formulas(FORMULAS)
    print("| Peer | Times | Formulas | Disagreements |\n|---|---|---|---|")
    failed = []
    for package, peer, even in (
        ("sentil", by_sentil, True),
        ("sentil", by_sentil, False),
        ("rtamt", by_rtamt, True),
    ):
        row = f"| {package} | {'even' if even else 'uneven'} |"
        if find_spec(package) is None:
            print(f"{row} skipped: not installed | |")
            continue
        found = disagreements(drawn, peer, even)
        print(f"{row} {len(drawn):,} | {len(found)} |")
        failed += [f"{package} disagrees on {f}" for f in sorted(found, key=lambda f: f.size)[:3]]
    for line in failed:
        print(line)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
