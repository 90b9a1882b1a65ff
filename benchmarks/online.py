"""Time one sample of the online monitor, at three window lengths, against RTAMT and sentil.

Ours keeps both bounds at every sample, in float64. The peers give the robustness of the formula
under the outer G, a horizon late, and so do less. They take a sample a call from Python. Sentil
also takes a whole trace in one call. RTAMT gets a shorter trace, as its cost grows with w.
"""

from collections.abc import Callable
from importlib.util import find_spec

import jax
import numpy as np

import stlcbf
from benchmarks.measure import require, warm_seconds
from benchmarks.report import duration

SAMPLES = 100_000
WINDOWS = (100, 1_000, 10_000)
RTAMT_WORK = 3_000_000  # samples times the window, since its cost grows with that
BODIES = (
    "(x > 0.9) implies (eventually[0,{w}] (y > 0.5))",
    "(x > 0.9) implies (once[0,{w}] (y > 0.5))",
    "(x > 0.9) implies (eventually[0,{w}] (always[0,10] (y > 0.05)))",
)

Run = tuple[Callable[[], float], int]  # gives the last upper bound, after so many samples


def scanned(body: str, trace: dict[str, np.ndarray], window: int) -> Run:
    monitor = stlcbf.Monitor(f"G ({body})")
    run = jax.jit(lambda t: jax.lax.scan(lambda s, x: monitor.step(s, x)[::-1], monitor.init(), t))
    on_device = jax.device_put(trace)
    return lambda: float(run(on_device)[1][1][-1]), SAMPLES


def stepped(body: str, trace: dict[str, np.ndarray], window: int) -> Run:
    monitor, rows = stlcbf.Monitor(f"G ({body})"), _rows(trace, 2_000)

    def run() -> float:
        state = monitor.init()
        for row in rows:
            (_, high), state = monitor.step(state, row)
        return high

    return run, len(rows)


def by_sentil(body: str, trace: dict[str, np.ndarray], window: int) -> Run:
    import sentil

    rows = _rows(trace, SAMPLES)

    def run() -> float:
        monitor = sentil.OnlineMonitor(body)
        return _least([monitor.update(float(time), row) for time, row in enumerate(rows)])

    return run, SAMPLES


def by_sentil_at_once(body: str, trace: dict[str, np.ndarray], window: int) -> Run:
    import sentil

    whole = sentil.Trace(np.arange(float(SAMPLES)), trace)
    return lambda: len(sentil.OnlineMonitor(body).run(whole)), SAMPLES


def by_rtamt(body: str, trace: dict[str, np.ndarray], window: int) -> Run:
    import rtamt

    rows = [list(row.items()) for row in _rows(trace, RTAMT_WORK // window)]

    def run() -> float:
        spec = rtamt.StlDiscreteTimeSpecification()
        for name in trace:
            spec.declare_var(name, "float")
        spec.spec = body
        spec.parse()
        spec.pastify()
        return min(spec.update(time, row) for time, row in enumerate(rows))

    return run, len(rows)


def _rows(trace: dict[str, np.ndarray], count: int) -> list[dict[str, float]]:
    return [{name: float(column[i]) for name, column in trace.items()} for i in range(count)]


def _least(results: list) -> float:
    return min(result.value for result in results if result.resolved)


MONITORS = {
    "stlcbf, under scan": scanned,
    "stlcbf, a call a sample": stepped,
    "sentil, a whole trace": by_sentil_at_once,
    "sentil, a call a sample": by_sentil,
    "rtamt, a call a sample": by_rtamt,
}


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    trace = dict(zip("xy", np.random.default_rng(0).random((2, SAMPLES)), strict=True))
    for body in BODIES:
        print(f"`G ({body.format(w='w')})`\n")
        print(f"| Monitor | {' | '.join(f'w = {w:,}' for w in WINDOWS)} |\n|{'---|' * 4}")
        for name, make in MONITORS.items():
            if find_spec(name.split(",")[0]) is None:
                print(f"| {name} | skipped: not installed | | |")
                continue
            cells = []
            for window in WINDOWS:
                text = body.format(w=window)
                run, count = make(text, trace, window)
                if make is scanned:
                    require(run() == stlcbf.robustness(f"G ({text})", trace), "the bound is right")
                cells.append(duration(warm_seconds(run, 3) / count))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
        print()


if __name__ == "__main__":
    main()
