"""How the time of `compile` grows with targets, laps and obstacles.

Each line is five seeded problems in the plane, new to a warm process and feasible by construction.
Targets are discs along a random walk at 70% of full speed; each window reaches up to four legs'
time to either side of the walk's arrival, so it overlaps several others and the order is open. The
patrol is three discs, each due once a lap at 80% of full speed. Obstacles are discs and boxes that
may overlap, scattered up to the edge of a winding path through three targets.

Every plan is simulated and checked by the exact monitor. "Proved" counts orders that are proved
optimal. The ratio is to the median of the first line.
"""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

import stlcbf
from benchmarks.measure import case_study, disc, require, timed
from benchmarks.report import duration, table, times

SEEDS = 5


def problem(subtasks: list[str], start: np.ndarray) -> dict:
    return {"spec": " & ".join(subtasks), "state": ["x", "y"], "x0": start, "u_max": 1, "dt": 0.25}


def distances(points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def targets(count: int, rng: Generator) -> dict:
    points = rng.uniform(0, 12, (count + 1, 2))
    arrivals = np.cumsum(np.ceil(distances(points) / 0.7))
    reach = 4 * arrivals[-1] / count
    visits = [
        f"F[{max(0, t - rng.uniform(0, reach)):.0f},{t + rng.uniform(0, reach):.0f}] "
        + disc(*point, rng.uniform(0.3, 0.8))
        for t, point in zip(arrivals, points[1:], strict=True)
    ]
    return problem(list(rng.permutation(visits)), points[0])


def patrol(laps: int, rng: Generator) -> dict:
    corners = np.array([[2, 2], [10, 3], [5, 10]]) + rng.uniform(-1.5, 1.5, (3, 2))
    lap = np.ceil(distances(corners[[0, 1, 2, 0]]).sum() / 0.8)
    patrols = [f"G[0,{(laps - 1) * lap}] F[0,{lap}] {disc(*at, 0.6)}" for at in corners]
    return problem(patrols, corners.mean(axis=0))


def obstacles(count: int, rng: Generator) -> dict:
    corners = np.column_stack([np.linspace(1, 19, 7), rng.uniform(2, 18, 7)])
    arrivals = np.cumsum(np.ceil(distances(corners) / 0.7))
    path = np.linspace(corners[:-1], corners[1:], 200).reshape(-1, 2)
    shapes: list[str] = []
    while len(shapes) < count:
        (x, y), size = rng.uniform(1, 19, 2), rng.uniform(0.5, 1.5)
        boxed = len(shapes) % 2
        if np.linalg.norm(path - (x, y), np.inf if boxed else 2, axis=1).min() > size + 0.15:
            box = f"abs(x - {x:.3f}) <= {size:.3f} & abs(y - {y:.3f}) <= {size:.3f}"
            shapes.append(box if boxed else disc(x, y, size))
    visits = [f"F[0,{arrivals[i - 1]}] {disc(*corners[i], 0.5)}" for i in (2, 4, 6)]
    return problem([*visits, f"G !({' | '.join(shapes)})"], corners[0])


FAMILIES: dict[str, Callable[[Generator], dict]] = {
    **{f"{count} targets": partial(targets, count) for count in (5, 10, 14, 20, 50)},
    **{f"3 patrols, {laps} laps": partial(patrol, laps) for laps in (5, 20)},
    "30 obstacles, 3 targets": partial(obstacles, 30),
}


def attempt(arguments: dict) -> stlcbf.Controller | None:
    try:
        return stlcbf.compile(**arguments)
    except stlcbf.Infeasible:
        return None


def rows() -> Iterator[list[object]]:
    first = None
    for index, (name, make) in enumerate(FAMILIES.items()):
        drawn = [make(np.random.default_rng((index, seed))) for seed in range(SEEDS)]
        controllers, seconds = zip(*(timed(attempt, each) for each in drawn), strict=True)
        solved = [controller for controller in controllers if controller is not None]
        require(all(c.simulate().satisfied for c in solved), "every run satisfies its spec")
        median = statistics.median(seconds)
        first = first or median
        counts = f"{len(solved)} of {SEEDS}", sum(c.plan.optimal for c in solved)
        yield [name, *counts, duration(median), duration(max(seconds)), times(median / first)]


def main() -> None:
    stlcbf.compile(**case_study())
    table(["Mission", "Solved", "Proved", "Median", "Worst", "Ratio"], rows())


if __name__ == "__main__":
    main()
