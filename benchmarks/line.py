"""The paper's three comparisons on a line, against two earlier barrier methods.

All methods get the original specs, with half-lines as targets, and the same u_max = 2 and dt = 0.1,
which are our choice. The exact monitor judges every path. `benchmarks.barriers` describes the
baselines. Each has two rows: with plain parameters, and the cheapest satisfying run over a grid of
parameters, picked in hindsight for each spec. Neither baseline reads G F, so they are handed the
patrol as visits at t = 10 and t = 20, the fewest that do. Effort is also given as a multiple of the
efficient policy's. The notes list where a baseline does better here than the paper reports.

    python -m benchmarks.line [--figure line.png]
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import stlcbf
from benchmarks.barriers import BASELINES, Visit, rollout
from benchmarks.measure import effort, satisfies
from benchmarks.report import table
from stlcbf._files.problem import read_example

ABOVE, BELOW = 1, -1
VISITS = {
    "conflict": [Visit(0, 5, ((ABOVE, 10),)), Visit(1, 6, ((BELOW, 5),))],
    "nested": [
        Visit(10, 10, ((ABOVE, 10),)),
        Visit(0, 15, ((BELOW, 5),)),
        Visit(20, 20, ((ABOVE, 10),)),
        Visit(20, 30, ((BELOW, 3),)),
    ],
    "disjunction": [Visit(0, 5, ((BELOW, 3), (ABOVE, 7.5))), Visit(10, 15, ((ABOVE, 9),))],
}


def paths_for(name: str, problem: dict) -> dict[str, np.ndarray]:
    paths = {
        f"stlcbf, {policy}": stlcbf.compile(**problem, policy=policy).simulate().x
        for policy in ("efficient", "lazy")
    }
    steps, dt = len(paths["stlcbf, lazy"]) - 1, problem["dt"]
    for method, (make, tunings) in BASELINES.items():
        laws = (make(dt, **tuning) for tuning in tunings)
        runs = [rollout(law, VISITS[name], problem, steps) for law in laws]
        good = [x for x in runs if satisfies(problem, x)]
        paths[f"{method}, plain"] = runs[0]
        paths[f"{method}, best of {len(runs)}"] = min(good or runs[:1], key=lambda x: effort(x, dt))
    return paths


def better_than_reported(name: str, problem: dict, x: np.ndarray) -> str | None:
    """The paper has both baselines fail the first two specs, and go to x <= 3 in the third."""
    if not satisfies(problem, x):
        return None
    if name != "disjunction":
        return f"satisfies {name}"
    return "takes the better alternative in disjunction" if x.min() > 3 else None


def draw(problems: dict[str, dict], paths: dict[str, dict[str, np.ndarray]], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 4.4), layout="constrained")
    for axes, (name, problem) in zip(figure.subplots(1, 3), problems.items(), strict=True):
        for index, (method, x) in enumerate(paths[name].items()):
            t, style = problem["dt"] * np.arange(len(x)), "--" if index % 2 else "-"
            axes.plot(t, x, style, color=f"C{index // 2}", label=method)
        for visit in VISITS[name]:
            for sign, level in visit.half_lines:
                marker = "^" if sign == ABOVE else "v"
                axes.plot([visit.opens, visit.closes], [level] * 2, ":", marker=marker, color="0.4")
        axes.set(xlabel="t", ylabel="x")
        axes.set_title(problem["spec"], fontsize=8)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(file, dpi=150)


def main(argv: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--figure", type=Path, help="draw the paths to this image")
    options = parser.parse_args(argv)
    problems = {name: read_example(f"{name}_open") for name in VISITS}
    paths = {name: paths_for(name, problem) for name, problem in problems.items()}

    def cell(name: str, method: str) -> str:
        x, problem, dt = paths[name][method], problems[name], problems[name]["dt"]
        if not satisfies(problem, x):
            return f"violated by {-stlcbf.robustness(problem['spec'], {'x': x[:, 0]}, dt):.2g}"
        ratio = effort(x, dt) / effort(paths[name]["stlcbf, efficient"], dt)
        return f"{effort(x, dt):.2f} ({ratio:.2f}x)"

    methods = list(paths["conflict"])
    table(["Effort", *VISITS], ([m, *(cell(name, m) for name in VISITS)] for m in methods))
    for method in methods[2:]:
        gains = [better_than_reported(n, problems[n], paths[n][method]) for n in VISITS]
        if any(gains):
            print(f"- Better than the paper reports: {method} {'; '.join(filter(None, gains))}.")
    if options.figure:
        draw(problems, paths, options.figure)


if __name__ == "__main__":
    main(sys.argv[1:])
