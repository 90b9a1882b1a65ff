"""Time the monitor against sentil and stljax, and measure its memory.

Run `python benchmarks/monitor.py` on Linux or macOS. Each row is a fresh process, so its first call
includes parsing and compiling, and its peak memory is its own. Everything is in float64.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

LONG = 1_000_000
STLJAX_SIZES = (500, 1_000, 2_000, 3_000, 5_000, 10_000)
ADDRESS_SPACE = 12 * 2**30  # bytes for one process; past this or the patience, it does not survive
PATIENCE = 120  # seconds
BETA = 10.0

Call = Callable[[], Any]


@dataclass(frozen=True)
class Result:
    value: float
    first: float
    warm: float
    gigabytes: float


def spec(n: int) -> str:
    return f"G[0,{n - 200}] (F[0,100] x > 0.5 & (y < 0.8 U[0,50] x > 0.9))"


def with_gradient(function: Callable[[Any], Any], signals: np.ndarray) -> Call:
    import jax

    jax.config.update("jax_enable_x64", True)
    compiled, on_device = jax.jit(jax.value_and_grad(function)), jax.device_put(signals)
    return lambda: jax.block_until_ready(compiled(on_device))[0]


def ours(signals: np.ndarray, gradient: bool = False, **options: Any) -> Call:
    from stlcbf._monitor.api import robustness

    def value(rows: Any) -> Any:
        return robustness(spec(rows.shape[1]), {"x": rows[0], "y": rows[1]}, **options)

    return with_gradient(value, signals) if gradient else lambda: value(signals)


def by_sentil(signals: np.ndarray) -> Call:
    """Its formula and trace are built beforehand, so only its evaluation is timed."""
    import sentil

    n = signals.shape[1]
    formula = sentil.Formula.parse(
        f"always[0,{n - 200}] ((eventually[0,100] (x > 0.5)) and ((y < 0.8) until[0,50] (x > 0.9)))"
    )
    trace = sentil.Trace(np.arange(float(n)), {"x": signals[0], "y": signals[1]})
    return lambda: formula.robustness(trace)


def by_stljax(signals: np.ndarray, recurrent: bool) -> Call:
    """stljax has two sets of operators. The recurrent ones read the signal backwards."""
    from stljax import formula as stl

    always, eventually, until = (
        getattr(stl, name + "Recurrent" * recurrent) for name in ("Always", "Eventually", "Until")
    )
    x, y = stl.Predicate("x", lambda s: s[:, 0]), stl.Predicate("y", lambda s: s[:, 1])
    inner = stl.And(eventually(x > 0.5, [0, 100]), until(y < 0.8, x > 0.9, [0, 50]))
    formula = always(inner, [0, signals.shape[1] - 200])
    return with_gradient(formula.robustness, signals.T[:: -1 if recurrent else 1])


CASES: dict[str, Callable[[np.ndarray], Call]] = {
    "stlcbf, value, open Until": lambda signals: ours(signals, until="open"),
    "stlcbf, value and gradient": lambda signals: ours(signals, gradient=True),
    "stlcbf, smooth value and gradient": lambda signals: ours(signals, gradient=True, beta=BETA),
    "sentil, value": by_sentil,
    "stljax masked, value and gradient": lambda signals: by_stljax(signals, recurrent=False),
    "stljax recurrent, value and gradient": lambda signals: by_stljax(signals, recurrent=True),
}


def measure_here(case: str, n: int) -> None:
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    call = CASES[case](np.random.default_rng(0).random((2, n)))
    seconds: list[float] = []
    while len(seconds) < 2 or (sum(seconds[1:]) < 1 and len(seconds) < 200):
        start = time.perf_counter()
        value = float(call())
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(json.dumps([value, seconds[0], float(np.median(seconds[1:])), gigabytes]))


def measure(case: str, n: int) -> Result | None:
    """Prints the case's row. The result is None if the case is missing or does not survive."""
    row = f"| {case} | {n:,} |"
    if find_spec(case.split()[0].rstrip(",")) is None:
        print(f"{row} skipped: not installed | | | |")
        return None
    command = [sys.executable, __file__, case, str(n)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=True)
    except subprocess.TimeoutExpired:
        print(f"{row} not done in {PATIENCE} s | | | |", flush=True)
        return None
    except subprocess.CalledProcessError as error:
        reason = (error.stderr.strip().splitlines() or [f"exit status {error.returncode}"])[-1]
        print(f"{row} failed: {reason[:100]} | | | |", flush=True)
        return None
    result = Result(*json.loads(done.stdout.splitlines()[-1]))
    print(
        f"{row} {result.value:.6f} | {result.first:.2f} s | {1e3 * result.warm:,.2f} ms "
        f"| {result.gigabytes:.2f} GB |",
        flush=True,
    )
    return result


def ratio(peer: str, n: int, theirs: Result | None, own: Result | None) -> list[str]:
    if theirs is None or own is None:
        return []
    same = "the same value" if abs(theirs.value - own.value) < 1e-9 else "A DIFFERENT VALUE"
    return [f"{theirs.warm / own.warm:,.1f} times the speed of {peer} at n = {n:,}, with {same}."]


def main() -> None:
    print("| Monitor | n | Value | First call | Warm | Peak memory |\n|---|---|---|---|---|---|")
    own = measure("stlcbf, value, open Until", LONG)
    ratios = ratio("sentil", LONG, measure("sentil, value", LONG), own)
    measure("stlcbf, value and gradient", LONG)
    measure("stlcbf, smooth value and gradient", LONG)
    for peer in ("stljax masked", "stljax recurrent"):
        survived = None
        for n in STLJAX_SIZES:
            if (result := measure(f"{peer}, value and gradient", n)) is None:
                break
            survived = n, result
        if survived:
            ratios += ratio(peer, *survived, measure("stlcbf, value and gradient", survived[0]))
    limits = f"Each process had {PATIENCE} s and, on Linux, {ADDRESS_SPACE >> 30} GiB of addresses."
    print("", *ratios, limits, sep="\n")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure_here(sys.argv[1], int(sys.argv[2]))
    else:
        main()
