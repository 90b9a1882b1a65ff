"""How many formulas, nested in any way, get a controller, and whether any run is unsound.

Problem i has the seed (SEED, i). A point robot's path is drawn, at up to 80% of its speed, and then
one to three formulas, up to four operators deep, that the path satisfies with a robustness of 0.1
on a grid eight times finer than the samples. Standing still violates the first of them. Each
controller runs alone, and against a nominal that changes at random. `benchmarks.oracle` judges the
runs, between samples too.

    python -m benchmarks.nesting [N] [--seed 1]
"""

import argparse
import sys
from collections import Counter
from typing import Any

import numpy as np
from tqdm import tqdm

import stlcbf
from benchmarks.measure import timed
from benchmarks.oracle import fault
from benchmarks.report import duration, table
from stlcbf.testing._nesting import nested_problem

VERDICTS = ("solved", "refused", "falsely proven", "unsound")


def planned(problem: dict[str, Any]) -> stlcbf.Controller | stlcbf.Infeasible:
    try:
        return stlcbf.compile(**problem)
    except stlcbf.Infeasible as refusal:
        return refusal


def is_sound(problem: dict[str, Any], controller: stlcbf.Controller, wishes: np.ndarray) -> bool:
    x, u, state = [np.array(problem["x0"])], [], controller.init(problem["x0"])
    for wish in wishes:
        command, state = controller.step(state, x[-1], wish)
        u.append(command)
        x.append(x[-1] + problem["dt"] * command)
    return not fault(problem, np.array(x), np.array(u), finer=8)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.nesting", description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=500)
    parser.add_argument("--seed", type=int, default=0)
    options, counts, seconds = parser.parse_args(), Counter(), []
    for index in tqdm(range(options.count), disable=None):
        rng = np.random.default_rng([options.seed, index])
        problem, path = nested_problem(rng)
        answer, spent = timed(planned, problem)
        if isinstance(answer, stlcbf.Infeasible):
            verdict = "falsely proven" if answer.proven else "refused"
        else:
            wishes = np.repeat(rng.normal(size=path[1::4].shape), 4, axis=0)
            is_kept = all(is_sound(problem, answer, gain * wishes) for gain in (0, 3))
            verdict = "solved" if is_kept else "unsound"
        if verdict != "solved":
            tqdm.write(f"{index}: {verdict} in {spent:.1f} s: {problem['spec']}", file=sys.stderr)
        counts[verdict] += 1
        seconds.append(spent)
    rows = [(v.capitalize(), f"{counts[v]} ({counts[v] / options.count:.1%})") for v in VERDICTS]
    spread = ", ".join(map(duration, np.percentile(seconds, [50, 99, 100])))
    rows.append(("`compile`: median, 99th percentile, worst", spread))
    table([f"{options.count} problems, seed {options.seed}", ""], rows)
    return int(counts["solved"] + counts["refused"] < options.count)


if __name__ == "__main__":
    sys.exit(main())
