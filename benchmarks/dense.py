"""Time dense-time monitoring against sentil, which joins samples by lines, and RTAMT, which holds.

Each peer's formula and trace are built beforehand, so only its evaluation is timed; stlcbf is timed
from the call. Times are medians of warm calls. RTAMT, and sentil's Until, get shorter traces.
Values must agree, but for sentil's Until, which `differential.py` shows to be inexact.
"""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

import stlcbf
from benchmarks import report
from benchmarks.differential import Signals, for_peers, rtamt_spec
from benchmarks.measure import require, warm_seconds

# What must hold throughout the trace, and how many samples sentil gets.
SPECS = {
    "response": ("x > 0.9 -> F[0,100.5] y > 0.5", 1_000_000),
    "narrow": ("x > 0.9 -> F[0,3.5] y > 0.5", 1_000_000),
    "until": ("F[0,100] x > 0.5 & (y < 0.8 U[0,50] x > 0.9)", 20_000),
}
RTAMT_SAMPLES = 20_000
REPEATS = 3


def by_sentil(text: str, times: np.ndarray, signals: Signals) -> Callable[[], float]:
    import sentil

    return partial(sentil.Formula.parse(text).robustness_dense, sentil.Trace(times, signals))


def by_rtamt(text: str, times: np.ndarray, signals: Signals) -> Callable[[], float]:
    spec = rtamt_spec("StlDenseTimeOfflineSpecification", text, signals)
    columns = [[name, np.column_stack([times, v]).tolist()] for name, v in signals.items()]
    return lambda: spec.evaluate(*columns)[0][1]


PEERS: dict[str, tuple[Any, dict[str, Any]]] = {
    "sentil": (by_sentil, {"interpolation": "linear", "until": "open"}),
    "rtamt": (by_rtamt, {"interpolation": "hold", "until": "closed"}),
}


def trace(kind: str, count: int) -> tuple[np.ndarray, Signals]:
    """Noise at even times, or slow waves at uneven ones."""
    random = np.random.default_rng(0)
    if kind == "noise":
        return np.arange(float(count)), {name: random.random(count) for name in "xy"}
    times = np.cumsum([0, *random.uniform(0.5, 1.5, count - 1)])
    return times, {"x": 0.5 + 0.5 * np.sin(times / 200), "y": 0.5 + 0.5 * np.sin(times / 130)}


def rows(package: str) -> Iterator[list[str]]:
    if find_spec(package) is None:
        yield [package, report.skipped(package)]
        return
    peer, options = PEERS[package]
    for (name, (body, count)), kind in product(SPECS.items(), ("noise", "waves")):
        count = RTAMT_SAMPLES if package == "rtamt" else count
        times, signals = trace(kind, count)
        spec = f"G[0,{int(times[-1]) - 200}] ({body})"
        ours = partial(stlcbf.robustness, spec, signals, times=times, **options)
        theirs = peer(for_peers(stlcbf.parse(spec)), times, signals)
        gap = abs(ours() - theirs())
        if (package, name) != ("sentil", "until"):
            require(gap < 1e-9, f"{package} gives the same value for {spec}")
        own, other = warm_seconds(ours, REPEATS), warm_seconds(theirs, REPEATS)
        figures = report.duration(own), report.duration(other), report.times(other / own)
        yield [package, options["interpolation"], name, kind, f"{count:,}", *figures, f"{gap:.1g}"]


def main() -> None:
    header = "Peer", "Interpolation", "Spec", "Signals", "Samples", "stlcbf", "Peer's", "Speed-up"
    report.table(
        (*header, "Difference in value"), (row for package in PEERS for row in rows(package))
    )


if __name__ == "__main__":
    main()
