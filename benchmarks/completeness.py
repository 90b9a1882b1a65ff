"""How many feasible problems get a controller, and whether any run is unsound.

Problem i is `stlcbf.testing.feasible_problems` at the seed (SEED, i): a path is drawn, then a spec
that it satisfies. Each is compiled and simulated. `benchmarks.oracle`, not the product's monitor,
then checks the start, the dynamics, the input bound, and the spec on the samples and on a grid four
times finer. It checks each drawn path too. A refusal that claims `.proven` is false, since a path
exists. The drawn path is no optimum, so effort over it can be far below 1, but should not be above.

    python -m benchmarks.completeness [N] [--policy lazy] [--seed 1] [--save DIR]
"""

import argparse
import json
import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

import stlcbf
from benchmarks.oracle import fault
from benchmarks.report import duration, table
from stlcbf._cli.cache import enable_compilation_cache
from stlcbf.testing.problems import FeasibleProblem, seeded_problem

VERDICTS = ("solved", "refused", "falsely proven", "unsound", "crashed")
COSTLY = 1.02


@dataclass(frozen=True)
class Outcome:
    verdict: str
    seconds: float
    detail: str = ""
    effort: float | None = None  # over the drawn path's


def attempt(problem: FeasibleProblem, policy: str) -> Outcome:
    arguments = problem.arguments
    witness = fault(arguments, problem.path, np.diff(problem.path, axis=0) / arguments["dt"])
    if witness:
        raise AssertionError(f"the drawn path is no witness ({witness}): {arguments}")
    began = time.perf_counter()
    try:
        controller = stlcbf.compile(**arguments, policy=policy)
        seconds = time.perf_counter() - began
        run = controller.simulate()
    except stlcbf.StlError as error:
        verdict = "falsely proven" if getattr(error, "proven", False) else "refused"
        return Outcome(verdict, time.perf_counter() - began, f"{type(error).__name__}: {error}")
    except Exception as error:
        return Outcome("crashed", time.perf_counter() - began, repr(error))
    if wrong := fault(arguments, run.x, run.u):
        return Outcome("unsound", seconds, wrong)
    if not run.satisfied or run.status != stlcbf.Status.OK:
        return Outcome("unsound", seconds, f"a valid run is reported as failed: {run.status.name}")
    effort = float((run.u**2).sum() * arguments["dt"] / problem.effort)
    return Outcome("solved", seconds, f"effort x{effort:.3f}", effort)


def as_toml(problem: FeasibleProblem, policy: str, outcome: Outcome) -> str:
    settings = {**problem.arguments, "policy": policy}
    spec, define = settings.pop("spec"), settings.pop("define")
    notes = [f"witness {problem.effort:.9g}", f"kinds: {', '.join(problem.kinds)}"]
    notes += f"{outcome.verdict}: {outcome.detail}".splitlines()
    lines = [f"# {note}" for note in notes] + [f'spec = """\n{spec}\n"""']
    lines += [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    lines += ["", "[define]", *(f'{name} = "{text}"' for name, text in define.items())]
    return "\n".join(lines) + "\n"


def main(argv: Sequence[str] = ()) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", nargs="?", type=int, default=500)
    parser.add_argument("--policy", choices=["efficient", "lazy"], default="efficient")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save", type=Path, metavar="DIR", help="write failures there as TOML")
    options = parser.parse_args(argv)
    if options.count < 1 or options.seed < 0:
        parser.error("the count must be positive, and the seed not negative")

    enable_compilation_cache()  # the problems come in many sizes, each with its own kernel
    outcomes = []
    for index in tqdm(range(options.count), disable=None, leave=False):
        problem = seeded_problem((options.seed, index))
        outcomes.append(outcome := attempt(problem, options.policy))
        costly = options.policy == "efficient" and (outcome.effort or 0) > COSTLY
        if outcome.verdict != "solved" or costly:
            label = "costly" if costly else outcome.verdict.replace(" ", "-")
            name = f"{options.policy}-{label}-{options.seed}-{index}"
            tqdm.write(f"{name}: {outcome.detail.splitlines()[0]}", file=sys.stderr)
            if options.save:
                options.save.mkdir(parents=True, exist_ok=True)
                text = as_toml(problem, options.policy, outcome)
                (options.save / f"{name}.toml").write_text(text, encoding="utf-8")

    counts = Counter(outcome.verdict for outcome in outcomes)
    efforts = [outcome.effort for outcome in outcomes if outcome.effort is not None]
    seconds = np.percentile([outcome.seconds for outcome in outcomes], [50, 99, 100])
    rows = [(v.capitalize(), f"{counts[v]} ({counts[v] / options.count:.1%})") for v in VERDICTS]
    if efforts:
        spread = f"{np.median(efforts):.2f}, {max(efforts):.2f}"
        rows.append(("Effort over the drawn path's: median, worst", spread))
        rows.append((f"Runs above {COSTLY} times it", str(sum(e > COSTLY for e in efforts))))
    rows.append(("`compile`: median, 99th percentile, worst", ", ".join(map(duration, seconds))))
    table([f"{options.count} problems, seed {options.seed}", options.policy], rows)
    return int(counts["solved"] + counts["refused"] < options.count)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
