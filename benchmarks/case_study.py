"""The paper's Table II, and the time from new text to a checked run.

stlcbf runs closed loop at dt = 0.1. Its time is the median over specs that the process has never
seen: every centre and radius and two deadlines are moved by up to 0.001, so no cache of parses or
geometry can hit. The clock covers `compile`, `simulate` and the exact verdict, and the benchmark
stops if XLA compiles anything meanwhile. Its effort is for the case study itself.

The optimisers run open loop at dt = 1, ten times coarser; `benchmarks.optimisers` describes them.
The MIQP's time is the median of three, model building included. The NLP's leaves out its XLA
compilation, which a new spec would need again, and which is given below the table.

Every path is judged by the exact monitor on the original discs: at its own samples, and joined by
straight lines at dt = 0.025. The paper gives no start or dt, so its costs are only a guide.
"""

import statistics
from collections.abc import Iterator
from importlib.util import find_spec

import jax
import numpy as np

import stlcbf
from benchmarks.measure import DISCS, case_study, disc, effort, refined, require, satisfies, timed
from benchmarks.optimisers import GUESSES, miqp, smooth_nlp
from benchmarks.report import duration, skipped, table, times

FRESH_SPECS = 30
FINE = 0.025


def fresh_problems(rng: np.random.Generator, policy: str) -> Iterator[dict]:
    for _ in range(FRESH_SPECS):
        define = {name: disc(*(d + rng.uniform(0, 1e-3, 3))) for name, d in DISCS.items()}
        spec = case_study()["spec"]
        for name in ("R2", "R3"):
            spec = spec.replace(f"15] {name}", f"{15 + rng.uniform(0, 1e-3):.9f}] {name}")
        yield case_study(spec=spec, define=define, policy=policy)


def checked_run(problem: dict) -> stlcbf.Run:
    run = stlcbf.compile(**problem).simulate()
    require(run.satisfied, "every run satisfies its spec")
    return run


def ours(policy: str, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    compilations = []

    def listen(event: str, seconds: float, **details: object) -> None:
        if event.endswith("backend_compile_duration"):
            compilations.append(event)

    path = checked_run(case_study(policy=policy)).x
    jax.monitoring.register_event_duration_secs_listener(listen)
    seconds = [timed(checked_run, problem)[1] for problem in fresh_problems(rng, policy)]
    require(not compilations, "new specs need no XLA compilation")
    jax.jit(lambda x: x + 1)(0)
    require(compilations, "the listener notices a compilation")
    jax.monitoring.unregister_event_duration_listener(listen)
    return path, statistics.median(seconds)


def main() -> None:
    rng = np.random.default_rng(0)
    efficient, lazy = ours("efficient", rng), ours("lazy", rng)

    def row(name: str, x: np.ndarray, seconds: float, dt: float, paper: str) -> list[object]:
        fine = refined(x, round(dt / FINE))
        verdicts = satisfies(case_study(), x, dt), satisfies(case_study(), fine, FINE)
        cost = effort(x, dt)
        return [
            *(name, dt, *("yes" if verdict else "no" for verdict in verdicts)),
            f"{cost:.2f} ({cost / effort(efficient[0], 0.1):.2f}x)",
            f"{duration(seconds)} ({times(seconds / efficient[1])})",
            paper,
        ]

    rows = [
        row("stlcbf, efficient", *efficient, 0.1, ""),
        row("stlcbf, lazy", *lazy, 0.1, "20.29 in 0.48 s"),
    ]
    solve = smooth_nlp()
    (_, first), (path, warm) = timed(solve), timed(solve)
    rows.append(row(f"Smooth NLP, best of {GUESSES} guesses", path, warm, 1, "14.65 in 2.29 s"))
    if find_spec("pyscipopt"):
        path, seconds = sorted((timed(miqp) for _ in range(3)), key=lambda pair: pair[1])[1]
        rows.append(row("MIQP, SCIP", path, seconds, 1, "17.03 in 9.24 s"))
    else:
        rows.append(["MIQP, SCIP", skipped("pyscipopt")])
    table(["Method", "dt", "Satisfied", "Between samples", "Effort", "Time", "The paper's"], rows)
    print(f"The NLP took {duration(first)} the first time, with its XLA compilation.")


if __name__ == "__main__":
    main()
