"""Compare the monitor with sentil and RTAMT, at every sample of 1,000 drawn formulas.

Run `python benchmarks/differential.py`. It exits with 1 if a peer disagrees. Both peers cut windows
short at the end of a trace and leave Until open, hence `truncate=True` and `until="open"`.

In dense time sentil joins samples by lines and leaves Until open; RTAMT holds them and closes it.
Both continue a signal beyond its ends, so there only windows within the trace are compared.
sentil misses some bends of an Until between samples. Where it differs, sampling 4,096 times in each
unit of time settles the matter, and that is a disagreement only if it sides with sentil.
"""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings

from stlcbf._monitor.api import robustness_trace
from stlcbf._syntax import nodes as n
from stlcbf._syntax.walk import map_children, nodes
from stlcbf.testing import formulas

FORMULAS = 1_000
SAMPLES = 30
DENSE_SAMPLES = 60
FINE = 4_096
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
Peer = Callable[[str, np.ndarray, Signals], Sequence[float]]
Findings = tuple[list[n.Formula], int]  # disagreements, and how many more the peer has wrong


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
    @given(formulas(steps=False))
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
            end = end if end < math.inf else 2 * SAMPLES  # longer than any trace drawn
            return f"[{start:.12g},{end:.12g}]"
        case n.UnaryTemporal(window, operand):
            return f"({WORDS[type(node)]}{text(window)} {text(operand)})"
        case n.BinaryTemporal(window, left, right):
            return f"({text(left)} {WORDS[type(node)]}{text(window)} {text(right)})"
    raise ValueError(f"the peers cannot read {node}")


def by_sentil(text: str, times: np.ndarray, signals: Signals) -> list[float]:
    import sentil

    return sentil.Formula.parse(text).robustness_signal(sentil.Trace(times, signals))


def rtamt_spec(kind: str, text: str, signals: Signals) -> Any:
    import rtamt

    spec = getattr(rtamt, kind)()
    for name in signals:
        spec.declare_var(name, "float")
    spec.spec = text
    spec.parse()
    return spec


def by_rtamt(text: str, times: np.ndarray, signals: Signals) -> list[float]:
    spec = rtamt_spec("StlDiscreteTimeOfflineSpecification", text, signals)
    columns = {name: values.tolist() for name, values in {"time": times, **signals}.items()}
    return [value for _, value in spec.evaluate(columns)]


def by_dense_sentil(text: str, times: np.ndarray, signals: Signals) -> list[float]:
    import sentil

    return sentil.Formula.parse(text).robustness_dense_signal(sentil.Trace(times, signals))


def by_dense_rtamt(text: str, times: np.ndarray, signals: Signals) -> list[float]:
    columns = ([name, np.column_stack([times, v]).tolist()] for name, v in signals.items())
    spec = rtamt_spec("StlDenseTimeOfflineSpecification", text, signals)
    changes, values = np.transpose(spec.evaluate(*columns))
    return values[np.searchsorted(changes, times, "right") - 1].tolist()


def disagreements(drawn: list[n.Formula], peer: Peer, even: bool) -> Findings:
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
    return found, 0


def on_margins(node: Any, signals: Signals, margins: Signals) -> Any:
    """With bounded windows, and each predicate as a signal of its own, which is put in `margins`.

    sentil interpolates signals rather than predicates, which is the same only for linear ones.
    """
    if isinstance(node, n.Predicate):
        margins[name := f"p{len(margins)}"] = robustness_trace(node, signals)
        return n.Predicate(">", n.Variable(name), n.Number(0.0))
    if isinstance(node, n.Temporal):
        start, end = node.interval.start, node.interval.end
        node = replace(node, interval=n.Interval(start, min(end, start + 5.5)))
    return map_children(node, lambda child: on_margins(child, signals, margins))


def look_back(node: Any) -> float:
    is_past = isinstance(node, n.Temporal) and not isinstance(node, n.FutureTemporal)
    return max(map(look_back, node.children), default=0) + (node.interval.end if is_past else 0)


def finely_sampled(formula: n.Formula, times: np.ndarray, signals: Signals) -> np.ndarray:
    """The sampled monitor's values at the times, on the signals joined by lines."""
    grid = np.arange(times[-1] * FINE + 1) / FINE
    fine = {name: np.interp(grid, times, values) for name, values in signals.items()}
    values = robustness_trace(formula, fine, 1 / FINE, until="open", truncate=True)
    return values[np.searchsorted(grid, times)]


def dense_disagreements(drawn: list[n.Formula], peer: Peer, **options: Any) -> Findings:
    random = np.random.default_rng(0)
    found, settled = [], 0
    for formula in drawn:
        signals = {name: random.integers(-32, 33, DENSE_SAMPLES) / 8 for name in "xy"}
        times = np.cumsum([0, *random.integers(1, 7, DENSE_SAMPLES - 1) / 4])
        margins: Signals = {}
        bounded = on_margins(formula, signals, margins)
        ours = robustness_trace(bounded, margins, times=times, **options)
        theirs = np.array(peer(for_peers(bounded), times, margins))[: len(ours)]
        within = times[: len(ours)] >= look_back(bounded)
        if not len(at := np.flatnonzero(within & ~np.isclose(ours, theirs, rtol=0, atol=1e-9))):
            continue
        has_until = any(isinstance(part, n.BinaryTemporal) for part in nodes(formula))
        if has_until and options["interpolation"] == "linear":
            fine = finely_sampled(bounded, times, margins)[at]
            if abs(fine - ours[at]).max() < abs(fine - theirs[at]).max():
                settled += 1
                continue
        found.append(formula)
    return found, settled


def main() -> int:
    drawn = draw_formulas(FORMULAS)
    print("| Peer | Times | Formulas | Disagreements | Peer refuted by finer sampling |")
    print("|---|---|---|---|---|")
    failed = []
    linear = partial(dense_disagreements, interpolation="linear", until="open")
    held = partial(dense_disagreements, interpolation="hold", until="closed")
    for package, times, compare, peer in (
        ("sentil", "even", partial(disagreements, even=True), by_sentil),
        ("sentil", "uneven", partial(disagreements, even=False), by_sentil),
        ("rtamt", "even", partial(disagreements, even=True), by_rtamt),
        ("sentil", "dense, linear", linear, by_dense_sentil),
        ("rtamt", "dense, hold", held, by_dense_rtamt),
    ):
        row = f"| {package} | {times} |"
        if find_spec(package) is None:
            print(f"{row} skipped: not installed | | |")
            continue
        found, settled = compare(drawn, peer)
        print(f"{row} {len(drawn):,} | {len(found)} | {settled} |")
        failed += [f"{package} disagrees on {f}" for f in sorted(found, key=lambda f: f.size)[:3]]
    for line in failed:
        print(line)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
