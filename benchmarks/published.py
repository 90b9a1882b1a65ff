"""Published missions, against a mixed-integer program with the same model, limits and effort.

stlcbf's time is the median of three calls of `compile`. Imports and the grammar are warm, but every
other cache of the package is emptied before each call, so the spec and the model are new to it. Its
effort is that of the closed loop. The program, which `benchmarks.mixed_integer` describes, is built
and solved once. "Matched after" is the solver's own time until it had a path as cheap as ours.

The exact monitor checks both paths. The program holds the spec at the samples only, and so may cut
corners; stlcbf holds it between them too. "Between samples" judges the program's path joined by
straight lines. Where the solver runs out of time, the ratio of times is a lower bound, and its
effort may not be the least. The gap is SCIP's: the effort over its lower bound, less one.
"""

import argparse
import statistics
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import stlcbf
from benchmarks.measure import cold_compile, holds, refined, require, timed
from benchmarks.report import duration, skipped, table, times
from stlcbf._files.problem import read_problem

PROBLEMS = Path(__file__).parent / "problems"
REPEATS = 3
PARTS = 20  # of a step, for the verdict between samples
HEADER = (
    *("Problem", "Effort", "The program's", "Ours over its", "Time", "The program's"),
    *("Its over ours", "Status", "Gap", "Binaries", "Matched after", "Between samples"),
)


class Comparison(NamedTuple):
    cells: list[object]
    effort_ratio: float | None = None
    time_ratio: float | None = None


def holds_between(problem: dict[str, Any], x: np.ndarray) -> bool:
    return holds(problem, refined(x, PARTS), problem["dt"] / PARTS)


def compare(problem: dict[str, Any], time_limit: float) -> Comparison:
    controllers, seconds = zip(*(cold_compile(problem) for _ in range(REPEATS)), strict=True)
    run, ours = controllers[0].simulate(), statistics.median(seconds)
    require(run.satisfied and holds_between(problem, run.x), "every run satisfies its spec")
    if not find_spec("pyscipopt"):
        return Comparison([f"{run.effort:.4g}", skipped("pyscipopt"), "", duration(ours)])
    from benchmarks.mixed_integer import solve

    answer, theirs = timed(solve, controllers[0]._design.settings, time_limit)
    clocks = duration(ours), duration(theirs), times(theirs / ours), answer.status
    if answer.x is None:
        cells = [f"{run.effort:.4g}", "no path", "", *clocks, "", answer.binaries]
        return Comparison(cells, None, theirs / ours)
    require(holds(problem, answer.x), "the program's path satisfies its spec")
    effort = float((answer.u**2).sum() * problem["dt"])
    matches = [when for cost, when in answer.progress if cost <= run.effort]
    cells = [
        *(f"{run.effort:.4g}", f"{effort:.4g}", f"{run.effort / effort:.3f}", *clocks),
        f"{answer.gap:.2%}" if answer.gap < 100 else "no bound",
        answer.binaries,
        duration(min(matches)) if matches else "never",
        "yes" if holds_between(problem, answer.x) else "no",
    ]
    return Comparison(cells, run.effort / effort, theirs / ours)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.published", description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each program")
    time_limit = parser.parse_args().time_limit
    problems = {path.stem: read_problem(path) for path in sorted(PROBLEMS.glob("*.toml"))}
    stlcbf.compile(**next(iter(problems.values())))
    done: list[Comparison] = []

    def rows() -> Iterator[list[object]]:
        for name, problem in problems.items():
            done.append(compare(problem, time_limit))
            yield [name, *done[-1].cells]
        efforts = [each.effort_ratio for each in done if each.effort_ratio]
        if speeds := [each.time_ratio for each in done if each.time_ratio]:
            effort = f"{statistics.median(efforts):.3f}" if efforts else ""
            yield ["Median", "", "", effort, "", "", times(statistics.median(speeds))]

    table(HEADER, rows())
    print("The program holds the spec at the samples only; stlcbf holds it between them too.")


if __name__ == "__main__":
    main()
