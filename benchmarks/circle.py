"""Point robots on a circle, each of which must reach the opposite side, and keep 0.5 from the rest.

All straight ways meet in the middle. The time of `compile` is that of one call, with the grammar
warm. A step's is the median over a run, with NumPy in and out. The least distance between two
robots is taken on a grid ten times finer than the samples.
"""

import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

import stlcbf
from benchmarks.measure import disc, refined, require, timed
from benchmarks.report import duration, table, times

SIZES, RADIUS, SEPARATION = (2, 8, 20), 4.0, 0.5


def swap(count: int) -> dict[str, Any]:
    angles = 2 * np.pi * np.arange(count) / count
    starts = RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    return {
        "spec": " & ".join(f"F[0,15] r{i}.goal{i}" for i in range(count)),
        "define": {f"goal{i}": disc(*-start, 0.3) for i, start in enumerate(starts)},
        "robots": {f"r{i}": {"x0": start} for i, start in enumerate(starts)},
        **{"state": ["x", "y"], "u_max": 1.0, "dt": 0.25, "separation": SEPARATION},
    }


def step_seconds(controller: stlcbf.Controller, path: np.ndarray) -> float:
    state, seconds = controller.init(path[0]), []
    for x in path:
        (_, state), spent = timed(controller.step, state, x)
        seconds.append(spent)
    return statistics.median(seconds)


def rows() -> Iterator[list[object]]:
    steps = []
    for count in SIZES:
        controller, planning = timed(stlcbf.compile, **swap(count))
        run = controller.simulate()
        least = min(pdist(x.reshape(-1, 2)).min() for x in refined(run.x, 10))
        require(run.satisfied and least >= SEPARATION, "the robots arrive, and keep apart")
        steps.append(step_seconds(controller, run.x))
        each = f"{run.effort / count:.3g}", f"{least:.3f}"
        yield [count, duration(planning), *each, duration(steps[-1]), times(steps[-1] / steps[0])]


def main() -> None:
    stlcbf.parse("x > 0")
    header = "Robots", "`compile`", "Effort for each", "Least distance", "`step`", "Over two's"
    table(header, rows())


if __name__ == "__main__":
    main()
